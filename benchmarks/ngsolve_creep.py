"""Nabarro-Herring creep in NGSolve, on Netgen's own meshes, with a direct solver.

Spheres and tubes are drawn anew in the octant. An equilibrium network is meltcell's spline solid in
the wedge, cut by the hexagons; that symmetry serves the bulk viscosity alone.
"""

import tempfile
from collections.abc import Iterator
from itertools import permutations, product
from pathlib import Path
from typing import Any

import gmsh
import netgen.occ as occ
import ngsolve as ng
import numpy as np

from meltcell.geometry.equilibrium import solids
from meltcell.geometry.equilibrium.minimiser import minimise
from meltcell.geometry.equilibrium.patchwork import turned
from meltcell.geometry.family import Geometry
from meltcell.meshing.mesher import gmsh_model

ng.ngsglobals.msg_level = 0
ng.SetNumThreads(1)

# The strain rate, the faces on which the stress vanishes, and the dissipation at a unit viscosity.
LOADS = {
    "bulk": (np.eye(3), "wall", 9),
    "shear": (np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]), "wall|x|y", 4),
    "axial": (np.diag([1, -1, 0]), "wall", 4),
}
BCC = [(0, 0, 0), (0.5, 0.5, 0.5)]
CENTRES = {"sc": [(0, 0, 0)], "bcc": BCC}


def herring_viscosities(geometry: Geometry, degree: int, layers: int) -> dict[str, float]:
    """`layers` of elements close in on each contact line."""
    is_wedge = geometry.family == "equilibrium"
    shape = _network(geometry) if is_wedge else _octant(geometry)
    _name_faces(shape, is_wedge)
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=0.15, grading=0.5, curvaturesafety=2))
    mesh.RefineHP(layers, 0.2)
    mesh.Curve(degree)
    # A face of the octant is a boundary only for the grain whose centre is not in it.
    normal, position = ng.specialcf.normal(3), ng.CF((ng.x, ng.y, ng.z))
    has_two_grains = geometry.values.get("lattice") != "sc"
    is_first = ng.IfPos(0.75 - ng.x - ng.y - ng.z, 1, 0) if has_two_grains else 1
    found = {}
    for name, (strain_rate, fixed, dissipation) in list(LOADS.items())[: 1 if is_wedge else 3]:
        space = ng.H1(mesh, order=degree, dirichlet=fixed)
        c, w = space.TnT()
        pull = ng.CF(tuple(strain_rate @ [0.5, 0.5, 0.5]))
        facing = ng.IfPos(normal * ng.CF((1, 1, 1)), 1, -1)
        source = ng.LinearForm(space)
        if has_two_grains:
            source += facing * (normal * pull) * w * ng.ds("hexagon", bonus_intorder=4)
        for k, axis in enumerate("xyz"):
            is_far = ng.IfPos(position[k] - 0.25, is_first, 1 - is_first)
            if strain_rate[k, k]:
                source += is_far * float(strain_rate[k, k]) / 2 * w * ng.ds(axis, bonus_intorder=4)
        form = ng.BilinearForm(ng.grad(c) * ng.grad(w) * ng.dx(bonus_intorder=2), symmetric=True)
        inverse = form.Assemble().mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        load = source.Assemble().vec
        work = ng.InnerProduct(load, (inverse * load).Evaluate())
        found[f"herring_{name}_viscosity"] = (48 if is_wedge else 8) * work / dissipation
    return found


def _octant(geometry: Geometry) -> Any:
    box, radius = occ.Box((0, 0, 0), (0.5, 0.5, 0.5)), geometry["sphere_radius"]
    first = occ.HalfSpace((0.25, 0.25, 0.25), (1, 1, 1))
    if geometry.family == "grains":
        balls = [box * occ.Sphere(centre, radius) for centre in CENTRES[geometry["lattice"]]]
        return occ.Glue([balls[0] * first, balls[1] - first]) if balls[1:] else balls[0]
    for body in _kelvin_melt(radius, geometry["tube_radius"]):
        box -= body
    return occ.Glue([box * first, box - first])


def _kelvin_melt(sphere_radius: float, tube_radius: float) -> Iterator[Any]:
    corners = np.array(list(permutations((0, 0.25, 0.5))))
    for start, end in product(corners, repeat=2):
        if tuple(start) < tuple(end) and np.isclose(length := np.linalg.norm(end - start), 8**-0.5):
            yield occ.Cylinder(tuple(start), tuple(end - start), r=tube_radius, h=length)
    yield from (occ.Sphere(tuple(corner), sphere_radius) for corner in corners if sphere_radius)


def _network(geometry: Geometry) -> Any:
    state = minimise(geometry["porosity"], geometry["dihedral_angle"]).state
    with gmsh_model() as kernel, tempfile.TemporaryDirectory() as folder:
        solid, hexagon = solids.add_phase(kernel, state, "solid"), solids._control_net(state, 2)
        cuts = [(2, solids._add_spline_face(kernel, net)) for net in (hexagon, turned(hexagon))]
        kernel.fragment([(3, solid)], cuts)
        for dimension in (2, 1, 0):
            kernel.remove(kernel.getEntities(dimension))
        kernel.synchronize()
        gmsh.write(file := str(Path(folder, "grains.brep")))
        return occ.OCCGeometry(file).shape


def _name_faces(shape: Any, is_wedge: bool) -> None:
    for face in shape.faces:
        low, high = (np.array([end.x, end.y, end.z]) for end in face.bounding_box)
        x, y, z = face.center.x, face.center.y, face.center.z
        if (is_flat := high - low < 1e-5).any():
            face.name = "xyz"[is_flat.argmax()]
        elif sum(face in set(solid.faces) for solid in shape.solids) == 2:
            face.name = "hexagon"
        else:
            face.name = "mirror" if is_wedge and min(abs(x - y), abs(y - z)) < 1e-6 else "wall"
    walls = {edge for face in shape.faces if face.name == "wall" for edge in face.edges}
    for face in shape.faces:
        for edge in walls & set(face.edges) if face.name in ("hexagon", "x", "y", "z") else ():
            for own in shape.edges:
                if own == edge:
                    own.hpref = 1
