"""A curved tetrahedral mesh of one phase or of both, and its file."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from meltcell.geometry.family import PHASES, UNIT_CUBE, Point, Region
from meltcell.meshing import reference
from meltcell.meshing.info import MeshInfo
from meltcell.meshing.reference import FACETS
from meltcell.support.arrays import Flags, Floats, Integers

FORMAT_VERSION = 2
# The tags of a mesh's elements. A weak form integrates over them as dx(MELT) and dx(SOLID).
MELT, SOLID = TAGS = range(len(PHASES))
# Vertices are snapped onto mirror planes and cell faces, so this only absorbs rounding.
ON_PLANE = 1e-12
# How far apart the CAD kernel may leave two points that are meant to be one.
CAD_PRECISION = 1e-6
# The octant's faces across each axis, and the planes x = y and y = z that bound its wedge.
MIRROR_NORMALS = np.vstack([np.eye(3), [[1, -1, 0], [0, 1, -1]]])
_INHERITED = ("misfit", "tags", "centres", "ancestors", "corners_in_ancestor")


class MeshError(RuntimeError):
    """No mesh of the shape passed its checks."""


class TaggedFaces(NamedTuple):
    """The facets on grain boundaries, once from each side that the mesh holds."""

    elements: Integers
    facets: Integers
    separations: Floats  # from the centre of the element's grain to that of the grain beyond


@dataclass(frozen=True)
class Mesh:
    """Every element holds its own points, so periodic neighbours simply share vertex numbers.

    `misfit` is the volume between an element's interface facets and the true interface, as a
    fraction of the element. `tags` says which phase each element is of, and may be left out if
    the mesh has only one. `box` holds the edges of the periodic cell. A mesh that `is_wedge` holds
    only the sixth z <= y <= x of its octant; jobs work on that, and store the octant.
    """

    cells: Integers
    nodes: Floats
    misfit: Floats
    phase: Region
    octant: bool
    info: MeshInfo = field(default_factory=MeshInfo)
    tags: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    box: Point = UNIT_CUBE
    is_wedge: bool = False
    # While refining: each element's ancestor, and where its corners lie in that one.
    ancestors: Integers | None = None
    corners_in_ancestor: Floats | None = None
    # If the solid is meshed as grains: the centre of each element's own.
    centres: Floats | None = None

    def __post_init__(self) -> None:
        if self.phase != "both":
            object.__setattr__(self, "tags", np.full(len(self), PHASES.index(self.phase)))

    @classmethod
    def empty(cls, phase: Region, octant: bool) -> Mesh:
        nodes = np.empty((0, len(reference.nodes_of(reference.CURVED_ORDER)), 3))
        return cls(np.empty((0, 4), np.int64), nodes, np.empty(0), phase, octant)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def region(self) -> Region:
        return self.phase if self.centres is None else "grains"

    @property
    def order(self) -> int:
        return reference.degree_of(self.nodes.shape[1])

    @property
    def corners(self) -> Floats:
        return self.nodes[:, :4]

    @property
    def copies(self) -> int:
        """How many of these meshes fill the cell."""
        return 48 if self.is_wedge else 8 if self.octant else 1

    @property
    def extent(self) -> Floats:
        """The corner of the mesh that lies opposite the origin."""
        return np.array(self.box) / (2 if self.octant else 1)

    @property
    def share_of_cell(self) -> float:
        """The share of the cell that a unit volume of this mesh stands for."""
        return self.copies / math.prod(self.box)

    @cached_property
    def on_far_faces(self) -> Flags:
        """(element, vertex, axis): whether it lies on the face that is opposite the origin.

        Flattening a pocket bends the faces of the cell, but each stays a period from its partner.
        """
        nearest = np.full((self.cells.max(initial=0) + 1, 3), np.inf)
        np.minimum.at(nearest, self.cells, self.corners)
        return (self.corners == self.extent) | (
            self.corners - nearest[self.cells] > self.extent / 2
        )

    def points(self, reference_points: Floats) -> Floats:
        return reference.basis(self.order, reference_points) @ self.nodes

    def volumes(self) -> Floats:
        return reference.volumes(self.nodes)

    def subset(self, elements: Flags | Integers) -> Mesh:
        """The mesh of those elements, with their vertices numbered anew."""
        cells = np.unique(self.cells[elements], return_inverse=True)[1].reshape(-1, 4)
        return self.with_elements(cells, self.nodes[elements], elements)

    def with_elements(self, cells: Integers, nodes: Floats, parents: Flags | Integers) -> Mesh:
        """A mesh of other elements, each of which takes after one of these."""
        arrays = {name: getattr(self, name) for name in _INHERITED}
        inherited = {name: own[parents] for name, own in arrays.items() if own is not None}
        return replace(self, cells=cells, nodes=nodes, **inherited)

    def as_ancestor(self) -> Mesh:
        """The same mesh, to whose elements those of its refinements can be traced."""
        corners = np.broadcast_to(reference.VERTICES, (len(self), 4, 3))
        return replace(self, ancestors=np.arange(len(self)), corners_in_ancestor=corners)

    def mirror_facets(self) -> Flags:
        """(element, facet, mirror): whether it lies in that plane of MIRROR_NORMALS."""
        if not self.octant:
            return np.zeros((len(self), 4, 3), bool)
        corners = self.corners[:, FACETS]
        low, high = ((np.abs(corners - at) < ON_PLANE).all(axis=2) for at in (0, self.extent))
        mirrored = low | high
        if self.is_wedge:
            inside = (np.abs(np.diff(corners, axis=3)) < ON_PLANE).all(axis=2)
            mirrored = np.concatenate([mirrored, inside], axis=2)
        return mirrored & self._unpaired_facets[:, :, None]

    def interface_facets(self) -> tuple[Integers, Integers]:
        """Elements and their facets on the interface: from both sides, if the mesh has both."""
        element, facet = np.nonzero(self._unpaired_facets & ~self.mirror_facets().any(axis=2))
        return element, facet

    @cached_property
    def grain_boundaries(self) -> TaggedFaces:
        """The facets between two grains, of which the second may be a mirror image."""
        if self.centres is None:
            return TaggedFaces(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 3)))
        # Seen from the facet itself, a centre lies in the same place on both faces of the cell.
        arms = self.centres[:, None] - self.corners[:, FACETS].mean(axis=2)
        faces, numbers = reference.number_rows(self.cells[:, FACETS])
        both = np.zeros((len(faces), 3))
        np.add.at(both, numbers, arms)
        separations = (both[numbers] - 2 * arms) * ~self._unpaired_facets[:, :, None]
        for normal, on in zip(
            MIRROR_NORMALS, self.mirror_facets().transpose(2, 0, 1), strict=False
        ):
            separations[on] = -2 * np.outer(arms[on] @ normal, normal) / (normal @ normal)
        element, facet = np.nonzero(np.abs(separations).max(axis=2) > 1e3 * CAD_PRECISION)
        return TaggedFaces(element, facet, separations[element, facet])

    @cached_property
    def _unpaired_facets(self) -> Flags:
        """(element, facet): whether no element of the same tag lies on its other side."""
        numbers = reference.number_rows(self.cells[:, FACETS])[1]
        numbers = len(TAGS) * numbers + self.tags[:, None]
        return np.bincount(numbers.ravel())[numbers] == 1

    def to_arrays(self) -> dict[str, Any]:
        header = {
            "format_version": FORMAT_VERSION,
            "phase": self.phase,
            "octant": self.octant,
            "info": asdict(self.info),
            "box": self.box,
        }
        arrays = {
            "cells": self.cells,
            "nodes": self.nodes,
            "misfit": self.misfit,
            "tags": self.tags,
        }
        if self.centres is not None:
            arrays["centres"] = self.centres
        return {"mesh": json.dumps(header), **arrays}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Mesh:
        header = json.loads(str(arrays["mesh"]))
        if (version := header.pop("format_version")) > FORMAT_VERSION:
            raise MeshError(f"the file has format {version}, which needs a newer meltcell")
        header |= {"info": MeshInfo(**header["info"]), "box": tuple(header.get("box", UNIT_CUBE))}
        # Format 1 has no tags, and no mesh of both phases.
        names = ("cells", "nodes", "misfit", "tags", "centres")
        header |= {name: arrays[name] for name in names if name in arrays}
        return cls(**header)

    def save(self, path: str | PathLike[str]) -> None:
        with open(path, "wb") as file:
            np.savez(file, **self.to_arrays())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Mesh:
        with np.load(path) as arrays:
            return cls.from_arrays(arrays)
