"""One validated cell of a campaign, and its name."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meltcell.campaign.inputs.configuration import CellSettings, validated
from meltcell.campaign.inputs.errors import InputError, unknown
from meltcell.geometry import FAMILIES, family_class, make_geometry
from meltcell.geometry.family import VOXEL_TOLERANCE, Geometry, GeometryError, Parameter
from meltcell.physics.core.declaration import Physics
from meltcell.support.records import Record

SETTINGS = tuple(CellSettings.model_fields)
LONGEST_NAME = 160
Place = Callable[..., str]  # where the value of that name was written


@dataclass(frozen=True)
class CellRecord(Record):
    """What the dataset says of a cell besides its averages. It converts to and from JSON."""

    name: str
    family: str
    parameters: dict[str, Any]
    settings: dict[str, Any]
    porosity: float | None
    effective_porosity: float | None
    physics: list[list[Any]]  # the name and the material of each


@dataclass(frozen=True)
class Cell:
    """`given` holds, in one spelling, the parameters that are neither labels nor defaults."""

    name: str
    given: dict[str, Any]
    geometry: Geometry
    settings: CellSettings
    physics: tuple[Physics, ...] = ()

    @property
    def labels(self) -> dict[str, str]:
        declared = (each.name for each in self.geometry.parameters if each.kind == "label")
        return {name: self.geometry[name] for name in declared if self.geometry[name]}

    @property
    def record(self) -> CellRecord:
        return CellRecord(
            self.name,
            self.geometry.family,
            self.geometry.values,
            vars(self.settings),
            self.geometry.porosity,
            self.geometry.effective_porosity,
            [[physics.name, physics.material] for physics in self.physics],
        )


def checked_family(name: Any, place: Place) -> type[Geometry]:
    if name is None:
        raise InputError(f"{place()}: family is missing, and must be one of {', '.join(FAMILIES)}")
    family = re.sub(r"[\s-]+", "_", str(name).strip().lower())
    if family not in FAMILIES:
        raise InputError(f"{place('family')}: {unknown('family', name, FAMILIES)}")
    return family_class(family)


def parameters_of(family: type[Geometry]) -> dict[str, Parameter]:
    """Everything the family takes, with `porosity` where it may stand in for a radius."""
    declared = {parameter.name: parameter for parameter in family.parameters}
    return {name: declared.get(name, Parameter(name, name)) for name in family.accepted_names()}


def make_cell(
    family: type[Geometry], values: Mapping[str, Any], defaults: CellSettings, place: Place
) -> Cell:
    parameters = parameters_of(family)
    given = {
        name: _one_spelling(parameter, values[name], place)
        for name, parameter in parameters.items()
        if name in values
    }
    try:
        geometry = make_geometry(family.family, given)
    except GeometryError as error:
        raise InputError(f"{place(error.parameter or 'family')}: {error}") from None
    given = {name: geometry.values.get(name, value) for name, value in given.items()}
    given = {
        name: value
        for name, value in given.items()
        if parameters[name].kind != "label" and not _is_default(parameters[name], value)
    }

    if geometry.is_voxels:
        # A campaign's own settings are meant for drawn shapes, and would waste hours on a scan.
        defaults = CellSettings(tolerance=VOXEL_TOLERANCE)
    settings = defaults
    if own := {name: values[name] for name in SETTINGS if name in values}:
        settings = validated(CellSettings, defaults.model_dump() | own, place)
    if geometry.is_voxels and settings.method != defaults.method:
        raise InputError(f"{place('method')}: method is paper, which has no use for voxels")
    labels = given | {name: getattr(settings, name) for name in own}
    return Cell(_name(family, labels), given, geometry, settings)


def _is_default(parameter: Parameter, value: Any) -> bool:
    return parameter.default is not None and value == parameter.checked(parameter.default)


def _one_spelling(parameter: Parameter, value: Any, place: Place) -> Any:
    if parameter.is_path:
        what = f"{place(parameter.name)}: {parameter.name}"
        return existing_file(value, what, may_be_a_folder=parameter.kind == "scan")
    if parameter.is_triple and isinstance(value, str) and not _is_a_number(value):
        return value.strip("[]() ").replace(", ", " ")
    if parameter.kind not in ("number", "integer", "edges") or isinstance(value, bool):
        return value
    percentage = re.fullmatch(r"(\d*\.?\d+)\s*%", str(value))
    if parameter.name == "porosity" and percentage:
        raise InputError(
            f"{place('porosity')}: porosity is {value!r}, but must be a fraction from 0 to 1: "
            f"write {float(percentage[1]) / 100:g}"
        )
    with suppress(TypeError, ValueError, OverflowError):
        number = float(value)
        # Twelve digits make 0.1 + 0.2 in a range or a spreadsheet the same cell as 0.3.
        number = float(f"{number:.12g}") if parameter.kind != "integer" else number
        return int(number) if parameter.kind == "integer" and number.is_integer() else number
    return value  # the family says what is wrong with it


def _is_a_number(text: str) -> bool:
    with suppress(ValueError):
        float(text)
        return True
    return False


def existing_file(value: Any, what: str, may_be_a_folder: bool = False) -> str:
    if not isinstance(value, str | int | float | os.PathLike):
        raise InputError(f"{what} is {value!r}, but must be the path of a file")
    path = os.path.normpath(os.path.expanduser(str(value)))
    if not (os.path.isfile(path) or (may_be_a_folder and os.path.isdir(path))):
        raise InputError(f"{what} is {value!r}, but there is no file {os.path.abspath(path)}")
    if not os.access(path, os.R_OK):
        raise InputError(f"{what} is {value!r}, which you have no permission to read")
    return path


def _name(family: type[Geometry], labels: Mapping[str, Any]) -> str:
    """The cell's name, such as `spheres-sphere_radius_0.2`: safe in any path or command."""
    parts, parameters = [family.family], parameters_of(family)
    for name, value in labels.items():
        if name in parameters and parameters[name].is_path:
            stem = re.sub(r"[^A-Za-z0-9]+", "_", Path(value).stem)[:40]
            parts.append(f"{stem}_{_short_hash(value)}")
        elif isinstance(value, str) and not re.fullmatch(r"[a-z0-9_.+-]*", value):
            words = re.sub(r"[^A-Za-z0-9]+", "_", value).strip("_")[:40]
            parts.append(f"{name}_{words}_{_short_hash(value)}")
        else:
            numbers = value if isinstance(value, tuple) else (value,)
            spelled = (str(each).lower().removesuffix(".0").replace("+", "") for each in numbers)
            parts.append("_".join((name, *spelled)))
    name = "-".join(parts)
    return name if len(name) <= LONGEST_NAME else f"{name[:LONGEST_NAME]}_{_short_hash(name)}"


def _short_hash(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:8]
