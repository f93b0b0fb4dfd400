"""The length unit of a STEP file's geometry.

A file declares many units: Fusion and Inventor add a metre for the material's density. Only the one
that a representation's context assigns measures the geometry. Its name is free text, so its size is
read from its conversion factor.
"""

import math
import re
from typing import NamedTuple

_PREFIXES = {"kilo": 3, "hecto": 2, "deca": 1, "": 0, "deci": -1, "centi": -2, "milli": -3}
_PREFIXES |= {"micro": -6, "nano": -9, "pico": -12}
_NAMED = {"inch": 25.4, "foot": 304.8, "yard": 914.4, "mil": 0.0254}
_NAMED |= {f"{prefix}metre": 10.0 ** (power + 3) for prefix, power in _PREFIXES.items()}

_TEXT_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?\*/", re.DOTALL)
_RECORD = re.compile(r"#(\d+)\s*=([^;]*);")
_SOLID = re.compile(r"MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP\(")
_MILLIMETRE = "(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.))"
_DEEPEST_CONVERSION = 10


class UnitError(ValueError):
    """Its message completes a sentence whose subject is the file."""


class Unit(NamedTuple):
    millimetres: float
    converted: bool = False

    @property
    def name(self) -> str:
        known = (name for name, size in _NAMED.items() if math.isclose(size, self.millimetres))
        return next(known, f"units of {self.millimetres:.10g} mm")


def without_conversion(text: str) -> tuple[str, Unit]:
    """The file with its own unit renamed a millimetre, and that unit.

    OpenCASCADE then reads the coordinates as written, whichever units it knows.
    """
    # Names and comments may hold anything. Blanking them keeps every other character in its place.
    bare = _TEXT_OR_COMMENT.sub(lambda match: " " * len(match[0]), text)
    matches = {int(match[1]): match for match in _RECORD.finditer(bare)}
    records = {number: "".join(match[2].upper().split()) for number, match in matches.items()}
    assigned = _assigned_units(records)
    units = {number: _unit(number, records) for number in assigned.values()}
    own = _one_of([units[assigned[context]] for context in _solids_contexts(records, assigned)])

    spare = max(records, default=0) + 1
    for number in sorted(units, key=lambda number: -matches[number].start()):
        definition = _MILLIMETRE
        if not math.isclose(ratio := units[number].millimetres / own.millimetres, 1):
            definition = _converted_unit(ratio, spare)
            spare += 3
        text = text[: matches[number].start(2)] + definition + text[matches[number].end(2) :]
    return text, own


def _references(record: str) -> list[int]:
    return [int(number) for number in re.findall(r"#(\d+)", record)]


def _assigned_units(records: dict[int, str]) -> dict[int, int]:
    """The record of each context -> the record of its length unit."""
    return {
        context: unit
        for context, record in records.items()
        if "GLOBAL_UNIT_ASSIGNED_CONTEXT" in record
        for unit in _references(record)
        if re.search(r"\bLENGTH_UNIT\(|^SI_UNIT\(.*\.METRE\.", records.get(unit, ""))
    }


def _solids_contexts(records: dict[int, str], assigned: dict[int, int]) -> set[int]:
    """Assemblies and annotations have contexts too, which may have other units."""
    found: set[int] = set()
    for record in records.values():
        items = _references(record) if "REPRESENTATION" in record else []
        if any(_SOLID.search(records.get(item, "")) for item in items):
            found |= assigned.keys() & items
    return found or set(assigned)


def _unit(number: int, records: dict[int, str]) -> Unit:
    factor = 1.0
    for depth in range(_DEEPEST_CONVERSION):
        record = records.get(number, "")
        if metric := re.search(r"SI_UNIT\((?:\*,)?(?:\.(\w+)\.|\$),\.METRE\.\)", record):
            size = factor * _NAMED.get(f"{(metric[1] or '').lower()}metre", 0.0)
            if 0 < size < math.inf:
                return Unit(size, converted=depth > 0)
        conversion = re.search(r"CONVERSION_BASED_UNIT\(,#(\d+)", record)
        measure = records.get(int(conversion[1]), "") if conversion else ""
        step = re.search(
            r"MEASURE_WITH_UNIT\(\w*\(?\+?((?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\)?,#(\d+)", measure
        )
        if not step:
            break
        factor, number = factor * float(step[1]), int(step[2])
    raise UnitError("has a length unit whose size it does not give; export it in millimetres")


def _one_of(units: list[Unit]) -> Unit:
    """Among parts in metric units and in one other, such as the inch, that other is the file's."""
    units = [unit for unit in units if unit.converted] or units or [Unit(1.0)]
    if len(names := sorted({unit.name for unit in units})) > 1:
        raise UnitError(f"has solids in {' and '.join(names)}; export them all in one unit")
    return units[0]


def _converted_unit(millimetres: float, spare: int) -> str:
    """A unit's definition, followed by the three records from `spare` on that it refers to."""
    return (
        f"(CONVERSION_BASED_UNIT('other',#{spare}) LENGTH_UNIT() NAMED_UNIT(#{spare + 1}));\n"
        f"#{spare}=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({millimetres:.15E}),#{spare + 2});\n"
        f"#{spare + 1}=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n"
        f"#{spare + 2}={_MILLIMETRE}"
    )
