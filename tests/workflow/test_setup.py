"""The choice of the stack, and the care of .venv. Nothing here downloads: tests/stacks does."""

import os
import re
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from meltcell.running.versions import SNAKEMAKE_SERIES
from workflow.harness import PROJECT

ENVS = PROJECT / "envs"
PYPROJECT = tomllib.loads((PROJECT / "pyproject.toml").read_text())
NEEDS = [Requirement(need) for need in PYPROJECT["project"]["dependencies"]]
TOOLS = "awk bash cat cksum cut date dirname env flock grep ln ls mkdir mktemp mv readlink rm sed"
TOOLS += " tail touch uname which"


@pytest.fixture
def machine(fresh, tmp_path):
    """A checkout on a machine that has the shell's tools, but no Python, compiler or conda."""
    programs = tmp_path / "programs"
    programs.mkdir()
    for tool in filter(None, map(shutil.which, TOOLS.split())):
        (programs / Path(tool).name).symlink_to(tool)
    unwanted = ("PYTHON", "MELTCELL_STACK", "MAMBA_", "CONDA_", "PYENV_")
    fresh.environment = {k: v for k, v in fresh.environment.items() if not k.startswith(unwanted)}
    fresh.environment |= {"PATH": str(programs), "PIP_NO_INDEX": "1"}
    fresh.environment |= {"PYENV_ROOT": str(tmp_path), "XDG_DATA_HOME": str(tmp_path / "data")}
    return fresh


def add_program(machine, name, code):
    path = machine.folder.parent / "programs" / name
    path.unlink(missing_ok=True)
    path.write_text(f"#!/usr/bin/env bash\n{code}\n")
    path.chmod(0o755)


def activate_this_environment(machine):
    compiler = os.path.dirname(shutil.which("cc"))
    folders = [os.path.dirname(sys.executable), machine.environment["PATH"], compiler]
    machine.environment["PATH"] = os.pathsep.join(folders)


def set_up(machine, stack="", **options):
    return machine.run("env", f"MELTCELL_STACK={stack}", "envs/setup", **options)


def test_a_venv_over_the_active_environment_is_kept_through_updates_and_failures(machine):
    packages = Path(pytest.__file__).parents[1]
    before = sorted(packages.glob("*-info")), sorted(packages.glob("*.pth"))
    inactive = machine.environment["PATH"]
    activate_this_environment(machine)
    add_program(machine, "micromamba", "echo no network; exit 1")
    line = f"meltcell: stack active: the DOLFINx in {sys.prefix}"
    assert set_up(machine).startswith(f"{line}; building .venv")
    assert (sorted(packages.glob("*-info")), sorted(packages.glob("*.pth"))) == before
    (mine := machine.folder / ".venv/mine").touch()

    # Each way to use .venv works without the environment below it being active.
    machine.environment["PATH"] = inactive
    assert set_up(machine) == set_up(machine, "active") == f"{line}\n"
    code = "from mpi4py import MPI; import dolfinx, meltcell; print(MPI.COMM_WORLD.size, meltcell)"
    output = machine.run(
        "bash", "-c", f"source .venv/bin/activate; mpiexec -n 2 python -c '{code}'"
    )
    assert output.count(f"2 <module 'meltcell' from '{machine.folder}") == 2
    assert "30 cells" in machine.run(".venv/bin/meltcell", "plan", "--summary")
    assert machine.run(".venv/bin/snakemake", "--version").startswith(SNAKEMAKE_SERIES)

    activate_this_environment(machine)
    machine.append("pyproject.toml", "# edited\n")
    machine.environment |= {"PMI_FD": "99", "PMI_RANK": "0", "PMI_SIZE": "2"}  # as under srun
    assert set_up(machine).startswith(f"{line}; updating .venv")
    assert mine.exists()

    # A cluster's module puts the environment below on PYTHONPATH, but .venv's packages come first.
    (next(machine.folder.glob(".venv/lib/*/site-packages")) / "yaml.py").write_text("print('new')")
    modules = f"PYTHONPATH={packages}"
    assert machine.run("env", modules, ".venv/bin/python", "-c", "import yaml") == "new\n"

    output = set_up(machine, "conda", fails=True)
    assert "no network" in output and "could not build .venv" in output
    assert mine.exists()

    # This conda makes half an environment, and then the whole set-up is killed.
    add_program(machine, "micromamba", 'mkdir -p "$5/conda-meta"; kill -9 0')
    set_up(machine, "conda", fails=True)
    assert not mine.exists()
    assert set_up(machine) == f"{line}\n"
    assert mine.exists()
    assert not list(machine.folder.parent.glob("data/meltcell/*/*"))

    # Without the cluster's modules .venv does not start, which is no reason to change the stack.
    machine.environment["PATH"] = inactive
    (machine.folder / ".venv/bin/python").unlink()
    assert "Load that environment again" in set_up(machine, fails=True)
    assert mine.exists()


