"""The nearest points on a curve or surface of the current gmsh model.

On a spline the kernel searches the whole surface for each point, at up to 5 ms a point.
"""

import gmsh
import numpy as np

from meltcell.geometry.bodies.surfaces import ELEMENTARY
from meltcell.support.arrays import Floats

FEWEST_POINTS, SAMPLES, MOST_STEPS, PRECISION = 8, 80, 40, 1e-11


def project(dim: int, tag: int, points: Floats) -> tuple[Floats, Floats]:
    """The nearest points (point, 3), and their parameters (point, dim)."""
    nearest, parameters = np.empty_like(points), np.empty((len(points), dim))
    found = np.zeros(len(points), bool)
    if len(points) >= FEWEST_POINTS and gmsh.model.getType(dim, tag) not in ELEMENTARY:
        nearest, parameters, found = _descend(dim, tag, points)
    if not found.all():
        rest, their_parameters = gmsh.model.getClosestPoint(dim, tag, points[~found].ravel())
        nearest[~found] = np.reshape(rest, (-1, 3))
        parameters[~found] = np.reshape(their_parameters, (-1, dim))
    return nearest, parameters


def _descend(dim: int, tag: int, points: Floats) -> tuple[Floats, Floats, np.ndarray]:
    """Gauss-Newton from the nearest of a grid of samples; also says which points it settled."""
    from scipy.spatial import KDTree  # slow to import, and most shapes have no spline

    def values(parameters: Floats) -> Floats:
        return np.reshape(gmsh.model.getValue(dim, tag, parameters.ravel()), (-1, 3))

    low, high = gmsh.model.getParametrizationBounds(dim, tag)
    steps = low + np.outer(np.arange(SAMPLES) + 0.5, high - low) / SAMPLES
    grid = np.stack(np.meshgrid(*steps.T), axis=-1).reshape(-1, dim)
    bound, start = KDTree(values(grid)).query(points)
    parameters, active = grid[start], np.arange(len(points))
    for _ in range(MOST_STEPS):
        at = parameters[active]
        tangents = np.reshape(gmsh.model.getDerivative(dim, tag, at.ravel()), (-1, dim, 3))
        metric = tangents @ tangents.transpose(0, 2, 1) + 1e-30 * np.eye(dim)
        metric *= 1 + 1e-10 * np.eye(dim)  # the tangents may be parallel at a cusp
        step = np.linalg.solve(metric, tangents @ (points[active] - values(at))[:, :, None])[..., 0]
        parameters[active] = np.clip(at + step, low, high)
        active = active[np.linalg.norm(np.einsum("pk,pki->pi", step, tangents), axis=1) > PRECISION]
        if not len(active):
            break
    nearest = values(parameters)
    found = np.linalg.norm(nearest - points, axis=1) <= bound + PRECISION
    found[active] = False
    return nearest, parameters, found
