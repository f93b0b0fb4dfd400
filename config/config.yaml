# The default campaign: the paper's three families, with enough cells for each of its fits.
# README.md in this folder explains every key. Other configurations are merged into this one.
results: results
tolerance: 1e-3

geometries:
  - family: tubes
    tube_radius: [0.02, 0.04, 0.06, 0.08, 0.10, 0.13, 0.16, 0.19, 0.22, 0.25, 0.28]
  - family: spheres
    sphere_radius: [0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]
  - family: sphere_tubes
    sphere_radius: [0.12, 0.2, 0.3]
    tube_radius: [0.03, 0.05, 0.08]
  # Only a high porosity tells the exponent of the solid fraction from that of porosity.
  - family: sphere_tubes
    sphere_radius: [0.35, 0.42]
    tube_radius: 0.2
