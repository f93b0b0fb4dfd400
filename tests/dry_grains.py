"""Grains with no melt between them, as the patches that the mesher takes."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from meltcell.geometry.equilibrium.energy import Energy
from meltcell.geometry.equilibrium.modes import ShapeSpace
from meltcell.geometry.equilibrium.patchwork import GRAIN_A, GRAIN_B, Patch, Patchwork, turned
from meltcell.geometry.family import Geometry, GrainPatch, Shape

LINES = [0.0, 0.5, 1.0]


def triangle(centres, middle, start, end):
    """Part of a flat face: v runs from the face's middle to its edge."""
    middle, start, end = np.array([middle, start, end], float)

    def points(u, v):
        return middle + v[:, None] * (start + u[:, None] * (end - start) - middle)

    return GrainPatch(points, LINES, LINES, centres)


def tetrakaidecahedra(is_relaxed):
    """With flat faces, or with those of least area, which make Kelvin's cell."""
    fixed, floor, diagonal = [(1, 0, 0), (0, 1, 0), (0, 0, 1)], (0, 0, 1), (1, -1, 0)
    patchwork = Patchwork(
        "isolated",
        vertices={
            "hexagon": ((0.25, 0.25, 0.25), fixed),
            "square": ((0.5, 0.5, 0.0), fixed),
            "corner": ((0.5, 0.25, 0.0), fixed),
            "edge": ((0.375, 0.375, 0.0), [floor, diagonal]),
        },
        edges={("corner", "edge"): [floor], ("hexagon", "edge"): [diagonal]},
        patches=(
            Patch("hexagon", ("hexagon", "hexagon", "corner", "edge"), (GRAIN_A, GRAIN_B)),
            Patch("square", ("square", "square", "corner", "edge"), (GRAIN_B,)),
        ),
        gauge=("corner", "edge"),
        angle=0.0,
    )
    space = ShapeSpace(patchwork, (10, 10))
    energy, amplitudes = Energy(space), np.zeros(len(space))
    for _ in range(8 * is_relaxed):
        local = energy.expand(amplitudes, 0.0, 0.0)
        amplitudes = amplitudes - np.linalg.solve(local.hessian, local.energy_gradient)
    lines = [0.0, 0.1, 0.3, 0.6, 1.0], [0.0, 0.4, 0.7, 0.9, 1.0]
    own = [
        GrainPatch(
            partial(modes.points, amplitudes),
            *(lines if is_relaxed else (LINES, LINES)),
            modes.patch.grains,
        )
        for modes in space.patches
    ]
    return own + [
        replace(
            patch,
            points=lambda u, v, patch=patch: turned(patch.points(u, v)),
            centres=[tuple(turned(centre)) for centre in patch.centres],
        )
        for patch in own
    ]


@cache
def patches_of(grain):
    if grain == "cube":
        return [triangle([GRAIN_A], (0.5, 0, 0), (0.5, 0.5, 0), (0.5, 0.5, 0.5))]
    if grain == "rhombic dodecahedron":
        other, obtuse = (0.5, 0.5, 0.0), (0.25, 0.25, 0.25)
        return [
            triangle([GRAIN_A, other], (0.25, 0.25, 0), (0.5, 0, 0), obtuse),
            triangle([other], (0.5, 0.25, 0.25), (0.5, 0, 0), obtuse),
            triangle([other], (0.5, 0.25, 0.25), (0.5, 0.5, 0.5), obtuse),
        ]
    return tetrakaidecahedra(is_relaxed=grain == "Kelvin cell")


class DryGrains(Geometry):
    family = "dry"

    def build_grains(self, occ):
        patches = patches_of(self["grain"])
        centres = sorted({centre for patch in patches for centre in patch.centres})
        # The slack is for rounding: the mesh's volume is checked against a share of the porosity.
        return Shape([], 0.0, 1e-6, grain_centres=centres, patches=patches, layer_depths=[0.4])
