"""The cells' results in one dataset, with their ensembles and fits."""
