"""The same octant problems in NGSolve: curved Taylor-Hood elements and a sparse direct solver.

It gets what its users would give it: static condensation, one matrix for the solid, one
factorisation for dilation and normal strain, and its own geometric refinement toward the melt's
re-entrant edges.
"""

from typing import Any, NamedTuple

import netgen.occ as occ
import ngsolve as ng

from meltcell.geometry import make_geometry
from meltcell.geometry.family import Geometry, Phase

ng.ngsglobals.msg_level = 0
ng.SetNumThreads(1)


class Tuning(NamedTuple):
    degree: int
    curvature_safety: float  # elements a radian, roughly
    layers: int


# The last of each list is the fastest that meets 1e-4, from a search over all three settings.
TUNINGS: list[tuple[Geometry, dict[Phase, list[Tuning]]]] = [
    (
        make_geometry("spheres", {"sphere_radius": 0.2}),
        {"solid": [Tuning(3, 2, 0), Tuning(4, 2, 0), Tuning(4, 3.5, 0)]},
    ),
    (
        make_geometry("tubes", {"tube_radius": 0.25}),
        {
            "melt": [Tuning(3, 2, 0), Tuning(4, 3, 1), Tuning(4, 4, 1)],
            "solid": [Tuning(3, 2, 0), Tuning(4, 2, 0), Tuning(4, 2.5, 0)],
        },
    ),
    (
        make_geometry("tubes", {"tube_radius": 0.04}),
        {
            "melt": [Tuning(3, 1, 0), Tuning(4, 1, 0)],
            "solid": [Tuning(3, 2, 0), Tuning(4, 2, 0)],
        },
    ),
    (
        make_geometry("sphere_tubes", {"sphere_radius": 0.2, "tube_radius": 0.03}),
        {
            "melt": [Tuning(4, 1, 0), Tuning(4, 1, 1)],
            "solid": [Tuning(3, 2, 0), Tuning(4, 2, 0)],
        },
    ),
]


def averages(geometry: Geometry, phase: Phase, tuning: Tuning) -> list[float]:
    mesh = _mesh(geometry, phase, tuning)
    system = _Stokes(mesh, tuning.degree, phase)
    if phase == "melt":
        return [8 * system.work(system.v[0], system.inverse("wall", "wall|x|y", "wall|x|z"))]
    normal, shear = system.inverse("x", "y", "z"), system.inverse("y", "x", "x|y|z")
    return [
        -8 * system.work(-system.q, normal),
        -8 * system.work(-ng.Grad(system.v)[0, 0], normal),
        -8 * system.work(-ng.Sym(ng.Grad(system.v))[0, 1], shear),
    ]


def _mesh(geometry: Geometry, phase: Phase, tuning: Tuning) -> Any:
    origin, axes = occ.Pnt(0, 0, 0), (occ.X, occ.Y, occ.Z)
    bodies = []
    if radius := geometry.values.get("sphere_radius"):
        bodies.append(occ.Sphere(origin, radius))
    if radius := geometry.values.get("tube_radius"):
        bodies += [occ.Cylinder(origin + -0.6 * axis, axis, r=radius, h=1.2) for axis in axes]
    melt = sum(bodies[1:], bodies[0])
    melt.faces.name = "wall"
    box = occ.Box(origin, occ.Pnt(0.5, 0.5, 0.5))
    for name, axis in zip("xyz", axes, strict=True):
        box.faces.Min(axis).name = box.faces.Max(axis).name = name
    shape = box * melt if phase == "melt" else box - melt
    walls = [set(face.edges) for face in shape.faces if face.name == "wall"]
    for edge in shape.edges:
        if tuning.layers and sum(edge in wall for wall in walls) > 1:
            edge.hpref = 1
    flat = occ.OCCGeometry(shape).GenerateMesh(
        maxh=0.3, curvaturesafety=tuning.curvature_safety, grading=0.5
    )
    mesh = ng.Mesh(flat)
    if tuning.layers:
        mesh.RefineHP(tuning.layers, 0.25)
    mesh.Curve(tuning.degree)
    return mesh


class _Stokes:
    def __init__(self, mesh: Any, degree: int, phase: Phase) -> None:
        self.degree = degree
        self.space = ng.VectorH1(mesh, order=degree) * ng.H1(mesh, order=degree - 1)
        (u, p), (self.v, self.q) = self.space.TnT()
        if phase == "melt":
            viscous = ng.InnerProduct(ng.Grad(u), ng.Grad(self.v))
        else:
            viscous = 2 * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(self.v)))
        # The last term lets a Cholesky factorisation without pivoting through the zero block.
        form = viscous - p * ng.div(self.v) - self.q * ng.div(u) - 1e-10 * p * self.q
        self.form = ng.BilinearForm(form * ng.dx, symmetric=True, condense=True).Assemble()

    def inverse(self, *fixed: str) -> Any:
        """With each component of the velocity held at zero on those faces."""
        mesh, degree = self.space.mesh, self.degree
        conditions = {f"dirichlet{name}": faces for name, faces in zip("xyz", fixed, strict=True)}
        held = ng.VectorH1(mesh, order=degree, **conditions) * ng.H1(mesh, order=degree - 1)
        free = ng.BitArray(held.FreeDofs(True))
        return self.form.mat.Inverse(free, inverse="sparsecholesky")

    def work(self, integrand: Any, inverse: Any) -> float:
        """The load's work on its own solution, which is the average but for its sign."""
        load = ng.LinearForm(integrand * ng.dx).Assemble().vec
        condensed = (load + self.form.harmonic_extension_trans * load).Evaluate()
        outer = (inverse * condensed).Evaluate()
        return ng.InnerProduct(condensed, outer) + ng.InnerProduct(
            load, self.form.inner_solve * load
        )
