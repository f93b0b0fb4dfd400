"""Do the error bars hold on a user's own shapes? Seeded prisms against two-dimensional truths.

python benchmarks/zoo.py [calibration|unseen] [--rounds N] [--only TEXT ...] [--tolerances T ...]

Needs `pip install ngsolve`. Each case is kept in results/zoo under the code that solved it, so a
run resumes where it stopped. Tune on `calibration` alone, and report on `unseen`.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from harness import ROOT, cell, compute
from zoo_bodies import Prism, write_step, zoo

from meltcell.campaign.jobs.forecast import forecast
from meltcell.campaign.jobs.sources import physics_digest, script_digest
from meltcell.fem.settings import SolveSettings
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import make_physics

FOLDER = ROOT / "results" / "zoo"
STUDIES = ("melt", "solid", "insulating", "contrast", "elastic")  # see Prism.studies
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4)
# The tightest tolerances take minutes a case, so they are run on the first rounds alone.
MOST_ROUNDS = {
    **{(study, 1e-3): 1 for study in ("solid", "elastic")},
    **{(study, 1e-4): 0 for study in ("solid", "elastic")},
    ("melt", 1e-4): 3,
    **{(study, 1e-4): 1 for study in ("insulating", "contrast")},
}
# The other kinds take minutes a case for a fourth digit.
FOUR_DIGITS = ("polygon", "notched", "annulus", "film")
# A case that needs more processor time counts as failed.
MOST_SECONDS = 420
# A truth judges a bar only if it is this many times more certain.
TRUTH_MARGIN = 5


@dataclass(frozen=True)
class Case:
    prism: Prism
    study: str
    tolerance: float

    @property
    def name(self) -> str:
        return f"{self.prism.name}-{self.study}-{self.tolerance:g}"

    @property
    def kind(self) -> str:
        return self.prism.name.split("-")[1]

    @property
    def file(self) -> Path:
        code = "".join(script_digest(stage)[:4] for stage in ("mesh", "solve", "average"))
        code += physics_digest(self.prism.studies[self.study][0], "average")[:4]
        return FOLDER / code / f"{self.name}.json"


@dataclass(frozen=True)
class Verdict:
    case: Case
    converged: bool
    # Bar over error of each average, and the least over those and the tensor's entries.
    ratios: list[float]
    least: float
    refused: bool = False


def cases_of(half: str, rounds: int, tolerances: Iterable[float]) -> list[Case]:
    every = [
        Case(prism, study, tolerance)
        for tolerance in tolerances
        for study in STUDIES
        for prism in zoo(half, min(rounds, MOST_ROUNDS.get((study, tolerance), rounds)))
        if study in prism.studies
    ]
    return [case for case in every if case.tolerance > 1e-4 or case.kind in FOUR_DIGITS]


def solve(case: Case) -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
    with TemporaryDirectory() as folder:
        write_step(case.prism, path := Path(folder, "body.step"))
        geometry = cell("cad", file=path, phase=case.prism.made_of)
        physics = make_physics(*case.prism.studies[case.study])
        result = compute(geometry, physics, case.tolerance)
        settings = MeshSettings(case.tolerance), SolveSettings(case.tolerance)
        result["forecast"] = vars(forecast(geometry, physics, *settings))
    case.file.write_text(json.dumps(result))


def judged(case: Case, half: str, rounds: int) -> Verdict:
    """Solved in a process of its own, so that a failure is one case's and its memory comes back."""
    if not case.file.exists():
        case.file.parent.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, __file__, half, "--rounds", str(rounds), "--solve", case.name]
        done = subprocess.run(command, capture_output=True, text=True)
        if not case.file.exists():
            reason = "".join(done.stderr.splitlines()[-1:]) if done.returncode > 0 else "killed"
            case.file.write_text(json.dumps({"failure": reason}))
    result = json.loads(case.file.read_text())
    if "failure" in result:
        _say(f"{case.name}: FAILED, {result['failure']}")
        return Verdict(case, False, [], np.inf)
    truth = json.loads((FOLDER / "truths" / f"{case.prism.name}-{case.study}.json").read_text())
    for name, uncertainty in truth["uncertainties"].items():
        if TRUTH_MARGIN * np.max(uncertainty) > np.max(result["errors"][name]):
            _say(f"{case.name}: REFUSED, the truth of {name} is too uncertain")
            return Verdict(case, result["converged"], [], np.inf, refused=True)
    ratios = {name: _bar_over_error(name, result, truth) for name in truth["values"]}
    least = min(float(each.min(initial=np.inf)) for each in ratios.values())
    averages = [ratios[name].item() for name in ratios if not name.endswith("_tensor")]
    cost = f"{result['cost']['unknowns']} unknowns of degree {result['cost']['degree']}"
    shown = " ".join(f"{ratio:.3g}" for ratio in averages)
    why = "" if result["converged"] else f"; {result['notes'][-1]}"
    _say(
        f"{case.name}: bar / error {shown} (least {least:.3g}); {cost}, "
        f"{result['cost']['iterations']} iterations, {result['seconds']:.0f} s{why}"
    )
    return Verdict(case, result["converged"], averages, least)


