"""Weak forms as a physics writes them in UFL, and how the solver reads their coefficients.

The solver takes any symmetric form with constant coefficients in the gradient of one scalar or
vector field, with or without a pressure: see `Equations`. Evaluating such a form on unit values
and unit gradients gives those coefficients, from which matrices are assembled several times
faster than by compiling the form itself. A scalar field may also have the terms on tagged faces
that `Equations` describes. A form with any other term is refused.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import basix.ufl
import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.algorithms import expand_derivatives, extract_type
from ufl.utils.stacks import StackDict

from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.errors import SolveError
from meltcell.meshing.mesh import TAGS
from meltcell.support.arrays import Floats

# A unit normal and a separation in general position, on which terms on faces are tried.
_OBLIQUE = np.array([2.0, -3, 6]) / 7, np.array([0.3, 1.1, 0.7])


def scalar_field() -> tuple[Any, Any]:
    """The trial function u and the test function v."""
    return _arguments(1)[::2]


def vector_field() -> tuple[Any, Any]:
    """The trial function u and the test function v, with three components each."""
    return _arguments(3)[::2]


def pressure_field() -> tuple[Any, Any]:
    """The trial function p and the test function q, of one degree less than the vector field."""
    return _arguments(3)[1::2]


@cache
def tagged_faces() -> tuple[Any, Any, Any]:
    """On the mesh's tagged faces: the unit normal n, the separation R, and the measure dS."""
    cell = _arguments(1)[0].ufl_function_space().ufl_domain()
    return ufl.Constant(cell, (3,)), ufl.Constant(cell, (3,)), ufl.dS(domain=cell)


@dataclass(frozen=True)
class Load:
    """One cell problem: find the periodic fields for which the bilinear form equals `form`.

    With a `mean_gradient` G, it is the field less G y that is periodic.
    """

    name: str
    form: ufl.Form | None = None
    mean_gradient: ArrayLike = 0.0
    # Loads of one kind are averaged into one result and share its error budget. By default, none.
    kind: str = ""
    # The axes across which a scalar field or a pressure changes sign, if the cell is cubic.
    odd_axes: tuple[int, ...] = ()
    # The load that has the same energy if the cell is cubic, and is then solved in its place.
    cubic_twin: str = ""
    # In place of the weak form's, if this load's field lives on the tagged faces alone.
    bilinear: ufl.Form | None = None
    # The rest is for a form with a flux exponent. Newton's first guess is this sum of earlier
    # loads' solutions, whose mean gradients should add up to this load's.
    start: Mapping[str, float] = field(default_factory=dict)
    # An earlier load with all of the cell's symmetry, on whose strain this one's work is found.
    probe: str = ""
    keeps_field: bool = True


@dataclass(frozen=True)
class WeakForm:
    """`field` names the unknown in pictures and files. On free walls its flux vanishes.

    A `flux_exponent` makes Stokes' form nonlinear, as `Equations` describes.
    """

    field: str
    bilinear: ufl.Form
    loads: list[Load]
    walls: Literal["free", "fixed"] = "free"
    flux_exponent: float | None = None


