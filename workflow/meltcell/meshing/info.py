"""What the mesh job learns about a cell, and hands on to its results."""

import math
from dataclasses import dataclass, field

from meltcell.geometry.family import Phase
from meltcell.support.records import Record


@dataclass(frozen=True)
class MeshInfo(Record):
    """Volumes are shares of the cell."""

    porosity: float = math.nan
    # The pockets or loose grains that the mesh leaves out.
    loose_volume: float = 0.0
    # The part of that which was never meshed, and is known only as well as the CAD kernel measures.
    unmeshed_volume: float = 0.0
    # The projector onto the directions in which the mesh spans the medium.
    directions: list[list[float]] = field(default_factory=lambda: [[0.0] * 3] * 3)
    # Whether each phase spans the medium. A phase of which nothing is known is absent.
    connected: dict[Phase, bool] = field(default_factory=dict)
    # The cusps that were cut from each phase, and count as the other one.
    plugged: dict[Phase, float] = field(default_factory=dict)
    # The relative error of an average that comes from drawing the shape approximately.
    shape_error: float = 0.0
    # The share of the current through pockets that may be lost with the tips cut off them.
    tip_error: float = 0.0
    # Bounds on the cross-section of channels too thin to draw, and on the conductivity they add.
    thread_area: float = 0.0
    thread_conductance: float = 0.0
    # The family's own measurements of the shape.
    shape: dict[str, float | str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    mesh_seconds: float = 0.0
