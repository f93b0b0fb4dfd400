# What the rules run in under `--software-deployment-method conda`.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.12
  - c-compiler
  - fenics-dolfinx =0.11
  - petsc =*=real*
  - mpich
  - python-gmsh >=4.15
  - h5py >=3.12
  - imagecodecs >=2025.3.30
  - jinja2 >=3.1
  - matplotlib-base >=3.10
  - netcdf4 >=1.7.2
  - numpy >=2.4.5
  - openpyxl >=3.1
  - pandas >=2.3.3
  - pydantic >=2.11
  - pyyaml >=6.0.3
  - scipy >=1.16.1
  - simpleitk >=2.5
  - statsmodels >=0.14.6
  - tifffile >=2025.5.10
  - trimesh >=4.6
  - vtk-base >=9.4
  - xarray >=2025.9.1
