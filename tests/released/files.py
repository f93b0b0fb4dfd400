"""Files that commit 8e6e63f, the first release, wrote in real campaigns. Never write them anew."""

from pathlib import Path

STORED = Path(__file__).with_name("format_1.nc")
# The solid around spheres of radius 0.3, by the paper's method on a coarse mesh.
STORED_FIELDS = Path(__file__).with_name("format_1_fields.npz")
# The averages of spheres of radius 0.3 and tubes of radius 0.25, at tolerance 1e-2.
STORED_CELLS = Path(__file__).with_name("campaign") / "cells"
