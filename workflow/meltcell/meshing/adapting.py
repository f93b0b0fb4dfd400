"""Refine where a solve found its error. Errors are each element's, in units of the tolerance."""

import numpy as np

from meltcell.meshing import layers
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import EDGES
from meltcell.meshing.refinement import split_edges
from meltcell.support.arrays import Floats

# What is left to the elements at re-entrant edges, and to all the others.
EDGE_BUDGET = 0.35
BULK_BUDGET = 0.4
# A layer leaves this power of its ratio of the error at an edge: 1 at a crack, more at a crease.
LAYER_POWER = 1.15
# In a long element at an edge the flow is rough only across, so its smoother edges stay whole.
ROUGH_SHARE = 0.7


def refine(mesh: Mesh, at_edges: Floats, elsewhere: Floats, roughness: Floats) -> Mesh:
    """Halve the worst elements' roughest edges, and give re-entrant vertices their layers."""
    sharp = layers.reentrant_vertices(mesh)
    touches = np.isin(mesh.cells, sharp)
    shares = touches * (at_edges / touches.sum(axis=1).clip(1))[:, None]
    by_vertex = np.bincount(mesh.cells.ravel(), shares.ravel())[sharp]
    counts = _layer_counts(by_vertex)

    order = np.argsort(elsewhere)
    kept = np.cumsum(elsewhere[order]) <= max(BULK_BUDGET, 0.07 * elsewhere.sum())
    worst = order[~kept]
    rough = roughness[worst] >= ROUGH_SHARE * roughness[worst].max(axis=1, keepdims=True)
    mesh = split_edges(mesh, mesh.cells[worst][:, EDGES][rough])
    if len(sharp):
        # Halving may have put new vertices on the edges; each takes after its neighbours.
        wanted = np.zeros(mesh.cells.max() + 1, int)
        wanted[sharp] = counts
        nearby = np.zeros_like(wanted)
        np.maximum.at(nearby, mesh.cells, wanted[mesh.cells].max(axis=1, keepdims=True))
        if not kept.all():
            fresh = np.setdiff1d(layers.reentrant_vertices(mesh), sharp)
            wanted[fresh] = nearby[fresh]
        for layer, ratio in enumerate(layers.RATIOS[: counts.max()]):
            mesh = layers.around(mesh, np.flatnonzero(wanted > layer), ratio)
    return mesh


def _layer_counts(errors: Floats) -> np.ndarray:
    """The fewest layers that meet the budget."""
    counts = np.zeros(len(errors), int)
    left = errors.copy()
    while left[(room := counts < len(layers.RATIOS))].sum() > EDGE_BUDGET:
        worst = room & (left >= 0.5 * left[room].max())
        left[worst] *= np.take(layers.RATIOS, counts[worst]) ** LAYER_POWER
        counts[worst] += 1
    return counts
