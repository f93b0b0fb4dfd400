"""Speed and memory against their targets, as ratios from one run on an otherwise idle machine.

    python benchmarks/speed.py [paper] [ngsolve] [scaling] [ranks] [campaign]

Runs the parts named, or all. `ngsolve` needs `pip install ngsolve`. Error against time is drawn to
results/speed.png.
"""

import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from harness import AVERAGES, ROOT, cell, compute, reference_rows

from meltcell.geometry.family import Geometry, Phase

REFERENCE = {(repr(geometry), name): row for geometry, name, *row in reference_rows()}
BIN = Path(sys.executable).parent
# Panel -> method -> (seconds, error)
curves: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))


def relative_error(geometry: Geometry, name: str, value: float) -> float:
    return abs(value / REFERENCE[repr(geometry), name][0] - 1)


def title_of(geometry: Geometry, phase: Phase) -> str:
    return " ".join([geometry.family, *map(str, geometry.values.values()), phase])


def timed(geometry: Geometry, phase: Phase, *settings: Any, repeats: int = 1) -> dict[str, Any]:
    runs = [compute(geometry, phase, *settings) for _ in range(repeats)]
    return min(runs, key=lambda result: result["seconds"])


def paper() -> None:
    """The paper's method at its finest size, against ours at no larger error."""
    cases: list[tuple[Geometry, Phase]] = [
        (cell("grains", sphere_radius=0.3), "melt"),
        (cell("grains", sphere_radius=0.45), "melt"),
        (cell("spheres", sphere_radius=0.2), "solid"),
    ]
    for geometry, phase in cases:
        name, panel = AVERAGES[phase][0], curves["appendix: " + title_of(geometry, phase)]
        runs = [
            ("the paper's method", (1e-3, "paper", size), 1) for size in (0.125, 0.0625, 0.03125)
        ]
        runs += [("meltcell", (tolerance,), 3) for tolerance in (1e-1, 1e-2, 1e-3, 1e-4)]
        for method, settings, repeats in runs:
            result = timed(geometry, phase, *settings, repeats=repeats)
            error = relative_error(geometry, name, result["values"][name])
            panel[method].append((result["seconds"], error))
        slow, allowed = panel["the paper's method"][-1]
        quick, error = min(point for point in panel["meltcell"] if point[1] <= allowed)
        print(
            f"paper: {title_of(geometry, phase)}: {slow:.1f} s at {allowed:.1e} against "
            f"{quick:.2f} s at {error:.1e}: {slow / quick:.0f} times faster (target 20)"
        )


def ngsolve() -> None:
    """NGSolve is told the answer and may stop on it; meltcell has to prove its own."""
    from ngsolve_cells import TUNINGS, averages

    ratios = []
    for geometry, phases in TUNINGS:
        ours = theirs = 0.0
        for phase, tunings in phases.items():
            names, panel = AVERAGES[phase], curves[title_of(geometry, phase)]
            for tolerance in (1e-2, 1e-3, 1e-4):
                result = compute(geometry, phase, tolerance)
                error = max(relative_error(geometry, n, result["values"][n]) for n in names)
                panel["meltcell"].append((result["seconds"], error))
            for tuning in tunings:
                started = time.process_time()
                values = dict(zip(names, averages(geometry, phase, tuning), strict=True))
                errors = {name: relative_error(geometry, name, values[name]) for name in names}
                panel["NGSolve"].append((time.process_time() - started, max(errors.values())))
            met = all(errors[n] <= 1e-4 + REFERENCE[repr(geometry), n][1] for n in names)
            ours, theirs = ours + panel["meltcell"][-1][0], theirs + panel["NGSolve"][-1][0]
            last = (
                f"{method} {points[-1][0]:.1f} s at {points[-1][1]:.1e}"
                for method, points in panel.items()
            )
            print(
                f"ngsolve: {title_of(geometry, phase)}:",
                ", ".join(last),
                "" if met else "(short of 1e-4)",
            )
        ratios.append(theirs / ours)
    each = ", ".join(f"{ratio:.1f}" for ratio in ratios)
    print(f"ngsolve: {each}; {statistics.geometric_mean(ratios):.1f} times faster (target 2)")


def _sized(mesh_size: float, ranks: int = 1) -> dict[str, Any]:
    command = [sys.executable, Path(__file__).with_name("one_solve.py"), str(mesh_size)]
    launched = [BIN / "mpiexec", "-n", str(ranks), *command]
    return json.loads(subprocess.run(launched, check=True, capture_output=True).stdout)


def scaling() -> None:
    small, large = _sized(0.1), _sized(0.038)
    size, seconds = (large[key] / small[key] for key in ("unknowns", "seconds"))
    tenfold = 10 ** (math.log(seconds) / math.log(size))
    memory = 1024 * large["peak_memory_mb"] / large["unknowns"]
    print(
        f"scaling: {small['unknowns']} to {large['unknowns']} unknowns, "
        f"{small['iterations']} and {large['iterations']} iterations: ten times the unknowns take "
        f"{tenfold:.1f} times as long (target 13); {memory:.1f} kB an unknown (target 5)"
    )


def ranks() -> None:
    """Memory bandwidth limits this, and on a shared machine it varies: hence three pairs."""
    pairs = [(_sized(0.038), _sized(0.038, ranks=2)) for _ in range(3)]
    ratios = [one["seconds"] / two["seconds"] for one, two in pairs]
    each = ", ".join(f"{ratio:.2f}" for ratio in ratios)
    print(
        f"ranks: {pairs[0][0]['unknowns']} unknowns: {each}; "
        f"two are {statistics.median(ratios):.2f} times faster than one (target 1.6)"
    )


def campaign() -> None:
    """Counted on two cores, so that a core left idle is overhead too."""
    from meltcell import open_results

    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [BIN / "snakemake", "--cores", "2", "--config", f"results={folder}"]
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
        seconds = time.perf_counter() - started
        cells = open_results(Path(folder) / "cells.nc")
        work = sum(float(cells[f"{part}_seconds"].sum()) for part in ("mesh", "assemble", "solve"))
    print(
        f"campaign: {seconds:.0f} s on two cores, {1 - work / (2 * seconds):.0%} of them outside "
        "meshing, assembly and solving (target 30%)"
    )


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    rows = math.ceil(len(curves) / 4)
    figure = Figure(figsize=(12, 2.8 * rows), layout="constrained")
    for n, (title, methods) in enumerate(curves.items(), start=1):
        axes = figure.add_subplot(
            rows, 4, n, xlabel="seconds, shape to averages", ylabel="relative error"
        )
        axes.set_title(title, fontsize=10)
        for method, points in methods.items():
            colour = "C0" if method == "meltcell" else "C1"
            axes.loglog(*zip(*points, strict=True), "o-", color=colour, label=method)
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.legend(fontsize=8)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paper, ngsolve, scaling, ranks, campaign)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no such part: {', '.join(unknown)}; choose from {', '.join(parts)}")
    # Forms are compiled once a machine, so that is kept out of the times.
    warm = cell("tubes", tube_radius=0.3)
    for warm_phase in warm.phases:
        compute(warm, warm_phase, 1e-3)
        compute(warm, warm_phase, 1e-3, "paper", 0.25)
    for part in sys.argv[1:] or parts:
        parts[part]()
        sys.stdout.flush()
    if curves:
        draw(ROOT / "results" / "speed.png")
