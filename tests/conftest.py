import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Tests start MPI ranks and parallel jobs, which must not each take every core.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
# There are often more ranks than free cores, so a rank of MPICH that waits should sleep, not spin.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "10")
# Every Python that a test starts then runs startup/sitecustomize.py.
folders = os.environ.get("PYTHONPATH"), str(Path(__file__).with_name("startup"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, folders))

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def pytest_collection_modifyitems(items):
    """Start with the longest tests, so that no worker waits for another at the end.

    The tests of the workflow come next. One worker then runs most of them, on one set of servers.
    """
    longest = ("test_slurm.py", "test_faults.py", "test_interruptions.py", "test_setup.py")
    items.sort(
        key=lambda test: (test.path.parent.name != "workflow", test.path.name not in longest)
    )


def pytest_collection_finish():
    """Keep the garbage collector from searching all the imported libraries again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def standing_ranks():
    from ranks import StandingRanks

    ranks = StandingRanks()
    yield ranks
    ranks.close()


@pytest.fixture
def new_families(monkeypatch):
    import synthetic
    from meltcell.geometry import FAMILIES

    monkeypatch.setitem(sys.modules, "meltcell.geometry.synthetic", synthetic)
    monkeypatch.setitem(FAMILIES, "foam", "synthetic.Foam")
    monkeypatch.setitem(FAMILIES, "network", "synthetic.Network")
