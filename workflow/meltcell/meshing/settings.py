"""What a mesh job is told besides the cell. It converts to and from JSON."""

from dataclasses import dataclass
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
