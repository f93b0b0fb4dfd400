"""Solve nonlinear problems one after the other at one degree, each from the best start at hand."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from meltcell.fem.adaptive.evidence import Evidence
from meltcell.fem.discrete.operators import Function
from meltcell.fem.linear.system import Solved, State
from meltcell.fem.nonlinear.evidence import StepExaminer
from meltcell.fem.nonlinear.newton import Newton
from meltcell.fem.nonlinear.samples import Samples
from meltcell.fem.nonlinear.steps import Probe, Step
from meltcell.fem.nonlinear.system import TangentSystem
from meltcell.fem.solution import Totals
from meltcell.fem.symmetry import Orbit

# The error that may be left in a problem's energy, from its number and that energy.
Allowance = Callable[[int, float], float]


def solved_in_turn(
    system: TangentSystem,
    orbits: list[Orbit],
    starts: Iterator[State],
    is_raised: bool,
    allowed: Allowance,
) -> Iterator[tuple[Solved, Evidence]]:
    """`starts` are from the degree below if `is_raised`, else from a coarser mesh, or empty."""
    examiner, changes = StepExaminer(system.plain, system.degree), dict[str, State]()
    wanted, probes = {orbit.problem.probe for orbit in orbits}, dict[str, Probe]()
    for n, (orbit, own) in enumerate(zip(orbits, starts, strict=True)):
        problem, started = orbit.problem, time.perf_counter()
        newton = Newton(system, orbit, partial(allowed, n), probes.get(problem.probe))
        step = newton.solved(_added(own, _expected_change(orbit, changes)), is_close=bool(own))
        energy, evidence = examiner.examined(orbit, step, own if is_raised else None)
        changes[problem.name] = _added(step.state, own, -1.0)
        if problem.name in wanted:
            probes[problem.name] = Probe(step.samples)
        totals = _totals(newton, step, energy, started)
        yield Solved(step.state, abs(energy), step.error, newton.iterations, totals), evidence


def settled_in_turn(
    system: TangentSystem,
    orbits: list[Orbit],
    solved: list[Solved],
    allowed: Allowance,
    accuracy: float,
) -> Iterator[tuple[str, Solved]]:
    """Go on with the problems that have a probe, until their work on it has this accuracy.

    That takes a step or two more than the energy does, so it is left to the last mesh and degree.
    """
    wanted, probes = {orbit.problem.probe for orbit in orbits}, dict[str, Samples]()
    for n, (orbit, found) in enumerate(zip(orbits, solved, strict=True)):
        problem, then, started = orbit.problem, found.totals, time.perf_counter()
        if problem.name in wanted:
            probes[problem.name] = Samples.of(system.plain, orbit, found.state)
        assert then, "every nonlinear solution has its totals"
        is_open = not then.failure and then.work_error > accuracy * abs(then.work)
        if is_open and problem.probe in probes:
            probe = Probe(probes[problem.probe], accuracy, then.work)
            newton = Newton(system, orbit, partial(allowed, n), probe)
            totals = _totals(
                newton, newton.solved(found.state, is_close=True), then.energy, started
            )
            yield problem.name, found._replace(iterations=newton.iterations, totals=totals)


def _totals(newton: Newton, step: Step, energy: float, started: float) -> Totals:
    seconds = time.perf_counter() - started
    return Totals(energy, step.work, step.work_error, newton.steps, seconds, newton.failure)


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
