"""The mesh job: build one phase, fill it with curved elements, and check the result."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import gmsh
import numpy as np

from meltcell.campaign.settings import PAPER_MESH_SIZE, MeshSettings
from meltcell.campaign.versions import loaded_versions
from meltcell.geometry.family import Geometry, Phase, Shape
from meltcell.meshing import (
    connectivity,
    curving,
    deflating,
    periodic,
    reference,
    seeding,
    sleeves,
    straight,
    tiling,
    untangling,
)
from meltcell.meshing.deadline import Deadline, coordinates
from meltcell.meshing.mesh import Mesh, MeshError
from meltcell.meshing.reference import Floats
from meltcell.meshing.sizing import Resolution, SizeField, resolution_for, size_field

SMALLEST_JACOBIAN_RATIO = 0.01
ATTEMPTS = 12
# A mesh that is off by this share of the volume is tried again, unless the volume seems at fault.
SUSPECT_VOLUME, ATTEMPTS_AT_THE_VOLUME = 1e-3, 3
# Gmsh's surface meshers. The last copes best near a sphere's poles, but on a whole cell it takes
# ten times as long, so there it has its turn less often.
FRONTAL, DELAUNAY, MESH_ADAPT = 6, 5, 1
WEDGE_MESHERS, CELL_MESHERS = (FRONTAL, MESH_ADAPT), (FRONTAL, DELAUNAY) * 2 + (MESH_ADAPT,)


def mesh_phase(
    geometry: Geometry, phase: Phase, settings: MeshSettings, deadline: Deadline | None = None
) -> Mesh:
    """The checked mesh of the parts of the phase that span the medium; empty if none does."""
    started, deadline = time.perf_counter(), deadline or Deadline()
    cubic, curved = geometry.symmetry == "cubic", settings.method == "curved"
    with gmsh_model() as occ:
        deadline.building(f"the {phase}")
        shape = geometry.build(occ, phase)
        uses_sleeves = curved and phase == "solid"
        shape = sleeves.cut_cones(shape) if uses_sleeves else replace(shape, sleeves=[])
        occ.synchronize()
        mesh = Mesh.empty(phase, cubic)
        if shape.volumes or not shape.loose_volume:
            resolution = _resolution(shape, phase, cubic, settings)
            mesh = _fill(shape, phase, cubic, resolution, curved, deadline)
    mesh = _spanning_part(mesh, replace(shape, porosity=_checked_porosity(mesh, shape)))
    if settings.whole_cell and cubic and len(mesh):
        mesh = tiling.octant_to_cell(mesh)
    mesh.info["versions"] = loaded_versions(["gmsh", "fenics-basix", "numpy"])
    mesh.info["mesh_seconds"] = time.perf_counter() - started
    return mesh


def _resolution(shape: Shape, phase: Phase, cubic: bool, settings: MeshSettings) -> Resolution:
    resolution = resolution_for(settings.tolerance, phase, shape)
    largest = min(resolution.largest, settings.mesh_size or 1.0)
    if settings.method == "paper":
        largest = settings.mesh_size or PAPER_MESH_SIZE
    # With fewer than three elements across the cell, two edges could join the same two vertices.
    return replace(resolution, largest=largest if cubic else min(largest, 0.25))


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """An empty model, as its OpenCASCADE kernel."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in {
            "General.Terminal": 0,
            "General.NumThreads": 1,
            "Mesh.MeshSizeFromPoints": 0,
            "Mesh.MeshSizeExtendFromBoundary": 0,
            "Mesh.MinimumCirclePoints": 3,
            "Mesh.MinimumCurvePoints": 2,
            "Mesh.LcIntegrationPrecision": 1e-3,
        }.items():
            gmsh.option.setNumber(name, value)
        yield gmsh.model.occ
    finally:
        gmsh.finalize()


def _fill(
    shape: Shape,
    phase: Phase,
    cubic: bool,
    resolution: Resolution,
    curved: bool,
    deadline: Deadline,
) -> Mesh:
    """Mesh the model, finer around folded elements until none is left."""
    planes = straight.WEDGE_PLANES if cubic else straight.CUBE_PLANES
    walls = [] if cubic else periodic.pair_faces()
    interface = straight.interface_surfaces(planes) + walls
    if not cubic:
        seeding.seed_closed_splines(interface)
    gmsh.option.setNumber("Mesh.MeshSizeMax", resolution.largest)
    sizes = SizeField(resolution)
    if curved:
        gmsh.model.mesh.setSizeCallback(deadline.watching(lambda x, y, z, size: size))
        sizes = size_field(shape, phase, interface, resolution, is_unknown=not cubic)
        gmsh.model.mesh.setSizeCallback(deadline.watching(lambda x, y, z, _: sizes.at(x, y, z)))

    meshers: tuple[int, ...] = WEDGE_MESHERS if cubic else CELL_MESHERS
    if shape.plugged_volume:  # around plugs the first often gives up, and gmsh turns to the slowest
        meshers = meshers[1:]
    for attempt in range(ATTEMPTS):
        deadline.filling(sizes.finest(), resolution.largest)
        gmsh.option.setNumber("Mesh.RandomSeed", attempt + 1)
        gmsh.option.setNumber("Mesh.Algorithm", meshers[attempt % len(meshers)])
        try:
            flat = straight.generate(interface, planes)
            deadline.check()
            mesh = _curve(flat, shape, phase, cubic, resolution if curved else None)
            ratios = untangling.jacobian_ratios(mesh.nodes)
            if ratios.min() >= SMALLEST_JACOBIAN_RATIO:
                tiled = _tile(mesh, sum(map(len, flat.triangles.values())))
                if shape.inflations:
                    tiled, ratios = deflating.deflate(tiled, flat, shape.inflations)
                if attempt < ATTEMPTS_AT_THE_VOLUME and _may_miss_a_feature(tiled, shape):
                    raise MeshError("the mesh's volume is not quite the shape's")
                if ratios.min() >= SMALLEST_JACOBIAN_RATIO:
                    return tiled
        except MeshError as error:
            deadline.check()
            fault = str(error)
            deadline.retrying(fault)
            gmsh.option.setNumber("Mesh.MeshSizeFactor", 0.85 ** (attempt + 1))
            continue
        for centre in mesh.corners[ratios < SMALLEST_JACOBIAN_RATIO].mean(axis=1):
            sizes.add(centre[None], 0.6 * sizes.at(*centre))
        worst = mesh.corners[ratios.argmin()].mean(axis=0)
        fault = f"the Jacobian ratio is {ratios.min():.2g} near {coordinates(worst)}"
        deadline.retrying(fault)
    raise MeshError(f"no valid mesh of the {phase} in {ATTEMPTS} attempts: {fault}")


