"""Solve nonlinear problems one after the other at one degree, each from the best start at hand."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from meltcell.fem.adaptive.evidence import Evidence
from meltcell.fem.discrete.operators import Function
from meltcell.fem.kernels.tangents import dot
from meltcell.fem.linear.system import Solved, State
from meltcell.fem.nonlinear.evidence import StepExaminer
from meltcell.fem.nonlinear.newton import Newton, Step
from meltcell.fem.nonlinear.samples import Samples
from meltcell.fem.nonlinear.system import TangentSystem
from meltcell.fem.solution import Totals
from meltcell.fem.symmetry import Orbit


def solved_in_turn(
    system: TangentSystem,
    orbits: list[Orbit],
    starts: Iterator[State],
    is_raised: bool,
    allowed: Callable[[int, float], float],
) -> Iterator[tuple[Solved, Evidence]]:
    """`starts` are from the degree below if `is_raised`, else from a coarser mesh, or empty.

    `allowed` is the error that may be left in a problem, by its number and its energy.
    """
    examiner, changes = StepExaminer(system.plain, system.degree), dict[str, State]()
    probes, probed = {orbit.problem.probe for orbit in orbits}, dict[str, Samples]()
    for n, (orbit, own) in enumerate(zip(orbits, starts, strict=True)):
        problem, started = orbit.problem, time.perf_counter()
        newton = Newton(system, orbit, lambda energy, n=n: allowed(n, energy))  # type: ignore[misc]
        step = newton.solved(_added(own, _expected_change(orbit, changes)), is_close=bool(own))
        energy, evidence = examiner.examined(orbit, step, own if is_raised else None)
        changes[problem.name] = _added(step.state, own, -1.0)
        if problem.name in probes:
            probed[problem.name] = step.samples
        work = _work(system, step, probed[problem.probe]) if problem.probe in probed else 0.0
        seconds = time.perf_counter() - started
        totals = Totals(energy, work, newton.steps, seconds, newton.failure)
        yield Solved(step.state, abs(energy), step.error, newton.iterations, totals), evidence


def _added(state: State, other: State, factor: float = 1.0) -> State:
    """An empty state stands for zero."""
    if not (state and other):
        return state or [Function(space, factor * values) for space, values in other]
    pairs = zip(state, other, strict=True)
    return [Function(one.space, one.values + factor * two.values) for one, two in pairs]


def _expected_change(orbit: Orbit, changes: dict[str, State]) -> State:
    """The declared sum of what earlier problems gained on their starts, if all were solved.

    An orbit of one field stands for as many alike.
    """
    terms = orbit.problem.start
    if not terms or not terms.keys() <= changes.keys():
        return []
    guess = []
    for part, width in enumerate((3, 1)):
        functions = [changes[name][part] for name in terms]
        space = functions[0].space.domain.space(functions[0].space.degree, width * len(orbit))
        values = np.zeros((space.owned, len(orbit), width))
        for (own, given), factor in zip(functions, terms.values(), strict=True):
            values += factor * given.reshape(own.owned, own.components // width, width)
        guess.append(Function(space, values.ravel()))
    return guess


def _work(system: TangentSystem, step: Step, probe: Samples) -> float:
    density = dot(step.flux, probe.strain) - step.samples.pressure * probe.dilation
    return float(system.domain.total(step.samples.by_element(density).sum()))
