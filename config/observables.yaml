# What geophysics observes of equilibrium melt: seismic speeds and electrical conductivity.
results: results/observables
tolerance: 1e-2

physics:
  permeability: false
  viscosity: false
  conductivity: {contrast: [0, 0.01]}
  elasticity: {poisson_ratio: 0.25}

geometries:
  - family: equilibrium
    dihedral_angle: [20, 40, 60, 80, 120]
    porosity: [0.002, 0.005, 0.01, 0.02, 0.05, 0.1]