def _curve(
    flat: straight.StraightMesh,
    shape: Shape,
    phase: Phase,
    cubic: bool,
    resolution: Resolution | None,
) -> Mesh:
    """Without a resolution the elements stay straight."""
    nodes = flat.points[flat.cells]
    if resolution:
        planes = straight.WEDGE_PLANES if cubic else straight.CUBE_PLANES
        nodes = curving.curved_nodes(flat)
        if parted := untangling.split_chords(flat, nodes):
            flat, nodes = parted, curving.curved_nodes(parted)
        nodes = untangling.untangle(flat, nodes, planes)
    mesh = Mesh(flat.cells, nodes, _misfit(flat, nodes), phase, cubic)
    if not (resolution and shape.sleeves):
        return mesh
    walls = dict(flat.triangles)
    for sleeve in shape.sleeves:
        if cone := [tag for tag in walls if sleeves.is_around(sleeve, flat.points[walls[tag]])]:
            triangles = np.vstack([walls.pop(tag) for tag in cone])
            mesh = sleeves.fill(mesh, triangles, sleeve, resolution.angle)
    # A filled cone is no interface, so it no longer matters how well it was drawn.
    mesh.misfit[: len(nodes)] = _misfit(replace(flat, triangles=walls), nodes)
    return mesh


def _misfit(flat: straight.StraightMesh, nodes: Floats) -> Floats:
    return np.abs(curving.missing_volume(flat, nodes)).sum(axis=1) / reference.volumes(nodes)


def _tile(piece: Mesh, interface_facets: int) -> Mesh:
    """A seam left open would act as a crack or a wall, so count the facets without a neighbour."""
    mesh = tiling.wedge_to_octant(piece) if piece.octant else tiling.close_periodic(piece)
    if len(mesh.interface_facets()[0]) != interface_facets * len(mesh) // len(piece):
        raise MeshError("the mesh has an open seam")
    return mesh


def _measured(mesh: Mesh, shape: Shape) -> tuple[float, float, float]:
    """The phase's volume by the shape and by the mesh, and how well the mesh follows the walls."""
    volumes = mesh.copies * mesh.volumes()
    exact = shape.porosity if mesh.phase == "melt" else 1 - shape.porosity
    volume = float(volumes.sum()) + shape.loose_volume + shape.plugged_volume
    return exact, volume, float(2 * volumes @ mesh.misfit)


def _may_miss_a_feature(mesh: Mesh, shape: Shape) -> bool:
    """Elements that cut off a tip can lie close to the wall at all their own points."""
    exact, volume, misfit = _measured(mesh, shape)
    suspect = SUSPECT_VOLUME * min(exact, 1 - exact)
    return suspect < abs(volume - exact) - misfit < shape.porosity_slack


def _checked_porosity(mesh: Mesh, shape: Shape) -> float:
    exact, volume, misfit = _measured(mesh, shape)
    allowed = misfit + 1e-4 * min(exact, 1 - exact) + shape.porosity_slack
    if not abs(volume - exact) <= allowed:
        raise MeshError(
            f"the {mesh.phase} mesh has volume {volume:.8g}, but the exact shape has {exact:.8g}: "
            "the CAD kernel built the wrong body"
        )
    if len(mesh) and shape.porosity_slack and abs(volume - exact) > misfit:
        return volume if mesh.phase == "melt" else 1 - volume
    return shape.porosity


def _spanning_part(mesh: Mesh, shape: Shape) -> Mesh:
    """Drop melt pockets and loose grains, whose averages are known, and say so."""
    exact = shape.porosity if mesh.phase == "melt" else 1 - shape.porosity
    loose, directions = exact, np.zeros((3, 3))
    if len(mesh):
        labels, periods = connectivity.pieces(mesh)
        spanning = np.array([piece.any() for piece in periods])[labels]
        directions = connectivity.projector(np.vstack(periods))
        volumes, mesh = mesh.volumes(), mesh.subset(spanning)
        share = float(volumes[~spanning].sum() / volumes.sum())
        loose = exact if share == 1 else shape.loose_volume + (exact - shape.loose_volume) * share

    notes = list(shape.notes)
    if loose:
        what = "isolated melt pockets" if mesh.phase == "melt" else "loose solid grains"
        notes.append(f"{what} fill {loose:.4g} of the cell")
    if (count := round(np.trace(directions))) in (1, 2):
        notes.append(f"the {mesh.phase} spans the cell in {count} of 3 directions")
    info = {
        "porosity": shape.porosity,
        "loose_volume": loose,
        "directions": directions.tolist(),
        "shape_error": shape.relative_error,
        "shape": shape.properties,
        "notes": notes,
        "unmeshed_volume": shape.loose_volume,
    }
    return replace(mesh, info=info)
