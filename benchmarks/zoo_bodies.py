"""Seeded prisms for the zoo. Their cell problems reduce to two dimensions."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

Polygon = tuple[tuple[float, float], ...]
Disc = tuple[float, float, float]  # centre and radius


@dataclass(frozen=True)
class Prism:
    """The union of the polygons and discs, less the core, drawn along a lattice direction."""

    polygons: tuple[Polygon, ...] = ()
    discs: tuple[Disc, ...] = ()
    core: Disc | None = None
    direction: tuple[int, int, int] = (1, 0, 0)
    made_of: str = "melt"
    phases: tuple[str, ...] = ("melt", "solid")  # those worth solving
    axes: tuple[int, ...] = (0, 1, 2)  # a renaming of the cell's axes
    name: str = ""

    @property
    def frame(self) -> np.ndarray:
        """Rows: the unit vectors of the cross-section's two axes, and along the prism."""
        along = np.array(self.direction) / math.hypot(*self.direction)
        first = np.cross([0, 0, 1], along)
        first /= np.linalg.norm(first)
        return np.array([first, np.cross(along, first), along])[:, self.axes]

    @property
    def width(self) -> float:
        """The cross-section repeats over this width and a height of 1, unless along a diagonal."""
        return 1 / math.hypot(*self.direction)

    @property
    def studies(self) -> dict[str, tuple[str, dict[str, float]]]:
        """By a short name, each physics that is worth solving, with its seeded material."""
        stream, found = random.Random(f"material of {self.name}"), {}
        if "melt" in self.phases:
            found["melt"] = "permeability", {}
            found["insulating"] = "conductivity", {"contrast": 0.0}
        contrast, ratio = 10 ** stream.uniform(-6, 6), stream.choice([0.49, stream.uniform(0, 0.4)])
        if sum(self.direction) < 3:  # otherwise the cross-section is no rectangle
            found["contrast"] = "conductivity", {"contrast": float(f"{contrast:.3g}")}
        if "solid" in self.phases:
            found["solid"] = "viscosity", {}
            found["elastic"] = "elasticity", {"poisson_ratio": round(ratio, 3)}
        return found


def zoo(half: str, rounds: int) -> list[Prism]:
    """One prism of each kind a round. The name seeds it, so more rounds change no earlier one."""
    prisms = []
    for number, (kind, draw) in product(range(rounds), KINDS.items()):
        name = f"{half}-{kind}-{number}"
        stream = random.Random(name)
        prisms.append(replace(draw(stream), name=name, axes=tuple(stream.sample(range(3), 3))))
    return prisms


def _polygon(stream: random.Random, x: float = 0.5, reach: float = 0.42) -> Prism:
    """Star-shaped, with sharp corners of both signs."""
    count, turn = stream.randint(3, 8), stream.uniform(0, 2 * math.pi)
    angles = [turn + 2 * math.pi * (k + stream.uniform(-0.2, 0.2)) / count for k in range(count)]
    radii = [reach * stream.uniform(0.3, 1) for _ in angles]
    corners = (
        (x + r * math.cos(a), 0.5 + r * math.sin(a)) for r, a in zip(radii, angles, strict=True)
    )
    return Prism(polygons=(tuple(corners),))


def _notched(stream: random.Random) -> Prism:
    """An L, or a U whose slot may be as narrow as a crack."""
    low, high = stream.uniform(0.1, 0.3), stream.uniform(0.7, 0.9)
    left, floor = stream.uniform(0.4, 0.55), stream.uniform(0.4, 0.6)
    right = left + _spread(stream, 0.005, 0.12)
    side = (
        [(high, floor)] if stream.random() < 0.5 else [(high, high), (right, high), (right, floor)]
    )
    corners = [(low, low), (high, low), *side, (left, floor), (left, high), (low, high)]
    return Prism(polygons=(tuple(corners),))


def _discs(stream: random.Random) -> Prism:
    """Lobes on a disc, each of which meets it in two creases."""
    radius, turn = stream.uniform(0.1, 0.2), stream.uniform(0, 2 * math.pi)
    discs = [(0.5, 0.5, radius)]
    for k in range(stream.randint(1, 3)):
        lobe, angle = radius * stream.uniform(0.35, 0.7), turn + 2.1 * k
        distance = radius + lobe * stream.uniform(-0.4, 0.8)
        discs.append((0.5 + distance * math.cos(angle), 0.5 + distance * math.sin(angle), lobe))
    return Prism(discs=tuple(discs))


def _annulus(stream: random.Random) -> Prism:
    radius, gap = stream.uniform(0.2, 0.4), _spread(stream, 0.01, 0.15)
    core = 0.5 + gap * stream.choice([0, stream.uniform(0, 0.7)]), 0.5, radius - gap
    return Prism(discs=((0.5, 0.5, radius),), core=core)


