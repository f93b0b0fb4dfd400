# Crops of a synthetic scan. Write it first: python -m meltcell.geometry.scans.example results/scan.tif
results: results/scan
physics:
  conductivity: true
geometries:
  - family: image
    file: results/scan.tif
    voxel_size: 2.0e-6
    melt: dark
    threshold: 120
    crop_size: 32
    crop_origin: [[0, 0, 0], [32, 0, 32], [0, 32, 32], [32, 32, 0]]
  - family: image
    file: results/scan.tif
    voxel_size: 2.0e-6
    melt: dark
    threshold: 120
    crop_size: [40, 48]
