"""The mesh job for voxels: find the wall, and keep the parts of the region that span the medium."""

import time

import numpy as np

from meltcell.geometry.family import PHASES, GeometryError, Region, Voxels, phases_in
from meltcell.meshing.info import MeshInfo
from meltcell.meshing.voxels import remarks
from meltcell.meshing.voxels.clusters import clusters_of
from meltcell.meshing.voxels.corners import Continuation
from meltcell.meshing.voxels.doubt import doubts_of
from meltcell.meshing.voxels.greys import shares_of
from meltcell.meshing.voxels.lattice import VoxelMesh, preview_step
from meltcell.meshing.voxels.wall import find_wall
from meltcell.support.versions import loaded_versions

# A cube that the wall cuts makes about this many times the work of a whole one.
CUT_WORK = 4
MIRRORS = "the sample is mirrored across its faces, which hides the tensors' off-diagonal terms"


def mesh_voxels(voxels: Voxels, region: Region, mesh_size: float | None = None) -> VoxelMesh:
    started, around = time.perf_counter(), Continuation(voxels.is_periodic)
    shares = shares_of(voxels, around)
    wall = find_wall(shares, around, is_sharp=voxels.is_exact)
    if not 0 < wall.porosity < 1:
        lacking = "solid" if wall.porosity else "melt"
        raise GeometryError(f"no {lacking} in the image stands out from its noise")
    spacing = np.divide(voxels.spacing, min(voxels.spacing))
    box = spacing * wall.heights.shape
    insides = dict(zip(PHASES, (wall.heights > 0, wall.heights < 0), strict=True))
    clusters = {phase: clusters_of(insides[phase], box, around.is_periodic) for phase in PHASES}

    slopes = wall.cubes.gradients()
    # A plane crosses as many cubes as its three shadows have area.
    steepness = np.linalg.norm(slopes / spacing[:, None], axis=0) + 1e-12
    areas = spacing.prod() * steepness / (np.abs(slopes).sum(axis=0) + 1e-12)
    for axis, places in enumerate(wall.cubes.places):
        areas[np.isin(places, (0, wall.heights.shape[axis]))] *= 1 if around.is_periodic else 0.5
    areas = np.minimum(areas, spacing.prod())
    doubts = doubts_of(wall, shares) * np.linalg.norm(slopes, axis=0) / steepness
    mean_width = 4 * wall.porosity * box.prod() / areas.sum()

    phase, heights = phases_in(region)[0], wall.heights
    if region != "both":
        heights = np.where(clusters[phase].spanning, np.abs(heights), -np.abs(heights))
    corners = around.corners(heights)
    in_cubes = np.zeros_like(corners)
    in_cubes[wall.cubes.places] = doubts
    cut = np.bincount(wall.cubes.places[0], minlength=len(corners) - 1)
    whole = (corners[1:] > (-np.inf if region == "both" else 0)).sum(axis=(1, 2))

    spanning = {
        p: float(clusters[p].spanning.sum() / max(int(insides[p].sum()), 1)) for p in PHASES
    }
    volumes = {"melt": wall.porosity, "solid": 1 - wall.porosity}
    notes = [*voxels.notes, *[MIRRORS] * (not around.is_periodic)]
    notes += [note for p in PHASES for note in remarks.on_clusters(p, insides[p], clusters[p])]
    if not voxels.is_exact:  # a drawn surface may well be meant as a closed pocket
        for each in dict.fromkeys(("melt", phase)):
            notes += remarks.on_percolation(each, clusters[each])
    notes += remarks.on_narrowness(clusters["melt"], mean_width, box, around)
    info = MeshInfo(
        wall.porosity,
        loose_volume=0.0 if region == "both" else volumes[phase] * (1 - spanning[phase]),
        directions=(np.eye(3) if region == "both" else clusters[phase].directions).tolist(),
        connected={p: spanning[p] > 0 for p in PHASES},
        plugged=dict.fromkeys(PHASES, 0.0),
        shape={
            "porosity_wall_error": float(doubts @ areas / box.prod()),
            "connected_porosity": wall.porosity * spanning["melt"],
            "loose_solid": volumes["solid"] * (1 - spanning["solid"]),
            "mean_channel_width": float(mean_width),
            "scan_blur": wall.blur,
            "scan_noise": shares.noise,
        },
        notes=notes,
        versions=loaded_versions(["numpy", "scipy"]),
        mesh_seconds=time.perf_counter() - started,
    )
    return VoxelMesh(
        corners,
        in_cubes,
        tuple(spacing.tolist()),
        around.is_periodic,
        region,
        info,
        workload=(whole + CUT_WORK * cut).tolist(),
        is_exact=voxels.is_exact,
        mesh_size=mesh_size,
        previews=_previews(voxels.values, wall.heights),
    )


def _previews(values: np.ndarray, heights: np.ndarray) -> dict[str, np.ndarray]:
    step = preview_step(heights.shape)
    found = {"melt": heights[::step, ::step, ::step].astype(np.float16)}
    for axis, name in enumerate("xyz"):
        slices = (each.take(heights.shape[axis] // 2, axis) for each in (values, heights))
        found[name] = np.array([*slices], np.float32)
    return found
