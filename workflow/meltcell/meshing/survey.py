"""Check a mesh's volume against its shape's, and find which of its pieces span the medium."""

from dataclasses import replace

import numpy as np

from meltcell.geometry.family import PHASES, Phase, Shape, phases_in
from meltcell.meshing import connectivity
from meltcell.meshing.info import MeshInfo
from meltcell.meshing.mesh import Mesh, MeshError

# A mesh that is off by this share of the volume is tried again, unless the volume seems at fault.
SUSPECT_VOLUME = 1e-3
_LOOSE_PIECES = {"melt": "isolated melt pockets", "solid": "loose solid grains"}


def may_miss_a_feature(mesh: Mesh, shape: Shape) -> bool:
    """Elements that cut off a tip can lie close to the wall at all their own points."""
    exact, volume, misfit = _volumes(mesh, shape)
    suspect = SUSPECT_VOLUME * min(exact, 1 - exact)
    return suspect < abs(volume - exact) - misfit < shape.porosity_slack


def surveyed(mesh: Mesh, shape: Shape) -> Mesh:
    """The mesh with its `info`, and without pockets or loose grains if it is of one phase."""
    info = MeshInfo(
        porosity=_checked_porosity(mesh, shape),
        unmeshed_volume=shape.loose_volume,
        connected={} if shape.melt_is_connected is None else {"melt": shape.melt_is_connected},
        plugged={_measured_phase(mesh): shape.plugged_volume},
        shape_error=shape.relative_error,
        tip_error=shape.tip_error,
        thread_area=shape.thread_area,
        thread_conductance=shape.thread_conductance,
        shape=shape.properties,
        notes=shape.notes,
    )
    if mesh.phase != "both":
        return _spanning_part(mesh, _measured_phase(mesh), info)
    parts = {phase: mesh.subset(mesh.tags == tag) for tag, phase in enumerate(PHASES)}
    info = replace(
        info,
        directions=np.eye(3).tolist(),
        connected={p: bool(np.vstack(connectivity.pieces(m)[1]).any()) for p, m in parts.items()},
        plugged=info.plugged | {"solid": shape.plugged_solid_volume},
    )
    return replace(mesh, info=info)


def _measured_phase(mesh: Mesh) -> Phase:
    return phases_in(mesh.phase)[0]


def _volumes(mesh: Mesh, shape: Shape) -> tuple[float, float, float]:
    """A phase's volume by the shape and by the mesh, and how well the mesh follows the walls."""
    phase = _measured_phase(mesh)
    volumes = mesh.share_of_cell * mesh.volumes() * (mesh.tags == PHASES.index(phase))
    exact = shape.porosity if phase == "melt" else 1 - shape.porosity
    volume = float(volumes.sum()) + shape.loose_volume + shape.plugged_volume
    return exact, volume - shape.plugged_solid_volume, float(2 * volumes @ mesh.misfit)


def _checked_porosity(mesh: Mesh, shape: Shape) -> float:
    exact, volume, misfit = _volumes(mesh, shape)
    allowed = misfit + 1e-4 * min(exact, 1 - exact) + shape.porosity_slack
    if not abs(volume - exact) <= allowed:
        raise MeshError(
            f"the {_measured_phase(mesh)} mesh has volume {volume:.8g}, but the exact shape has "
            f"{exact:.8g}: the CAD kernel built the wrong body"
        )
    if len(mesh) and shape.porosity_slack and abs(volume - exact) > misfit:
        return volume if _measured_phase(mesh) == "melt" else 1 - volume
    return shape.porosity


def _spanning_part(mesh: Mesh, phase: Phase, info: MeshInfo) -> Mesh:
    """Drop melt pockets and loose grains, whose averages are known, and say so."""
    exact, unmeshed = info.porosity if phase == "melt" else 1 - info.porosity, info.unmeshed_volume
    loose, directions = exact, np.zeros((3, 3))
    if len(mesh):
        labels, periods = connectivity.pieces(mesh)
        spanning = np.array([piece.any() for piece in periods])[labels]
        directions = connectivity.projector(np.vstack(periods))
        volumes, mesh = mesh.volumes(), mesh.subset(spanning)
        share = float(volumes[~spanning].sum() / volumes.sum())
        loose = exact if share == 1 else unmeshed + (exact - unmeshed) * share

    notes = list(info.notes)
    if loose:
        notes.append(f"{_LOOSE_PIECES[phase]} fill {loose:.4g} of the cell")
    if (count := round(np.trace(directions))) in (1, 2):
        notes.append(f"the {phase} spans the cell in {count} of 3 directions")
    info = replace(
        info,
        loose_volume=loose,
        directions=directions.tolist(),
        connected=info.connected | {phase: count > 0},
        notes=notes,
    )
    return replace(mesh, info=info)
