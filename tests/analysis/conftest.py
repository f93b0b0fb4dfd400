import sys

import pytest

from analysis import synthetic
from meltcell.geometry import FAMILIES


@pytest.fixture
def new_families(monkeypatch):
    monkeypatch.setitem(sys.modules, "meltcell.geometry.synthetic", synthetic)
    monkeypatch.setitem(FAMILIES, "foam", "synthetic.Foam")
    monkeypatch.setitem(FAMILIES, "network", "synthetic.Network")
