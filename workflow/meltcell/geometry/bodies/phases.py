"""From a drawn body to its phases as the mesher wants them: no cusp, no tight rim, nothing idle."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from meltcell.geometry import cube
from meltcell.geometry.bodies import flat_pockets, periodicity, spanning
from meltcell.geometry.bodies.contacts import find_contacts
from meltcell.geometry.bodies.extent import box_of
from meltcell.geometry.bodies.volume import volume_of
from meltcell.geometry.family import UNIT_CUBE, Phase, Point, Shape


class Drawing(NamedTuple):
    phase: Phase
    body: list[int]  # cut to the cell
    # The same before the cut. Cutting with these spares the kernel coincident faces.
    whole: list[int]
    volume: float  # as a share of the cell
    notes: list[str]
    edges: Point = UNIT_CUBE  # of the cell


def build_phase(occ: Any, drawn: Drawing, phase: Phase, shape: Shape) -> Shape:
    """Complete the shape, and leave nothing but its volumes in the model."""
    drawn, edges = _off_tangent_faces(occ, drawn, shape.notes), drawn.edges
    pockets: list[flat_pockets.Pocket] = []
    if phase == "solid":
        drawn, pockets = _with_pockets_inflated(occ, drawn)

    is_body = phase == drawn.phase
    contacts = []
    if not is_body or len(_loose(occ, drawn.body, edges)) < len(drawn.body):
        contacts = [
            each for each in find_contacts(occ, drawn.body, edges) if each.in_body == is_body
        ]
    plugs = [ball for contact in contacts for ball in contact.add_plugs(occ)]
    volumes = drawn.body
    if not is_body:
        volumes = cube.select(occ, plugs + drawn.whole, inside=False, edges=edges)
    elif plugs:
        volumes = [tag for _, tag in occ.cut(_solids(volumes), _solids(plugs))[0]]

    loose = _loose(occ, volumes, edges)
    volumes = [tag for tag in volumes if tag not in loose]
    plugged = sum(contact.volume for contact in contacts)
    shape = replace(
        shape,
        volumes=volumes,
        loose_volume=volume_of(occ, loose, edges),
        plugged_volume=plugged,
        necks=[neck for contact in contacts for neck in contact.necks()],
        inflations=flat_pockets.inflations(occ, volumes, pockets, edges) if pockets else [],
    )
    _remove_all_but(occ, volumes)
    return shape


def build_both(occ: Any, drawn: Drawing, shape: Shape) -> Shape:
    """The same for both phases. Pockets and loose grains stay, and each plug joins its walls."""
    drawn, pockets = _with_pockets_inflated(occ, _off_tangent_faces(occ, drawn, shape.notes))
    edges = drawn.edges
    contacts = find_contacts(occ, drawn.body, edges)
    in_body, beside = (
        [each for each in contacts if each.in_body == side] for side in (True, False)
    )
    cut_from_body, added_to_body = (
        [ball for contact in each for ball in contact.add_plugs(occ)] for each in (in_body, beside)
    )
    if added_to_body and not cut_from_body:
        # The kernel cuts bodies that touch out of the cell more surely than it fuses them.
        outside = cube.select(occ, added_to_body + drawn.whole, inside=False, edges=edges)
        rest, body = cube.partition(occ, cube.add_box(occ, edges), outside)
    else:
        body = drawn.body
        if added_to_body:
            body = cube.select(occ, added_to_body + drawn.whole, inside=True, edges=edges)
        if cut_from_body:
            body = [tag for _, tag in occ.cut(_solids(body), _solids(cut_from_body))[0]]
        body, rest = cube.partition(occ, cube.add_box(occ, edges), body)

    sides = (body, in_body), (rest, beside)
    (melt, in_melt), (solid, in_solid) = sides if drawn.phase == "melt" else sides[::-1]
    shape = replace(
        shape,
        volumes=melt + solid,
        melt_volumes=melt,
        plugged_volume=sum(contact.volume for contact in in_melt),
        plugged_solid_volume=sum(contact.volume for contact in in_solid),
        necks=[neck for contact in contacts for neck in contact.necks()],
        inflations=flat_pockets.inflations(occ, solid, pockets, edges) if pockets else [],
    )
    _remove_all_but(occ, shape.volumes)
    return shape


def _off_tangent_faces(occ: Any, drawn: Drawing, notes: list[str]) -> Drawing:
    # Shifting is a help and no need, and the kernel may fail to rejoin grains that touch.
    with suppress(Exception):  # gmsh raises nothing more specific
        shifts: list[str] = []
        body = _copies(occ, drawn.body)
        if moved := periodicity.move_off_tangent_faces(occ, body, shifts, drawn.edges):
            drawn = drawn._replace(body=moved, whole=moved)
            notes.extend(shifts)
    return drawn


def _remove_all_but(occ: Any, volumes: list[int]) -> None:
    occ.remove([each for each in occ.getEntities(3) if each[1] not in volumes], recursive=True)
    for dimension in (2, 1, 0):  # the kernel keeps those that bound a volume
        occ.remove(occ.getEntities(dimension))


def _with_pockets_inflated(occ: Any, drawn: Drawing) -> tuple[Drawing, list[flat_pockets.Pocket]]:
    """The drawing as it is, or else its melt with the flat pockets inflated."""
    melt, edges = drawn.body, drawn.edges
    if drawn.phase == "solid":
        melt = cube.select(occ, _copies(occ, drawn.whole), inside=False, edges=edges)
    islands = spanning.islands(occ, melt, edges)
    flat = [each for each in islands if flat_pockets.is_flat(occ, each, edges)]
    rest = [tag for tag in melt if not any(tag in island for island in flat)]
    try:
        as_drawn = drawn.whole if drawn.phase == "melt" else []
        bodies = [flat_pockets.in_one_piece(occ, island, as_drawn, edges) for island in flat]
        pockets = flat_pockets.inflate(occ, bodies, rest, edges)
    except Exception:  # gmsh raises nothing more specific; uninflated, they only take longer
        pockets = []
    if not pockets:
        return drawn, []
    whole = rest + [
        image
        for body in _copies(occ, bodies)
        for image in cube.images(occ, body, box=box_of(occ, body, edges), edges=edges)
    ]
    body = cube.select(occ, _copies(occ, whole), inside=True, edges=edges)
    return drawn._replace(phase="melt", body=body, whole=whole), pockets


def _loose(occ: Any, volumes: list[int], edges: Point) -> set[int]:
    return {tag for island in spanning.islands(occ, volumes, edges) for tag in island}


def _solids(tags: list[int]) -> list[tuple[int, int]]:
    return [(3, tag) for tag in tags]


def _copies(occ: Any, tags: list[int]) -> list[int]:
    return [tag for _, tag in occ.copy(_solids(tags))]
