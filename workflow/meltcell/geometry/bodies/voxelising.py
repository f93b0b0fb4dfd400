"""From the triangles of a closed surface to the share of melt in each voxel of its cell."""

import math
from itertools import product

import numpy as np

from meltcell.geometry import cube
from meltcell.geometry.bodies import fit, suspicions, voxel_counts, widths
from meltcell.geometry.bodies.rays import shares_inside
from meltcell.geometry.bodies.shells import ROUNDING, area_vectors, shell_of, surface_of
from meltcell.geometry.bodies.sounding import sounded
from meltcell.geometry.family import WARNING, Phase, Point, Voxels
from meltcell.support.arrays import Floats

UNIT = "file unit"  # an STL file names none
# In longest edges: a corner this near a face of the cell is meant to lie on it.
ON_A_FACE = 1e-5
# A width of fewer voxels than this may close up or break apart.
FEWEST_ACROSS = 4
# A solid is cut off flat if this share of its bounds' side is wall, and not merely one facet.
FLAT_END = 0.05


def voxels_of(
    triangles: Floats,
    phase: Phase,
    size: float,
    origin: Point,
    edges: Point,
    tolerance: float,
    is_periodic: bool = True,
) -> Voxels:
    """For a body of that phase, in the cell with this longest edge and lowest corner.

    If the cell is not periodic it is mirrored, and what sticks out of it is cut off.
    """
    surface = surface_of(triangles)
    slack = min(ON_A_FACE + ROUNDING * max(map(abs, origin)) / size, 100 * ON_A_FACE)
    solids = [
        [_snapped((shell.triangles - origin) / size, edges, slack) for shell in solid]
        for solid in surface.solids
    ]
    drawn = np.vstack([shell for solid in solids for shell in solid])
    fit.check_reach(_bounds(drawn), edges, size, UNIT)
    notes = [fit.cell_in_words(edges, size, UNIT)]
    if phase == "solid":
        notes += [WARNING + sheet for sheet in _melt_sheets(drawn, size, edges)]
    if surface.has_filled_cavity:
        notes.append(WARNING + suspicions.filled_cavity_in_words(phase))
    if fit.sticks_out(_bounds(drawn), edges):
        notes.append(fit.STICKS_OUT if is_periodic else "the body was cut to fit the cell")

    kept = [solid for solid in solids if not fit.misses(_bounds(solid[0]), edges)]
    images = [np.vstack(solid) for solid in kept]
    if is_periodic:
        images = [image for solid in images for image in _images(solid, edges)]
    body = np.vstack(images) if images else np.empty((0, 3, 3))
    sounding = sounded(body, edges)
    fit.check_volume(sounding.share, max(len(solids), 1 + surface.has_shared_edges))
    if is_periodic:
        fit.check_faces(sounding.difference, notes, ". For a piece of a rock, set boundary: mirror")

    width = widths.thinnest(sounding, [shell_of(each) for solid in kept for each in solid], edges)
    counts = voxel_counts.counts_for(edges, tolerance, width)
    shares = shares_inside(body, edges, counts)
    x, y, z = (edge / count for edge, count in zip(edges, counts, strict=True))
    return Voxels(
        shares if phase == "melt" else 1 - shares,
        threshold=0.5,
        spacing=(x, y, z),
        is_periodic=is_periodic,
        is_exact=True,
        notes=notes + _notes_on(counts, across=width * max(counts)),
    )


def _bounds(triangles: Floats) -> list[float]:
    return [*triangles.min(axis=(0, 1)), *triangles.max(axis=(0, 1))]


def _snapped(triangles: Floats, edges: Point, slack: float) -> Floats:
    """The file's few digits must not leave a film between the body and a face of the cell."""
    faces = np.round(triangles / edges) * edges
    return np.where(np.abs(triangles - faces) < slack, faces, triangles)


def _images(solid: Floats, edges: Point) -> list[Floats]:
    bounds = _bounds(solid)
    axes = fit.wrapped_axes(bounds, edges)
    shifts = [cube.shifts_into(edges[k], *bounds[k::3]) if k in axes else [0] for k in range(3)]
    return [solid + shift for shift in product(*shifts)]


def _melt_sheets(triangles: Floats, size: float, edges: Point) -> list[str]:
    ends = np.reshape(_bounds(triangles), (2, 3))
    lengths, shadows = ends[1] - ends[0], np.abs(area_vectors(triangles))
    flats = [(shadows * (np.abs(triangles - end) < ON_A_FACE).all(axis=1)).sum(0) for end in ends]
    is_cut = np.minimum(*flats) * lengths > FLAT_END * math.prod(lengths)
    return list(suspicions.sheets_beside(lengths.tolist(), is_cut.tolist(), size, edges))


def _notes_on(counts: list[int], across: float) -> list[str]:
    notes = [
        f"the surface was turned into {' x '.join(map(str, counts))} voxels, {across:.3g} across "
        "its thinnest typical width"
    ]
    if across < FEWEST_ACROSS:
        notes.append(
            f"{WARNING}part of the shape is only {across:.2g} voxels wide and may be lost, so use "
            "a STEP file or a smaller cell"
        )
    return notes
