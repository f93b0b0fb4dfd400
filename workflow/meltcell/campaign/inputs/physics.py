"""The key `physics`: which physics are on, and for which values of their material parameters."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

from pydantic import TypeAdapter, ValidationError

from meltcell.campaign.inputs.cell import Cell, Place
from meltcell.campaign.inputs.errors import InputError, unknown
from meltcell.campaign.inputs.limits import MAX_MATERIAL_VALUES
from meltcell.campaign.inputs.ranges import values_of
from meltcell.geometry import without_grains
from meltcell.geometry.family import GeometryError
from meltcell.physics import PHYSICS, default_physics, make_physics, physics_class
from meltcell.physics.core.declaration import Physics

# The values of each material parameter that was given.
Materials = dict[str, list[float]]
_SWITCH = TypeAdapter(bool)


@dataclass(frozen=True)
class PhysicsChoice:
    """The physics that are on."""

    materials: dict[str, Materials] = field(
        default_factory=lambda: {physics.name: {} for physics in default_physics()}
    )

    def updated(self, given: Any, place: Place) -> "PhysicsChoice":
        """The choice once a user's mapping is merged into it, or an InputError."""
        if not isinstance(given, Mapping | None):
            example = "a mapping such as `conductivity: true`"
            raise InputError(f"{place()}: physics is {given!r:.80}, but must be {example}")
        materials = dict(self.materials)
        for name, value in (given or {}).items():
            if name not in PHYSICS:
                raise InputError(f"{place(name)}: {unknown('physics', name, PHYSICS)}")
            if isinstance(value, Mapping):
                own = _materials(name, value, partial(place, name))
                materials[name] = materials.get(name, {}) | own
            elif _is_on(name, value, place(name)):
                materials[name] = {}
            else:
                materials.pop(name, None)
        return PhysicsChoice(materials)

    def expanded(self, place: Place) -> tuple[Physics, ...]:
        """One for each physics and each combination of its material's values."""
        if not self.materials:
            raise InputError(
                f"{place()}: every physics is off; turn on one of {', '.join(PHYSICS)}"
            )
        return united(
            make_physics(name, dict(zip(materials, values, strict=True)))
            for name, materials in self.materials.items()
            for values in product(*materials.values())
        )


def united(*groups: Iterable[Physics]) -> tuple[Physics, ...]:
    """Each physics once, in the order of the registry and then of the material."""
    distinct = {physics for group in groups for physics in group}
    return tuple(sorted(distinct, key=lambda p: ([*PHYSICS].index(p.name), *p.material.values())))


def check_applicable(cell: Cell, place: Place) -> None:
    for physics in cell.physics:
        if physics.region == "grains" and not cell.geometry.dry_grain:
            raise InputError(
                f"{place('family')}: {physics.name} needs grains, but "
                f"{without_grains(cell.geometry.family)}. Give these cells "
                f"`physics: {{{physics.name}: false}}`"
            )
        if cell.geometry.is_voxels and not physics.works_on_voxels:
            raise InputError(
                f"{place('family')}: {physics.name} is not solved on voxels, as an image or an STL "
                f"surface is. Draw the body as STEP, or give these cells "
                f"`physics: {{{physics.name}: false}}`"
            )


def check_dimensions(every: Iterable[Physics], place: str) -> None:
    values = {pair for physics in every for pair in physics.material.items()}
    for name in {name for name, _ in values}:
        _check_count(name, sum(name == each for each, _ in values), place)


def _check_count(name: str, count: int, place: str) -> None:
    if count > MAX_MATERIAL_VALUES:
        most = f"a campaign may have at most {MAX_MATERIAL_VALUES}"
        raise InputError(f"{place}: {name} takes {count:,} values, but {most}")


def _is_on(name: str, value: Any, place: str) -> bool:
    # `conductivity: 0` would turn it off, where a contrast of 0 is far more likely meant.
    with suppress(ValidationError):
        if str(value) not in ("0", "1", "0.0", "1.0"):
            return _SWITCH.validate_python(value)
    example = ", ".join(f"{p.name}: {p.default}" for p in physics_class(name).parameters)
    valid = f"true, false, or a mapping such as {{{example}}}" if example else "true or false"
    shown = "empty" if value is None else f"{value!r:.80}"
    raise InputError(f"{place}: {name} is {shown}, but must be {valid}")


def _materials(name: str, given: Mapping[str, Any], place: Place) -> Materials:
    known, found = [parameter.name for parameter in physics_class(name).parameters], {}
    for key, value in given.items():
        if not known:
            raise InputError(f"{place(key)}: {name} takes no {key}; it is true or false")
        if key not in known:
            raise InputError(f"{place(key)}: {unknown(f'{name} key', key, known)}")
        value = value.tolist() if hasattr(value, "tolist") else value  # NumPy's, in compute_cell
        listed = list(value) if isinstance(value, tuple) else value
        values = values_of(key, listed, "number", partial(place, key))
        _check_count(key, len(values), place(key))
        try:
            found[key] = [make_physics(name, {key: each})[key] for each in values]
        except GeometryError as error:
            raise InputError(f"{place(key)}: {error}") from None
    return found
