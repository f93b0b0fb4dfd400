"""What a geometry family declares: parameters, valid range, porosity, symmetry and shape."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

# A family needs this module alone.
from meltcell.geometry.parameter import GeometryError as GeometryError
from meltcell.geometry.parameter import Parameter as Parameter

Phase = Literal["melt", "solid"]
PHASES: tuple[Phase, ...] = ("melt", "solid")
# What a mesh fills: one phase; both, with shared faces along their interface; or the solid as
# separate grains, with shared faces along their boundaries.
Region = Literal["melt", "solid", "both", "grains"]
Point = tuple[float, float, float]
UNIT_CUBE: Point = (1.0, 1.0, 1.0)
# The default for voxels, whose walls are seldom known better.
VOXEL_TOLERANCE = 2e-2
# Starts a note that the user must see: the shape may not be the one that they meant.
WARNING = "warning: "


def phases_in(region: Region) -> tuple[Phase, ...]:
    return PHASES if region == "both" else ("melt",) if region == "melt" else ("solid",)


@dataclass(frozen=True)
class Sleeve:
    """A cone of solid around a straight tube, which the mesher fills with long, thin elements.

    It leaves the tube at `start` on the axis, and ends on a mirror plane square to the axis.
    """

    start: Point
    direction: Point
    length: float
    radius: float
    seam: Point  # a direction out of the wedge
    flare: float = 0.6  # radius gained per unit length


@dataclass(frozen=True)
class Inflation:
    """A face that is built `factor` times further from a plane than it is in truth."""

    face_centroid: Sequence[float]  # as built; a tag would not survive the kernel's operations
    origin: Sequence[float]
    normal: Sequence[float]
    factor: float


@dataclass(frozen=True)
class GrainPatch:
    """A four-sided piece of the grains' surfaces in the wedge, of which one side may be a point.

    Patches that meet have the same grid lines along their common side. If the melt has a channel,
    u runs along it on all of them.
    """

    points: Callable[[Any, Any], Any]  # (point, 3), from arrays of u and of v
    u: Sequence[float]
    v: Sequence[float]
    centres: Sequence[Point]  # of the grains in the wedge that it bounds
    is_interface: bool = False


@dataclass(frozen=True)
class Shape:
    """One phase, or both, built in gmsh's OpenCASCADE kernel.

    A cubic family builds the wedge 0 <= z <= y <= x <= 1/2, whose 48 mirror images fill the cell.
    A periodic family builds its whole box. The mesher finds curvature and sharp edges by itself.
    The volumes of pockets, loose grains and plugs are shares of the cell.
    """

    volumes: list[int]
    porosity: float
    # How far off that may be, if the CAD kernel measured it. The mesh's volume then corrects it.
    porosity_slack: float = 0.0
    # Widths that curvature does not show: of the whole interface, and of necks at given points.
    feature_size: float = math.inf
    necks: list[tuple[Point, float]] = field(default_factory=list)
    sleeves: list[Sleeve] = field(default_factory=list)
    # Relative error of every average that comes from the shape itself being approximate.
    relative_error: float = 0.0
    # Stored with the cell; each key is described in the family's `outputs`.
    properties: dict[str, float | str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # Of pockets or loose grains that `volumes` leaves out: they need no solve, and so no mesh.
    loose_volume: float = 0.0
    # Of the cusps that were cut from `volumes`, where walls touch. With both phases, the melt's.
    plugged_volume: float = 0.0
    inflations: list[Inflation] = field(default_factory=list)
    # With both phases: which of `volumes` are melt, and the cusps that were cut from the solid.
    melt_volumes: list[int] = field(default_factory=list)
    plugged_solid_volume: float = 0.0
    # Whether the melt spans the medium, if the family can tell without a mesh of the melt.
    melt_is_connected: bool | None = None
    # The share of the current through pockets that may be lost with the tips cut off them.
    tip_error: float = 0.0
    # Bounds on the cross-section of channels too thin to draw, and on the conductivity they add.
    thread_area: float = 0.0
    thread_conductance: float = 0.0
    # With grains: the centres of those in the wedge. Each volume belongs to the nearest.
    grain_centres: Sequence[Point] = ()
    # Grains may be given by their surfaces in place of `volumes`, if all is seen from the centres.
    patches: Sequence[GrainPatch] = ()
    # The layers of elements under those patches end at these shares of the way to the centre.
    layer_depths: Sequence[float] = ()


@dataclass(frozen=True)
class Voxels:
    """A shape as an array (x, y, z), in place of a body in the CAD kernel."""

    values: Any  # how much melt each voxel holds, on any scale that rises with it
    threshold: float  # the value at the wall
    spacing: Point  # a voxel's edges, in any unit
    is_periodic: bool  # if not, the medium is the array and its mirror images
    # The values are exact shares of each voxel's volume, and so neither blurred nor noisy.
    is_exact: bool = False
    notes: list[str] = field(default_factory=list)
    # Of the values as the user's file has them, to show that it did not change during a run.
    digest: str = ""


class Geometry:
    """A cell. A family subclasses this, and reads its parameters as `self["name"]`."""

    family: ClassVar[str]
    symmetry: ClassVar[Literal["cubic", "periodic"]] = "cubic"
    parameters: ClassVar[tuple[Parameter, ...]]
    # Name -> (long name, units) of each entry of Shape.properties.
    outputs: ClassVar[Mapping[str, tuple[str, str]]] = {}
    # Radii that `porosity` may stand in for.
    radii: ClassVar[tuple[str, ...]] = ()
    # Parameters that only choose a sample of one rock. Cells that differ in no other are a series.
    sampling: ClassVar[tuple[str, ...]] = ()
    # Jobs are sized from this and from `typical_unknowns`.
    typical_build_seconds: ClassVar[float] = 0.2

    def __init__(self, **values: Any) -> None:
        self.values: dict[str, Any] = values

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{k}={v!r}' for k, v in self.values.items())})"

    @classmethod
    def accepted_names(cls) -> list[str]:
        return [p.name for p in cls.parameters] + (["porosity"] if cls.radii else [])

    @classmethod
    def from_values(cls, given: Mapping[str, Any]) -> Self:
        """Validate what a user gave, fill in defaults, and turn a porosity into a radius."""
        for name in given:
            if name not in cls.accepted_names():
                names = ", ".join(cls.accepted_names())
                raise GeometryError(f"{cls.family} has no {name}; it takes {names}", name)
        unknown = cls._radius_left_to_porosity(given)
        values = {}
        for parameter in cls.parameters:
            value = given.get(parameter.name, parameter.default)
            if value is None and parameter.name != unknown and not parameter.is_optional:
                unit = " (in metres)" * (parameter.units == "m")
                message = f"{cls.family} needs {parameter.name}{unit}: {parameter.valid_range}"
                raise GeometryError(message, parameter.name)
            values[parameter.name] = None if value is None else parameter.checked(value)
        if unknown:
            values[unknown] = cls(**values)._radius_at(unknown, given["porosity"])
        geometry = cls(**values)
        geometry.check()
        return geometry

    @classmethod
    def _radius_left_to_porosity(cls, given: Mapping[str, Any]) -> str | None:
        if not cls.radii or "porosity" not in given:
            return None
        missing = [name for name in cls.radii if name not in given]
        if len(missing) != 1:
            radii = " or ".join(cls.radii)
            message = f"porosity stands in for exactly one radius of {cls.family} ({radii})"
            raise GeometryError(message, "porosity")
        return missing[0]

    def _radius_at(self, name: str, porosity: Any) -> float:
        def porosity_at(radius: float) -> float:
            return type(self)(**{**self.values, name: radius}).porosity or 0.0

        low, high = self.radius_range(name)
        least, most = sorted((porosity_at(low), porosity_at(high)))
        target = Parameter("porosity", "", low=least, high=most).checked(porosity)
        return bisect(lambda radius: porosity_at(radius) - target, low, high)

    def radius_range(self, name: str) -> tuple[float, float]:
        """The valid range of one radius, given the other parameters."""
        return next((p.low, p.high) for p in self.parameters if p.name == name)

    def check(self) -> None:
        """Raise GeometryError if parameters that are valid alone do not fit together."""
        for name in self.radii:
            low, high = self.radius_range(name)
            Parameter(name, "", low=low, high=high).checked(self[name])

    @property
    def porosity(self) -> float | None:
        """The exact shape's melt fraction; None if only building the shape tells."""
        return self.values.get("porosity")

    @property
    def effective_porosity(self) -> float | None:
        """The part of the porosity that carries the flow; None where it is not defined."""
        return None

    @property
    def box(self) -> Point:
        """The cell's three edges, of which the longest is 1. Only a periodic family may differ."""
        return UNIT_CUBE

    @property
    def cell_edge(self) -> float | None:
        """The longest of those edges in metres, if the shape has a size of its own."""
        return None

    @property
    def grain_size(self) -> float:
        """The length that closures scale to a user's grain size, in cell edges."""
        return 1.0

    @property
    def dry_grain(self) -> str:
        """What a grain's shape would be without melt; empty if the solid is not made of grains."""
        return ""

    @property
    def first_melt_wets_edges(self) -> bool:
        """Whether the least melt lies along the grains' edges, and not in their corners."""
        return True

    @property
    def phases(self) -> tuple[Phase, ...]:
        """The phases that may span the cell. The others' averages are known without a solve."""
        return PHASES

    def typical_unknowns(self, phase: Region) -> float:
        """Roughly how many one problem has at tolerance 1e-3, on the octant or the whole cell."""
        return 15_000 if self.symmetry == "cubic" else 300_000

    @property
    def is_voxels(self) -> bool:
        """Whether the shape is given by `voxels`, and not by `build`."""
        return False

    def voxels(self, tolerance: float) -> Voxels:
        """A family that makes its own voxels chooses their size for this tolerance."""
        raise NotImplementedError

    def voxel_count(self, tolerance: float) -> float:
        """Roughly how many those are, for sizing jobs. It is asked in a dry run."""
        raise NotImplementedError

    def build(self, occ: Any, phase: Phase) -> Shape:
        """Add the phase to `occ`, which is `gmsh.model.occ` of an empty model."""
        raise NotImplementedError

    def build_both(self, occ: Any) -> Shape:
        """Add both phases, sharing their interface. By default the solid fills up the melt."""
        from meltcell.geometry import cube, wedge  # both import this module

        melt = self.build(occ, "melt")
        cell = wedge.add_wedge(occ) if self.symmetry == "cubic" else cube.add_box(occ, self.box)
        inside, outside = cube.partition(occ, cell, melt.volumes)
        return replace(melt, volumes=inside + outside, melt_volumes=inside)

    def build_grains(self, occ: Any) -> Shape:
        """Add the solid, cut along its grain boundaries. Asked only if there is a `dry_grain`."""
        raise NotImplementedError

    def inspect(self, occ: Any) -> list[str]:
        """The shape's notes, or a GeometryError. Asked of users' files before any job."""
        return self.build(occ, self.phases[0]).notes


def triple(edges: float | Sequence[float]) -> Point:
    """The three numbers of a parameter of the kind `edges`."""
    x, y, z = (edges,) * 3 if isinstance(edges, int | float) else edges
    return x, y, z


def warnings_in(notes: str) -> list[str]:
    """The warnings among a cell's notes, as the dataset joins them."""
    return [note.removeprefix(WARNING) for note in notes.split("; ") if note.startswith(WARNING)]


def bisect(function: Callable[[float], float], low: float, high: float) -> float:
    # Importing SciPy's root finders would cost every dry run half a second.
    rising = function(high) > function(low)
    while low < (middle := (low + high) / 2) < high:
        if (function(middle) < 0) == rising:
            low = middle
        else:
            high = middle
    return middle
