"""The user's own body, from a STEP or BREP file, or as a closed surface in an STL file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from meltcell.geometry import cube
from meltcell.geometry.bodies import fit, stl_file, voxel_counts
from meltcell.geometry.family import (
    VOXEL_TOLERANCE,
    WARNING,
    Geometry,
    GeometryError,
    Parameter,
    Phase,
    Point,
    Region,
    Shape,
    Voxels,
    phases_in,
    triple,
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
        Parameter("file", "STEP, BREP or STL file", "file"),
        Parameter("phase", "what the body is", "choice", choices=("melt", "solid"), default="melt"),
        Parameter(
            "cell_size",
            "edge of the cell, or its three edges",
            "edges",
            low=1e-9,
            high=1e9,
            default=1,
            units="file unit",
        ),
        Parameter("origin", "lowest corner of the cell", "point", default=0, units="file unit"),
        Parameter(
            "boundary",
            "how the sample continues",
            "choice",
            choices=("mirror", "periodic"),
            default="periodic",
        ),
        Parameter("series", "name shared by bodies that lie on one curve", "label", default=""),
    )
    typical_build_seconds = 1.5

    @property
    def box(self) -> Point:
        x, y, z = (edge / self._size for edge in triple(self["cell_size"]))
        return x, y, z

    @property
    def _size(self) -> float:
        """The cell's longest edge, in the file's unit."""
        return max(triple(self["cell_size"]))

    def check(self) -> None:
        path = Path(self["file"])
        if not self.is_voxels and path.suffix.lower() not in _SIGNATURES:
            raise self._fault(f"must end in one of {', '.join(_SIGNATURES)}, .stl")
        if self["boundary"] == "mirror" and not self.is_voxels:
            message = "boundary is mirror, which only an STL surface may be; export the body as STL"
            raise GeometryError(message, "boundary")
        try:
            if self.is_voxels:
                with self._naming_the_file():
                    stl_file.checked_encoding(path)
                return
            with path.open("rb") as file:
                start = file.read(4096)
        except OSError as error:
            raise self._fault(f"cannot be read: {error.strerror}") from None
        if _SIGNATURES[path.suffix.lower()] not in start:
            raise self._fault("is empty" if not start else f"is not a {path.suffix} file inside")

    @property
    def is_voxels(self) -> bool:
        return Path(self["file"]).suffix.lower() == ".stl"

    def voxels(self, tolerance: float) -> Voxels:
        from meltcell.geometry.bodies.voxelising import voxels_of  # a dry run loads no SciPy

        with self._naming_the_file():
            triangles = stl_file.triangles_in(Path(self["file"]))
            cell = self._size, self["origin"], self.box
            is_periodic = self["boundary"] == "periodic"
            return voxels_of(triangles, self["phase"], *cell, tolerance, is_periodic)

    def voxel_count(self, tolerance: float) -> float:
        return math.prod(voxel_counts.counts_for(self.box, tolerance))

    def typical_unknowns(self, phase: Region) -> float:
        # Imported here, so that an edit to the forecast makes no mesh stale.
        from meltcell.geometry.bodies.census import census_of
        from meltcell.geometry.bodies.workload import unknowns_of

        path = Path(self["file"])
        census = census_of(path, path.stat().st_mtime_ns)
        return unknowns_of(
            census, phases_in(phase)[0], self["phase"], self._size, self["origin"], self.box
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
        return (self.voxels(VOXEL_TOLERANCE) if self.is_voxels else self._read(occ)).notes

    def _read(self, occ: Any) -> "Drawing":
        """The file's body in the cell, or a GeometryError if it makes no cell."""
        from meltcell.geometry.bodies import periodicity, suspicions
        from meltcell.geometry.bodies.phases import Drawing
        from meltcell.geometry.bodies.volume import volume_of

        with self._naming_the_file():
            bodies, notes = self._solids(occ)
            if self["phase"] == "solid":
                sheets = suspicions.melt_sheets(occ, bodies, self._size, self.box)
                notes += [WARNING + sheet for sheet in sheets]
            if suspicions.has_filled_cavity(occ, bodies):
                notes.append(WARNING + suspicions.filled_cavity_in_words(self["phase"]))
            pieces = periodicity.wrap(occ, bodies, notes, self.box)
            whole = [tag for _, tag in occ.copy([(3, piece) for piece in pieces])]
            body = cube.select(occ, pieces, inside=True, edges=self.box) if pieces else []
            volume = volume_of(occ, body, self.box)
            fit.check_volume(volume, len(bodies))
            fit.check_faces(periodicity.mismatch(occ, body, self.box), notes)
        return Drawing(self["phase"], body, whole, volume, notes, self.box)

    def _solids(self, occ: Any) -> tuple[list[int], list[str]]:
        """The file's solids, with the cell's corner at the origin and its longest edge 1."""
        from meltcell.geometry.bodies.extent import reach

        entities, unit = self._import(occ)
        solids = [tag for dimension, tag in entities if dimension == 3]
        if not solids:
            raise self._fault("holds no solid; surfaces alone enclose no volume")
        occ.translate([(3, tag) for tag in solids], *(-x / self._size for x in self["origin"]))

        if any(fit.is_far_outside(occ.getBoundingBox(3, tag), self.box) for tag in solids):
            bounds = [reach(occ, solids, k, high) for high in (False, True) for k in range(3)]
            fit.check_reach(bounds, self.box, self._size, unit)
        return solids, [fit.cell_in_words(self.box, self._size, unit)]

    def _import(self, occ: Any) -> tuple[list[tuple[int, int]], str]:
        """What the file holds, in cell edges, and the name of its unit."""
        import gmsh

        from meltcell.geometry.bodies.units import UnitError, without_conversion

        if self.is_voxels:
            raise self._fault("is a surface of triangles, which is solved on voxels, not on a mesh")
        gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        gmsh.option.setNumber("Geometry.OCCScaling", 1 / self._size)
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

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except fit.BodyError as error:
            raise self._fault(str(error)) from None

    def _fault(self, what: str) -> GeometryError:
        return GeometryError(f"file {self['file']} {what}", "file")
