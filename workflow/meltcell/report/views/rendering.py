"""A shaded view of the melt in its cell, painted from back to front: no display, no GPU."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
from PIL import Image, ImageDraw

from meltcell.meshing.mesh import MELT, ON_PLANE, Mesh
from meltcell.meshing.reference import FACETS
from meltcell.report.views.sampling import divisions_for, on_facets, reflections
from meltcell.support.arrays import Floats, Integers

ORANGE, PALE_ORANGE, GREY = (232, 106, 44), (250, 190, 120), (150, 165, 140)
SCALE = 0.62  # the cell's longest edge, in widths of the picture
_OVERSAMPLING = 2
_EYE = np.array([0.80, 0.43, 0.42]) / np.linalg.norm([0.80, 0.43, 0.42])
_RIGHT = np.array([-_EYE[1], _EYE[0], 0]) / np.hypot(*_EYE[:2])
VIEW = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])
LIGHT = np.array([-0.35, 0.55, 0.76])


def render_shape(mesh: Mesh, pixels: int) -> Image.Image:
    """Melt in orange, paler where the cell's faces cut it; or, in a sea of melt, grey grains.

    The mesh may be of either phase or of both, since each has the interface.
    """
    size = pixels * _OVERSAMPLING
    porosity, half = mesh.info.porosity, np.array(mesh.box) / 2
    if mesh.phase == "both":
        mesh = replace(mesh.subset(mesh.tags == MELT), phase="melt")
    parts = [
        (_triangles(mesh, *mesh.interface_facets(), pixels), GREY if porosity > 0.6 else ORANGE)
    ]
    if mesh.phase == "melt" and porosity <= 0.6:
        parts.append((_triangles(mesh, *_outer_facets(mesh), pixels), PALE_ORANGE))
    triangles = np.concatenate([each for each, _ in parts]) - (0 if mesh.octant else half)
    colours = np.concatenate([np.tile(colour, (len(each), 1)) for each, colour in parts])
    signs = reflections(mesh.octant)
    seen = (signs[:, None, None] * triangles).reshape(-1, 3, 3) @ VIEW.T
    shades = _shaded(seen, np.tile(colours, (len(signs), 1)))

    image = Image.new("RGB", (size, size), "white")
    canvas = ImageDraw.Draw(image)
    draw_edges(canvas, half, size, front=False)
    order = np.argsort(seen[:, :, 2].sum(axis=1))
    outlines = _on_canvas(seen[order], size).reshape(-1, 6)
    for outline, shade in zip(outlines.tolist(), shades[order].tolist(), strict=True):
        canvas.polygon(outline, fill=shade)
    draw_edges(canvas, half, size, front=True)
    return image.reduce(_OVERSAMPLING)


def _outer_facets(mesh: Mesh) -> tuple[Integers, Integers]:
    corners = mesh.corners[:, FACETS]
    faces = [mesh.extent] if mesh.octant else [0 * mesh.extent, mesh.extent]
    on_face = [(np.abs(corners - at) < ON_PLANE).all(axis=2).any(axis=2) for at in faces]
    element, facet = np.nonzero(np.any(on_face, axis=0))
    return element, facet


def _triangles(mesh: Mesh, elements: Integers, facets: Integers, pixels: int) -> Floats:
    """The curved facets, in flat pieces a few pixels across: (piece, corner, coordinate)."""
    divisions = divisions_for(mesh, elements, facets, 9 / pixels)
    return on_facets(elements, facets, divisions, mesh.nodes)[0]


def shading(seen: Floats) -> Floats:
    """How brightly each triangle is lit, from its corners as the viewer sees them."""
    normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
    normals /= np.copysign(np.linalg.norm(normals, axis=1) + 1e-300, normals[:, 2])[:, None]
    return 0.38 + 0.66 * np.clip(normals @ LIGHT, 0, 1)


def _shaded(seen: Floats, colours: Integers) -> Integers:
    """Each triangle's colour, packed as Pillow wants it. Depth fades toward white."""
    light = shading(seen)
    haze = 0.22 * np.clip(0.5 - seen[:, 0, 2], 0, 1.4)
    rgb = np.clip(colours * light[:, None], 0, 255) * (1 - haze[:, None]) + 255 * haze[:, None]
    return rgb.astype(np.int64) @ (1, 1 << 8, 1 << 16)


def _on_canvas(seen: Floats, size: int) -> Floats:
    return size * (0.5 + SCALE * seen[..., :2] * (1, -1))


def draw_edges(canvas: ImageDraw.ImageDraw, half: Floats, size: int, front: bool) -> None:
    for ends in map(np.array, combinations(product((-0.5, 0.5), repeat=3), 2)):
        is_edge, hidden = np.abs(ends[0] - ends[1]).sum() == 1, (ends == -0.5).all(axis=1).any()
        if is_edge and hidden != front:
            line = _on_canvas(2 * half * ends @ VIEW.T, size).ravel().tolist()
            canvas.line(line, fill="#555" if front else "#bbb", width=max(size // 350, 2))
