# The three convergence tables of the paper's appendix: its method on its four mesh sizes, and the
# same cells by the default method for comparison.
results: results/convergence
tolerance: 1e-3

geometries:
  # Permeability of flow past a sphere: tables I and II.
  - family: grains
    sphere_radius: [0.3, 0.45]
    method: paper
    mesh_size: [0.25, 0.125, 0.0625, 0.03125]
  - family: grains
    sphere_radius: [0.3, 0.45]
    tolerance: 1e-5

  # Mean pressure of the dilation problem.
  - family: spheres
    sphere_radius: 0.2
    method: paper
    mesh_size: [0.25, 0.125, 0.0625, 0.03125]
  - family: spheres
    sphere_radius: 0.2
    tolerance: 1e-5
