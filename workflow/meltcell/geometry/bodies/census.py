"""Count a CAD file's surfaces from its text, which needs no CAD kernel and so suits a dry run."""

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
# A BREP file lists each surface on a line that starts with its kind and ends with its radius.
_BREP_KINDS = {"2": "tube", "5": "tube", "4": "ball"}
_BREP_LENGTHS = {"1": 13, "2": 14, "4": 14, "5": 15}


class Census(NamedTuple):
    """Radii are in the file's unit. A torus counts as a tube, and a cone as a free form."""

    faces: int
    tubes: list[float]
    balls: list[float]
    extrusions: int
    free_forms: int


@lru_cache(maxsize=8)
def census_of(path: Path, version: int) -> Census:
    """`version` changes when the file does."""
    text = path.read_text("latin-1")
    return _of_brep(text) if path.suffix.lower() in (".brep", ".brp") else _of_step(text)


def _of_step(text: str) -> Census:
    def radii(kind: str) -> list[float]:
        return _numbers(re.findall(rf"{kind}_SURFACE\s*\([^;]*?({_NUMBER})\s*\)\s*;", text))

    free_forms = r"\b(?:B_SPLINE_SURFACE_WITH_KNOTS|CONICAL_SURFACE|SURFACE_OF_REVOLUTION)\s*\("
    return Census(
        len(re.findall(r"\b(?:ADVANCED_FACE|FACE_SURFACE)\s*\(", text)),
        radii("CYLINDRICAL") + radii("TOROIDAL"),
        radii("SPHERICAL"),
        text.count("SURFACE_OF_LINEAR_EXTRUSION"),
        len(re.findall(free_forms, text)),
    )


def _of_brep(text: str) -> Census:
    found = re.search(r"^Surfaces (\d{1,9})\s(.*?)^(?:Triangulations|TShapes)", text, re.M | re.S)
    lines = [line.split() for line in found[2].splitlines()] if found else []
    plain = [words for words in lines if words and _BREP_LENGTHS.get(words[0]) == len(words)]

    def radii(kind: str) -> list[float]:
        return _numbers([words[-1] for words in plain if _BREP_KINDS.get(words[0]) == kind])

    faces = len(re.findall(r"^Fa\s*$", text, re.M))
    extrusions = sum(words[:1] == ["6"] and len(words) == 4 for words in lines)
    free_forms = max(min(int(found[1]), faces) - len(plain) - extrusions, 0) if found else 0
    return Census(faces, radii("tube"), radii("ball"), extrusions, free_forms)


def _numbers(words: list[str]) -> list[float]:
    found = []
    for word in words:
        with suppress(ValueError):  # the kernel will say what is wrong with the file
            found.append(abs(float(word)))
    return found
