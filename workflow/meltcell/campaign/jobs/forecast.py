"""The cost of a task's jobs, foreseen from the cell's parameters alone."""

from dataclasses import dataclass

from meltcell.fem.settings import SolveSettings
from meltcell.geometry.family import Geometry, Region
from meltcell.meshing.settings import PAPER_MESH_SIZE, MeshSettings
from meltcell.physics.core.declaration import Physics

# A mesh of both phases has about this many times the elements of the melt's alone.
BOTH_OVER_MELT = 3
# The three fields on a wedge have this share of the unknowns of one on the octant.
WEDGE_SHARE = 0.55
# The paper's method stores its whole matrix and builds AMG on it, at this many times the cost.
PAPER_SECONDS, PAPER_MEMORY = 6, 5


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
    stored = workload.unknowns * _unknowns(geometry, physics.region, meshing)
    is_whole, is_paper = (
        meshing.whole_cell or geometry.symmetry != "cubic",
        meshing.method == "paper",
    )
    share = 1 if is_whole or is_paper else WEDGE_SHARE
    if not is_paper:
        stored = min(stored, solving.max_unknowns / share)
    # The whole cell has about 2.5 times the problems of an octant.
    unknowns, problems = share * stored, 2.5 if is_whole else 1
    seconds, memory = (PAPER_SECONDS, PAPER_MEMORY) if is_paper else (1, 1)
    return Forecast(
        unknowns=int(unknowns),
        mesh_seconds=geometry.typical_build_seconds + 2e-6 * problems * stored,
        solve_seconds=0.3 + seconds * workload.seconds_an_unknown * problems * unknowns,
        solve_memory_mb=memory * workload.megabytes_an_unknown * unknowns,
        mesh_disk_mb=1.6e-5 * stored,
        fields_disk_mb=4.8e-5 * workload.disk * problems * stored,
    )


def _unknowns(geometry: Geometry, region: Region, meshing: MeshSettings) -> float:
    cubic, porosity = geometry.symmetry == "cubic", geometry.porosity or 0.2
    volume = {"melt": porosity, "both": 1}.get(region, 1 - porosity) / (8 if cubic else 1)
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
