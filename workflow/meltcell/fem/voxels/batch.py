"""A few loads that are solved together, since they share each pass over the matrices."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from meltcell.fem.equations import CellProblem
from meltcell.fem.voxels.coarsest import CoarsestInverse
from meltcell.fem.voxels.cycle import Cycle
from meltcell.fem.voxels.density import Density, mirrors_of
from meltcell.fem.voxels.frame import Frame
from meltcell.fem.voxels.hierarchy import Hierarchy
from meltcell.fem.voxels.kernels import products
from meltcell.fem.voxels.matrices import basis_integrals
from meltcell.fem.voxels.minres import minres
from meltcell.support.arrays import Floats

# Of the smoother, before and after the coarser levels.
FIELD_SWEEPS, PRESSURE_SWEEPS = 3, 2

# The error in the energy over the residual's squared norm, which hardly sees the slowest modes.
SLOWNESS = 3
# Bounds on how far the residual's squared norm falls. What is left of a large change is less than
# the next level will change, and a small one must be known well enough to estimate errors from.
REDUCTIONS = 1e-2, 0.1
MOST_ITERATIONS = 200


class Improvement(NamedTuple):
    """For each load: its energy above that at rest, and how far the iteration may have left it."""

    energies: Floats
    unsolved: Floats
    change: np.ndarray
    local_energies: Floats  # of that, in the new level's elements: (element, load)
    iterations: int


class Batch:
    """A vector holds the field's frame, and then the pressure's if there is one."""

    def __init__(
        self, hierarchy: Hierarchy, problems: list[CellProblem], density: Density, amg: str
    ) -> None:
        self.hierarchy, self.problems, self.density, self._amg = hierarchy, problems, density, amg
        self.frames: list[Frame] = []
        self.solution = np.zeros(0, hierarchy.precision)
        self._inverses: dict[str, CoarsestInverse] = {}

    def _follow(self) -> None:
        """Take up the hierarchy's new level, on which the solution starts as it is."""
        hierarchy, before = self.hierarchy, self.parts(self.solution)
        equations, is_periodic = hierarchy.equations, hierarchy.slab.is_periodic
        unknowns = [(hierarchy.field, equations.components), (hierarchy.pressure, 1)]
        self.frames = [
            Frame(tiers, mirrors_of(self.problems, size, is_periodic), hierarchy.precision)
            for tiers, size in unknowns[: 1 + equations.has_pressure]
        ]
        self.solution = np.zeros(sum(frame.size for frame in self.frames), hierarchy.precision)
        for old, new in zip(before, self.parts(self.solution), strict=False):
            new[: len(old)] = old
        self._leaves = [grid.is_leaf for grid in hierarchy.grids]
        self._stiffnesses = [
            [part.on(is_leaf) for part in operator.parts]
            for operator, is_leaf in zip(hierarchy.stiffnesses[1:], self._leaves, strict=True)
        ]
        self._couplings, self._compliances = (
            [each.on(is_leaf) for each, is_leaf in zip(matrices, self._leaves, strict=False)]
            for matrices in (hierarchy.couplings, hierarchy.compliances)
        )

    def improve(self, allowances: Floats | None, is_in_doubt: bool) -> Improvement:
        """Solve on the hierarchy's new level. Errors within the loads' allowances will do."""
        self._follow()
        with self.working(), self._preconditioner():
            load, change = self.load(), np.zeros_like(self.solution)
            self.multiply(self.solution, residual := np.empty_like(load))
            np.subtract(load, residual, out=residual)
            if is_in_doubt:
                self._drop_poor_starts(load, residual)
            before = -np.diag(self.work(load + residual, self, self.solution))
            del load
            weights = np.ones(len(self.problems)) if allowances is None else allowances**-0.5
            scaled = self._scaled(residual.copy(), weights)
            for iteration, left in enumerate(minres(self, scaled, change)):
                if not iteration:
                    aim = np.clip(
                        (allowances is not None) * len(weights) / SLOWNESS,
                        *np.multiply(REDUCTIONS, left),
                    )
                if left <= aim or iteration == MOST_ITERATIONS:
                    break
            self._scaled(change, 1 / weights)
            self.solution += change
            self.multiply(change, scaled)
            scaled -= 2 * residual
            energies = before + np.diag(self.work(scaled, self, change))
        unsolved = SLOWNESS * left / len(weights) / weights**2
        return Improvement(energies, unsolved, change, self._local_energies(change), iteration)

    def _local_energies(self, change: np.ndarray) -> Floats:
        field = self.frames[0].totals(self.parts(change)[0])[-1]
        return np.sum([part.energies(field) for part in self._stiffnesses[-1]], axis=0)

    def _drop_poor_starts(self, load: np.ndarray, residual: np.ndarray) -> None:
        """A level that all but misses a tiny hole gives a pressure that is worse than none."""
        spare, norms = np.empty_like(load), []
        for vector in (load, residual):
            self.precondition(vector, spare)
            norms.append(np.diag(self.work(vector, self, spare)))
        is_kept = norms[1] < norms[0]
        self._scaled(self.solution, is_kept * 1.0)
        self._scaled(residual, is_kept * 1.0)
        residual += self._scaled(load.copy(), 1.0 - is_kept)

    def _scaled(self, vector: np.ndarray, factors: np.ndarray) -> np.ndarray:
        by_load = vector.reshape(-1, len(factors))
        by_load *= factors.astype(vector.dtype)
        return vector

    @contextmanager
    def working(self) -> Iterator[None]:
        """Make room for products, which one batch has at a time."""
        self._spare = np.empty_like(self.solution)
        yield
        del self._spare

    @contextmanager
    def _preconditioner(self) -> Iterator[None]:
        hierarchy, (field, *pressure) = self.hierarchy, self.frames
        first, stiffnesses, darcy = (
            hierarchy.first_needed,
            hierarchy.stiffnesses,
            hierarchy.mobilities,
        )
        if "field" not in self._inverses:
            self._inverses["field"] = CoarsestInverse(field, 0, stiffnesses[0], self._amg)
        # A coarser grid would average the throats away, so here AMG starts on a fine one.
        if len(darcy) == first + 1:
            inverse = CoarsestInverse(pressure[0], first, darcy[first], self._amg, "darcy_")
            self._inverses["darcy"] = inverse
        self._cycles = [Cycle(field, stiffnesses, FIELD_SWEEPS, self._inverses["field"])]
        if pressure:
            self._cycles.append(Cycle(pressure[0], hierarchy.masses, PRESSURE_SWEEPS, None, first))
        if darcy:
            self._cycles.append(
                Cycle(pressure[0], darcy, PRESSURE_SWEEPS, self._inverses["darcy"], first)
            )
        yield
        del self._cycles

    def parts(self, vector: np.ndarray) -> list[np.ndarray]:
        """The field (node, component, load), and the pressure likewise."""
        split = self.frames[0].size if self.frames else 0
        pieces = vector[:split], vector[split:]
        return [each.reshape(f.shape) for each, f in zip(pieces, self.frames, strict=False)]

    def totals(self, vector: np.ndarray) -> list[list[np.ndarray]]:
        """The field, and the pressure, on each grid."""
        return [[*f.totals(x)][1:] for f, x in zip(self.frames, self.parts(vector), strict=True)]

    def multiply(self, x: np.ndarray, out: np.ndarray) -> None:
        out[...] = 0
        pairs = zip(self.frames, self.parts(x), self.parts(self._spare), strict=True)
        given = [frame.totals(part, spare)[1:] for frame, part, spare in pairs]
        found = [frame.levels(y)[1:] for frame, y in zip(self.frames, self.parts(out), strict=True)]
        for index, stiffnesses in enumerate(self._stiffnesses):
            for product in stiffnesses:
                product.add(given[0][index], found[0][index])
        for index, product in enumerate(self._couplings):
            product.add_both_ways(*(each[index] for each in (*given, *found)))
        for index, product in enumerate(self._compliances):
            product.add(given[1][index], found[1][index])
        self._assemble(out)

    def precondition(self, residual: np.ndarray, out: np.ndarray) -> None:
        """For the pressure, the inverses for short and for long waves add up."""
        given, found, spare = map(self.parts, (residual, out, self._spare))
        for cycle, *vectors in zip(self._cycles, given, found, spare, strict=False):
            cycle.apply(*vectors)
        for darcy in self._cycles[2:]:
            darcy.apply(given[1], correction := np.empty_like(found[1]), spare[1])
            found[1] += correction
        if self.hierarchy.equations.has_pressure and not self.hierarchy.equations.is_fixed_on_walls:
            self._add_uniform_pressure(given[1], found[1])

    def _add_uniform_pressure(self, residual: np.ndarray, correction: np.ndarray) -> None:
        """A uniform pressure can only squeeze the holes, so it does little if they are few."""
        hierarchy, frame = self.hierarchy, self.frames[1]
        given, found = (frame.levels(each)[0] for each in (residual, correction))
        own = given.sum(axis=0, dtype=float) - given[frame.spaces[0].shared[0]].sum(
            axis=0, dtype=float
        )
        give = hierarchy.slab.volume * hierarchy.equations.compliance + hierarchy.empty_volume
        found += (frame.mirrors == 0) * hierarchy.slab.comm.allreduce(own) / give

    def dot(self, x: np.ndarray, y: np.ndarray) -> float:
        products("dot", x.dtype, x.size, x, y, total := np.zeros(1))
        for frame, a, b in zip(self.frames, self.parts(x), self.parts(y), strict=True):
            total -= np.sum(a[frame.doubles] * b[frame.doubles].astype(float))
        return self.hierarchy.slab.comm.allreduce(total.item())

    def work(self, forces: np.ndarray, other: "Batch", x: np.ndarray) -> Floats:
        """(load, other's load): that of assembled forces on another batch's vector."""
        total = np.zeros((len(self.problems), len(other.problems)))
        for frame, a, b in zip(self.frames, self.parts(forces), other.parts(x), strict=True):
            for sign, (left, right) in ((1, (a, b)), (-1, (a[frame.doubles], b[frame.doubles]))):
                sizes = left.shape[0] * left.shape[1], *total.shape
                products("add_dots", a.dtype, *sizes, float(sign), left, right, total)
        return self.hierarchy.slab.comm.allreduce(total)

    def load(self) -> np.ndarray:
        hierarchy, density = self.hierarchy, self.density
        vector = np.zeros_like(self.solution)
        sources = ((False, density.loads), (True, -density.hessian @ density.imposed))
        for unknown, (frame, part) in enumerate(zip(self.frames, self.parts(vector), strict=True)):
            for space, level in list(zip(frame.spaces, frame.levels(part), strict=True))[1:]:
                grid = space.grid
                for is_weighted, source in sources:
                    # (component, derivative, load)
                    fluxes = (
                        source[-1:, None]
                        if unknown
                        else source[:-1].reshape(-1, 4, source.shape[1])
                    )
                    if (derivatives := np.flatnonzero(fluxes.any(axis=(0, 2)))).size:
                        shares = basis_integrals(
                            space, derivatives, hierarchy.strengths(grid) ** is_weighted
                        )
                        shares = shares.astype(level.dtype)
                        level += np.tensordot(
                            shares, fluxes[:, derivatives].astype(level.dtype), (1, 1)
                        )
        self._assemble(vector)
        return vector

    def _assemble(self, vector: np.ndarray) -> None:
        for frame, part in zip(self.frames, self.parts(vector), strict=True):
            frame.assemble(part)
