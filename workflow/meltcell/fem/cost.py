"""What a solve took."""

from dataclasses import dataclass

from meltcell.support.records import Record


@dataclass(frozen=True)
class Cost(Record):
    """Sizes are of the last mesh. Seconds are of wall time, and memory is of all ranks."""

    unknowns: int = 0
    elements: int = 0
    degree: int = 0
    iterations: int = 0
    ranks: int = 0
    mesh_seconds: float = 0.0
    assemble_seconds: float = 0.0
    solve_seconds: float = 0.0
    seconds: float = 0.0
    peak_memory_mb: float = 0.0
