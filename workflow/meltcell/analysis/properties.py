"""Properties that follow from a cell's averages."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# Orthonormal Mandel vectors of the five strain rates that keep volume.
_DEVIATORIC = np.zeros((5, 6))
_DEVIATORIC[0, :3] = np.array([1, -1, 0]) / np.sqrt(2)
_DEVIATORIC[1, :3] = np.array([1, 1, -2]) / np.sqrt(6)
_DEVIATORIC[2:, 3:] = np.eye(3)


def compaction_length(permeability: ArrayLike, bulk: ArrayLike, axial: ArrayLike) -> Floats:
    """sqrt((bulk + 4/3 axial) k), in cell edges times sqrt(solid viscosity / melt viscosity)."""
    stiffness = np.asarray(bulk, float) + 4 / 3 * np.asarray(axial, float)
    return np.sqrt(np.maximum(stiffness, 0) * np.maximum(permeability, 0))


def compaction_length_error(values: Floats, errors: Floats) -> Floats:
    """The furthest the length moves within the error bars of (permeability, bulk, axial).

    The errors are bounds that tend to share a sign, so they do not add in quadrature.
    """
    low, middle, high = (compaction_length(*(values + sign * errors)) for sign in (-1, 0, 1))
    return np.maximum(high - middle, middle - low)


def permeability_anisotropy(tensors: Floats) -> Floats:
    """0 if isotropic, 1 if some direction is sealed, NaN if all are."""
    return _spread_of_eigenvalues(tensors)


def viscosity_anisotropy(tensors: Floats) -> Floats:
    """The same for flow that keeps volume: the far larger bulk viscosity would hide it."""
    return _spread_of_eigenvalues(_DEVIATORIC @ tensors @ _DEVIATORIC.T)


def _spread_of_eigenvalues(tensors: Floats) -> Floats:
    eigenvalues = np.linalg.eigvalsh(np.nan_to_num(tensors))
    least, greatest = eigenvalues[..., 0], eigenvalues[..., -1]
    ratio = np.divide(least, greatest, out=np.full_like(least, np.nan), where=greatest > 0)
    return np.clip(1 - ratio, 0, 1)
