"""What a mesh job and a solve job are told besides the cell. Both convert to and from JSON."""

from dataclasses import dataclass, field
from typing import Literal

# "paper" is straight P2-P1 with a block-diagonal preconditioner, on a uniform mesh.
Method = Literal["curved", "paper"]
PAPER_MESH_SIZE = 0.03125


@dataclass(frozen=True)
class MeshSettings:
    tolerance: float = 1e-3
    method: Method = "curved"
    mesh_size: float | None = None  # largest element; the paper's method has a default
    whole_cell: bool = False


@dataclass(frozen=True)
class SolveSettings:
    tolerance: float = 1e-3
    method: Method = "curved"
    amg: Literal["gamg", "boomeramg"] = "gamg"
    max_unknowns: int = 3_000_000  # about 11 GB
    petsc_options: dict[str, str] = field(default_factory=dict)
