"""The power law at single points, and the forms that may have one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from ufl import div, dx, grad, inner, sym

from meltcell.fem.discrete.domain import Domain
from meltcell.fem.discrete.operators import Operator
from meltcell.fem.errors import SolveError
from meltcell.fem.forms import Load, WeakForm, equations_of, pressure_field, vector_field
from meltcell.fem.kernels.tangents import Tangents, dot
from meltcell.fem.nonlinear.law import FluxLaw
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.meshing.tiling import wedge_of
from solving import cell

(U, V), (P, Q) = vector_field(), pressure_field()
CONSTRAINT = -P * div(V) - Q * div(U)
STOKES = 2 * inner(sym(grad(U)), sym(grad(V))) + CONSTRAINT
EXPONENTS, SEEDS = st.floats(0.2, 1), st.integers(0, 2**32)


def tensors(seed, count):
    stream = np.random.default_rng(seed)
    return stream.normal(size=(count, 6, 4, 2, 5)) * 10 ** stream.uniform(-1, 1, (4, 2, 5))


@settings(max_examples=20)
@given(EXPONENTS, SEEDS)
def test_the_flux_is_the_potentials_slope_and_the_tangent_the_fluxs(exponent, seed):
    law, (strain, step) = FluxLaw(exponent, floor=0.1), tensors(seed, 2)
    tangents, below, above = (
        Tangents(law.tangents(strain), 0),
        *(strain + t * step for t in (-1e-6, 1e-6)),
    )
    rise = law.potential(above) - law.potential(below)
    assert rise == pytest.approx(dot(law.flux(strain), above - below), rel=1e-4, abs=1e-11)
    assert tangents.flux(strain) == pytest.approx(law.flux(strain))
    change = tangents.flux(above) - tangents.flux(below)
    assert change == pytest.approx(law.flux(above) - law.flux(below), rel=1e-4, abs=1e-12)


@settings(max_examples=20)
@given(EXPONENTS, SEEDS)
def test_a_tangent_stays_positive_and_exact_whatever_the_last_flux(exponent, seed):
    law, (strain, last) = FluxLaw(exponent, floor=0.1), tensors(seed, 2)
    values = law.tangents(strain, last)
    assert (dot(values[1:7], values[1:7]) <= 1 - exponent + 1e-12).all()
    assert Tangents(values, 0).flux(strain) == pytest.approx(law.flux(strain))


@settings(max_examples=20)
@given(EXPONENTS, SEEDS)
def test_the_gap_vanishes_only_where_the_law_without_its_floor_holds(exponent, seed):
    exact, floored, (strain, flux) = FluxLaw(exponent), FluxLaw(exponent, 1.0), tensors(seed, 2)
    assert floored.gap(strain, exact.flux(strain)) == pytest.approx(0, abs=1e-9)
    assert (floored.gap(strain, flux) > 0).all()
    assert exponent > 0.9 or floored.gap(strain, floored.flux(strain)).min() > 0


@pytest.mark.parametrize(
    ("bilinear", "load", "exponent", "words"),
    [
        (inner(grad(U), grad(V)) + CONSTRAINT, Load("a"), 0.5, "needs the form"),
        (STOKES - P * Q, Load("a"), 0.5, "needs the form"),
        (STOKES, Load("a"), 3, "must be in"),
        (STOKES, Load("a", V[0] * dx), 0.5, "mean gradient alone"),
        (STOKES, Load("a", start={"b": 1}), 0.5, "only earlier loads"),
    ],
)
def test_what_newtons_method_would_get_wrong_is_refused(bilinear, load, exponent, words):
    with pytest.raises(SolveError, match=words):
        equations_of(WeakForm("u", bilinear * dx, [load], flux_exponent=exponent), [1])


@pytest.mark.parametrize("degree", [2, 3, 4, 5])
def test_a_power_law_is_integrated_with_positive_weights(degree):
    mesh = mesh_phase(cell("spheres", sphere_radius=0.4), "solid", MeshSettings(1e-2))
    equations = equations_of(WeakForm("u", STOKES * dx, [Load("a")], flux_exponent=0.3), [1])
    domain = Domain(wedge_of(mesh), MPI.COMM_SELF)
    for extra in range(6):
        assert Operator(domain, equations, degree, extra).integrator.weights.min() > 0
