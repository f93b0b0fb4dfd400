"""The rooms of the package keep to their jobs."""

import ast
import re
from collections import Counter

import pytest

from meltcell.campaign.layout import PACKAGE

ROOMS = [
    "support",
    "geometry",
    "meshing",
    "fem",
    "physics",
    "campaign",
    "running",
    "dataset",
    "closures",
    "report",
]


@pytest.mark.parametrize("room", ROOMS)
def test_imports_run_one_way(room):
    for path in (PACKAGE / room).rglob("*.py"):
        imported = set(re.findall(r"(?:from|import) meltcell\.(\w+)", path.read_text()))
        assert imported <= set(ROOMS[: ROOMS.index(room) + 1]), path


def test_the_solver_names_no_physics_and_no_phase():
    words = r"\b(melt|solid|porosity|permeab|viscos|conductiv|elastic)(?!cell)"
    for path in (PACKAGE / "fem").rglob("*.py"):
        assert not re.findall(words, path.read_text(), re.IGNORECASE), path


def test_no_two_classes_share_a_name():
    nodes = (node for path in PACKAGE.rglob("*.py") for node in ast.parse(path.read_text()).body)
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert not [name for name, count in counts.items() if count > 1 and name[0] != "_"]