def equations_of(form: WeakForm, tags: list[int]) -> Equations:
    """The form's coefficients, on a mesh whose elements have these tags."""
    used = {each for term in form.bilinear.integrals() for each in extract_type(term, ufl.Argument)}
    size = 3 if used & set(vector_field()) else 1
    values, gradients, pressure = slice(size), slice(size, -1), -1
    matrices = np.array([_coefficients(form.bilinear, size, tag) for tag in tags])

    strengths = np.linalg.norm(matrices[:, gradients, gradients], axis=(1, 2))
    strongest = matrices[strengths.argmax()]
    if not strengths.min() > 0:
        raise SolveError("the bilinear form needs a term in the gradients on every meshed phase")
    weights = np.ones(len(TAGS))
    weights[tags] = strengths / strengths.max()
    has_pressure = size == 3 and bool(strongest[pressure].any())

    understood = np.zeros_like(matrices)
    stiffness = (strongest[gradients, gradients] + strongest[gradients, gradients].T) / 2
    understood[:, gradients, gradients] = weights[tags, None, None] * stiffness
    if has_pressure:
        understood[:, pressure, gradients] = understood[:, gradients, pressure] = -np.eye(3).ravel()
        understood[:, pressure, pressure] = min(strongest[pressure, pressure], 0)
    if not _agree(matrices, understood) or (has_pressure and weights.min() < 1):
        raise SolveError(
            "the bilinear form must be a symmetric product of gradients that differs between "
            "phases by a factor at most, or one such product with - p div(v) - q div(u) - c p q"
        )

    problems = []
    for load in form.loads:
        in_volume, on_faces = _by_measure(load.form)
        vectors = np.array([_coefficients(in_volume, size, tag)[:, 0] for tag in tags])
        if load.bilinear is not None:
            _check_on_faces(load, size)
        if not _agree(vectors, vectors[:1]) or (vectors[0, pressure] and not has_pressure):
            raise SolveError(f"the load {load.name} must be the same on every meshed phase")
        problems.append(
            CellProblem(
                load.name,
                load.kind or load.name,
                force=vectors[0, values],
                prestress=-vectors[0, gradients].reshape(size, 3),
                divergence=float(-vectors[0, pressure]),
                mean_gradient=np.zeros((size, 3)) + np.asarray(load.mean_gradient, float),
                odd_axes=load.odd_axes,
                cubic_twin=load.cubic_twin,
                face_source=_face_source(on_faces, size) if on_faces else np.zeros((3, 3)),
                is_on_faces=load.bilinear is not None,
                start=dict(load.start),
                probe=load.probe,
                keeps_field=load.keeps_field,
            )
        )
    equations = Equations(
        form.field,
        stiffness.reshape(size, 3, size, 3),
        weights,
        has_pressure,
        compliance=float(-strongest[pressure, pressure]),
        is_fixed_on_walls=form.walls == "fixed",
        problems=problems,
        flux_exponent=form.flux_exponent,
    )
    if form.flux_exponent is not None:
        _check_nonlinear(equations, form)
    return equations


def _check_nonlinear(equations: Equations, form: WeakForm) -> None:
    unit = np.eye(9).reshape(3, 3, 3, 3)
    is_stokes = equations.has_pressure and not equations.compliance and form.walls == "free"
    if not (is_stokes and np.allclose(equations.stiffness, unit + unit.swapaxes(2, 3), 0, 1e-12)):
        raise SolveError(
            "a flux exponent needs the form 2 e(u) : e(v) - p div(v) - q div(u), with free walls"
        )
    if not 0 < (form.flux_exponent or 0) <= 1:
        raise SolveError(f"the flux exponent is {form.flux_exponent}, but must be in (0, 1]")
    earlier = {""}
    for load in form.loads:
        if load.form is not None or not {*load.start, load.probe} <= earlier:
            raise SolveError(
                f"with a flux exponent, the load {load.name} must be a mean gradient alone, "
                "and may name only earlier loads"
            )
        earlier.add(load.name)


def _by_measure(form: ufl.Form | None) -> tuple[ufl.Form | None, ufl.Form | None]:
    """The terms in the volume, and those on the tagged faces."""
    terms = form.integrals() if form else ()
    on_faces = [term for term in terms if term.integral_type() == "interior_facet"]
    others = [term for term in terms if term.integral_type() != "interior_facet"]
    return ufl.Form(others) if others else None, ufl.Form(on_faces) if on_faces else None


