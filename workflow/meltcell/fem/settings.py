"""What a solve job is told besides its mesh and equations. It converts to and from JSON."""

from dataclasses import dataclass, field
from typing import Literal

from meltcell.meshing.settings import Method


@dataclass(frozen=True)
class SolveSettings:
    tolerance: float = 1e-3
    method: Method = "curved"
    amg: Literal["gamg", "boomeramg"] = "gamg"
    max_unknowns: int = 8_000_000  # about 8 GB
    petsc_options: dict[str, str] = field(default_factory=dict)
