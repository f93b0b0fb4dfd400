"""What the walls and the mirror planes ask of the values at a node."""

from functools import cache

import numpy as np

from meltcell.fem.discrete.space import INTERFACE, Space
from meltcell.fem.kernels.library import Structure, call, doubles, ints, members
from meltcell.fem.symmetry import FACES, Orbit, invariants
from meltcell.support.arrays import Flags, Floats


class Conditions(Structure):
    """A node's values lie in the range of the projector of its kind. Those of kind 0 are free."""

    _fields_ = members(width=int, kind_numbers=np.ndarray, projector_entries=np.ndarray)

    def __init__(self, space: Space, reflections: Floats, is_fixed_on_walls: bool = False) -> None:
        """`reflections` (mirror, value, value) leave the values on their mirror as they are."""
        self.projectors, bits = _projectors(
            reflections.tobytes(), space.components, is_fixed_on_walls
        )
        self.space, self.kinds = space, space.on_boundary @ bits
        super().__init__(space.components, ints(self.kinds), doubles(self.projectors))

    @classmethod
    def on_field(cls, space: Space, orbit: Orbit, is_fixed_on_walls: bool) -> "Conditions":
        """`space` has the components of one field; that of the result has those of all."""
        together = space.domain.space(space.degree, len(orbit) * space.components)
        return cls(together, orbit.reflections(space.components), is_fixed_on_walls)

    @classmethod
    def on_pressure(cls, space: Space, orbit: Orbit) -> "Conditions":
        """A pressure is continuous inside the octant. On its faces, the field's flux sets it."""
        reflections = orbit.reflections(1).copy()
        reflections[:FACES] = np.eye(len(orbit))
        return cls(space.domain.space(space.degree, len(orbit)), reflections)

    def imposed(self, values: Floats) -> Floats:
        """The nearest values that meet the conditions, in place."""
        if values.size != self.space.size:
            raise ValueError("the values belong to another space")
        call("project", self.space.owned, self, doubles(values))
        return values

    def has_freedom(self) -> Flags:
        """For each unknown, whether the conditions leave it anything but zero."""
        return self.projectors.any(axis=2)[self.kinds].ravel()


@cache
def _projectors(entries: bytes, size: int, is_fixed_on_walls: bool) -> tuple[Floats, np.ndarray]:
    """One for each kind of node, and the bit of each part of the boundary that binds at all."""
    kept = invariants(np.frombuffer(entries).reshape(-1, size, size))
    projectors = np.concatenate([kept, 0 * kept if is_fixed_on_walls else kept])
    bits = 2 ** np.arange(INTERFACE + 1, dtype=np.int32)
    return projectors, bits * (np.abs(projectors[bits] - np.eye(size)) > 1e-9).any(axis=(1, 2))
