"""The stopping rule, on small systems whose error is known exactly."""

from dataclasses import dataclass

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st


@dataclass
class Chain:
    """Springs in a row, fixed at both ends, under a preconditioner that is off by any factor."""

    stiffness: np.ndarray
    misjudgement: float

    def __post_init__(self):
        from mpi4py import MPI

        stretch = np.diff(np.eye(len(self.stiffness) + 1)[:, 1:-1], axis=0)
        self.matrix = stretch.T * self.stiffness @ stretch
        self.comm, self.scale = MPI.COMM_SELF, np.diag(self.matrix) ** -0.5
        self.emphasis, self.primal_size = np.ones(len(self.scale)), len(self.scale)

    def multiply(self, vector, is_correction=False):
        return self.matrix @ vector

    def precondition(self, residual):
        return self.misjudgement * self.scale**2 * residual


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(10, 55), st.floats(-8, 8), st.floats(-8, -1))
def test_the_error_is_covered_whatever_the_preconditioner(seed, size, log_factor, log_accuracy):
    from meltcell.fem.linear import krylov

    stream = np.random.default_rng(seed)
    chain = Chain(10 ** stream.uniform(-1, 1, size + 1), 10**log_factor)
    load = stream.normal(size=size)
    found = krylov.solve(chain, load, np.zeros(size), 10**log_accuracy, abs, own_rule=True)
    exact = load @ np.linalg.solve(chain.matrix, load)
    assert abs(found.work - exact) <= found.error + 1e-12 * exact
    assert found.error <= 10**log_accuracy * exact
