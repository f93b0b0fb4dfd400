"""The zoo's truths: each prism's cell problems on its cross-section, solved by NGSolve.

Nothing here comes from meltcell. Every truth is found at two resolutions, and their difference is
its uncertainty.
"""

import json
import math
import sys
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import netgen.occ as occ
import ngsolve as ng
import numpy as np
from zoo_bodies import Disc, Prism, zoo

ng.ngsglobals.msg_level = 0
ng.SetNumThreads(1)


class Resolution(NamedTuple):
    degree: int
    size: float
    corner_layers: int  # each a quarter of the one before


COARSE, FINE = Resolution(5, 0.12, 9), Resolution(6, 0.1, 11)
MANDEL = np.array(
    [np.outer(*np.eye(3)[[i, j]]) for i, j in ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))]
)
MANDEL = MANDEL + MANDEL.transpose(0, 2, 1)
MANDEL /= np.linalg.norm(MANDEL, axis=(1, 2), keepdims=True)


def truth(prism: Prism, study: str) -> dict[str, dict[str, Any]]:
    """`values` and `uncertainties`, under the names of meltcell's results."""
    physics, material = prism.studies[study]
    solve = {
        "permeability": _permeability,
        "viscosity": _viscosity,
        "conductivity": _conductivity,
        "elasticity": _elasticity,
    }[physics]
    coarse, fine = (solve(prism, resolution, **material) for resolution in (COARSE, FINE))
    return {
        "values": {name: np.asarray(fine[name]).tolist() for name in fine},
        "uncertainties": {name: np.abs(fine[name] - coarse[name]).tolist() for name in fine},
    }


def _permeability(prism: Prism, resolution: Resolution) -> dict[str, Any]:
    """Along the prism -lap w = 1. Across it, where the melt spans the cell, Stokes flow."""
    mesh = _mesh(prism, "melt", resolution)
    space = ng.Periodic(ng.H1(mesh, order=resolution.degree, dirichlet="wall"))
    w, v = space.TnT()
    tensor = np.zeros((3, 3))
    tensor[2, 2] = _work(space, ng.grad(w) * ng.grad(v), [v])[0, 0]
    if across := [axis for axis in (0, 1) if f"seam{axis}" in mesh.GetBoundaries()]:
        flow = space * space * ng.Periodic(ng.H1(mesh, order=resolution.degree - 1))
        (*u, p), (*v, q) = flow.TnT()
        form = sum(
            ng.grad(u[k]) * ng.grad(v[k]) - p * ng.grad(v[k])[k] - q * ng.grad(u[k])[k]
            for k in (0, 1)
        )
        loads = [v[axis] for axis in across]
        tensor[np.ix_(across, across)] = _work(flow, form, loads, shift=-1e-9 * p * q)
    tensor = prism.frame.T @ tensor @ prism.frame / prism.width
    return {"permeability": np.trace(tensor) / 3, "permeability_tensor": tensor}


def _viscosity(prism: Prism, resolution: Resolution) -> dict[str, Any]:
    """The least dissipation of E y + u, where u is periodic and constant along the prism."""
    mesh = _mesh(prism, "solid", resolution)
    component = ng.Periodic(ng.H1(mesh, order=resolution.degree))
    space = (
        component * component * component * ng.Periodic(ng.H1(mesh, order=resolution.degree - 1))
    )
    (*u, p), (*v, q) = space.TnT()
    e_u, e_v, strains = _strain(u), _strain(v), _unit_strains(prism)
    form = 2 * ng.InnerProduct(e_u, e_v) - p * ng.Trace(e_v) - q * ng.Trace(e_u)
    loads = [2 * ng.InnerProduct(strain, e_v) - q * ng.Trace(strain) for strain in strains]
    work = _work(space, form, loads, shift=1e-4 * ng.CF(tuple(u)) * ng.CF(tuple(v)) - 1e-9 * p * q)
    solid = ng.Integrate(1, mesh, order=2 * resolution.degree) / prism.width
    tensor = 2 * solid * np.eye(6) - work / prism.width

    normal = np.eye(3) - 1 / 3
    return {
        "mean_pressure": tensor[:3, :3].sum() / 9 + 2 / 3 * solid,
        "mean_strain_normal": np.trace(normal @ tensor[:3, :3]) / 12 - solid / 3,
        "mean_strain_shear": np.trace(tensor[3:, 3:]) / 24 - solid / 4,
        "viscosity_tensor": tensor,
    }


