"""A property as a formula, recorded from its NumPy code, to differentiate and to export."""
