"""Tell the grains of a mesh apart, which tags their boundaries, and grade it toward the melt."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meltcell.geometry.family import Point
from meltcell.meshing import layers, tiling
from meltcell.meshing.mesh import Mesh


def labelled(octant: Mesh, centres: Sequence[Point], is_graded: bool) -> Mesh:
    """Each element joins the nearest grain, so the mesh must follow the planes between them."""
    wedge = tiling.wedge_of(octant)
    assert wedge is not None, "only cubic families have grains"
    places = np.array(centres, float)
    distances = np.linalg.norm(wedge.corners.mean(axis=1)[:, None] - places, axis=2)
    wedge = replace(wedge, centres=places[distances.argmin(axis=1)])
    if is_graded:
        wedge = layers.around(wedge, layers.reentrant_vertices(wedge), layers.RATIOS[0])
    return tiling.wedge_to_octant(wedge)
