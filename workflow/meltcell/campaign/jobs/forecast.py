"""The cost of a task's jobs, foreseen from the cell's parameters alone."""

import math
from dataclasses import dataclass

from meltcell.fem.settings import SolveSettings
from meltcell.geometry.family import VOXEL_TOLERANCE, Geometry, Region
from meltcell.meshing.settings import PAPER_MESH_SIZE, MeshSettings
from meltcell.physics.core.declaration import Physics

# A mesh of both phases has about this many times the elements of the melt's alone.
BOTH_OVER_MELT = 3
# The three fields on a wedge have this share of the unknowns of one on the octant.
WEDGE_SHARE = 0.55
# The paper's method stores its whole matrix and builds AMG on it, at this many times the cost.
PAPER_SECONDS, PAPER_MEMORY = 6, 5
# By region: unknowns a voxel, and seconds and megabytes an unknown, from benchmarks/scan_cost.py.
VOXEL_COSTS = {"melt": (1.3, 3e-5, 1e-3), "solid": (7, 3e-5, 1e-3), "both": (5, 2e-5, 1.5e-3)}
# Ranks share the lattice out along x, and thinner slabs would be mostly margin.
VOXELS_A_RANK = 16


@dataclass(frozen=True)
class Forecast:
    """Core-seconds and memory leave out the start-up of Python and its libraries."""

    unknowns: int
    mesh_seconds: float
    solve_seconds: float
    solve_memory_mb: float
    mesh_disk_mb: float
    fields_disk_mb: float
    mesh_memory_mb: float = 0.0  # if it does not follow from the solve's
    most_ranks: int = 0  # that can share the solve, if there is a limit


def forecast(
    geometry: Geometry, physics: Physics, meshing: MeshSettings, solving: SolveSettings
) -> Forecast:
    if geometry.is_voxels:
        return _on_voxels(geometry, physics, solving)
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


def _on_voxels(geometry: Geometry, physics: Physics, solving: SolveSettings) -> Forecast:
    """A dry run reads no voxel, so this is for a rock with a fifth of melt in narrow channels."""
    voxels, workload = geometry.voxel_count(solving.tolerance), physics.workload
    density, seconds, megabytes = VOXEL_COSTS[physics.region]
    growth = max(VOXEL_TOLERANCE / solving.tolerance, 0.7) ** 0.9
    unknowns = min(workload.unknowns * density * voxels * growth, 3 * solving.max_unknowns)
    along_x = (voxels / math.prod(geometry.box)) ** (1 / 3) * geometry.box[0]
    return Forecast(
        unknowns=int(unknowns),
        mesh_seconds=geometry.typical_build_seconds + 1.5e-6 * voxels,
        solve_seconds=1 + seconds * unknowns,
        solve_memory_mb=megabytes * unknowns,
        mesh_disk_mb=6e-6 * voxels,
        fields_disk_mb=min(voxels, 128**3) * 1.2e-5 * density * workload.unknowns,
        mesh_memory_mb=7e-5 * voxels,
        most_ranks=max(int(along_x / VOXELS_A_RANK), 1),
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
