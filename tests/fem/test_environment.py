"""A solve in the surroundings that clusters give it."""

import os
import stat
import subprocess
import sys

import pytest

from damage import DAMAGE
from meltcell.fem.errors import SolveError
from solving import WORKFLOW, cell, launch, solved

ONE_CELL = """
import meltcell
result = meltcell.compute_cell("spheres", sphere_radius=0.3, tolerance=0.1{})
assert result.converged
"""


def run_python(code, **variables):
    environment = {
        **os.environ,
        "PYTHONPATH": f"{WORKFLOW}:{os.environ['PYTHONPATH']}",
        **variables,
    }
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_compute_cell_is_quiet_unless_asked_and_survives_a_launcher_that_is_gone():
    code = ONE_CELL.format("") + "print('now')" + ONE_CELL.format(", verbose=True")
    code += "import os; assert os.environ['PMI_FD'] == '9'"
    output = run_python(code, PMI_FD="9", PMI_RANK="1", PMI_SIZE="4").splitlines()
    assert output[:2] == ["now", "solid: meshing"]
    assert "elements of degree" in output[2]


@pytest.mark.parametrize(
    "variables",
    [
        {"PMI_PORT": "localhost:1", "PMI_ID": "0"},
        {"PMIX_NAMESPACE": "gone", "PMIX_RANK": "3"},
        {"PMI_FD": "1", "PMI_SIZE": "2", "PMI_RANK": "0"},
    ],
)
def test_mpi_starts_alone_under_any_leftover_variables(variables):
    code = "from meltcell.support.mpi import started_mpi; print(started_mpi().COMM_WORLD.size)"
    assert run_python(code, **variables) == "1\n"


def test_true_ranks_still_find_each_other():
    code = "from meltcell.support.mpi import started_mpi; print(started_mpi().COMM_WORLD.size)"
    assert b"".join(launch(2, "-c", code).split()) == b"22"


def test_a_complex_petsc_is_refused(monkeypatch):
    from meltcell.fem.adaptive import loop

    monkeypatch.setattr(loop.PETSc, "ScalarType", complex)
    with pytest.raises(SolveError, match="complex numbers"):
        solved(cell("spheres", sphere_radius=0.3), "solid", 0.1)


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    from meltcell.fem.kernels.library import _FILES, _library

    monkeypatch.setenv("MELTCELL_CACHE", str(tmp_path))
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(SolveError, match=r"no-such-compiler.*the variable CC"):
        _library.__wrapped__(_FILES, False)


def test_forms_can_be_shared_by_a_group_and_need_no_writable_cache(tmp_path, monkeypatch):
    from meltcell.fem.kernels.cache import compiled_into

    def compile_form(folder):
        (folder / "module").touch()

    monkeypatch.setenv("MELTCELL_CACHE", str(tmp_path / "shared"))
    earlier = os.umask(0o002)
    try:
        folder = compiled_into(compile_form, "form")
    finally:
        os.umask(earlier)
    assert tmp_path / "shared" in folder.parents
    assert stat.S_IMODE(folder.stat().st_mode) & 0o777 == 0o775

    monkeypatch.setenv("MELTCELL_CACHE", str(folder / "module" / "not a folder"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    private = tmp_path / f"meltcell-{os.getuid()}"
    assert private in compiled_into(compile_form, "form").parents
    private.chmod(0o777)
    with pytest.raises(OSError, match="not yours alone"):
        compiled_into(compile_form, "form")


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
@pytest.mark.parametrize("name", ["kernels.so", "checksums.json"])
def test_damaged_code_in_the_cache_is_compiled_again(tmp_path, monkeypatch, name, damage):
    from meltcell.fem.kernels.cache import compiled_into

    code, compiled = bytes(range(1, 256)) * 9, []

    def compile_in(folder):
        compiled.append((folder / "kernels.so").write_bytes(code))

    monkeypatch.setenv("MELTCELL_CACHE", str(tmp_path))
    folder = compiled_into(compile_in, "kernels")
    damage(folder / name)
    assert compiled_into(compile_in, "kernels") == compiled_into(compile_in, "kernels") == folder
    assert (folder / "kernels.so").read_bytes() == code
    assert len(compiled) == 2


def test_a_truncated_library_is_never_loaded(tmp_path):
    (tmp_path / "answer.c").write_text("long answer(void) { return 42; }\n")
    code = "from pathlib import Path; from meltcell.fem.kernels.library import call_in\n"
    code += f"print(call_in((Path({str(tmp_path / 'answer.c')!r}),), 'answer'))"
    assert run_python(code, MELTCELL_CACHE=str(tmp_path)) == "42\n"
    DAMAGE["truncated"](*tmp_path.rglob("kernels.so"))
    assert run_python(code, MELTCELL_CACHE=str(tmp_path)) == "42\n"