def _conductivity(prism: Prism, resolution: Resolution, contrast: float) -> dict[str, Any]:
    """Along the prism the phases conduct side by side. Across it, Laplace's equation."""
    mesh = _mesh(prism, "both" if contrast else "melt", resolution)
    sigma = mesh.MaterialCF({"solid": contrast}, default=1)
    order, tensor = 2 * resolution.degree + 4, np.zeros((3, 3))
    tensor[2, 2] = ng.Integrate(sigma, mesh, order=order)
    space = ng.Periodic(ng.H1(mesh, order=resolution.degree))
    (u, v), dx, free = space.TnT(), ng.dx(bonus_intorder=4), space.FreeDofs()
    free[next(k for k in range(space.ndof) if free[k])] = False  # pins the constant
    matrix = ng.BilinearForm(sigma * ng.grad(u) * ng.grad(v) * dx, symmetric=True).Assemble().mat
    inverse, fields = matrix.Inverse(free, inverse="sparsecholesky"), {}
    for axis in (axis for axis in (0, 1) if f"seam{axis}" in mesh.GetBoundaries()):
        mean, potential = ng.CF(tuple(np.eye(2)[axis])), ng.GridFunction(space)
        load = ng.LinearForm(-sigma * mean * ng.grad(v) * dx).Assemble().vec
        for _ in range(3):
            potential.vec.data += inverse * (load - matrix * potential.vec).Evaluate()
        fields[axis] = mean + ng.grad(potential)
    for (i, one), (j, other) in product(fields.items(), repeat=2):
        tensor[i, j] = ng.Integrate(sigma * one * other, mesh, order=order)
    tensor = prism.frame.T @ tensor @ prism.frame / prism.width
    return {"conductivity": np.trace(tensor) / 3, "conductivity_tensor": tensor}


def _elasticity(prism: Prism, resolution: Resolution, poisson_ratio: float) -> dict[str, Any]:
    """The least energy of E y + u. At these degrees, displacements alone do not lock in a plane."""
    mesh, lame = _mesh(prism, "solid", resolution), 2 * poisson_ratio / (1 - 2 * poisson_ratio)
    component = ng.Periodic(ng.H1(mesh, order=resolution.degree))
    space = component * component * component
    u, v = map(list, space.TnT())

    def energy(one: Any, other: Any) -> Any:
        return 2 * ng.InnerProduct(one, other) + lame * ng.Trace(one) * ng.Trace(other)

    loads = [energy(strain, _strain(v)) for strain in _unit_strains(prism)]
    shift = 1e-4 * ng.CF(tuple(u)) * ng.CF(tuple(v))
    work = _work(space, energy(_strain(u), _strain(v)), loads, shift)
    identity = np.array([1.0, 1, 1, 0, 0, 0])
    whole = 2 * np.eye(6) + lame * np.outer(identity, identity)
    tensor = (ng.Integrate(1, mesh, order=2 * resolution.degree) * whole - work) / prism.width
    return {
        "bulk_modulus": tensor[:3, :3].sum() / whole[:3, :3].sum(),
        "shear_modulus": np.trace(tensor[3:, 3:]) / 6,
        "axial_modulus": np.trace((np.eye(3) - 1 / 3) @ tensor[:3, :3]) / 4,
        "stiffness_tensor": tensor,
    }


def _strain(components: list[Any]) -> Any:
    """The symmetric gradient of a field that is constant along the prism."""
    gradient = tuple(x for each in components for x in (*ng.grad(each), 0))
    return ng.Sym(ng.CF(gradient, dims=(3, 3)))


