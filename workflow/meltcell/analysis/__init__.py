"""Effective properties, the dataset, fits, closures and figures."""
