"""The user's own body, from a STEP or BREP file."""

import math
import re
from pathlib import Path
from typing import Any

from meltcell.geometry import cube
from meltcell.geometry.cube import SLACK
from meltcell.geometry.family import Geometry, GeometryError, Parameter, Phase, Shape

_SIGNATURES = {
    ".step": b"ISO-10303-21",
    ".stp": b"ISO-10303-21",
    ".brep": b"CASCADE Topology",
    ".brp": b"CASCADE Topology",
}
# A STEP file's name for a length unit -> OpenCASCADE's.
_UNITS = {
    "inch": "INCH",
    "foot": "FT",
    "kilometre": "KM",
    "metre": "M",
    "centimetre": "CM",
    "millimetre": "MM",
    "micrometre": "UM",
}
# OpenCASCADE integrates over spline faces by a fixed rule: an ellipsoid comes out 4e-4 too small.
SPLINE_VOLUME_ERROR = 1e-2


class Cad(Geometry):
    family = "cad"
    symmetry = "periodic"
    parameters = (
        Parameter("file", "STEP or BREP file", "file"),
        Parameter("phase", "what the body is", "choice", choices=("melt", "solid"), default="melt"),
        Parameter(
            "cell_size", "edge of the cell", low=1e-9, high=1e9, default=1, units="file unit"
        ),
        Parameter("origin", "lowest corner of the cell", "point", default=0, units="file unit"),
        Parameter("series", "name shared by bodies that lie on one curve", "label", default=""),
    )

    def check(self) -> None:
        path = Path(self["file"])
        if path.suffix.lower() not in _SIGNATURES:
            raise self._fault(f"must end in one of {', '.join(_SIGNATURES)}")
        try:
            with path.open("rb") as file:
                start = file.read(4096)
        except OSError as error:
            raise self._fault(f"cannot be read: {error.strerror}") from None
        if _SIGNATURES[path.suffix.lower()] not in start:
            raise self._fault("is empty" if not start else f"is not a {path.suffix} file inside")

    def build(self, occ: Any, phase: Phase) -> Shape:
        bodies, notes = self._read(occ)
        pieces = self._wrap(occ, bodies, notes)
        # Cutting with whole pieces, not clipped ones, spares the kernel coincident faces.
        whole = [tag for _, tag in occ.copy([(3, piece) for piece in pieces])]
        body = cube.select(occ, pieces, inside=True) if pieces else []
        volume = sum(occ.getMass(3, tag) for tag in body)
        if not SLACK < volume < 1 - SLACK:
            state = "leaves the cell empty" if volume < 0.5 else "fills the whole cell"
            raise self._fault(f"{state}; check cell_size and origin")
        self._check_periodic(occ, body)
        moved = _move_off_tangent_faces(occ, body, notes)
        tools = moved or (body if phase == self["phase"] else whole)
        occ.remove([e for e in occ.getEntities(3) if e[1] not in tools], recursive=True)
        volumes = tools if phase == self["phase"] else cube.select(occ, tools, inside=False)
        porosity = volume if self["phase"] == "melt" else 1 - volume
        slack = SPLINE_VOLUME_ERROR * min(volume, 1 - volume)
        return Shape(volumes, porosity, porosity_slack=slack, notes=notes)

    def whole_melt_bodies(self, occ: Any) -> list[int]:
        return self._read(occ)[0] if self["phase"] == "melt" else []

    def _read(self, occ: Any) -> tuple[list[int], list[str]]:
        """The file's solids, with the cell scaled to the unit cube."""
        import gmsh

        unit, size = self._unit(), self["cell_size"]
        gmsh.option.setString("Geometry.OCCTargetUnit", _UNITS.get(unit, "MM"))
        gmsh.option.setNumber("Geometry.OCCScaling", 1 / size)
        try:
            kind = "brep" if unit == "file unit" else "step"
            entities = occ.importShapes(self["file"], format=kind)
        except Exception:  # gmsh raises nothing more specific
            raise self._fault("cannot be read: it is damaged or cut short") from None
        solids = [entity for entity in entities if entity[0] == 3]
        if not solids:
            raise self._fault("holds no solid; surfaces alone enclose no volume")
        occ.translate(solids, *(-x / size for x in self["origin"]))

        boxes = [occ.getBoundingBox(*solid) for solid in solids]
        low, high = min(min(box[:3]) for box in boxes), max(max(box[3:]) for box in boxes)
        if low < -1.5 or high > 2.5:
            raise self._fault(
                f"reaches from {low:.4g} to {high:.4g} cell edges, far outside a cell of "
                f"{size:g} {unit}; set cell_size and origin in the file's own unit"
            )
        return [tag for _, tag in solids], [f"the cell's edge is {size:g} {unit}"]

    def _unit(self) -> str:
        path = Path(self["file"])
        if path.suffix.lower() in (".brep", ".brp"):
            return "file unit"
        text = re.sub(r"\s", "", path.read_text("latin-1").lower())
        records = [record for record in text.split(";") if "length_unit()" in record]
        # A converted unit is defined through an SI one, so it takes precedence.
        converted = re.findall(r"conversion_based_unit\('(\w+)'", "".join(records))
        metric = re.findall(r"si_unit\((?:\.(\w+)\.|\$),\.metre\.\)", "".join(records))
        names = {name.replace("meter", "metre") for name in converted}
        names = names or {prefix + "metre" for prefix in metric} or {"millimetre"}
        if len(names) > 1 or not names <= _UNITS.keys():
            found, known = ", ".join(sorted(names)), ", ".join(_UNITS)
            raise self._fault(f"has lengths in {found}; export it in one of {known}")
        return names.pop()

    def _wrap(self, occ: Any, bodies: list[int], notes: list[str]) -> list[int]:
        """What overshoots both faces is cut off; what crosses one comes back through the other."""
        pieces, sticks_out = [], False
        for body in bodies:
            box = occ.getBoundingBox(3, body)
            sticks_out |= min(box[:3]) < -SLACK or max(box[3:]) > 1 + SLACK
            if any(box[k] > 1 - SLACK or box[k + 3] < SLACK for k in range(3)):
                occ.remove([(3, body)], recursive=True)
                continue
            short = tuple(k for k in range(3) if box[k] > SLACK or box[k + 3] < 1 - SLACK)
            pieces += cube.images(occ, body, short)
        if sticks_out:
            notes.append("the body sticks out of the cell, and was wrapped or cut to fit")
        return pieces

    def _check_periodic(self, occ: Any, body: list[int]) -> None:
        for axis, name in enumerate("xyz"):
            near, far = (_footprint(occ, body, axis, position) for position in (0, 1))
            # A slit may lie against a face: its wall is then the face itself.
            if math.isclose(abs(near[0] - far[0]), 1, abs_tol=SLACK):
                continue
            if math.dist(near, far) > 10 * SLACK + 1e-4 * near[0]:
                raise self._fault(
                    f"is not periodic: it covers {near[0]:.4g} of the cell's low {name} face and "
                    f"{far[0]:.4g} of the high one, and the two do not coincide"
                )

    def _fault(self, what: str) -> GeometryError:
        return GeometryError(f"file {self['file']} {what}", "file")


