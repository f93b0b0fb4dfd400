"""Power-law creep in NGSolve: curved Taylor-Hood elements, Newton's method and a direct solver.

    python benchmarks/ngsolve_power_law.py tests/reference/power_law.csv

appends the rows that the table lacks. Nothing here comes from meltcell.

Every loading is solved in the wedge 0 < y < x < 1/2, 0 < z < 1/2, a sixteenth of the cell. Some of
its faces are mirrors that reverse the shear. A mixture is neither even nor odd in those, so it has
two fields in the wedge, one for each sign of the shear, which are joined across them.
"""

import csv
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import netgen.occ as occ
import ngsolve as ng
import numpy as np

ng.ngsglobals.msg_level = 0
ng.SetNumThreads(1)

COLUMNS = "family,lattice,sphere_radius,tube_radius,physics,parameter,quantity,value,uncertainty"
MIXTURES = (0.004, 0.02, 0.1, 0.5, 2.5)
SHEARS = {
    "bulk": np.zeros((3, 3)),
    "axial": np.diag([1.0, -1, 0]),
    "shear": np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]]),
}
REVERSING_FACES = {"bulk": "", "axial": "diagonal", "shear": "side"}
# The mirrors are flat, so a penalty holds them without locking, whichever way they face.
PENALTY = 1e9
LEAST_RATE = 1e-6  # keeps the viscosity finite where the solid is rigid
# Changes at which to stop, in the dissipation and in the mean stress, which is not stationary.
NEWTON_TOLERANCES, DEGREE_TOLERANCES = (2e-6, 1e-4), (5e-5, 5e-4)
LEAST_UNCERTAINTY = 1e-5
MOST_UNKNOWNS = 130_000  # keeps a factorisation to a few gigabytes


class Loading(NamedTuple):
    orientation: str
    mixture: int = 0  # counts from 1

    @property
    def dilation(self) -> float:
        return MIXTURES[self.mixture - 1] if self.mixture else float(self.orientation == "bulk")

    @property
    def quantities(self) -> list[str]:
        if not self.mixture:
            return [f"power_law_{self.orientation}_viscosity"]
        stem = f"power_law_{self.orientation}_mixture_{self.mixture}"
        return [f"{stem}_dissipation", f"{stem}_bulk_viscosity"]


class Cell(NamedTuple):
    sphere_radius: float
    tube_radius: float
    exponent: float
    wall_size: float  # of the elements there
    size: float
    mixtures: tuple[tuple[str, int], ...] = ()

    @property
    def key(self) -> list[str]:
        """The table's columns before the quantity."""
        sphere, tube = (f"{radius:g}" if radius else "" for radius in self[:2])
        family = "sphere_tubes" if sphere and tube else "spheres" if sphere else "tubes"
        return [family, "", sphere, tube, "power_law", f"{self.exponent:g}"]


CELLS = [
    Cell(0.35, 0, 3.5, 0.08, 0.12, (("axial", 2), ("shear", 4))),
    Cell(0, 0.2, 3.5, 0.08, 0.12, (("shear", 3), ("axial", 5))),
    Cell(0.45, 0, 5, 0.06, 0.1, (("shear", 1), ("axial", 4))),
    Cell(0.1, 0, 5, 0.03, 0.13, (("axial", 1), ("shear", 2))),
    Cell(0, 0.06, 2, 0.045, 0.15, (("shear", 1), ("axial", 3))),
    Cell(0.3, 0.1, 4, 0.07, 0.12, (("axial", 2), ("shear", 5))),
    Cell(0, 0.3, 5, 0.06, 0.1, (("axial", 3), ("shear", 2))),
]


def _mesh(cell: Cell) -> Any:
    pen = occ.WorkPlane().MoveTo(0, 0).LineTo(0.5, 0).LineTo(0.5, 0.5)
    shape = pen.Close().Face().Extrude(0.5)
    for face in shape.faces:
        x, y, z = face.center
        face.name = "end" if abs(z - 0.25) > 0.1 else "diagonal" if abs(x - y) < 1e-6 else "side"
    origin = occ.Pnt(0, 0, 0)
    bodies = [occ.Sphere(origin, cell.sphere_radius)] if cell.sphere_radius else []
    # In the wedge the tube along y lies within the one along x.
    for axis in (occ.X, occ.Z) if cell.tube_radius else ():
        bodies.append(occ.Cylinder(origin + -0.6 * axis, axis, r=cell.tube_radius, h=1.2))
    for body in bodies:
        body.faces.name, body.faces.maxh = "wall", cell.wall_size
        shape -= body
    geometry = occ.OCCGeometry(shape)
    return ng.Mesh(geometry.GenerateMesh(maxh=cell.size, grading=0.4, curvaturesafety=2))