def _face_source(form: ufl.Form, size: int) -> Floats:
    """The tensor E of a load (n . E . R) v dS."""
    axes, expected = np.eye(3), np.zeros((4 * size + 1,) * 2)
    source = np.array([[_coefficients(form, size, 0, (n, r))[0, 0] for r in axes] for n in axes])
    expected[0] = _OBLIQUE[0] @ source @ _OBLIQUE[1]
    if size > 1 or not np.allclose(_coefficients(form, size, 0, _OBLIQUE), expected, 0, 1e-12):
        raise SolveError("a load on the tagged faces must be (n . E . R) v dS, for a scalar field")
    return source


def _check_on_faces(load: Load, size: int) -> None:
    (in_volume, on_faces), expected = _by_measure(load.bilinear), np.zeros((5, 5))
    expected[1:4, 1:4] = np.eye(3) - np.outer(_OBLIQUE[0], _OBLIQUE[0])
    is_elsewhere = in_volume or _by_measure(load.form)[0] or np.any(load.mean_gradient) or size > 1
    if is_elsewhere or not np.allclose(_coefficients(on_faces, 1, 0, _OBLIQUE), expected, 0, 1e-12):
        raise SolveError(
            f"the load {load.name} has a bilinear form of its own, which must be the product of a "
            "scalar field's gradients along the tagged faces; the load must lie on those too"
        )


def _agree(found: Floats, expected: Floats) -> bool:
    largest = np.abs(found).reshape(len(found), -1).max(axis=1)
    return bool((1e-12 * largest >= np.abs(found - expected).T).all())


def _coefficients(
    form: ufl.Form | None, size: int, tag: int, face: tuple[Floats, ...] = ()
) -> Floats:
    """The integrand (test, trial) for a unit of each value, each derivative, and the pressure.

    For terms on the tagged faces, `face` holds a normal and a separation.
    """
    count = 4 * size + 1
    units = np.eye(count)[:, :, None] * np.ones(count)
    u, p, v, q = _arguments(size)
    mapping = dict(zip(tagged_faces(), face, strict=False))
    for function, pressure, states in ((v, q, units), (u, p, units.transpose(0, 2, 1))):
        mapping[function] = _with_derivatives(states[:size], states[size:-1])
        mapping[pressure] = _with_derivatives(states[-1:], None)

    total = np.zeros((count, count))
    for term in form.integrals() if form else ():
        varies = extract_type(term, (ufl.Coefficient, ufl.Constant, ufl.classes.GeometricQuantity))
        if varies - mapping.keys() or (term.integral_type() != "cell" and not face):
            raise SolveError("a weak form may have only constant coefficients, and only dx terms")
        if not set(extract_type(term, ufl.Argument)) <= mapping.keys():
            raise SolveError("a weak form may have a scalar field or a vector field, but not both")
        if term.subdomain_id() in ("everywhere", tag):
            integrand = expand_derivatives(term.integrand())
            total += integrand.evaluate((0, 0, 0), mapping, (), StackDict())
    return total


def _with_derivatives(values: Floats, gradients: Floats | None) -> Any:
    """A function as UFL evaluates it."""

    def at(point: Any, derivatives: tuple[int, ...] = ()) -> Floats:
        if not derivatives:
            found = values
        elif gradients is not None and len(derivatives) == 1:
            found = gradients[derivatives[0] :: 3]
        else:
            raise SolveError("a weak form may hold first derivatives of its field, and no others")
        return found if len(found) > 1 else found[0]

    return at


@cache
def _arguments(size: int) -> tuple[Any, Any, Any, Any]:
    """u, p, v and q. Their degrees are the solver's to choose, so those here play no part."""

    def element(degree: int, size: int) -> Any:
        shape = (size,) if size > 1 else None
        return basix.ufl.element("Lagrange", "tetrahedron", degree, shape=shape)

    cell = ufl.Mesh(element(1, 3))
    spaces = ufl.MixedFunctionSpace(
        ufl.FunctionSpace(cell, element(2, size)), ufl.FunctionSpace(cell, element(1, 1))
    )
    (u, p), (v, q) = ufl.TrialFunctions(spaces), ufl.TestFunctions(spaces)
    return u, p, v, q
