"""The cost of a phase's jobs, foreseen from the cell's parameters alone."""

from dataclasses import dataclass

from meltcell.campaign.settings import PAPER_MESH_SIZE, MeshSettings, SolveSettings
from meltcell.geometry.family import Geometry, Phase

# benchmarks/planning.py compares forecasts with a real run.
SECONDS_AN_UNKNOWN = {"melt": 2.5e-5, "solid": 5.5e-5}
MEGABYTES_AN_UNKNOWN = {"melt": 2.5e-3, "solid": 4e-3}


@dataclass(frozen=True)
class Forecast:
    """Core-seconds and memory leave out the start-up of Python and its libraries."""

    unknowns: int
    mesh_seconds: float
    solve_seconds: float
    solve_memory_mb: float
    mesh_disk_mb: float
    fields_disk_mb: float


def forecast(
    geometry: Geometry, phase: Phase, meshing: MeshSettings, solving: SolveSettings
) -> Forecast:
    unknowns = _unknowns(geometry, phase, meshing)
    if meshing.method == "curved":
        unknowns = min(unknowns, solving.max_unknowns)
    # The whole cell has ten problems where an octant has four.
    problems = 2.5 if meshing.whole_cell or geometry.symmetry != "cubic" else 1
    return Forecast(
        unknowns=int(unknowns),
        mesh_seconds=0.1 + 5e-6 * unknowns,
        solve_seconds=SECONDS_AN_UNKNOWN[phase] * problems**0.5 * unknowns,
        solve_memory_mb=MEGABYTES_AN_UNKNOWN[phase] * unknowns,
        mesh_disk_mb=1e-5 * unknowns,
        fields_disk_mb=3e-5 * problems * unknowns,
    )


def _unknowns(geometry: Geometry, phase: Phase, meshing: MeshSettings) -> float:
    cubic, porosity = geometry.symmetry == "cubic", geometry.porosity or 0.2
    volume = (porosity if phase == "melt" else 1 - porosity) / (8 if cubic else 1)
    copies = 8 if cubic and meshing.whole_cell else 1
    if meshing.method == "paper":
        return copies * 30 * volume / (meshing.mesh_size or PAPER_MESH_SIZE) ** 3
    tightness = 1e-3 / meshing.tolerance
    graded = geometry.typical_unknowns(phase) * tightness ** (0.3 if tightness > 1 else 0.4)
    return copies * max(graded, 60 * volume / (meshing.mesh_size or 1) ** 3)
