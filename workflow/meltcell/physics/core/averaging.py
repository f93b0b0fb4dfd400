"""The average job: from stored fields to a physics' quantities and their errors."""

from dataclasses import replace
from functools import cache

import numpy as np

from meltcell.fem.energies import mutual_energies
from meltcell.geometry.family import Phase
from meltcell.meshing.info import MeshInfo
from meltcell.physics.core.averages import Averages
from meltcell.physics.core.declaration import Physics
from meltcell.physics.core.fields import Fields
from meltcell.physics.core.measured import Energies

_WHY_NO_SOLVE = {"melt": "the melt is isolated", "solid": "the grains are loose"}


def average(fields: Fields) -> Averages:
    found = averages_from(fields.physics, _energies(fields), fields.mesh.info)
    notes, is_cut = fields.notes, fields.mesh.phase == "melt" and fields.mesh.info.thread_area > 0
    if is_cut:
        notes = [*notes, f"the {fields.physics} is known only to lie between 0 and its error bar"]
    return replace(
        found,
        converged=fields.converged and not is_cut,
        notes=found.notes + notes,
        cost=fields.cost,
        versions=fields.versions,
        petsc_options=fields.petsc_options,
    )


def without_solve(physics: Physics, phase: Phase, porosity: float) -> Averages:
    """The results of a physics whose phase lies in isolated pockets or loose grains."""
    zeros = np.zeros((_load_count(physics),) * 2)
    cell = MeshInfo(
        porosity,
        loose_volume=porosity if phase == "melt" else 1 - porosity,
        connected={phase: False},
        notes=[_WHY_NO_SOLVE[phase]],
    )
    return averages_from(physics, Energies(zeros, zeros), cell)


@cache
def _load_count(physics: Physics) -> int:
    return len(physics.weak_form().loads)


def _energies(fields: Fields) -> Energies:
    """The mutual energies of all the loads, solved or not."""
    if fields.equations.flux_exponent is not None:
        return _nonlinear_energies(fields)
    every, solved = fields.equations.problems, fields.problems
    names = [problem.name for problem in every]
    places = [names.index(problem.name) for problem in solved]
    values, errors = np.zeros((len(names), len(names))), np.zeros(len(names))
    solutions = [fields.solutions[problem.name] for problem in solved]
    values[np.ix_(places, places)] = mutual_energies(
        fields.mesh, fields.equations, solved, solutions
    )
    errors[places] = [fields.errors[problem.name] for problem in solved]
    if fields.mesh.octant:
        twins = [names.index(problem.cubic_twin or problem.name) for problem in every]
        return Energies(np.diag(np.diag(values)[twins]), np.diag(errors[twins]), by_symmetry=True)
    # The error in the energy between two solutions is bilinear in their errors.
    return Energies(values, np.sqrt(np.outer(errors, errors)))


def _nonlinear_energies(fields: Fields) -> Energies:
    """Each load's own energy, and in its row the work that it does on its probe's strain.

    The error of that work is only what the iteration left in it.
    """
    names = [problem.name for problem in fields.equations.problems]
    values, errors = np.zeros((2, len(names), len(names)))
    for n, problem in enumerate(fields.equations.problems):
        name = (fields.mesh.octant and problem.cubic_twin) or problem.name
        if found := fields.totals.get(name):
            values[n, n], errors[n, n] = found.energy, fields.errors[name]
            if problem.probe:
                place = n, names.index(problem.probe)
                values[place], errors[place] = found.work, found.work_error
    return Energies(values, errors, by_symmetry=fields.mesh.octant)


def averages_from(physics: Physics, energy: Energies, cell: MeshInfo) -> Averages:
    found = physics.averages(energy, cell)
    return Averages(
        physics.region,
        cell.porosity,
        values={name: (np.asarray(each.value) + 0.0).tolist() for name, each in found.items()},
        errors={name: np.asarray(each.error).tolist() for name, each in found.items()},
        notes=cell.notes + physics.remarks(energy, cell),
        connected=cell.connected,
        shape=cell.shape,
        unmeshed_volume=cell.unmeshed_volume,
    )
