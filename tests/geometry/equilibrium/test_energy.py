"""The energy's value on shapes known exactly, and its derivatives against differences."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltcell.geometry.equilibrium.energy import Energy
from meltcell.geometry.equilibrium.modes import ShapeSpace
from meltcell.geometry.equilibrium.patchwork import NETWORK, POCKETS, turned

examples = settings(max_examples=10, derandomize=True, deadline=None, database=None)
patchworks = st.sampled_from([NETWORK, POCKETS])
seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("angle", [20, 120])
def test_a_thin_bevel_leaves_the_area_and_volume_of_kelvin_polyhedra(angle):
    bevel = 1e-7
    points = {
        "square corner": (0.5, 0.25 - bevel, 0),
        "hexagon corner": (0.5 - bevel, 0.25, bevel),
        "neck floor": (0.375 - bevel, 0.375 - bevel, 0),
        "neck hexagon": (0.375 - bevel, 0.375 - bevel, 2 * bevel),
        "neck square": (0.375 + bevel, 0.375 + bevel, 0),
    }
    vertices = {name: (points.get(name, at), on) for name, (at, on) in NETWORK.vertices.items()}
    space = ShapeSpace(replace(NETWORK, vertices=vertices), (2, 2))
    dry = Energy(space).expand(np.zeros(len(space)), angle, 0)
    area = (6 + 12 * math.sqrt(3)) / 8
    assert dry.energy == pytest.approx(2 * math.cos(math.radians(angle / 2)) * area, rel=1e-5)
    assert dry.porosity == pytest.approx(0, abs=1e-10)


@examples
@given(patchworks, seeds, st.floats(20, 120), st.floats(-20, 20))
def test_derivatives_match_differences(patchwork, seed, angle, pressure):
    energy = Energy(ShapeSpace(patchwork, (4, 3)))
    at, toward = np.random.default_rng(seed).uniform(-1, 1, (2, len(energy.space)))
    step = 1e-6
    behind, here, ahead = (
        energy.expand(1e-3 * at + n * step * toward, angle, pressure) for n in (-1, 0, 1)
    )

    def slope(name):
        return (getattr(ahead, name) - getattr(behind, name)) / (2 * step)

    assert here.energy_gradient @ toward == pytest.approx(slope("energy"), abs=1e-6)
    assert here.porosity_gradient @ toward == pytest.approx(slope("porosity"), abs=1e-7)
    curving = slope("energy_gradient") - pressure * slope("porosity_gradient")
    assert here.hessian @ toward == pytest.approx(curving, abs=1e-4)


@examples
@given(patchworks, seeds)
def test_any_amplitudes_give_a_closed_symmetric_surface(patchwork, seed):
    space = ShapeSpace(patchwork, (5, 4))
    amplitudes = np.random.default_rng(seed).uniform(-0.01, 0.01, len(space))
    t, zero, one = np.linspace(0, 1, 7), np.zeros(7), np.ones(7)

    def on(patch, u, v):
        return space.patches[patch].points(amplitudes, u, v)

    grain_a, grain_b, hexagon, square = range(4)
    assert on(grain_a, t, one) == pytest.approx(on(hexagon, t, one))
    assert on(grain_b, t, one) == pytest.approx(on(hexagon, t, one))
    assert on(grain_b, t, zero) == pytest.approx(on(square, t, one))
    assert on(grain_a, zero, t) == pytest.approx(turned(on(grain_b, zero, t)))
    assert on(hexagon, zero, t) == pytest.approx(turned(on(hexagon, zero, t)))
    for grain in (grain_a, grain_b):
        assert on(grain, t, zero)[:, 2] == pytest.approx(0)
