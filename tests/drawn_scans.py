"""Images of shapes whose properties are known, as scanners of several kinds would see them."""

from itertools import product

import numpy as np
from scipy import ndimage

OFF_CENTRE = (0.013, 0.231, 0.377)


def _nearest(*coordinates):
    """Squared distances along each axis from the nearest point of the unit lattice."""
    return [((each + 0.5) % 1 - 0.5) ** 2 for each in coordinates]


def tubes(radius):
    def depth(x, y, z):
        x, y, z = _nearest(x, y, z)
        return radius - np.sqrt(np.minimum(np.minimum(x + y, y + z), x + z))

    return depth


def spheres(radius):
    return lambda x, y, z: radius - np.sqrt(sum(_nearest(x, y, z)))


def sphere_tubes(sphere_radius, tube_radius):
    return lambda *at: np.maximum(spheres(sphere_radius)(*at), tubes(tube_radius)(*at))


def grains(radius, lattice="sc"):
    def depth(x, y, z):
        corner = -spheres(radius)(x, y, z)
        if lattice == "sc":
            return corner
        return np.minimum(corner, -spheres(radius)(x + 0.5, y + 0.5, z + 0.5))

    return depth


def slit(width, slope=0):
    """Across z, or across (slope, 0, 1)."""
    return lambda x, y, z: width / 2 - np.sqrt(_nearest(z + slope * x)[0] / (1 + slope**2)) + 0 * y


def pipe(radius, slope=0):
    """Along z, or along (slope, 0, 1)."""

    def depth(x, y, z):
        across, up = _nearest(x - slope * z, y)
        return radius - np.sqrt(across / (1 + slope**2) + up)

    return depth


def duct(width):
    """A square one, along z."""
    return lambda x, y, z: width / 2 - np.sqrt(np.maximum(*_nearest(x, y))) + 0 * z


def shares(depth, counts, offset=OFF_CENTRE, samples=3):
    """Each voxel's share of melt (z, y, x). With one sample, whether its centre is melt.

    `depth` is the distance into the melt, in the unit cube. Every axis may have its own count.
    """
    counts, total = np.broadcast_to(counts, 3), 0
    for within in product((np.arange(samples) + 0.5) / samples, repeat=3):
        at = [(np.arange(n) + w) / n - o for n, w, o in zip(counts, within, offset, strict=True)]
        x, y, z = (each.astype(np.float32) for each in np.ix_(*at[::-1])[::-1])
        inside = depth(x, y, z) * counts.max() * samples
        total = total + (np.clip(0.5 + inside, 0, 1) if samples > 1 else inside > 0)
    return total / samples**3


def scanned(melt, blur=0.0, noise=0.0, seed=0):
    """Grey values in which the melt is 50, the solid 200, and so the wall 125."""
    seen = ndimage.gaussian_filter(melt, blur, mode="wrap") if blur else melt
    seen = seen + np.random.default_rng(seed).normal(0, noise, melt.shape)
    return (200 - 150 * seen).round().clip(0, 255).astype(np.uint8)
