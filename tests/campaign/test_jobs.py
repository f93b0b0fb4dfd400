"""What jobs ask for, the code they depend on, and how they write."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meltcell.campaign.inputs.configuration import Jobs
from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.forecast import Forecast
from meltcell.campaign.jobs.resources import Chain, mesh_minutes, pack, request
from meltcell.campaign.jobs.sources import closure
from meltcell.campaign.layout import PACKAGE, SCRIPTS
from meltcell.support.job import atomic

SMALL = Forecast(20_000, 1.0, 2.0, 80.0, 1.0, 1.0)
LARGE = replace(SMALL, unknowns=1_200_000, solve_seconds=2000.0, solve_memory_mb=5000.0)


def test_only_large_solves_get_several_ranks():
    assert request("solve", SMALL, Jobs()).ranks == 1
    assert request("solve", LARGE, Jobs()).ranks == 8
    assert request("solve", LARGE, Jobs(unknowns_per_rank=600_000)).ranks == 2
    assert request("mesh", LARGE, Jobs()).ranks == 1


def test_requests_grow_with_size_and_retries_up_to_the_largest_job():
    small, first, second = (
        request("solve", f, Jobs(), n) for f, n in [(SMALL, 1), (LARGE, 1), (LARGE, 2)]
    )
    assert all(a < b < c for a, b, c in zip(small, first, second, strict=True))
    assert first.memory_mb > 3 * LARGE.solve_memory_mb
    limits = Jobs(max_ranks=4, max_memory_mb=9000, max_minutes=20)
    assert request("solve", LARGE, limits, 3) == (4, 9000, 20)


# Prints the package's files that each script's imports load. The package is forgotten before each
# script, while other libraries, which take far longer to load, stay.
LISTING = """
import json, sys
sys.path.insert(0, sys.argv[1])
finders, loaded = list(sys.meta_path), {}
for script in sys.argv[2:]:
    exec("".join(line for line in open(script) if line.startswith("from ")), {})
    names = [name for name in sys.modules if name.startswith("meltcell")]
    loaded[script] = [sys.modules.pop(name).__file__ for name in names]
    sys.meta_path[:] = finders
print(json.dumps(loaded))
"""


def test_a_stage_depends_on_every_module_that_python_loads_for_it():
    scripts = sorted(SCRIPTS.glob("*.py"))
    command = [sys.executable, "-c", LISTING, PACKAGE.parent, *scripts]
    loaded = json.loads(subprocess.check_output(command))
    front_door = {str(PACKAGE / "__init__.py"), str(PACKAGE / "released" / "__init__.py")}
    assert scripts
    for script in scripts:
        modules = set(loaded[str(script)]) - front_door
        assert modules, script.name
        assert modules <= {str(path) for path in closure(script)}, script.name


@pytest.mark.parametrize("stage", ["mesh", "solve", "average"])
def test_no_report_family_or_physics_code_belongs_to_a_cells_stage(stage):
    files = {
        path.relative_to(PACKAGE.parent).as_posix() for path in closure(SCRIPTS / f"{stage}.py")
    }
    for word in ("dataset", "report", "campaign", "tubes", "equilibrium", "viscosity", "laws"):
        assert not any(word in file for file in files)


def test_a_solve_does_not_load_the_mesher():
    assert not [path for path in closure(SCRIPTS / "solve.py") if "import gmsh" in path.read_text()]


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    target = tmp_path / "a [1].txt"
    target.write_text("old")
    (tmp_path / ".partial-00000000-a [1].txt").write_text("from a killed job")
    with pytest.raises(ZeroDivisionError), atomic(target) as path:
        path.write_text("half")
        raise ZeroDivisionError
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(target, "old")]


def test_the_snapshot_restores_the_campaign_and_no_other(load):
    campaign = load("geometries: [{family: tubes, porosity: [0.1, 0.2], mesh_size: 0.1}]")
    campaign.save()
    assert Campaign.load(campaign.snapshot, campaign.keys["gather"]) == campaign
    with pytest.raises(InputError, match="another campaign"):
        Campaign.load(campaign.snapshot, "0" * 12)


@given(
    st.lists(
        st.builds(Chain, st.floats(0.1, 500), st.integers(500, 9000), st.integers(1, 90)),
        min_size=1,
    ),
    st.builds(
        Jobs,
        max_ranks=st.integers(1, 64),
        max_memory_mb=st.integers(500, 50_000),
        max_minutes=st.integers(1, 700),
    ),
    st.integers(1, 4),
)
def test_a_pack_is_within_the_limits_and_has_memory_for_what_runs_at_once(chains, jobs, attempt):
    cores, memory_mb, minutes = pack(chains, jobs, attempt)
    assert 1 <= cores <= min(len(chains), jobs.max_ranks)
    assert (
        min(max(chain.minutes for chain in chains), jobs.max_minutes) <= minutes <= jobs.max_minutes
    )
    at_once = sum(sorted(chain.memory_mb for chain in chains)[-cores:])
    assert memory_mb == (at_once if cores > 1 else min(at_once, jobs.max_memory_mb))
    assert memory_mb <= jobs.max_memory_mb


def test_a_pack_takes_more_cores_only_to_fit_its_time():
    chains = [Chain(30, 1000, 18)] * 20
    assert pack(chains, Jobs()) == (1, 1000, 18 + 19 * 3)
    assert pack(chains, Jobs(max_minutes=15)) == (4, 4000, 15)
    assert request("solve", SMALL, Jobs(), 3, packed=True).ranks == 1


def test_a_mesh_job_outlasts_its_own_time_limit():
    for jobs in (Jobs(), Jobs(mesh_minutes=60), Jobs(max_minutes=5)):
        assert request("mesh", LARGE, jobs).minutes > mesh_minutes([LARGE], jobs, cluster=True)
        group = sum(request(stage, SMALL, jobs).minutes for stage in ("mesh", "solve", "average"))
        assert group > mesh_minutes([SMALL], jobs, cluster=True)


def test_the_drivers_shell_prefix_sets_up_a_users_own_command(load):
    from meltcell.campaign.driver import launch_command, shell_prefix

    campaign = load("geometries: [{family: tubes, porosity: 0.1}]")
    command = f'{shell_prefix(campaign, False)} echo "$python" $OMP_NUM_THREADS'
    assert subprocess.check_output(["bash", "-c", command], text=True) == f"{sys.executable} 1\n"
    assert launch_command(campaign, 2, False) == "mpiexec -n 2"


@pytest.mark.parametrize(
    "setting", [{"tolerance": 0.01}, {"whole_cell": True}, {"solver": {"max_unknowns": 5000}}]
)
def test_the_settings_of_a_cell_without_a_solve_are_in_the_datasets_key(load, setting):
    text = "physics: {viscosity: false}\ngeometries: [{family: spheres, sphere_radius: 0.3}]"
    assert not load(text).all_tasks
    assert load(text, **setting).keys["gather"] != load(text).keys["gather"]
