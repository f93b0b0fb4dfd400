# Random periodic networks. The seeds of each porosity and stretch form one ensemble, for which the
# dataset and the report give mean, spread and anisotropy.
results: results/ensemble
tolerance: 1e-2

geometries:
  - family: random
    porosity: 0.04
    seed: {from: 1, to: 20}
  - family: random
    porosity: [0.01, 0.02, 0.08]
    seed: {from: 1, to: 3}
  - family: random
    porosity: 0.04
    stretch: 3
    seed: {from: 1, to: 4}
