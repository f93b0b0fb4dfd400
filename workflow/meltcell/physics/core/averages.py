"""What an average job stores: one physics' results on one cell."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

from meltcell.fem.cost import Cost
from meltcell.geometry.family import Phase, Region
from meltcell.physics.core import format_1
from meltcell.support.records import Record

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Origin:
    """What decided a result: every input by name, and each stage's code and key."""

    inputs: dict[str, Any]
    code: dict[str, str]
    keys: dict[str, str]


@dataclass(frozen=True)
class Averages(Record):
    """`values` and `errors` hold a number, or nested lists, for each of the physics' quantities.

    `meshing.info.MeshInfo` explains what is said of the shape.
    """

    phase: Region
    porosity: float
    values: dict[str, Any]
    errors: dict[str, Any]
    converged: bool = True
    notes: list[str] = field(default_factory=list)
    connected: dict[Phase, bool] = field(default_factory=dict)
    shape: dict[str, float | str] = field(default_factory=dict)
    unmeshed_volume: float = 0.0
    cost: Cost = field(default_factory=Cost)
    versions: dict[str, str] = field(default_factory=dict)
    petsc_options: str = ""
    origin: Origin | None = None
    # Like `errors`, from the position of the wall. Only an image has them.
    wall_errors: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION} | asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        content = dict(content)
        if (version := content.pop("format_version", 1)) > FORMAT_VERSION:
            raise ValueError(f"format {version} needs a newer meltcell")
        if version == 1:
            content = format_1.upgraded_averages(content)
        origin = Origin(**content["origin"]) if content.get("origin") else None
        content.update(cost=Cost(**content["cost"]), origin=origin)
        return cls(**content)
