"""The porosities at which a family's connectivity is known to change, without any solve."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from meltcell.closures.atlas.pinch_off import pinch_off
from meltcell.dataset.series import Series, parameters_of
from meltcell.geometry import FAMILIES, family_class
from meltcell.geometry.family import PHASES, Geometry, Phase, bisect, phases_in
from meltcell.geometry.grains import LATTICES
from meltcell.physics.core.declaration import Physics


class Transition(NamedTuple):
    """A porosity at which a phase stops spanning the rock, or grains lose some contacts."""

    porosity: float
    phase: Phase
    is_lost_above: bool  # whether the connection is lost with more melt, and not with less
    # The properties that are exactly 0 without the connection. None stands for all those of any
    # physics that is solved in the phase alone.
    only: tuple[str, ...] | None = None

    def affects(self, physics: Physics) -> bool:
        """Whether a property of that physics may jump or vanish here."""
        if self.only is not None:
            return any(name in physics.quantities for name in self.only)
        return self.phase in phases_in(physics.region)

    def zeroes(self, physics: Physics, name: str) -> bool:
        """Whether that property is exactly 0 on the side where the connection is lost."""
        if self.only is not None:
            return name in self.only
        return phases_in(physics.region) == (self.phase,)


def transitions_of(series: Series) -> list[Transition]:
    """The known transitions of a series' family. Those of whole phases come first."""
    if series.family not in FAMILIES:
        return []
    found = list(_declared(series))
    if series.family == "equilibrium" and (fold := pinch_off(series.fixed["dihedral_angle"])):
        found.append(Transition(fold, "melt", is_lost_above=False))
    if series.family == "grains" and series.fixed.get("lattice") == "bcc":
        # Without the contacts along the cube's axes, the grains slide freely in extension.
        _, half_distance, _ = LATTICES["bcc"].contacts[1]
        porosity = _geometry_at(series, "sphere_radius")(half_distance).porosity
        assert porosity is not None, "that of grains is exact"
        axial = ("coble_axial_viscosity", "herring_axial_viscosity")
        found.append(Transition(porosity, "solid", is_lost_above=True, only=axial))
    return found


def _declared(series: Series) -> Iterator[Transition]:
    """The transitions at which a phase leaves `phases`, if one parameter sets the melt."""
    free = [name for name in parameters_of(series.family) if name not in series.fixed]
    if len(free) != 1 or free[0] not in (*series.radii, "porosity"):
        return
    geometry_at = _geometry_at(series, free[0])
    ends = series.geometry.radius_range(free[0])
    for phase in PHASES:

        def spans(size: float, phase: Phase = phase) -> bool:
            return phase in geometry_at(size).phases

        if len(spanning := list(filter(spans, ends))) == 1:
            size = bisect(lambda size: spans(size) - 0.5, *ends)
            porosity, connected = geometry_at(size).porosity, geometry_at(spanning[0]).porosity
            if porosity is not None and connected is not None:
                yield Transition(porosity, phase, is_lost_above=connected < porosity)


def _geometry_at(series: Series, name: str) -> Callable[[float], Geometry]:
    """The series' shape as a function of the one parameter that varies along it."""
    return lambda value: family_class(series.family)(**series.fixed, **{name: value})