def _unit_strains(prism: Prism) -> list[Any]:
    return [ng.CF(tuple(each.flat), dims=(3, 3)) for each in prism.frame @ MANDEL @ prism.frame.T]


def _work(space: Any, form: Any, loads: list[Any], shift: Any = 0) -> np.ndarray:
    """Each load's work on each solution. `shift` lets the form be factorised without pivoting."""
    dx = ng.dx(bonus_intorder=4)
    exact, shifted = (
        ng.BilinearForm(integrand * dx, symmetric=True).Assemble().mat
        for integrand in (form, form + shift)
    )
    inverse = shifted.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    solutions, duals = [], []
    for load in loads:
        force = ng.LinearForm(load * dx).Assemble().vec
        solution = (inverse * force).Evaluate()
        for _ in range(4):  # takes out the error that the shift put in
            solution += (inverse * (force - exact * solution).Evaluate()).Evaluate()
        solutions.append(solution)
        duals.append((2 * force - exact * solution).Evaluate())
    work = np.array([[ng.InnerProduct(x, dual) for x in solutions] for dual in duals])
    return (work + work.T) / 2


def _mesh(prism: Prism, phase: str, resolution: Resolution) -> Any:
    def disc(circle: Disc) -> Any:
        return occ.WorkPlane().Circle(*circle).Face()

    faces = [disc(each) for each in prism.discs]
    for first, *others in prism.polygons:
        pen = occ.WorkPlane().MoveTo(*first)
        for corner in others:
            pen.LineTo(*corner)
        faces.append(pen.Close().Face())
    region = sum(faces[1:], faces[0]) - disc(prism.core) if prism.core else sum(faces[1:], faces[0])
    thickness = sum(face.mass for face in region.faces) / sum(e.mass for e in region.edges)
    if phase != prism.made_of:
        rest = occ.WorkPlane().Rectangle(prism.width, 1).Face() - region
        rest.faces.name = "melt" if prism.made_of == "solid" else "solid"
        if phase == "both":
            region.faces.name, region.faces.maxh = (
                prism.made_of,
                _size(prism, resolution, thickness),
            )
        region = occ.Glue([region, rest]) if phase == "both" else rest
    region.edges.name = "wall"
    seams = []
    for axis, side in enumerate((prism.width, 1)) if sum(prism.direction) < 3 else ():
        low, high = (
            sorted(
                (e for e in region.edges if all(abs(v.p[axis] - at) < 1e-9 for v in e.vertices)),
                key=lambda edge: edge.center[1 - axis],
            )
            for at in (0, side)
        )
        for near, far in zip(low, high, strict=True):
            near.name = far.name = f"seam{axis}"
            shift = occ.gp_Trsf.Translation(occ.Vec(*(side * np.eye(3)[axis])))
            near.Identify(far, f"seam{axis}", occ.IdentificationType.PERIODIC, shift)
            seams += [tuple(vertex.p) for edge in (near, far) for vertex in edge.vertices]
    for vertex in region.vertices:
        if all(math.dist(tuple(vertex.p), point) > 1e-9 for point in seams):
            vertex.hpref = 1
    size = _size(prism, resolution, thickness) if phase == prism.made_of else resolution.size
    mesh = ng.Mesh(occ.OCCGeometry(region, dim=2).GenerateMesh(maxh=size))
    mesh.RefineHP(resolution.corner_layers, 0.25)
    return mesh.Curve(resolution.degree)


def _size(prism: Prism, resolution: Resolution, thickness: float) -> float:
    """Of elements in the prism, which may be thin. A ring's elements must not fold."""
    return resolution.size * min(0.5, (20 if prism.core else 100) * thickness)


def main(half: str, rounds: str, folder: str) -> None:
    """Write the truths that the folder lacks."""
    for prism in zoo(half, int(rounds)):
        for study in prism.studies:
            if not (path := Path(folder, f"{prism.name}-{study}.json")).exists():
                path.write_text(json.dumps(truth(prism, study)))


if __name__ == "__main__":
    main(*sys.argv[1:])
