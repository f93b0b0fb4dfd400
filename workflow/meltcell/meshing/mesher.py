"""The mesh job: build a region of the cell, fill it with curved elements, and check the result."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import gmsh
import numpy as np

from meltcell.geometry.family import Geometry, Point, Region, Shape
from meltcell.meshing import (
    curving,
    deflating,
    grains,
    periodic,
    radial,
    reference,
    seeding,
    sleeves,
    straight,
    survey,
    tiling,
    untangling,
)
from meltcell.meshing.deadline import Deadline, coordinates
from meltcell.meshing.mesh import Mesh, MeshError
from meltcell.meshing.settings import PAPER_MESH_SIZE, MeshSettings
from meltcell.meshing.sizing import Resolution, SizeField, resolution_for, size_field
from meltcell.support.arrays import Floats
from meltcell.support.versions import loaded_versions

SMALLEST_JACOBIAN_RATIO = 0.01
ATTEMPTS = 12
# After so many meshes that all miss the shape's volume a little, the volume is taken to be off.
ATTEMPTS_AT_THE_VOLUME = 3
# Gmsh's surface meshers. The last copes best near a sphere's poles, but on a whole cell it takes
# ten times as long, so there it has its turn less often.
FRONTAL, DELAUNAY, MESH_ADAPT = 6, 5, 1
WEDGE_MESHERS, CELL_MESHERS = (FRONTAL, MESH_ADAPT), (FRONTAL, DELAUNAY) * 2 + (MESH_ADAPT,)


def mesh_phase(
    geometry: Geometry, phase: Region, settings: MeshSettings, deadline: Deadline | None = None
) -> Mesh:
    """The checked mesh of both phases, or of the parts of one that span the medium, if any do."""
    started, deadline = time.perf_counter(), deadline or Deadline()
    cubic, curved = geometry.symmetry == "cubic", settings.method == "curved"
    with gmsh_model() as occ:
        deadline.building(_in_words(phase))
        shape, uses_sleeves = _built(geometry, phase, occ), curved and phase == "solid"
        phase = "solid" if phase == "grains" else phase
        shape = sleeves.cut_cones(shape) if uses_sleeves else replace(shape, sleeves=[])
        occ.synchronize()
        mesh = Mesh.empty(phase, cubic)
        if shape.patches:
            mesh = tiling.wedge_to_octant(radial.mesh_of(shape, settings))
        elif shape.volumes or not shape.loose_volume:
            resolution = _resolution(shape, phase, geometry, settings)
            mesh = _fill(shape, phase, cubic, geometry.box, resolution, curved, deadline)
            if shape.grain_centres:
                mesh = grains.labelled(mesh, shape.grain_centres, is_graded=curved)
    mesh = survey.surveyed(mesh, shape)
    if settings.whole_cell and cubic and len(mesh):
        mesh = tiling.octant_to_cell(mesh)
    versions = loaded_versions(["gmsh", "fenics-basix", "numpy"])
    info = replace(mesh.info, versions=versions, mesh_seconds=time.perf_counter() - started)
    return replace(mesh, info=info)


def _built(geometry: Geometry, region: Region, occ: Any) -> Shape:
    if region == "grains":
        return geometry.build_grains(occ)
    return geometry.build_both(occ) if region == "both" else geometry.build(occ, region)


def _in_words(phase: Region) -> str:
    return "both phases" if phase == "both" else f"the {phase}"


def _resolution(
    shape: Shape, phase: Region, geometry: Geometry, settings: MeshSettings
) -> Resolution:
    resolution = resolution_for(settings.tolerance, phase, shape)
    largest = min(resolution.largest, settings.mesh_size or 1.0)
    if settings.method == "paper":
        largest = settings.mesh_size or PAPER_MESH_SIZE
    # With fewer than three elements across the cell, two edges could join the same two vertices.
    if geometry.symmetry != "cubic":
        largest = min(largest, 0.25 * min(geometry.box))
    return replace(resolution, largest=largest)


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
    phase: Region,
    cubic: bool,
    box: Point,
    resolution: Resolution,
    curved: bool,
    deadline: Deadline,
) -> Mesh:
    """Mesh the model, finer around folded elements until none is left."""
    planes = straight.WEDGE_PLANES if cubic else straight.faces_of_box(box)
    melt = shape.melt_volumes if cubic else periodic.cut_faces_alike(box, shape.melt_volumes)
    walls = [] if cubic else periodic.pair_faces(box)
    interface = straight.interface_surfaces(planes) + walls
    between_grains = straight.inner_surfaces() if shape.grain_centres else []
    if not cubic:
        seeding.seed_closed_splines(interface)
    gmsh.option.setNumber("Mesh.MeshSizeMax", resolution.largest)
    sizes = SizeField(resolution)
    if curved:
        gmsh.model.mesh.setSizeCallback(deadline.watching(lambda x, y, z, size: size))
        sizes = size_field(shape, phase, interface, resolution, is_unknown=not cubic)
        gmsh.model.mesh.setSizeCallback(deadline.watching(lambda x, y, z, _: sizes.at(x, y, z)))

    meshers: tuple[int, ...] = WEDGE_MESHERS if cubic else CELL_MESHERS
    if not cubic and shape.plugged_volume + shape.plugged_solid_volume:
        # Around plugs the first often gives up, and gmsh turns to the slowest.
        meshers = meshers[1:]
    for attempt in range(ATTEMPTS):
        deadline.filling(sizes.finest(), resolution.largest)
        gmsh.option.setNumber("Mesh.RandomSeed", attempt + 1)
        gmsh.option.setNumber("Mesh.Algorithm", meshers[attempt % len(meshers)])
        try:
            flat = straight.generate(interface, planes, melt, box)
            deadline.check()
            mesh = _curve(flat, shape, phase, cubic, planes, resolution if curved else None)
            ratios = untangling.jacobian_ratios(mesh.nodes)
            if ratios.min() >= SMALLEST_JACOBIAN_RATIO:
                outer = [each for tag, each in flat.triangles.items() if tag not in between_grains]
                tiled = _tile(mesh, sum(map(len, outer)))
                if shape.inflations:
                    tiled, ratios = deflating.deflate(tiled, flat, shape.inflations)
                if attempt < ATTEMPTS_AT_THE_VOLUME and survey.may_miss_a_feature(tiled, shape):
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
    raise MeshError(f"no valid mesh of {_in_words(phase)} in {ATTEMPTS} attempts: {fault}")


def _curve(
    flat: straight.StraightMesh,
    shape: Shape,
    phase: Region,
    cubic: bool,
    planes: Floats,
    resolution: Resolution | None,
) -> Mesh:
    """The mesh with its elements bent onto the interface, or straight without a resolution."""
    nodes = flat.points[flat.cells]
    if resolution:
        nodes = curving.curved_nodes(flat)
        if parted := untangling.split_chords(flat, nodes):
            flat, nodes = parted, curving.curved_nodes(parted)
        nodes = untangling.untangle(flat, nodes, planes)
    mesh = Mesh(flat.cells, nodes, _misfit(flat, nodes), phase, cubic, tags=flat.tags, box=flat.box)
    if shape.grain_centres:  # the contact lines matter as much as the walls
        return replace(mesh, misfit=mesh.misfit + curving.curve_misfit(flat, nodes))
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
    if mesh.phase == "both":  # as one body, which has no wall at all
        found, expected = replace(mesh, tags=0 * mesh.tags).interface_facets(), 0
    else:
        found, expected = mesh.interface_facets(), interface_facets * len(mesh) // len(piece)
    if len(found[0]) != expected:
        raise MeshError("the mesh has an open seam")
    return mesh
