# Texturally equilibrated melt around tetrakaidecahedral grains, by dihedral angle and porosity.
results: results/equilibrium
tolerance: 1e-2

geometries:
  - family: equilibrium
    dihedral_angle: [20, 40]
    porosity: [0.002, 0.005, 0.01, 0.02, 0.035, 0.05, 0.07, 0.1]
  # From 60 degrees on, the network pinches off into corner pockets at low porosity.
  - family: equilibrium
    dihedral_angle: 60
    porosity: [0.002, 0.01, 0.012, 0.015, 0.02, 0.03, 0.05, 0.1]
  - family: equilibrium
    dihedral_angle: 80
    porosity: [0.002, 0.005, 0.01, 0.02, 0.04, 0.05, 0.07, 0.1]
  - family: equilibrium
    dihedral_angle: 120
    porosity: [0.002, 0.01, 0.02, 0.05, 0.1]
