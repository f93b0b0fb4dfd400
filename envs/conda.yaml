# Everything that meltcell needs, with the FEniCS project's DOLFINx: see docs/install.md.
# The rules run in this environment under `--software-deployment-method conda`.
# After an edit, run envs/lock, which pins the versions that ./run installs.
channels:
  - conda-forge
dependencies:
  - python =3.12
  - pip
  # The solver.
  - c-compiler
  - fenics-dolfinx =0.11
  - libblas =*=*openblas  # with BLIS, a voxel solve takes 60% longer
  - mpich
  # OpenCASCADE 7.9 gives the same meshes as gmsh from PyPI, and 8.0 does not. The builds without
  # `novtk` bring in all of VTK, and FFmpeg.
  - occt =7.9.*=novtk*
  - petsc =*=real*
  - python-gmsh >=4.15
  - sqlite >=3.50  # VTK accepts any version, but an old one overwrites the library that Python needs
  # The libraries in pyproject.toml.
  - h5py >=3.12
  - jinja2 >=3.1
  - matplotlib-base >=3.10
  - netcdf4 >=1.7.2
  - numpy >=2.4.5
  - openpyxl >=3.1
  - pandas >=2.3.3
  - pillow >=11
  - pydantic >=2.11
  - pyyaml >=6.0.3
  - rich >=13.9
  - scipy >=1.16.1
  - setuptools >=77
  - simpleitk >=2.5
  - statsmodels >=0.14.6
  - tifffile >=2025.5.10
  - trimesh >=4.6
  - vtk-base >=9.4
  - xarray >=2025.9.1
  # The tools that build meltcell's own package.
  - editables
  - hatchling
  # Snakemake's dependencies, in the versions that it accepts. Otherwise pip would replace conda's.
  - argparse-dataclass >=2
  - conda-inject >=1.3.1,<2
  - configargparse >=1.7
  - connection_pool >=0.0.3
  - docutils >=0.20,<0.23
  - dpath >=2.1.6,<3
  - gitpython
  - humanfriendly >=10,<11
  - immutables
  - jsonschema
  - nbformat
  - packaging >=24,<26
  - platformdirs
  - psutil
  - pulp >=2.3.1,<3.4
  - requests >=2.8.1,<3
  - smart_open >=4,<8
  - sqlmodel =0.0.37
  - tabulate
  - tenacity >=9.1.4,<10
  - throttler >=1.2.2,<2
  - wrapt >=1.15
  - yte >=1.5.5,<2
  - pip:
      # conda-forge's imagecodecs and DOLFINx need different versions of c-blosc2.
      - imagecodecs>=2025.3.30
      # These are not on conda-forge.
      - snakemake>=9.27,<9.28
      - snakemake-executor-plugin-slurm>=2.8,<2.9
      - snakemake-executor-plugin-slurm-jobstep==0.6.0