def test_a_venv_of_the_users_is_never_deleted(machine):
    """Not even if its Python is gone, and an earlier set-up was killed."""
    (machine.folder / ".venv/bin").mkdir(parents=True)
    (machine.folder / ".venv/bin/python").symlink_to("uninstalled")
    (machine.folder / ".venv/mine").touch()
    (machine.folder / ".venv.unfinished").touch()
    activate_this_environment(machine)
    assert "so it was kept as .venv.replaced-" in set_up(machine)
    assert len(list(machine.folder.glob(".venv.replaced-*/mine"))) == 1


def test_ctrl_c_does_not_start_an_install_without_pins(machine):
    add_program(machine, "micromamba", 'echo >>asked; trap "exit 1" INT; kill -INT 0')
    # A shell cannot trap a signal that its parent ignores, as a test run in the background does.
    machine.run("env", "--default-signal=INT", "envs/setup", fails=True)
    assert (machine.folder / "asked").read_text() == "\n"
    assert not (machine.folder / ".venv").is_symlink()


@pytest.mark.parametrize(("stack", "is_kept"), [("conda", False), ("active", True)])
def test_another_dolfinx_on_pythonpath_does_not_hide_the_stack(machine, tmp_path, stack, is_kept):
    (tmp_path / "module/dolfinx").mkdir(parents=True)
    (machine.folder / ".venv").mkdir()
    (machine.folder / ".venv/stack").write_text(f"{stack}\n")
    (machine.folder / "envs/setup").write_text("#!/bin/sh\n")
    add_program(machine, "meltcell", 'echo "path=$PYTHONPATH"')
    output = machine.run("env", f"PYTHONPATH=first:{tmp_path / 'module'}", "./run")
    assert ("path=first:" in output) == is_kept
    assert ("ignoring PYTHONPATH" in output) != is_kept


def test_a_compiler_without_headers_is_named(machine):
    activate_this_environment(machine)
    add_program(machine, "bare-cc", "exit 1")
    machine.environment["CC"] = "bare-cc"
    assert "bare-cc cannot compile <math.h>" in set_up(machine, "active", fails=True)


def test_if_no_stack_can_work_each_says_what_it_needs(machine):
    output = set_up(machine, fails=True)
    assert "active: no Python environment is active" in output
    assert "conda: none of micromamba, mamba and conda is on the PATH" in output
    assert re.search("wheel: (found no Python 3.12 or newer|.*only for Linux)", output)
    assert not (machine.folder / ".venv").exists()


def test_an_unknown_stack_is_refused(machine):
    output = set_up(machine, "spack", fails=True)
    assert "MELTCELL_STACK is 'spack', but it must be active, conda or wheel" in output


@pytest.mark.parametrize(
    ("dolfinx", "scalar", "reason"),
    [
        ("__version__ = '0.10.0'", "float64", "is DOLFINx 0.10.0, and meltcell needs 0.11"),
        ("__version__ = '0.11.0'", "complex128", "computes in complex128"),
        ("raise ImportError('no libmpi.so')", "float64", "cannot load dolfinx: no libmpi.so"),
    ],
)
def test_an_unsuitable_active_environment_is_passed_over_with_the_reason(
    machine, tmp_path, dolfinx, scalar, reason
):
    modules = {
        "dolfinx/__init__": dolfinx,
        "mpi4py/MPI": "",
        "petsc4py/PETSc": f"ScalarType = type('{scalar}', (), {{}})",
    }
    for name, code in modules.items():
        (path := tmp_path / "modules" / f"{name}.py").parent.mkdir(parents=True)
        path.with_name("__init__.py").touch()
        path.write_text(code)
    activate_this_environment(machine)
    machine.environment["PYTHONPATH"] = str(tmp_path / "modules")
    add_program(machine, "micromamba", "exit 1")
    assert re.match(f".* is active, but .*{reason}", set_up(machine, "active", fails=True))
    assert re.match(
        f"meltcell: stack conda: .*not the active .*{reason}", set_up(machine, fails=True)
    )


