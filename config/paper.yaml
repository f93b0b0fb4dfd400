# The dense study of the paper's three families, at porosities from 0.1% to 50%.
results: results/paper
tolerance: 1e-3

geometries:
  - family: tubes
    porosity: {from: 0.001, to: 0.5, count: 30, spacing: log}
  - family: spheres
    porosity: {from: 0.001, to: 0.5, count: 30, spacing: log}
  - family: sphere_tubes
    sphere_radius: [0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4]
    tube_radius: [0.015, 0.02, 0.03, 0.04]
  - family: sphere_tubes
    sphere_radius: [0.15, 0.2, 0.25, 0.3, 0.4]
    tube_radius: [0.06, 0.08, 0.1]
  - family: sphere_tubes
    sphere_radius: [0.3, 0.35, 0.4]
    tube_radius: [0.15, 0.2]
