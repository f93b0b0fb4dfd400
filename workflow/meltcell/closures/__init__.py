"""The properties of a rock at any porosity, in SI units, and their exports."""
