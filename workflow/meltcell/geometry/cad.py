"""The user's own body, from a STEP or BREP file."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from meltcell.geometry import cube
from meltcell.geometry.cube import SLACK
from meltcell.geometry.family import (
    WARNING,
    Geometry,
    GeometryError,
    Parameter,
    Phase,
    Region,
    Shape,
    phases_in,
    warnings_in,
)

if TYPE_CHECKING:
    from meltcell.geometry.bodies.phases import Drawing

_SIGNATURES = {
    ".step": b"ISO-10303-21",
    ".stp": b"ISO-10303-21",
    ".brep": b"CASCADE Topology",
    ".brp": b"CASCADE Topology",
}
# Where only the kernel can measure a spline's volume, it may be this far off.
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
    typical_build_seconds = 1.5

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

    def typical_unknowns(self, phase: Region) -> float:
        # Imported here, so that an edit to the forecast makes no mesh stale.
        from meltcell.geometry.bodies.census import census_of
        from meltcell.geometry.bodies.workload import unknowns_of

        path = Path(self["file"])
        census = census_of(path, path.stat().st_mtime_ns)
        return unknowns_of(
            census, phases_in(phase)[0], self["phase"], self["cell_size"], self["origin"]
        )

    def build(self, occ: Any, phase: Phase) -> Shape:
        from meltcell.geometry.bodies.phases import build_phase  # a dry run loads no CAD kernel

        return build_phase(occ, drawn := self._read(occ), phase, self._outline(drawn))

    def build_both(self, occ: Any) -> Shape:
        from meltcell.geometry.bodies.phases import build_both

        return build_both(occ, drawn := self._read(occ), self._outline(drawn))

    def _outline(self, drawn: "Drawing") -> Shape:
        """What is known of the shape before its volumes are."""
        volume = drawn.volume
        porosity = volume if self["phase"] == "melt" else 1 - volume
        slack = SPLINE_VOLUME_ERROR * min(volume, 1 - volume)
        return Shape([], porosity, porosity_slack=slack, notes=drawn.notes)

    def inspect(self, occ: Any) -> list[str]:
        return self._read(occ).notes

    def _read(self, occ: Any) -> "Drawing":
        """The file's body in the unit cube, or a GeometryError if it makes no cell."""
        from meltcell.geometry.bodies import periodicity, suspicions
        from meltcell.geometry.bodies.phases import Drawing
        from meltcell.geometry.bodies.volume import volume_of

        bodies, notes = self._solids(occ)
        if self["phase"] == "solid":
            sheets = suspicions.melt_sheets(occ, bodies, self["cell_size"])
            notes += [WARNING + sheet for sheet in sheets]
        if suspicions.has_filled_cavity(occ, bodies):
            notes.append(
                f"{WARNING}the file may hold both phases: one of its solids fills a cavity in the "
                f"others, and all count as {self['phase']}"
            )
        pieces = periodicity.wrap(occ, bodies, notes)
        whole = [tag for _, tag in occ.copy([(3, piece) for piece in pieces])]
        body = cube.select(occ, pieces, inside=True) if pieces else []
        volume = volume_of(occ, body)
        if volume >= 1 - SLACK and len(bodies) > 1:
            raise self._fault(
                f"holds both phases: together its {len(bodies)} solids fill the whole cell. Export "
                "the melt alone or the solid alone, and say which with `phase`"
            )
        if not SLACK < volume < 1 - SLACK:
            state = "leaves the cell empty" if volume < 0.5 else "fills the whole cell"
            raise self._fault(f"{state}; check cell_size and origin")
        if difference := periodicity.mismatch(occ, body):
            causes = "".join(f"; {warning}" for warning in warnings_in("; ".join(notes))[:1])
            raise self._fault(f"is not periodic: {difference}{causes}")
        return Drawing(self["phase"], body, whole, volume, notes)

    def _solids(self, occ: Any) -> tuple[list[int], list[str]]:
        """The file's solids, with the cell scaled to the unit cube."""
        from meltcell.geometry.bodies.extent import reach

        size = self["cell_size"]
        entities, unit = self._import(occ)
        solids = [tag for dimension, tag in entities if dimension == 3]
        if not solids:
            raise self._fault("holds no solid; surfaces alone enclose no volume")
        occ.translate([(3, tag) for tag in solids], *(-x / size for x in self["origin"]))

        if any(abs(at - 0.5) > 2 for tag in solids for at in occ.getBoundingBox(3, tag)):
            low = min(reach(occ, solids, axis, high=False) for axis in range(3))
            high = max(reach(occ, solids, axis, high=True) for axis in range(3))
            if low < -1.5 or high > 2.5:
                raise self._fault(
                    f"reaches from {low:.4g} to {high:.4g} cell edges, far outside a cell of "
                    f"{size:g} {unit}; set cell_size and origin in the file's own unit"
                )
        return solids, [f"the cell's edge is {size:g} {unit}"]

    def _import(self, occ: Any) -> tuple[list[tuple[int, int]], str]:
        """What the file holds, in cell edges, and the name of its unit."""
        import gmsh

        from meltcell.geometry.bodies.units import UnitError, without_conversion

        gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        gmsh.option.setNumber("Geometry.OCCScaling", 1 / self["cell_size"])
        path = Path(self["file"])
        try:
            if path.suffix.lower() in (".brep", ".brp"):
                return occ.importShapes(str(path), format="brep"), "file unit"
            text, unit = without_conversion(path.read_text("latin-1"))
            with TemporaryDirectory() as folder:
                (copy := Path(folder, "body.step")).write_text(text, "latin-1")
                return occ.importShapes(str(copy), format="step"), unit.name
        except UnitError as error:
            raise self._fault(str(error)) from None
        except OSError:
            raise
        except Exception:  # gmsh raises nothing more specific
            raise self._fault("cannot be read: it is damaged or cut short") from None

    def _fault(self, what: str) -> GeometryError:
        return GeometryError(f"file {self['file']} {what}", "file")
