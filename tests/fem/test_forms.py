"""The solver reads a UFL form whole, or refuses it."""

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from ufl import div, dot, ds, dx, grad, inner

from meltcell.fem.errors import SolveError
from meltcell.fem.forms import (
    Load,
    WeakForm,
    equations_of,
    pressure_field,
    scalar_field,
    tagged_faces,
    vector_field,
)
from meltcell.physics.core.declaration import Physics
from solving import body, solved

(U, V), (P, Q), (S, T) = vector_field(), pressure_field(), scalar_field()
STOKES = inner(grad(U), grad(V)) - P * div(V) - Q * div(U)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_any_symmetric_coefficients_are_read_back(seed):
    stream = np.random.default_rng(seed)
    root, force, prestress = (stream.normal(size=shape) for shape in ((9, 9), 3, (3, 3)))
    u, v = (ufl.as_vector([grad(w)[i, j] for i in range(3) for j in range(3)]) for w in (U, V))
    product = dot(ufl.as_matrix((root @ root.T).tolist()) * u, v)
    load = dot(ufl.as_vector(force.tolist()), V) - inner(ufl.as_matrix(prestress.tolist()), grad(V))
    form = WeakForm("u", product * dx(0) + 0.25 * product * dx(1), [Load("a", load * dx)])
    found = equations_of(form, [0, 1])
    assert found.stiffness.reshape(9, 9) == pytest.approx(root @ root.T)
    assert found.weights == pytest.approx([1, 0.25]) and not found.has_pressure
    assert found.problems[0].force == pytest.approx(force)
    assert found.problems[0].prestress == pytest.approx(prestress)


@pytest.mark.parametrize(
    ("bilinear", "load", "words"),
    [
        ((STOKES + dot(U, V)) * dx, None, "symmetric product"),
        ((STOKES + grad(U)[0, 1] * grad(V)[2, 2]) * dx, None, "symmetric product"),
        ((STOKES + 2 * P * div(V)) * dx, None, "symmetric product"),
        ((STOKES + dot(grad(P), grad(Q))) * dx, None, "first derivatives"),
        (STOKES * dx + dot(U, V) * ds, None, "only dx"),
        (
            ufl.SpatialCoordinate(U.ufl_function_space().ufl_domain())[0] * STOKES * dx,
            None,
            "constant",
        ),
        (STOKES * dx(0), None, "every meshed phase"),
        (STOKES * dx, V[0] * dx(1), "the same on every meshed phase"),
        (STOKES * dx, T * dx, "not both"),
    ],
)
def test_a_term_that_would_be_dropped_is_refused(bilinear, load, words):
    with pytest.raises(SolveError, match=words):
        equations_of(WeakForm("u", bilinear, [Load("a", load)]), [0, 1])


N, R, DS = tagged_faces()
ALONG_FACES = inner(grad(S), grad(T)) - dot(grad(S), N) * dot(grad(T), N)


def test_a_source_on_faces_is_read_back():
    tensor = np.arange(9.0).reshape(3, 3)
    source = dot(N, ufl.as_matrix(tensor.tolist()) * R) * T * DS
    loads = [Load("a", source + 2 * T * dx), Load("b", source, bilinear=ALONG_FACES * DS)]
    first, second = equations_of(WeakForm("c", inner(grad(S), grad(T)) * dx, loads), [1]).problems
    assert first.face_source == pytest.approx(tensor) and first.force == [2]
    assert second.is_on_faces and not first.is_on_faces


@pytest.mark.parametrize(
    "load",
    [
        Load("a", T * DS),
        Load("a", dot(N, R) ** 2 * T * DS),
        Load("a", dot(N, R) * grad(T)[0] * DS),
        Load("a", dot(N, R) * T * DS, bilinear=2 * ALONG_FACES * DS),
        Load("a", dot(N, R) * T * DS, bilinear=inner(grad(S), grad(T)) * DS),
        Load("a", T * dx, bilinear=ALONG_FACES * DS),
    ],
)
def test_any_other_term_on_faces_is_refused(load):
    with pytest.raises(SolveError, match="tagged faces"):
        equations_of(WeakForm("c", inner(grad(S), grad(T)) * dx, [load]), [1])


class Absorption(Physics):
    """A unit source in an anisotropic melt, whose walls absorb what reaches them."""

    name, region = "absorption", "melt"

    def weak_form(self):
        diffusivity = ufl.as_matrix([[2, 1, 0], [1, 3, 1], [0, 1, 4]])
        return WeakForm("c", dot(diffusivity * grad(S), grad(T)) * dx, [Load("a", T * dx)], "fixed")

    def averages(self, energy, cell):
        return {"content": -energy[0, 0]}


def test_a_scalar_source_between_fixed_walls_is_exact(tmp_path):
    result = solved(body(tmp_path, lambda occ: occ.addBox(0, 0, 0.2, 1, 1, 0.3)), Absorption())
    assert result.converged
    assert result.values["content"] == pytest.approx(0.3**3 / 12 / 4, rel=1e-6)