@pytest.mark.parametrize("program", ["micromamba", "mamba", "conda"])
def test_conda_on_a_mac_gets_pinned_versions_and_no_build_of_linux(machine, program):
    add_program(machine, "uname", "echo Darwin arm64")
    add_program(machine, program, 'echo "$@" >>asked; cat "${@: -1}" >>asked; exit 1')
    assert "stack conda" in set_up(machine, fails=True)
    _, pinned, unpinned = (machine.folder / "asked").read_text().split("install --yes")
    command, *specs = pinned.splitlines()
    assert "--override-channels --channel conda-forge" in command
    assert " " not in command.split("--prefix ")[1].split(" --")[0]
    assert {"libblas =*=*openblas", "fenics-dolfinx=0.11.0"} < set(specs)
    assert all(re.fullmatch(r"[\w-]+(=\d[^=]*| =[\d.]*\*=\S+)", spec) for spec in specs)
    assert "fenics-dolfinx =0.11" in unpinned
    assert "only for Linux on x86-64" in set_up(machine, "wheel", fails=True)


def test_an_unusable_python_is_named(fresh):
    fresh.environment["PYTHON"] = "false"
    assert "false is not Python 3.12 or newer" in set_up(fresh, fails=True)


def test_a_missing_configuration_is_named(fresh):
    output = fresh.run("./run", "-n", "--configfile", "absent.yaml", fails=True)
    assert "--configfile is 'absent.yaml', but there is no such file" in output


def test_missing_compiler_and_libraries_come_with_the_command_that_installs_them(machine):
    add_program(machine, "uname", "echo Linux x86_64")
    machine.environment |= {"PYTHON": sys.executable, "CC": "no-such-compiler"}
    (machine.folder / "envs/system-packages.txt").write_text("gcc cc\nlibabsent1 libabsent.so.1\n")
    output = set_up(machine, fails=True)
    assert "active: there is no C compiler" in output
    assert "apt-get install gcc libabsent1\n" in output or "needs glibc 2.34" in output
    assert not (machine.folder / ".venv").exists()


def test_every_dependency_is_pinned_by_hash_and_no_registry_is_named():
    pins = (ENVS / "requirements.txt").read_text()
    versions = dict(re.findall(r"^([\w-]+)==(\S+) \\\n +--hash=sha256:", pins, re.M))
    for wanted in NEEDS:
        assert versions[wanted.name.lower()] in wanted.specifier
    for path in (*ENVS.glob("*.txt"), *ENVS.glob("*.yaml")):
        assert "://" not in path.read_text()


def test_the_conda_environment_and_its_pins_meet_every_dependency():
    environment = yaml.safe_load((ENVS / "conda.yaml").read_text())
    assert environment["channels"] == ["conda-forge"]
    *from_conda, from_pypi = environment["dependencies"]
    ranges = dict(spec.partition(" ")[::2] for spec in from_conda)
    lines = (ENVS / "conda-linux-64.txt").read_text().splitlines()[1:]
    pins = {name: (version, build) for name, version, build in (pin.split("=") for pin in lines)}
    assert pins["libblas"][1].endswith("openblas")
    assert pins["sqlite"][0] == pins["libsqlite"][0]  # or each would install its own library
    for name, allowed in ranges.items():
        assert name in pins
        assert not allowed.startswith(">") or pins[name][0] in SpecifierSet(allowed)

    offered = {need.name: need.specifier for need in map(Requirement, from_pypi["pip"])}
    assert not offered.keys() & pins.keys()
    assert offered["snakemake"].contains(f"{SNAKEMAKE_SERIES}.0")
    conda_names = {"gmsh": "python-gmsh", "matplotlib": "matplotlib-base", "vtk": "vtk-base"}
    for need in (need for need in NEEDS if need.name != "dolfinx-solver-real"):
        name = conda_names.get(need.name, canonicalize_name(need.name))
        assert need.specifier == (offered.get(name) or SpecifierSet(ranges[name])), name
