"""Error against time for meltcell, the paper's method and NGSolve. A part of speed.py."""

import math
import statistics
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from harness import AVERAGES, ROOT, cell, compute, reference_rows
from processes import one_cell

from meltcell.geometry.family import Geometry, Phase

REFERENCE = {(repr(geometry), name): row for geometry, name, *row in reference_rows()}
# Panel -> method -> (seconds, error)
curves: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))


def relative_error(geometry: Geometry, name: str, value: float) -> float:
    return abs(value / REFERENCE[repr(geometry), name][0] - 1)


def title_of(geometry: Geometry, phase: Phase) -> str:
    return " ".join([geometry.family, *map(str, geometry.values.values()), phase])


def timed(geometry: Geometry, phase: Phase, *settings: Any, repeats: int = 1) -> dict[str, Any]:
    runs = [compute(geometry, phase, *settings) for _ in range(repeats)]
    return min(runs, key=lambda result: result["seconds"])


def paper() -> bool:
    """The paper's method at its finest size, against ours at no larger error."""
    cases: list[tuple[Geometry, Phase]] = [
        (cell("grains", sphere_radius=0.3), "melt"),
        (cell("grains", sphere_radius=0.45), "melt"),
        (cell("spheres", sphere_radius=0.2), "solid"),
    ]
    for geometry, phase in cases:
        name, panel = AVERAGES[phase][0], curves["appendix: " + title_of(geometry, phase)]
        theirs = {size: (1e-3, "paper", size) for size in (0.125, 0.0625, 0.03125)}
        ours = {tolerance: (tolerance,) for tolerance in (1e-1, 1e-2, 1e-3, 1e-4)}
        for method, runs, repeats in (("the paper's method", theirs, 1), ("meltcell", ours, 3)):
            for settings in runs.values():
                result = timed(geometry, phase, *settings, repeats=repeats)
                error = relative_error(geometry, name, result["values"][name])
                panel[method].append((result["seconds"], error))
        slow, allowed = panel["the paper's method"][-1]
        points = zip(panel["meltcell"], ours, strict=True)
        (quick, error), tolerance = min(each for each in points if each[0][1] <= allowed)
        given = {"family": geometry.family, "sphere_radius": geometry["sphere_radius"]}
        whole = [
            one_cell(ROOT, **given, **settings).processor_seconds
            for settings in ({"method": "paper", "mesh_size": 0.03125}, {"tolerance": tolerance})
        ]
        print(
            f"paper: {title_of(geometry, phase)}: {slow:.1f} s at {allowed:.1e} against "
            f"{quick:.2f} s at {error:.1e}: {slow / quick:.0f} times faster; as whole processes "
            f"{whole[0]:.1f} s against {whole[1]:.1f} s: {whole[0] / whole[1]:.1f} times"
        )
    return True  # it has no target


def ngsolve() -> bool:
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
    mean = statistics.geometric_mean(ratios)
    print(f"ngsolve: {each} (target 1 each); {mean:.1f} times faster (target 3)")
    return mean >= 3 and min(ratios) >= 1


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