def _faces_of(occ: Any, volumes: list[int]) -> set[int]:
    return {face for tag in volumes for loop in occ.getSurfaceLoops(tag)[1] for face in loop}


def _footprint(occ: Any, body: list[int], axis: int, position: float) -> list[float]:
    """Area, first and second moments of what the body covers of one face."""
    moments = [0.0] * 6
    u, v = (k for k in range(3) if k != axis)
    for face in _faces_of(occ, body).intersection(cube.faces_at(occ, axis, position)):
        area, centre = occ.getMass(2, face), occ.getCenterOfMass(2, face)
        inertia, x, y = occ.getMatrixOfInertia(2, face), centre[u], centre[v]
        own = [0, 0, 0, inertia[4 * v], inertia[4 * u], -inertia[3 * u + v]]
        powers = [1, x, y, x * x, y * y, x * y]
        moments = [m + o + area * p for m, o, p in zip(moments, own, powers, strict=True)]
    return moments


def _move_off_tangent_faces(occ: Any, body: list[int], notes: list[str]) -> list[int]:
    """A face that the body only grazes would leave a cusp, so cut the medium elsewhere.

    Returns the body in the shifted cell, or nothing if no face is grazed.
    """
    moved: list[int] = []
    for axis, name in enumerate("xyz"):
        for tag in body:
            box = occ.getBoundingBox(3, tag)
            near, far = box[axis] < SLACK, box[axis + 3] > 1 - SLACK
            own = _faces_of(occ, [tag])
            if near != far and own.isdisjoint(cube.faces_at(occ, axis, int(far))):
                step = [0.0] * 3
                step[axis] = (1 - box[axis] - box[axis + 3]) / 2
                occ.translate([(3, piece) for piece in body], *step)
                pieces = [image for piece in body for image in cube.images(occ, piece, (axis,))]
                moved = body = cube.select(occ, pieces, inside=True)
                notes.append(f"the cell was shifted by {step[axis]:.4g} in {name}, off a tangent")
                break
    return moved
