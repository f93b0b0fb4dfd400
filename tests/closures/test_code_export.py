"""The C header, compiled, and the UFL, assembled."""

import ctypes
import math
import re
import runpy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from meltcell.campaign.layout import ROOT
from meltcell.cli import main
from meltcell.closures.atlas.pinch_off import pinch_off
from released.files import STORED
from rocks import FLOW, KINDS, OF_ATLAS, finite_properties, flags, rock_of

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wfloat-equal", "-Wconversion", "-Werror"]
POROSITY = np.r_[0, np.geomspace(1e-7, 0.12, 60), pinch_off(75) * np.array([0.999, 1.001, 1.05])]
RATES = (-2e-15, 3e-14)
# These forms are long and their meshes tiny, so optimising the C would take most of the time.
UNOPTIMISED = {"cffi_extra_compile_args": ["-O0", "-g0"]}

pytestmark = pytest.mark.filterwarnings("ignore:.*(outside the computed range|band at pinch-off)")


def compiled(header, folder):
    """Each of the header's functions, for arrays of porosity."""
    signatures = re.findall(r"static inline double meltcell_(\w+)\((double porosity.*)\)", header)
    wrappers = [
        f"double {name}({given}) {{ return meltcell_{name}({given.replace('double ', '')}); }}"
        for name, given in signatures
    ]
    (folder / "closure.h").write_text(header)
    (folder / "wrap.c").write_text("\n".join(['#include "closure.h"'] * 2 + wrappers) + "\n")
    command = ["gcc", "-std=c99", *STRICT, "-shared", "-fPIC", "wrap.c", "-o", "wrap.so", "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    library, functions = ctypes.CDLL(folder / "wrap.so"), {}
    for name, arguments in signatures:
        function = getattr(library, name)
        function.restype = ctypes.c_double
        function.argtypes = [ctypes.c_double] * arguments.count("double")
        functions[name] = function
    return functions


@pytest.mark.parametrize(
    ("kind", "is_smoothed"), [*((kind, False) for kind in KINDS), ("jump", True), ("coble", True)]
)
def test_the_header_agrees_with_python(kind, is_smoothed, tmp_path):
    rock = rock_of(kind).for_solver() if is_smoothed else rock_of(kind)
    functions, at = compiled(rock.to_c(), tmp_path), np.r_[[-1e-3] * is_smoothed, POROSITY]
    assert functions.keys() >= {*rock.units, "mean_shear_viscosity"}
    for name in (each for each in functions if not each.endswith("_derivative")):
        rates = RATES[: len(functions[name].argtypes) - 1]
        expected = {name: getattr(rock, name)(at, *rates)}
        expected[f"{name}_derivative"] = rock.derivative(name, at, *rates)
        for each, values in expected.items():
            found = [functions[each](porosity, *rates) for porosity in at]
            np.testing.assert_allclose(found, values, rtol=1e-6, err_msg=each)
    assert math.isnan(functions["permeability"](1.0))
    assert math.isnan(functions["permeability"](-1e-3)) != is_smoothed


def test_two_headers_share_a_program_that_traps_bad_arithmetic(tmp_path):
    calls = []
    for kind in ("jump", "herring"):
        rock = rock_of(kind).for_solver()
        (tmp_path / f"{kind}.h").write_text(rock.to_c(prefix=kind))
        names = finite_properties(rock)
        calls += [f"sum += {kind}_{n}(x) + {kind}_{n}_derivative(x);" for n in names]
    (tmp_path / "main.c").write_text(
        '#include <fenv.h>\n#include "jump.h"\n#include "herring.h"\n'
        "int main(void) { volatile double sum = 0; feclearexcept(FE_ALL_EXCEPT);\n"
        f"for (int i = -20; i < 2000; ++i) {{ double x = 5e-5 * i; {' '.join(calls)} }}\n"
        "return fetestexcept(FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW) || !(sum < HUGE_VAL); }\n"
    )
    subprocess.run(["gcc", *STRICT, "main.c", "-lm"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)


def form_on_a_line(expression_of, porosity):
    """The integral of an expression over cells of unit length, and the field of porosity in it."""
    from mpi4py import MPI  # isort: skip

    import ufl
    from dolfinx import fem, mesh

    line = mesh.create_interval(MPI.COMM_SELF, len(porosity), [0, len(porosity)])
    space = fem.functionspace(line, ("DG", 0))
    field = fem.Function(space)
    field.x.array[:] = porosity
    return expression_of(field) * ufl.TestFunction(space) * ufl.dx(degree=0), field


def assembled(expression_of, porosity):
    """An expression and its derivative, as UFL takes it, integrated over cells of unit length."""
    form, field = form_on_a_line(expression_of, porosity)

    import ufl
    from dolfinx import fem

    values, slopes = fem.form([form, ufl.derivative(form, field)], jit_options=UNOPTIMISED)
    return fem.assemble_vector(values).array, fem.assemble_matrix(slopes).to_dense().diagonal()


@pytest.mark.parametrize(
    ("kind", "name"),
    [("jump", "compaction_length"), ("coble", "shear_viscosity"), ("dislocations", "potential")],
)
def test_the_ufl_of_a_closure_for_solvers_agrees_with_python(kind, name):
    rock, at = rock_of(kind).for_solver(), np.r_[-1e-3, POROSITY]
    rates = RATES if kind == "dislocations" else ()
    values, slopes = assembled(lambda field: rock.to_ufl(name, field, *rates), at)
    np.testing.assert_allclose(values, getattr(rock, name)(at, *rates), rtol=1e-6)
    np.testing.assert_allclose(slopes, rock.derivative(name, at, *rates), rtol=1e-5)


def test_the_commands_module_needs_only_ufl(capsys, tmp_path):
    assert main(["export", "ufl", "--atlas", *flags(OF_ATLAS["herring"])]) == 0
    (tmp_path / "closure.py").write_text(text := capsys.readouterr().out)
    assert re.findall(r"^\s*(?:from|import) .*", text, re.MULTILINE) == ["\nimport ufl"]
    module, rock = runpy.run_path(tmp_path / "closure.py"), rock_of("herring")
    values, _ = assembled(module["bulk_viscosity"], POROSITY)
    assert values[0] > 1e300
    np.testing.assert_allclose(values[1:], rock.bulk_viscosity(POROSITY[1:]), rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_every_exported_constant_survives_being_printed_with_16_digits(kind):
    for rock in (rock_of(kind), rock_of(kind).for_solver()):
        numbers = set(re.findall(r"[\d.]+e[+-]\d+", rock.to_c() + rock.to_ufl_module()))
        assert all(sys.float_info.min < float(f"{float(n):.16}") < math.inf for n in numbers)


def test_the_power_law_module_compiles_without_a_warning_and_is_right_without_melt(tmp_path):
    rock, at = rock_of("dislocations"), np.array([0, 0.02])
    (tmp_path / "closure.py").write_text(rock.to_ufl_module())
    viscosity = runpy.run_path(tmp_path / "closure.py")["shear_viscosity"]
    form, field = form_on_a_line(lambda field: viscosity(field, *RATES), at)

    from dolfinx import fem

    strict = {"cache_dir": tmp_path, "cffi_extra_compile_args": ["-O0", "-Werror=overflow"]}
    values = fem.assemble_vector(fem.form(form, jit_options=strict)).array
    np.testing.assert_allclose(values, rock.shear_viscosity(field.x.array, *RATES), rtol=1e-6)


def test_the_commands_header(capsys):
    words = ["export", "c", "--family", "tubes", str(STORED), *flags(FLOW), "--floor=1e-3"]
    assert main([*words, "--solver", "--c-prefix=rock"]) == 0
    assert capsys.readouterr().out == rock_of("tubes").for_solver(floor=1e-3).to_c("rock")
    assert main(words) == main([*words, "--solver", "--c-prefix=a;b"]) == 1
    assert re.search("(?s)need --solver.*must be a letter", capsys.readouterr().err)


def test_a_label_stays_a_comment(tmp_path):
    rock = replace(rock_of("tubes"), label="coding: hex */ #error ??/\\\nraise SystemExit # é")
    assert compiled(rock.to_c(), tmp_path)["permeability"](0.02) > 0
    (tmp_path / "closure.py").write_text(rock.to_ufl_module(), encoding="ascii")
    assert "permeability" in runpy.run_path(tmp_path / "closure.py")


def test_the_worked_example(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["compaction.py"])
    runpy.run_path(str(ROOT / "docs" / "compaction.py"), run_name="__main__")
    printed = capsys.readouterr().out
    speeds = np.array(re.findall(r"travels at (\S+); exact (\S+)", printed), float)
    assert speeds.shape == (2, 2)
    np.testing.assert_allclose(*speeds.T, rtol=0.01)
    newtonian, coble = np.array(re.findall(r"length is (\d+) m.* holds (\S+)%", printed), float)
    assert newtonian[0] > 3 * coble[0]
    assert abs(coble[1]) < 0.1 < 0.5 < newtonian[1] < 2


def test_the_examples_exact_speed_is_that_of_the_classical_wave():
    example = runpy.run_path(str(ROOT / "docs" / "compaction.py"))
    assert example["exact_speed"](lambda f: (f**3, f**0), 4) == pytest.approx(9, rel=1e-5)
