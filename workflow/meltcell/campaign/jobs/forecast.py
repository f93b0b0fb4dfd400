"""The cost of a task's jobs, foreseen from the cell's parameters alone."""

from dataclasses import dataclass

from meltcell.fem.settings import SolveSettings
from meltcell.geometry.family import Geometry, Region
from meltcell.meshing.settings import PAPER_MESH_SIZE, MeshSettings
from meltcell.physics.core.declaration import Physics

# A mesh of both phases has about this many times the elements of the melt's alone.
BOTH_OVER_MELT = 3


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
    geometry: Geometry, physics: Physics, meshing: MeshSettings, solving: SolveSettings
) -> Forecast:
    workload = physics.workload
    unknowns = workload.unknowns * _unknowns(geometry, physics.region, meshing)
    if meshing.method == "curved":
        unknowns = min(unknowns, solving.max_unknowns)
    # The whole cell has about 2.5 times the problems of an octant.
    problems = 2.5 if meshing.whole_cell or geometry.symmetry != "cubic" else 1
    return Forecast(
        unknowns=int(unknowns),
        mesh_seconds=0.1 + 5e-6 * unknowns,
        solve_seconds=workload.seconds_an_unknown * problems**0.5 * unknowns,
        solve_memory_mb=workload.megabytes_an_unknown * unknowns,
        mesh_disk_mb=1e-5 * unknowns,
        fields_disk_mb=3e-5 * problems * unknowns,
    )


def _unknowns(geometry: Geometry, region: Region, meshing: MeshSettings) -> float:
    cubic, porosity = geometry.symmetry == "cubic", geometry.porosity or 0.2
    volume = {"melt": porosity, "solid": 1 - porosity, "both": 1}[region] / (8 if cubic else 1)
    copies = 8 if cubic and meshing.whole_cell else 1
    if meshing.method == "paper":
        return copies * 30 * volume / (meshing.mesh_size or PAPER_MESH_SIZE) ** 3
    tightness = 1e-3 / meshing.tolerance
    typical = (
        BOTH_OVER_MELT * geometry.typical_unknowns("melt")
        if region == "both"
        else geometry.typical_unknowns(region)
    )
    graded = typical * tightness ** (0.3 if tightness > 1 else 0.4)
    return copies * max(graded, 60 * volume / (meshing.mesh_size or 1) ** 3)