def _say(line: str) -> None:
    print(line + "\n", end="", flush=True)  # in one piece, as several threads print


def _bar_over_error(name: str, result: dict[str, Any], truth: dict[str, Any]) -> Any:
    value, bar, exact, uncertainty = (
        np.atleast_1d(source[name])
        for source in (result["values"], result["errors"], truth["values"], truth["uncertainties"])
    )
    # Entries that are exactly 0 have no bar. The truth must agree to within its own accuracy.
    noise = TRUTH_MARGIN * uncertainty.max() + 1e-12 * np.abs(exact).max()
    error = np.abs(value - exact)
    return (bar / error.clip(1e-300))[(bar > noise) | (error > noise) | (bar.size == 1)]


def report(verdicts: list[Verdict]) -> bool:
    groups = {
        f"tolerance {t:g}": [v for v in verdicts if v.case.tolerance == t] for t in TOLERANCES
    }
    for verdict in verdicts:
        groups.setdefault(f"{verdict.case.kind}, {verdict.case.study}", []).append(verdict)
    groups |= {study: [v for v in verdicts if v.case.study == study] for study in STUDIES}
    print("\ncases, converged, covered, least and median of bar / error")
    for label, group in (groups | {"all": verdicts}).items():
        if solved := [verdict for verdict in group if verdict.ratios]:
            converged = statistics.mean(verdict.converged for verdict in group)
            covered = statistics.mean(verdict.least >= 1 for verdict in solved)
            least = min(verdict.least for verdict in solved)
            median = statistics.median(statistics.median(verdict.ratios) for verdict in solved)
            print(
                f"{label:25}{len(group):4}{converged:8.1%}{covered:8.1%}{least:7.2f}{median:9.1f}"
            )
    if not solved or any(verdict.refused for verdict in verdicts):
        return False
    return converged >= 0.95 and covered >= 0.99 and least >= 0.5 and median < 5


def report_forecasts(cases: list[Case]) -> None:
    results = [json.loads(case.file.read_text()) for case in cases]
    ratios = np.array(
        [
            (
                plan["unknowns"] / run["cost"]["unknowns"],
                (plan["mesh_seconds"] + plan["solve_seconds"]) / run["seconds"],
            )
            for run in results
            if (plan := run.get("forecast")) and run["cost"]["unknowns"]
        ]
    )
    print("\nforecast over run: median, share within a factor of two, least, greatest")
    for name, each in zip(("unknowns", "seconds"), ratios.T, strict=False):
        within = np.mean(np.abs(np.log2(each)) <= 1)
        print(f"{name:10}{np.median(each):6.2f}{within:6.0%}{each.min():6.2f}{each.max():6.1f}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("half", nargs="?", choices=("calibration", "unseen"), default="unseen")
    parser.add_argument("--rounds", type=int, default=5, help="prisms of each kind")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the cases' names")
    parser.add_argument("--tolerances", nargs="+", type=float, default=TOLERANCES)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--solve", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.solve:
        cases = cases_of(given.half, given.rounds, [float(given.solve.rsplit("-", 1)[1])])
        solve(next(case for case in cases if case.name == given.solve))
        return 0

    (truths := FOLDER / "truths").mkdir(parents=True, exist_ok=True)
    script = Path(__file__).with_name("zoo_truths.py")
    subprocess.run([sys.executable, script, given.half, str(given.rounds), truths], check=True)
    cases = cases_of(given.half, given.rounds, given.tolerances)
    cases = [case for case in cases if any(text in case.name for text in given.only)]
    with ThreadPoolExecutor(given.jobs) as pool:
        verdicts = list(pool.map(lambda case: judged(case, given.half, given.rounds), cases))
    bars_hold = report(verdicts)
    report_forecasts(cases)
    return 0 if bars_hold else 1


if __name__ == "__main__":
    sys.exit(main())
