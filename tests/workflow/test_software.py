"""A run checks its software before any job, and adapts to the system."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs import software
from meltcell.campaign.jobs.campaign import read_campaign
from meltcell.fem.petsc_packages import packages_needed
from meltcell.running.versions import warn_of_untested_snakemake
from meltcell.support import processes
from meltcell.support.programs import c_compiler
from workflow.harness import ONE_SPHERE

STAGES = ("mesh", "solve", "average")


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text(f"geometries: {ONE_SPHERE}")
    return read_campaign([], {})


def program_beside_python(monkeypatch, folder, name, code=""):
    monkeypatch.setattr(sys, "executable", str(folder / "python"))
    (folder / name).write_text(f"#!/bin/sh\n{code}\n")
    (folder / name).chmod(0o755)


@pytest.mark.parametrize(
    ("amg", "options", "environment", "needed"),
    [
        ("gamg", {"pc_type": "gamg", "ksp_monitor": ""}, "-log_view", []),
        ("boomeramg", {}, "", ["hypre"]),
        ("gamg", {"darcy_pc_type": "HYPRE"}, "", ["hypre"]),
        ("gamg", {}, "-log_view -mg_coarse_pc_type hypre", ["hypre"]),
        ("gamg", {"slender_pc_factor_mat_solver_type": "umfpack"}, "", ["suitesparse"]),
    ],
)
def test_every_way_to_ask_for_a_package_is_seen(monkeypatch, amg, options, environment, needed):
    monkeypatch.setenv("PETSC_OPTIONS", environment)
    assert list(packages_needed(amg, options)) == needed


def test_a_package_that_petsc_lacks_is_named_before_any_job(fresh):
    import meltcell
    from meltcell.fem.errors import SolveError

    solver = {"petsc_options": {"pc_type": "parms"}}  # which neither stack has
    message = "the PETSc option pc_type is parms, but this PETSc was built without parms"
    fresh.configure(ONE_SPHERE, solver=solver)
    assert message in fresh.snakemake(fails=True)
    assert not fresh.results.exists()
    with pytest.raises(SolveError, match=message):
        meltcell.compute_cell("spheres", sphere_radius=0.3, solver=solver)


def test_a_missing_solver_is_named_only_if_a_job_needs_it(campaign, monkeypatch):
    monkeypatch.setattr(software, "find_spec", lambda name: name != "dolfinx" and find_spec(name))
    software.check_software(campaign, ["gather", "fit", "report"], cluster=False)
    with pytest.raises(InputError, match=r"solve jobs need the module dolfinx.*docs/install\.md"):
        software.check_software(campaign, STAGES, cluster=False)


def test_a_missing_launcher_is_named_unless_a_cluster_launches(campaign, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    monkeypatch.setenv("PATH", str(tmp_path))
    software.check_software(campaign, STAGES, cluster=True)
    with pytest.raises(InputError, match=r"jobs\.launcher is mpiexec, but there is no such"):
        software.check_software(campaign, STAGES, cluster=False)


def test_the_compiler_of_an_environment_is_found_without_activating_it(monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr("sysconfig.get_config_var", lambda name: "gcc -B /my env/compiler_compat")
    program_beside_python(monkeypatch, tmp_path, "clang")
    assert c_compiler() == [str(tmp_path / "clang")]
    program_beside_python(monkeypatch, tmp_path, "gcc")
    assert c_compiler() == [str(tmp_path / "gcc")]


def test_another_snakemake_gets_a_warning(monkeypatch, capsys):
    warn_of_untested_snakemake()
    assert not capsys.readouterr().err
    monkeypatch.setattr("snakemake.__version__", "9.270.0")
    warn_of_untested_snakemake()
    assert "this is Snakemake 9.270.0" in capsys.readouterr().err


def test_the_parent_is_found_without_proc(monkeypatch):
    command = ["ps", "-o", "comm=", "-p", str(os.getppid())]
    expected = os.path.basename(subprocess.check_output(command, text=True).strip())
    assert processes.parent_name() == expected
    monkeypatch.setattr(processes, "Path", lambda path: open("/absent"))  # noqa: SIM115
    assert processes.parent_name() == expected != ""
