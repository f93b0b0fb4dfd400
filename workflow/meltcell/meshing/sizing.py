"""Element sizes: from the tolerance to a resolution, and from the shape to a size field."""

import math
from collections import Counter
from dataclasses import dataclass

import gmsh
import numpy as np

from meltcell.geometry.bodies import surfaces
from meltcell.geometry.family import Region, Shape
from meltcell.meshing.films import film_sizes
from meltcell.meshing.straight import run_gmsh
from meltcell.support.arrays import Floats

# Gmsh asks for a size many times an element, so many sources are sorted into nested boxes. A box is
# the number of its kind along the cell's edge, and its place among them.
Box = tuple[int, int, int, int]
FEW_SOURCES, FINEST_BOXES = 1000, 256
# Samples along each of a spline's parameters, and how much too large an element may be at one.
SPLINE_SAMPLES, MOST_EXCESS = 61, 1.5


@dataclass(frozen=True)
class Resolution:
    angle: float  # radians of a curved surface that one element spans
    edge_angle: float  # the same along creases and at necks
    growth: float  # of the size with distance from the interface
    largest: float


def resolution_for(tolerance: float, phase: Region, shape: Shape) -> Resolution:
    """A mesh on which degree 4 usually meets the tolerance. The solve job makes sure."""
    fineness = (tolerance / 1e-3) ** 0.17
    if phase != "solid":
        return Resolution(0.85, min(max(0.85 * fineness, 0.5), 1.2), 0.8, 0.35)
    if np.isfinite(shape.feature_size):
        # A cusped channel's width is measured from tip to tip, so it is nearer a diameter.
        angle = min(max(0.45 * fineness, 0.35), 0.65)
        return Resolution(angle, angle, angle, 0.35)
    angle = min(max(0.88 * fineness, 0.55), 1.0)
    return Resolution(angle, angle, 0.8 * angle, 0.4 * angle)


class SizeField:
    """The largest sizes that respect every source and grow no faster than the resolution allows."""

    def __init__(self, resolution: Resolution) -> None:
        self.resolution = resolution
        self._points = np.empty((3, 0))
        self._sizes = np.empty(0)
        self._boxes: dict[Box, tuple[Floats, Floats]] = {}
        self._known: dict[tuple[float, float, float], float] = {}

    def add(self, points: Floats, sizes: Floats | float) -> None:
        sizes = np.broadcast_to(sizes, len(points))
        binding = sizes < self.resolution.largest
        self._points = np.hstack([self._points, points[binding].T])
        self._sizes = np.append(self._sizes, sizes[binding])
        self._boxes.clear()
        self._known.clear()

    def at(self, x: float, y: float, z: float) -> float:
        if (x, y, z) not in self._known:  # gmsh asks again and again
            self._known[x, y, z] = self._size_at(x, y, z)
        return self._known[x, y, z]

    def _size_at(self, x: float, y: float, z: float) -> float:
        points, sizes, count = self._points, self._sizes, 1
        while len(sizes) > FEW_SOURCES and count < FINEST_BOXES:
            count *= 4
            box = (count, math.floor(x * count), math.floor(y * count), math.floor(z * count))
            if box not in self._boxes:
                self._boxes[box] = self._deciding(points, sizes, box)
            points, sizes = self._boxes[box]
        px, py, pz = points
        distance = np.sqrt((px - x) ** 2 + (py - y) ** 2 + (pz - z) ** 2)
        return float(self._grown(sizes, distance).min(initial=self.resolution.largest))

    def finest(self) -> tuple[Floats, float] | None:
        """Where elements must be smallest, and their size there, if it is below the largest."""
        if not len(self._sizes):
            return None
        return self._points[:, self._sizes.argmin()], float(self._sizes.min())

    def _grown(self, sizes: Floats, distance: Floats) -> Floats:
        # Sources are a size apart, so growth starts half a size away from each.
        return sizes + self.resolution.growth * np.maximum(distance - sizes / 2, 0)

    def _deciding(self, points: Floats, sizes: Floats, box: Box) -> tuple[Floats, Floats]:
        """The sources that may set the size somewhere in the box."""
        count, *index = box
        distance = np.linalg.norm(points.T - (np.array(index) + 0.5) / count, axis=1)
        radius = 0.87 / count
        most = self._grown(sizes, distance + radius).min(initial=self.resolution.largest)
        chosen = self._grown(sizes, distance - radius) <= most
        return points[:, chosen], sizes[chosen]


