"""What a physics declares: region, weak form, averages, and the quantities that they give."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from meltcell.fem.accuracy import Yardstick
from meltcell.geometry.family import Geometry, Parameter, Region, phases_in

if TYPE_CHECKING:
    from meltcell.fem.equations import CellProblem
    from meltcell.fem.forms import WeakForm
    from meltcell.meshing.info import MeshInfo
    from meltcell.physics.core.measured import Energies, Measured
    from meltcell.physics.core.quantity import Quantity


class Workload(NamedTuple):
    """What jobs are sized from. benchmarks/planning.py compares the forecast with a real run."""

    unknowns: float = 1.0  # as a share of the family's `typical_unknowns`
    seconds_an_unknown: float = 3.5e-5
    megabytes_an_unknown: float = 1.1e-3
    disk: float = 1.0  # what an unknown's fields take, beside those of the viscosity


def material_words(material: Mapping[str, float]) -> list[str]:
    """A word for each parameter, such as `contrast_0.01`: safe in any path or column's name."""
    return [f"{name}_{value:.12g}".replace("+", "") for name, value in material.items()]


class Physics:
    """One physics for one choice of its material parameters, which it reads as `self["name"]`.

    Editing `title`, `workload` or `quantities` reruns no cell, and editing `averages` or
    `remarks` no solve.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    # Each needs a default, and is a dimension of the dataset.
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    is_on_by_default: ClassVar[bool] = False
    # Voxels take linear equations alone.
    works_on_voxels: ClassVar[bool] = True
    # The two first physics keep their jobs in folders that are named after the phase.
    fixed_folder: ClassVar[str] = ""
    workload: ClassVar[Workload] = Workload()

    def __init__(self, **material: float) -> None:
        checked = {p.name: p.checked(material.get(p.name, p.default)) for p in self.parameters}
        # Twelve digits make 0.1 + 0.2 in a range the same material as 0.3.
        self.material = {name: float(f"{value:.12g}") for name, value in checked.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Physics) and self.folder == other.folder

    def __hash__(self) -> int:
        return hash(self.folder)

    def __getitem__(self, name: str) -> float:
        return self.material[name]

    def __str__(self) -> str:
        """The physics as messages name it, after "the"."""
        material = " and ".join(f"{name} {value:.12g}" for name, value in self.material.items())
        return self.prefix.replace("_", " ") + (f" at {material}" if material else "")

    @property
    def prefix(self) -> str:
        """What starts its folder's name, and the names of its costs in the dataset."""
        return self.fixed_folder or self.name

    @cached_property
    def folder(self) -> str:
        return "-".join([self.prefix, *material_words(self.material)])

    @property
    def region(self) -> Region:
        """What is meshed. Of a single phase, that is only the parts that span the medium."""
        raise NotImplementedError

    def needs_a_solve(self, geometry: Geometry) -> bool:
        return self.region == "both" or phases_in(self.region)[0] in geometry.phases

    def weak_form(self) -> WeakForm:
        """The cell problems in UFL, which is to be imported here: a dry run loads no UFL."""
        raise NotImplementedError

    def yardstick(self, problem: CellProblem, energy: float, cell: MeshInfo) -> Yardstick:
        """What the error of a problem's energy is measured against: by default, that energy."""
        return Yardstick(energy, cell.shape_error * energy)

    def averages(self, energy: Energies, cell: MeshInfo) -> dict[str, Measured]:
        """The value of each quantity, from the loads' energies. Those are 0 if nothing spans."""
        raise NotImplementedError

    def remarks(self, energy: Energies, cell: MeshInfo) -> list[str]:
        """Notes on those values, for the user."""
        return []

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The variables that the dataset gets, and how they are fitted, interpolated and drawn."""
        raise NotImplementedError
