"""A curved tetrahedral mesh of one phase, and its file."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from meltcell.geometry.family import Phase
from meltcell.meshing import reference
from meltcell.meshing.reference import FACETS, Flags, Floats, Integers

FORMAT_VERSION = 1
# Vertices are snapped onto mirror planes and cell faces, so this only absorbs rounding.
ON_PLANE = 1e-12


class MeshError(RuntimeError):
    """No mesh of the shape passed its checks."""


@dataclass(frozen=True)
class Mesh:
    """Every element holds its own points, so periodic neighbours simply share vertex numbers.

    `misfit` is the volume between an element's interface facets and the true interface, as a
    fraction of the element. `info` carries what the mesh job learnt on to the results.
    """

    cells: Integers
    nodes: Floats
    misfit: Floats
    phase: Phase
    octant: bool
    info: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def empty(cls, phase: Phase, octant: bool) -> Mesh:
        nodes = np.empty((0, len(reference.nodes_of(reference.CURVED_ORDER)), 3))
        return cls(np.empty((0, 4), np.int64), nodes, np.empty(0), phase, octant)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def order(self) -> int:
        return reference.degree_of(self.nodes.shape[1])

    @property
    def corners(self) -> Floats:
        return self.nodes[:, :4]

    @property
    def copies(self) -> int:
        """How many of these meshes fill the cell."""
        return 8 if self.octant else 1

    def points(self, reference_points: Floats) -> Floats:
        return reference.basis(self.order, reference_points) @ self.nodes

    def volumes(self) -> Floats:
        return reference.volumes(self.nodes)

    def subset(self, elements: Flags | Integers) -> Mesh:
        """Those elements, with their vertices numbered anew."""
        cells = np.unique(self.cells[elements], return_inverse=True)[1].reshape(-1, 4)
        return replace(self, cells=cells, nodes=self.nodes[elements], misfit=self.misfit[elements])

    def mirror_facets(self) -> Flags:
        """(element, facet, axis): whether it lies in a face of the octant across that axis."""
        if not self.octant:
            return np.zeros((len(self), 4, 3), bool)
        corners = self.corners[:, FACETS]
        low, high = ((np.abs(corners - at) < ON_PLANE).all(axis=2) for at in (0.0, 0.5))
        return (low | high) & self._unpaired_facets()[:, :, None]

    def interface_facets(self) -> tuple[Integers, Integers]:
        element, facet = np.nonzero(self._unpaired_facets() & ~self.mirror_facets().any(axis=2))
        return element, facet

    def _unpaired_facets(self) -> Flags:
        numbers = reference.number_rows(self.cells[:, FACETS])[1]
        return np.bincount(numbers.ravel())[numbers] == 1

    def to_arrays(self) -> dict[str, Any]:
        header = {
            "format_version": FORMAT_VERSION,
            "phase": self.phase,
            "octant": self.octant,
            "info": self.info,
        }
        arrays = {"cells": self.cells, "nodes": self.nodes, "misfit": self.misfit}
        return {"mesh": json.dumps(header), **arrays}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Mesh:
        header = json.loads(str(arrays["mesh"]))
        if (version := header.pop("format_version")) > FORMAT_VERSION:
            raise MeshError(f"the file has format {version}, which needs a newer meltcell")
        return cls(arrays["cells"], arrays["nodes"], arrays["misfit"], **header)

    def save(self, path: str | PathLike[str]) -> None:
        with open(path, "wb") as file:
            np.savez(file, **self.to_arrays())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Mesh:
        with np.load(path) as arrays:
            return cls.from_arrays(arrays)
