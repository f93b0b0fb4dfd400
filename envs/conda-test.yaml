# The tools that tests/run adds to envs/conda.yaml.
channels:
  - conda-forge
dependencies:
  - hypothesis
  - mypy
  - pytest
  - pytest-xdist
  - ruff
  - shellcheck
  - types-pyyaml
  # snakefmt's dependencies.
  - black >=26.3.1,<27
  - click >=8.2,<9
  - pip:
      - snakefmt
