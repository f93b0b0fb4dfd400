# Dislocation creep of tubes, spheres and equilibrium melt, with the permeability that a
# compaction length needs.
results: results/power_law
tolerance: 1e-3
keep_fields: false

physics:
  viscosity: false
  power_law: {stress_exponent: 3.5}

geometries:
  - family: tubes
    porosity: [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2]
  - family: spheres
    porosity: [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2]
  - family: equilibrium
    dihedral_angle: [20, 40, 80]
    porosity: [0.002, 0.005, 0.01, 0.02, 0.035, 0.05, 0.07, 0.1]
    tolerance: 1e-2
