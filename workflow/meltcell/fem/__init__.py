"""Solves the weak forms that it is given, to a tolerance. It knows no physics and no phase."""
