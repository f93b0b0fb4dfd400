import os
import sys

import pytest
from hypothesis import settings

# Tests start MPI ranks and parallel jobs, which must not each take every core.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture
def new_families(monkeypatch):
    import synthetic
    from meltcell.geometry import FAMILIES

    monkeypatch.setitem(sys.modules, "meltcell.geometry.synthetic", synthetic)
    monkeypatch.setitem(FAMILIES, "foam", "synthetic.Foam")
    monkeypatch.setitem(FAMILIES, "network", "synthetic.Network")
