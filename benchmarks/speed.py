"""Speed and memory against their targets, as ratios from one run on an otherwise idle machine.

    python benchmarks/speed.py [equilibrium thin hard ngsolve campaign ranks scaling paper]

Runs the parts named, or all, and exits with 1 if a target is missed. The release is taken from
git. `ngsolve` needs `pip install ngsolve`. Error against time is drawn to results/speed.png.
"""

import math
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

import rivals
from harness import AVERAGES, ROOT, cell, compute
from processes import BIN, measured, one_cell, release


def beside_the_release(faster: float, smaller: float, **given: Any) -> bool:
    """Whether a cell gains these factors, and gives the release's averages within their bars."""
    old, new = one_cell(release(), **given), one_cell(ROOT, **given)
    speed, memory = old.processor_seconds / new.processor_seconds, old.megabytes / new.megabytes
    gap = max(
        abs(old.printed[name] - new.printed[name])
        / (old.printed[f"{name}_error"] + new.printed[f"{name}_error"] or 1)
        for names in AVERAGES.values()
        for name in names
    )
    print(
        f"{' '.join(map(str, given.values()))}: {old.processor_seconds:.0f} s and "
        f"{old.megabytes:.0f} MB, now {new.processor_seconds:.0f} s and {new.megabytes:.0f} MB: "
        f"{speed:.1f} times faster (target {faster:g}) in 1/{memory:.1f} of the memory "
        f"(target 1/{smaller:g}); the averages differ by {gap:.2f} of their bars",
        flush=True,
    )
    return speed >= faster and memory >= smaller and gap <= 1 and new.printed["converged"]


def equilibrium() -> bool:
    cells = [
        {"family": "equilibrium", "porosity": porosity, "dihedral_angle": angle, "tolerance": 1e-3}
        for porosity, angle in ((0.02, 30), (0.05, 40), (0.1, 80))
    ]
    return sum(not beside_the_release(5, 4, **each) for each in cells) == 0


def thin() -> bool:
    is_met = True
    for angle in (20, 50):
        run = one_cell(ROOT, family="equilibrium", porosity=0.001, dihedral_angle=angle)
        print(
            f"equilibrium 0.001 {angle}: {'meets' if run.printed['converged'] else 'misses'} 1e-3 "
            f"in {run.wall_seconds:.0f} s (target 600) and {run.megabytes:.0f} MB (target 8000)",
            flush=True,
        )
        is_met &= run.printed["converged"] and run.wall_seconds <= 600 and run.megabytes <= 8000
    return is_met


def hard() -> bool:
    network = beside_the_release(2, 2, family="random", porosity=0.04, seed=1, tolerance=1e-2)
    pack = {"family": "grains", "lattice": "fcc", "sphere_radius": 0.4, "tolerance": 1e-2}
    return beside_the_release(2, 2, **pack) and network


def campaign() -> bool:
    seconds = []
    for tree in (release(), ROOT):
        with tempfile.TemporaryDirectory() as folder:
            command = [BIN / "snakemake", "--cores", "2", "--config", f"results={folder}"]
            seconds.append(measured(command, tree).wall_seconds)
    old, new = seconds
    print(
        f"campaign: {old:.0f} s on two cores, now {new:.0f} s: "
        f"{old / new:.1f} times faster (target 2)"
    )
    return old / new >= 2


def _sized(mesh_size: float, ranks: int = 1) -> dict[str, Any]:
    command = [sys.executable, Path(__file__).with_name("one_solve.py"), str(mesh_size)]
    return measured([BIN / "mpiexec", "-n", str(ranks), *command]).printed


def scaling() -> bool:
    small, large = _sized(0.055), _sized(0.023)
    size, seconds = (large[key] / small[key] for key in ("unknowns", "seconds"))
    tenfold = 10 ** (math.log(seconds) / math.log(size))
    memory = 1024 * large["peak_memory_mb"] / large["unknowns"]
    print(
        f"scaling: {small['unknowns']} to {large['unknowns']} unknowns, "
        f"{small['iterations']} and {large['iterations']} iterations: ten times the unknowns take "
        f"{tenfold:.1f} times as long (target 11); {memory:.1f} kB an unknown"
    )
    return tenfold <= 11


def ranks() -> bool:
    """On a shared machine this varies: hence three pairs."""
    pairs = [(_sized(0.023), _sized(0.023, ranks=2)) for _ in range(3)]
    ratios = [one["seconds"] / two["seconds"] for one, two in pairs]
    each = ", ".join(f"{ratio:.2f}" for ratio in ratios)
    print(
        f"ranks: {pairs[0][0]['unknowns']} unknowns: {each}; "
        f"two are {statistics.median(ratios):.2f} times faster than one (target 1.7)"
    )
    return statistics.median(ratios) >= 1.7


if __name__ == "__main__":
    every = equilibrium, thin, hard, rivals.ngsolve, campaign, ranks, scaling, rivals.paper
    parts = {part.__name__: part for part in every}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no such part: {', '.join(unknown)}; choose from {', '.join(parts)}")
    # Kernels are compiled once a machine, so that is kept out of the times.
    for warm_phase in AVERAGES:
        compute(cell("tubes", tube_radius=0.3), warm_phase, 1e-3)
    missed = []
    for name in sys.argv[1:] or parts:
        missed += [] if parts[name]() else [name]
        sys.stdout.flush()
    if rivals.curves:
        rivals.draw(ROOT / "results" / "speed.png")
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
