"""The average job for voxels, which gives each quantity its uncertainty from the wall too."""

from dataclasses import replace

import numpy as np

from meltcell.physics.core.averages import Averages
from meltcell.physics.core.averaging import averages_from
from meltcell.physics.core.measured import Energies
from meltcell.physics.core.voxel_fields import VoxelFields
from meltcell.support.arrays import Floats


def average_voxels(fields: VoxelFields) -> Averages:
    physics, info, values = fields.physics, fields.info, np.array(fields.energies)
    odd = np.array([sum(1 << a for a in problem.odd_axes) for problem in fields.equations.problems])
    may_couple = (odd[:, None] == odd) | fields.is_periodic

    def with_errors(errors: Floats) -> Energies:
        return Energies(values, np.sqrt(np.outer(errors, errors)) * may_couple)

    # An energy goes as a power of a channel's width, and so outgrows its first derivative.
    first = np.array(fields.wall_errors)
    growth = np.minimum(1 + first / np.maximum(2 * np.abs(np.diag(values)), 1e-300), 2)
    found = averages_from(physics, with_errors(np.array(fields.errors)), info)
    of_energies = averages_from(physics, with_errors(first * growth), info).errors
    # Some quantities also hold the volume of a phase, which moves with the wall.
    change = float(info.shape["porosity_wall_error"])
    moved = replace(info, porosity=info.porosity + change)
    if not fields.solved:
        moved = replace(moved, loose_volume=info.loose_volume - change)
    of_volume = averages_from(physics, with_errors(0 * first), moved).values
    walls = {
        name: (np.abs(np.subtract(of_volume[name], value)).round(14) + of_energies[name])
        for name, value in found.values.items()
    }
    totals = {name: (each + found.errors[name]).tolist() for name, each in walls.items()}
    return replace(
        found,
        errors=totals if fields.is_exact else found.errors,
        wall_errors={} if fields.is_exact else {name: e.tolist() for name, e in walls.items()},
        converged=fields.converged,
        notes=found.notes + fields.notes,
        cost=fields.cost,
        versions=fields.versions,
        petsc_options=fields.petsc_options,
    )
