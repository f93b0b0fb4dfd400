"""How the solid creeps: which of the dataset's viscosities a closure gives, and in what unit."""

from dataclasses import dataclass
from typing import Literal, get_args

from meltcell.geometry.family import Geometry
from meltcell.physics.diffusion_creep import PATHS
from meltcell.physics.diffusion_creep.limits import limit_in

Creep = Literal["newtonian", "coble", "herring", "power_law"]
CREEPS: tuple[Creep, ...] = get_args(Creep)


@dataclass(frozen=True)
class Mechanism:
    """By default, the Newtonian solid of the paper."""

    name: Creep = "newtonian"
    # The mean shear viscosity of the rock without melt, in the dataset's units.
    without_melt: float = 1.0
    step_at_first_melt: float = 1.0

    @classmethod
    def of_grains(cls, name: Creep, geometry: Geometry) -> "Mechanism":
        limit = limit_in(geometry, name, "mean_shear")
        assert limit.without_melt, "every packing resists some shear"
        return cls(name, limit.without_melt, limit.without_melt / limit.value)

    @property
    def is_diffusion(self) -> bool:
        return self.name in PATHS

    @property
    def physics(self) -> str:
        return {"newtonian": "viscosity", "power_law": "power_law"}.get(
            self.name, "diffusion_creep"
        )

    @property
    def prefix(self) -> str:
        """What starts the names of its viscosities in the dataset."""
        return "" if self.name == "newtonian" else f"{self.name}_"

    def ignores(self, variable: str) -> bool:
        """Whether a result belongs to the other path of diffusion."""
        return self.is_diffusion and variable.partition("_")[0] in {*PATHS} - {self.name}

    def first_melt(self) -> str:
        """A sentence on what the first melt does."""
        if self.step_at_first_melt == 1:
            return "The shear viscosity tends to the melt-free one, with no step at first melt."
        return (
            "The first melt divides the mean shear viscosity by "
            f"{self.step_at_first_melt:.3f} in one step, and makes the bulk viscosity finite."
        )
