"""How far the atlas is from one solved cell. The benchmark of the atlas uses this too."""

import pandas as pd

import meltcell
from meltcell.dataset.columns import properties_in


def misses_of(atlas, cell):
    """For each property that is not 0, the relative miss and the atlas's relative bar."""
    angle, porosity, rows, rocks = cell["dihedral_angle"], cell["porosity"], [], {}
    for column in properties_in(cell.to_frame().T):
        contrast = column.material.get("contrast", 0)
        if contrast not in rocks:
            rocks[contrast] = meltcell.load_closure(atlas, dihedral_angle=angle, contrast=contrast)
        value = rocks[contrast].dimensionless(column.variable, porosity)
        bar = rocks[contrast].dimensionless_error(column.variable, porosity)
        if (truth := cell[column.name]) == 0:
            assert value == bar == 0
        else:
            rows.append((angle, porosity, column.name, value / truth - 1, bar / truth))
    return pd.DataFrame(rows, columns=["angle", "porosity", "property", "miss", "bar"])
