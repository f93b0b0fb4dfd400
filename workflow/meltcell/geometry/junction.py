"""Exact volume of equal tubes that meet in a sphere."""

import math
from functools import cache
from itertools import pairwise


def arm_volume(
    sphere_radius: float, tube_radius: float, length: float, walls: list[tuple[float, float, float]]
) -> float:
    """Volume of one tube with its share of the sphere, from the centre out to `length`.

    The arm ends at the planes that bisect it and its neighbours. Each wall is (azimuth range,
    cotangent of half the angle to that neighbour, count): at azimuth t from the neighbour, the
    arm holds the points whose axial position exceeds radius * cotangent * cos(t).
    """
    a, b = sphere_radius, tube_radius
    rim = math.sqrt(max(a * a - b * b, 0.0))

    def per_radian(slope: float) -> float:
        tube = b * b * length / 2 - slope * b**3 / 3
        if slope * b >= rim:
            return tube
        reach = a / math.hypot(1.0, slope)
        bulge = (rim**3 - (slope * reach) ** 3) / 3 - slope * (reach**3 - b**3) / 3
        return tube + bulge

    volume = 0.0
    for span, cotangent, count in walls:
        # The integrand has a kink where the wall crosses the rim of the sphere.
        kink = min(math.acos(min(rim / (cotangent * b), 1.0)), span)
        for start, end in pairwise((0.0, kink, span)):
            for node, weight in _gauss_rule():
                slope = cotangent * math.cos(start + node * (end - start))
                volume += count * weight * (end - start) * per_radian(slope)
    return volume


@cache
def _gauss_rule() -> list[tuple[float, float]]:
    from numpy.polynomial.legendre import leggauss

    return [(float(x + 1) / 2, float(w) / 2) for x, w in zip(*leggauss(12), strict=True)]
