# The cells behind meltcell.atlas(): equilibrium melt at every angle, with every physics.
# docs/atlas.md says how to put their results into the package.
results: results/atlas
tolerance: 1e-2
keep_fields: false

physics:
  conductivity: {contrast: [0, 0.01]}
  elasticity: {poisson_ratio: 0.25}
  diffusion_creep: true

geometries:
  # Networks with little melt, whose channels thin to threads as the angle nears 60 degrees.
  - family: equilibrium
    dihedral_angle: [20, 30, 48, 54, 57, 59]
    porosity: [0.001, 0.0025, 0.005, 0.01, 0.02]

  # With much melt the bulk viscosity is a small difference, so the tolerance is tighter.
  - family: equilibrium
    dihedral_angle: [20, 30, 50, 60, 70]
    porosity: [0.035, 0.05, 0.07, 0.085, 0.1]
    tolerance: 5e-3
  - family: equilibrium
    dihedral_angle: [80, 90, 105, 120]
    porosity: [0.085, 0.1]
    tolerance: 5e-3
  # In these corners of the range, the axial viscosities of diffusion creep change fast.
  - {family: equilibrium, dihedral_angle: 20, porosity: [0.06, 0.078, 0.093], tolerance: 5e-3}
  - {family: equilibrium, dihedral_angle: [24, 112], porosity: 0.096, tolerance: 5e-3}

  # Above pinch-off, properties change as the root of the distance from it.
  - {family: equilibrium, dihedral_angle: 60, porosity: [0.0085, 0.011, 0.015]}
  - {family: equilibrium, dihedral_angle: 60.5, porosity: [0.0099, 0.011]}
  - {family: equilibrium, dihedral_angle: 62, porosity: [0.0141, 0.015, 0.018, 0.025]}
  - {family: equilibrium, dihedral_angle: 65, porosity: [0.0196, 0.021, 0.026]}
  - {family: equilibrium, dihedral_angle: 70, porosity: [0.0263, 0.0285]}
  - {family: equilibrium, dihedral_angle: 80, porosity: [0.0368, 0.039, 0.046, 0.06]}
  - {family: equilibrium, dihedral_angle: 90, porosity: [0.0457, 0.0485, 0.056, 0.07]}
  - {family: equilibrium, dihedral_angle: 105, porosity: [0.0575, 0.061, 0.07]}
  - {family: equilibrium, dihedral_angle: 120, porosity: [0.0681, 0.07, 0.075]}

  # Pockets, up to just below pinch-off.
  - {family: equilibrium, dihedral_angle: 60.02, porosity: [0.001, 0.0025, 0.0045]}
  - {family: equilibrium, dihedral_angle: 60.5, porosity: [0.001, 0.003, 0.006, 0.0096]}
  - {family: equilibrium, dihedral_angle: 62, porosity: [0.001, 0.003, 0.008, 0.0139]}
  - {family: equilibrium, dihedral_angle: 65, porosity: [0.001, 0.004, 0.011, 0.0192]}
  - {family: equilibrium, dihedral_angle: 70, porosity: [0.001, 0.005, 0.014, 0.026]}
  - {family: equilibrium, dihedral_angle: 80, porosity: [0.001, 0.003, 0.009, 0.02, 0.0364]}
  - {family: equilibrium, dihedral_angle: 90, porosity: [0.001, 0.004, 0.012, 0.026, 0.0453]}
  - {family: equilibrium, dihedral_angle: 105, porosity: [0.001, 0.004, 0.014, 0.032, 0.057]}
  - {family: equilibrium, dihedral_angle: 120, porosity: [0.001, 0.003, 0.008, 0.02, 0.04, 0.0676]}

  # Power-law creep costs ten times the rest, so only this angle has it too.
  - family: equilibrium
    dihedral_angle: 40
    porosity: [0.001, 0.0025, 0.005, 0.01]
    physics: {power_law: {stress_exponent: 3.5}}
  - family: equilibrium
    dihedral_angle: 40
    porosity: [0.02, 0.035, 0.05, 0.07, 0.085, 0.1]
    tolerance: 5e-3
    physics: {power_law: {stress_exponent: 3.5}}
