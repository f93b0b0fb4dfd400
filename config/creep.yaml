# Diffusion creep of equilibrium melt, with the permeability that its compaction length needs.
results: results/creep
tolerance: 1e-3
keep_fields: false

physics:
  viscosity: false
  diffusion_creep: true

geometries:
  - family: equilibrium
    dihedral_angle: [20, 40, 55, 80, 120]
    porosity: [0.001, 0.002, 0.005, 0.01, 0.02, 0.035, 0.05, 0.07, 0.1]