def _inner(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Half the double contraction, at each point."""
    return np.einsum("cijp,cijp->cp", one, other)[:, None, None] / 2


def _is_within(tolerances: tuple[float, float], changes: np.ndarray) -> bool:
    return bool((changes < tolerances[: len(changes)]).all())


class _Flow:
    """One loading at one degree. Arrays are indexed by field, row, column and quadrature point."""

    def __init__(self, mesh: Any, degree: int, exponent: float, loading: Loading) -> None:
        mesh.Curve(degree)
        self.mesh, self.loading, self.power = mesh, loading, 1 / exponent
        signs = (1, -1) if loading.mixture else (1,)
        shear, dilation = SHEARS[loading.orientation], loading.dilation * np.eye(3) / 3
        self.mean = np.array([sign * shear + dilation for sign in signs])[..., None]
        pair = [ng.VectorH1(mesh, order=degree), ng.H1(mesh, order=degree - 1)]
        self.space = ng.FESpace(pair * len(signs))
        self.state, self.scratch = ng.GridFunction(self.space), ng.GridFunction(self.space)

        points = ng.comp.IntegrationRuleSpace(mesh, order=degree)
        dx = ng.dx(intrules=points.GetIntegrationRules())
        self.weights = ng.LinearForm(points.TestFunction() * dx).Assemble().vec.FV().NumPy().copy()
        self.weights *= 16 / len(signs)
        tensors = ng.MatrixValued(points, dim=3)
        self.sampled, self.sampled_scalar = ng.GridFunction(tensors), ng.GridFunction(points)
        self.given = {
            name: [ng.GridFunction(space) for _ in signs]
            for name, space in [("viscosity", points), ("trace", points)]
            + [(name, tensors) for name in ("stress", "primal", "dual")]
        }

        trials, tests = self.space.TnT()
        self.tangent = ng.BilinearForm(self.space, symmetric=True, condense=True)
        self.residual = ng.LinearForm(self.space)
        for k in range(len(signs)):
            (u, p), (v, q) = trials[2 * k : 2 * k + 2], tests[2 * k : 2 * k + 2]
            viscosity, trace, stress, primal, dual = (each[k] for each in self.given.values())
            du, dv, dot = ng.Grad(u), ng.Grad(v), ng.InnerProduct
            response = viscosity * (du + du.trans) - primal * dot(dual, du) - dual * dot(primal, du)
            self.tangent += dot(response, dv).Compile() * dx
            # The last term lets a Cholesky factorisation without pivoting through the zero block.
            self.tangent += (-p * ng.div(v) - q * ng.div(u) - 1e-8 * p * q).Compile() * dx
            self.residual += (dot(stress, dv) - trace * q).Compile() * dx
        self.mirrors = ng.BilinearForm(self.space, nonassemble=True)
        for term in self._mirror_terms(trials[::2], tests[::2]):
            self.tangent += term
            self.mirrors += term

    def _mirror_terms(self, u: list[Any], v: list[Any]) -> Iterator[Any]:
        normal = ng.specialcf.normal(3)

        def across(one: Any, other: Any) -> Any:
            return (one * normal) * (other * normal)

        def along(one: Any, other: Any) -> Any:
            return one * other - across(one, other)

        for face in ("end", "side", "diagonal"):
            if face != REVERSING_FACES[self.loading.orientation]:
                held = sum(map(across, u, v))
            elif self.loading.mixture:
                held = across(u[0] + u[1], v[0] + v[1]) + along(u[0] - u[1], v[0] - v[1])
            else:
                held = along(u[0], v[0])
            yield (PENALTY * held).Compile() * ng.ds(face)

    def _sample(self, vector: Any) -> tuple[np.ndarray, np.ndarray]:
        """A vector's strain rate and pressure."""
        self.scratch.vec.data = vector
        rates, pressures, parts = [], [], self.scratch.components
        for velocity, pressure in zip(parts[::2], parts[1::2], strict=True):
            self.sampled.Interpolate(ng.Sym(ng.Grad(velocity)))
            self.sampled_scalar.Interpolate(pressure)
            rates.append(self.sampled.vec.FV().NumPy().reshape(3, 3, -1).copy())
            pressures.append(self.sampled_scalar.vec.FV().NumPy().copy())
        return np.array(rates), np.array(pressures)[:, None, None]

    def _law(self, rate: np.ndarray, pressure: np.ndarray) -> tuple[np.ndarray, ...]:
        """s, the viscosity and the stress."""
        s = np.sqrt(_inner(rate, rate) + LEAST_RATE**2)
        viscosity = s ** (self.power - 1)
        return s, viscosity, 2 * viscosity * rate - pressure * np.eye(3)[..., None]

    def _step(self, **given: np.ndarray) -> Any:
        for name, values in given.items():
            for function, own in zip(self.given[name], values, strict=True):
                function.vec.FV().NumPy()[:] = own.ravel()
        form = self.tangent.Assemble()
        load = (-self.residual.Assemble().vec - self.mirrors.mat * self.state.vec).Evaluate()
        # Two fields meet only on the mirrors, though the matrix has room for more.
        matrix = form.mat.DeleteZeroElements(0) if self.loading.mixture else form.mat
        inverse = matrix.Inverse(self.space.FreeDofs(True), inverse="sparsecholesky")
        condensed = (load + form.harmonic_extension_trans * load).Evaluate()
        outer = (inverse * condensed).Evaluate()
        return (outer + form.harmonic_extension * outer + form.inner_solve * load).Evaluate()

    def solve(self, start: "_Flow | None") -> np.ndarray:
        """The loading's quantities.

        Plain Newton steps overshoot wherever the solid is nearly rigid. So the stress is linearised
        as an unknown of its own, whose scaled value is `dual`. At zero that gives a Picard step.
        """
        if start:
            for own, old in zip(self.state.components, start.state.components, strict=True):
                own.Set(old)
        rate, pressure = self._sample(self.state.vec)
        rate += self.mean
        s, viscosity, stress = self._law(rate, pressure)
        dual, last = rate / s * (0.9 if start else 0), np.inf
        for _ in range(60):
            step = self._step(
                viscosity=viscosity,
                trace=np.einsum("ciip->cp", rate),
                stress=stress,
                primal=(1 - self.power) / 2 * viscosity * rate / s,
                dual=dual,
            )
            self.state.vec.data += step
            change, rise = self._sample(step)
            dual *= (self.power - 1) * _inner(rate / s, change)
            rate, pressure = rate + change, pressure + rise
            dual = viscosity * (dual + rate)
            s, viscosity, stress = self._law(rate, pressure)
            dual /= np.maximum(s**self.power, np.sqrt(_inner(dual, dual)))
            found = self._quantities(rate, stress)
            if _is_within(NEWTON_TOLERANCES, np.abs(found / last - 1)):
                return found
            last = found
        raise RuntimeError(f"Newton's method did not converge for {self.loading}")

    def _quantities(self, rate: np.ndarray, stress: np.ndarray) -> np.ndarray:
        dissipation = (4 * _inner(rate, rate) ** ((1 + self.power) / 2) @ self.weights).sum()
        if not self.loading.mixture:
            return np.array([dissipation / (1 if self.loading.orientation == "bulk" else 4)])
        mean_stress = np.einsum("ciip,p->", stress, self.weights) / 3
        return np.array([dissipation, mean_stress / self.loading.dilation])


def truth(cell: Cell, loading: Loading) -> tuple[np.ndarray, np.ndarray]:
    """The loading's quantities and their relative uncertainties, from ever higher degrees."""
    mesh, flow, found = _mesh(cell), None, []
    for degree in range(2, 7):
        start, flow = flow, _Flow(mesh, degree, cell.exponent, loading)
        if degree > 4 and flow.space.ndof > MOST_UNKNOWNS:
            break
        found.append(flow.solve(start))
        print(cell[:3], *loading, degree, flow.space.ndof, found[-1], time.ctime(), flush=True)
        changes = np.abs(np.diff(found, axis=0) / found[-1])
        if degree >= 4 and _is_within(DEGREE_TOLERANCES, changes[-1]):
            break
        if degree == 5 and loading.mixture:
            break
    uncertainties = np.maximum(changes[-1], LEAST_UNCERTAINTY)
    # A mean stress does not converge from one side, so its last change may be small by chance.
    uncertainties[1:] = np.maximum(uncertainties[1:], changes[-2, 1:] / 4)
    return found[-1], uncertainties


def main(table: str) -> None:
    if not (path := Path(table)).exists():
        path.write_text(COLUMNS + "\n")
    known = [row[:7] for row in csv.reader(path.read_text().splitlines())]
    for cell in CELLS:
        for loading in [*map(Loading, SHEARS), *(Loading(*each) for each in cell.mixtures)]:
            if [*cell.key, loading.quantities[0]] in known:
                continue
            rows = zip(loading.quantities, *truth(cell, loading), strict=True)
            with path.open("a") as file:
                for name, value, uncertainty in rows:
                    print(*cell.key, name, f"{value:.7g}", f"{uncertainty:.1e}", sep=",", file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