def size_field(
    shape: Shape, phase: Region, interface: list[int], resolution: Resolution, is_unknown: bool
) -> SizeField:
    """Sample the curvature of the current gmsh model on a trial surface mesh.

    A shape that `is_unknown` has not stated its narrow places, and is searched for them.
    """
    field = SizeField(resolution)
    widest = resolution.angle * shape.feature_size
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", np.ceil(2 * np.pi / resolution.angle))
    gmsh.option.setNumber("Mesh.MeshSizeMin", min(1e-3, widest))
    strips = [surface for surface in interface if phase == "melt" and _is_strip(surface)]
    sampled = [surface for surface in interface if surface not in strips]
    gmsh.option.setNumber("Mesh.MeshSizeMax", min(resolution.largest, widest))
    gmsh.option.setNumber("Mesh.MeshOnlyVisible", 1)
    gmsh.model.setVisibility(gmsh.model.getEntities(), 0)
    gmsh.model.setVisibility([(2, surface) for surface in sampled], 1, recursive=True)
    run_gmsh(2)
    curves = Counter(gmsh.model.getBoundary([(2, s) for s in interface], False, False))
    for surface in sampled:
        for dim, tag in [(2, surface), *gmsh.model.getBoundary([(2, surface)], oriented=False)]:
            _, points, parameters = gmsh.model.mesh.getNodes(dim, tag, includeBoundary=True)
            curvature = np.abs(np.nan_to_num(gmsh.model.getCurvature(dim, tag, parameters)))
            angle = resolution.edge_angle if curves[dim, tag] > 1 else resolution.angle
            field.add(
                np.reshape(points, (-1, 3)), np.minimum(angle / curvature.clip(1e-9, 1e4), widest)
            )
    if is_unknown:
        for surface in sampled:
            _add_missed_curvature(field, surface)
        for points, sizes in film_sizes(sampled, resolution.angle):
            field.add(points, sizes)
    gmsh.model.mesh.clear()
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", resolution.largest)
    gmsh.option.setNumber("Mesh.MeshOnlyVisible", 0)

    for point, width in shape.necks:
        field.add(np.array([point]), resolution.edge_angle * max(width, 1e-4))
    _grade_toward_short_curves(
        field, gmsh.model.getBoundary([(2, s) for s in strips], oriented=False)
    )
    return field


def _add_missed_curvature(field: SizeField, surface: int) -> None:
    """On a spline the trial mesh may stride over a tip or a rim, so sample its parameters too."""
    if gmsh.model.getType(2, surface) in surfaces.ELEMENTARY:
        return
    parameters = surfaces.grid(surface, SPLINE_SAMPLES)[0]
    curvature = np.abs(np.nan_to_num(gmsh.model.getCurvature(2, surface, parameters)))
    wanted = field.resolution.angle / curvature.clip(1e-9, 1e4)
    points = surfaces.points_at(surface, parameters)
    for index in np.argsort(wanted)[: (wanted < field.resolution.largest).sum()]:
        is_missed = field.at(*points[index]) > MOST_EXCESS * wanted[index]
        if is_missed and gmsh.model.isInside(2, surface, parameters[2 * index :][:2], True):
            field.add(points[index, None], wanted[index])


def _is_strip(surface: int) -> bool:
    """A cylinder's sector that one element can span, however long that element is."""
    low, high = gmsh.model.getParametrizationBounds(2, surface)
    return gmsh.model.getType(2, surface) == "Cylinder" and high[0] - low[0] < 0.8


def _grade_toward_short_curves(field: SizeField, but: list[tuple[int, int]]) -> None:
    """A curve much shorter than its elements would leave needles around it."""
    sources = []
    for _, curve in gmsh.model.getEntities(1):
        length = gmsh.model.occ.getMass(1, curve)
        if length > 0 and (1, curve) not in but:
            centre = gmsh.model.occ.getCenterOfMass(1, curve)
            sources.append((centre, max(3 * length, field.at(*centre) / 8)))
    for centre, size in sources:
        field.add(np.array([centre]), size)
