"""The two kinds of tensor in the dataset: 3 x 3, and 6 x 6 in Mandel's notation."""

from typing import NamedTuple

import numpy as np

from meltcell.meshing.info import MeshInfo
from meltcell.physics.core.measured import Measured
from meltcell.support.arrays import Floats

MANDEL_PAIRS = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
MANDEL_WEIGHTS = np.array([1.0 if i == j else np.sqrt(2) for i, j in MANDEL_PAIRS])
MANDEL_IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])

# Orthonormal Mandel vectors: a dilation, then two extensions and three shears that keep volume.
STRAIN_MODES = np.eye(6)
STRAIN_MODES[:3, :3] = np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[3], [2], [6]])


class TensorAxes(NamedTuple):
    dimensions: tuple[str, str]
    labels: tuple[str, ...]
    # Anisotropy is judged on these vectors alone.
    modes: Floats
    about_modes: str

    def anisotropy(self, tensors: Floats) -> Floats:
        """1 - least / greatest principal value: 0 if isotropic, NaN for a tensor of zeros."""
        eigenvalues = np.linalg.eigvalsh(np.nan_to_num(self.modes @ tensors @ self.modes.T))
        least, greatest = eigenvalues[..., 0], eigenvalues[..., -1]
        ratio = np.divide(least, greatest, out=np.full_like(least, np.nan), where=greatest > 0)
        return np.clip(1 - ratio, 0, 1)


CARTESIAN = TensorAxes(("row", "column"), ("1", "2", "3"), np.eye(3), "")
# The resistance to dilation is far larger, and would hide the rest.
MANDEL = TensorAxes(
    ("mandel_row", "mandel_column"),
    tuple(f"{i + 1}{j + 1}" for i, j in MANDEL_PAIRS),
    STRAIN_MODES[1:],
    " in deformation that keeps volume",
)


def symmetric_dyad(i: int, j: int) -> Floats:
    dyad = np.outer(np.eye(3)[i], np.eye(3)[j])
    return (dyad + dyad.T) / 2


def from_mandel(vector: Floats) -> Floats:
    dyads = [symmetric_dyad(*pair) for pair in MANDEL_PAIRS]
    return np.tensordot(vector * MANDEL_WEIGHTS, dyads, 1)


def along_spanned_directions(tensor: Measured, cell: MeshInfo) -> Measured:
    """The tensor with exact zeros across the directions in which the mesh spans the medium."""
    return tensor.transformed(np.array(cell.directions))


def widened(tensor: Measured, error: float) -> Measured:
    """The tensor with that much more error on its diagonal."""
    return Measured(tensor.value, tensor.error + error * np.eye(3))
