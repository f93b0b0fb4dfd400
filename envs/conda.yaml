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
  - jinja2
  - matplotlib-base
  - netcdf4
  - numpy >=2
  - openpyxl
  - pandas
  - pydantic >=2.11
  - pyyaml
  - scipy
  - statsmodels
  - xarray