def _oblique(stream: random.Random) -> Prism:
    if stream.random() < 0.5:
        return replace(_polygon(stream, 0.35, 0.28), direction=(1, 1, 0))
    section = _polygon(stream, stream.uniform(0, 0.5), 0.25)
    return replace(section, direction=(1, 1, 1), phases=("melt",))


def _film(stream: random.Random) -> Prism:
    """Between parallel walls. Its solid deforms uniformly, which would test nothing."""
    bottom = stream.uniform(0.1, 0.8)
    top = bottom + _spread(stream, 0.001, 0.1)
    return Prism(polygons=(((0, bottom), (1, bottom), (1, top), (0, top)),), phases=("melt",))


def _uneven_film(stream: random.Random) -> Prism:
    """Thickens and thins again, so the pressure across it is far from linear."""
    thickness, bottom = _spread(stream, 0.001, 0.1), stream.uniform(0.2, 0.5)
    places = 1, stream.uniform(0.7, 0.9), stream.uniform(0.4, 0.6), stream.uniform(0.1, 0.3), 0
    heights = 1, 1, stream.uniform(1.5, 3), 1, 1
    top = ((x, bottom + thickness * h) for x, h in zip(places, heights, strict=True))
    return Prism(polygons=(((0, bottom), (1, bottom), *top),), phases=("melt",))


def _crack(stream: random.Random) -> Prism:
    """A flat duct with blunt or sharp edges."""
    x, y = stream.uniform(0.15, 0.35), _spread(stream, 0.001, 0.03) / 2
    blunt, sharp = [(-x, -y), (x, -y), (x, y), (-x, y)], [(-x, 0), (0, -y), (x, 0), (0, y)]
    turn = stream.uniform(0, math.pi)
    c, s = math.cos(turn), math.sin(turn)
    corners = ((0.5 + c * a - s * b, 0.5 + s * a + c * b) for a, b in stream.choice([blunt, sharp]))
    return Prism(polygons=(tuple(corners),))


def _rod(stream: random.Random) -> Prism:
    """Melt flows along it and around its sharp edges."""
    return replace(stream.choice([_polygon, _discs])(stream), made_of="solid", phases=("melt",))


def _spread(stream: random.Random, low: float, high: float) -> float:
    return math.exp(stream.uniform(math.log(low), math.log(high)))


KINDS: dict[str, Callable[[random.Random], Prism]] = {
    "polygon": _polygon,
    "notched": _notched,
    "discs": _discs,
    "annulus": _annulus,
    "oblique": _oblique,
    "film": _film,
    "uneven_film": _uneven_film,
    "crack": _crack,
    "rod": _rod,
}


def write_step(prism: Prism, path: Path) -> None:
    """What the prism and its periodic images leave in the unit cube."""
    import gmsh  # NGSolve, which also reads this module, brings an OpenCASCADE of its own

    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        occ, frame = gmsh.model.occ, prism.frame
        shifts = np.array(list(product(range(-2, 3), repeat=3))) @ frame[:2].T
        middle = frame @ np.full(3, 0.5)
        pieces = []
        for shift in np.unique(shifts.round(12) + 0.0, axis=0) if prism.width < 1 else [(0, 0)]:
            corner = np.append(shift, middle[2] - 1) @ frame
            faces = _section(occ, prism, corner)
            body = [each for each in occ.extrude(faces, *(2 * frame[2])) if each[0] == 3]
            pieces += occ.intersect(body, [(3, occ.addBox(0, 0, 0, 1, 1, 1))])[0]
        occ.remove([each for each in occ.getEntities(3) if each not in pieces], recursive=True)
        occ.synchronize()
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def _section(occ: Any, prism: Prism, corner: np.ndarray) -> list[tuple[int, int]]:
    first, second, along = prism.frame

    def disc(x: float, y: float, radius: float) -> tuple[int, int]:
        return 2, occ.addDisk(*(corner + x * first + y * second), radius, radius, zAxis=along)

    faces = [disc(*each) for each in prism.discs]
    for polygon in prism.polygons:
        points = [occ.addPoint(*(corner + x * first + y * second)) for x, y in polygon]
        lines = [occ.addLine(points[k - 1], point) for k, point in enumerate(points)]
        faces.append((2, occ.addPlaneSurface([occ.addCurveLoop(lines)])))
    if len(faces) > 1:
        faces = occ.fuse(faces[:1], faces[1:])[0]
    return occ.cut(faces, [disc(*prism.core)])[0] if prism.core else faces
