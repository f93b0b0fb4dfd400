"""List a CAD file's surfaces from its text, which needs no CAD kernel and so suits a dry run."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# A BREP file lists each plain surface on one line: its kind, a point, axes and radii.
_PLANE, _CYLINDER, _SPHERE, _TORUS = "1", "2", "4", "5"
_BREP_LENGTHS = {_PLANE: 13, _CYLINDER: 14, _SPHERE: 14, _TORUS: 15}


class Plane(NamedTuple):
    point: list[float]
    normal: list[float]


class Census(NamedTuple):
    """Lengths are in the file's unit. A torus counts as a tube, and a cone as a free form."""

    planes: list[Plane]
    tubes: list[float]
    balls: list[float]
    extrusions: int
    free_forms: int


@lru_cache(maxsize=8)
def census_of(path: Path, version: int) -> Census:
    """`version` changes when the file does. Damage is skipped here; the kernel reports it."""
    text = path.read_text("latin-1")
    return _of_brep(text) if path.suffix.lower() in (".brep", ".brp") else _of_step(text)


def _of_step(text: str) -> Census:
    def entities(kind: str) -> dict[str, str]:
        """What follows each one's name, by its number."""
        return dict(re.findall(rf"#(\d+)\s*=\s*{kind}\s*\(\s*'[^']*'\s*,([^;]*);", text))

    def radii(kind: str) -> list[float]:
        surfaces = entities(f"{kind}_SURFACE").values()
        return _sizes(found for each in surfaces for found in re.findall(_NUMBER, each)[-1:])

    planes = []
    if flat := entities("PLANE"):
        frames, vectors = entities("AXIS2_PLACEMENT_3D"), entities("(?:CARTESIAN_POINT|DIRECTION)")
        for frame in re.findall(r"#(\d+)", " ".join(flat.values())):
            parts = re.findall(r"#(\d+)", frames.get(frame, ""))[:2]
            planes += _plane(re.findall(_NUMBER, " ".join(vectors.get(n, "") for n in parts)))
    free_forms = r"\b(?:B_SPLINE_SURFACE_WITH_KNOTS|CONICAL_SURFACE|SURFACE_OF_REVOLUTION)\s*\("
    return Census(
        planes,
        radii("CYLINDRICAL") + radii("TOROIDAL"),
        radii("SPHERICAL"),
        text.count("SURFACE_OF_LINEAR_EXTRUSION"),
        len(re.findall(free_forms, text)),
    )


def _of_brep(text: str) -> Census:
    found = re.search(r"^Surfaces (\d{1,9})\s(.*?)^(?:Triangulations|TShapes)", text, re.M | re.S)
    lines = [line.split() for line in found[2].splitlines()] if found else []
    plain = [words for words in lines if words and _BREP_LENGTHS.get(words[0]) == len(words)]

    def radii(*kinds: str) -> list[float]:
        return _sizes(words[-1] for words in plain if words[0] in kinds)

    planes = [plane for words in plain if words[0] == _PLANE for plane in _plane(words[1:7])]
    faces = len(re.findall(r"^Fa\s*$", text, re.M))
    extrusions = sum(words[:1] == ["6"] and len(words) == 4 for words in lines)
    free_forms = max(min(int(found[1]), faces) - len(plain) - extrusions, 0) if found else 0
    return Census(planes, radii(_CYLINDER, _TORUS), radii(_SPHERE), extrusions, free_forms)


def _plane(words: list[str]) -> list[Plane]:
    """One, or none if these are not a point and a normal."""
    numbers = _numbers(words)
    if len(numbers) != 6 or not (length := math.hypot(*numbers[3:])):
        return []
    return [Plane(numbers[:3], [each / length for each in numbers[3:]])]


def _sizes(words: Iterable[str]) -> list[float]:
    return [abs(number) for number in _numbers(words)]


def _numbers(words: Iterable[str]) -> list[float]:
    return [*filter(math.isfinite, (float(word) for word in words if re.fullmatch(_NUMBER, word)))]
