"""Seeded periodic networks of straight channels whose tubes and pockets never graze."""

import math
import random
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CHANNELS_AT_A_JUNCTION = 4  # as at the corners of grains
SMALLEST_ANGLE = math.radians(65)
# In tube radii. At the smallest angle, the least of these still parts two tubes' mouths.
POCKET_RADII = (2.05, 2.35)
AMPLE_CLEARANCE = math.radians(6)
_SHIFTS = np.array(list(product((-1, 0, 1), repeat=3)))


@dataclass(frozen=True)
class Network:
    junctions: Floats
    pocket_ratios: Floats
    ends: NDArray[np.int64]  # (channel, 2) junctions
    vectors: Floats  # from a channel's first junction to an image of its second

    def mouths(self, junction: int) -> Floats:
        """The directions in which channels leave it."""
        axes = self.vectors / np.linalg.norm(self.vectors, axis=1, keepdims=True)
        return np.vstack([axes[self.ends[:, 0] == junction], -axes[self.ends[:, 1] == junction]])

    def porosity(self, radius: float) -> float:
        pockets = radius * self.pocket_ratios
        rims = np.sqrt(pockets**2 - radius**2)[self.ends]
        heights = pockets[self.ends] - rims
        caps = math.pi * heights**2 * (pockets[self.ends] - heights / 3)
        lengths = np.linalg.norm(self.vectors, axis=1) - rims.sum(axis=1)
        tubes = math.pi * radius**2 * lengths.sum()
        return float(4 / 3 * math.pi * (pockets**3).sum() - caps.sum() + tubes)


def draw(seed: int, count: int, stretch: float, most_porosity: float) -> Network:
    """The first draw that spans all three directions and stays clear up to that porosity."""
    # Python promises the same stream from random() in every version; NumPy does not.
    stream = random.Random(seed)
    spacing = count ** (-1 / 3)
    widest = 0.115 * spacing
    while True:
        junctions = _scatter(stream, count, 0.72 * spacing)
        ratios = np.array([stream.uniform(*POCKET_RADII) for _ in range(count)])
        network = Network(junctions, ratios, *_connect(junctions, stretch, widest))
        if _spans(network) and network.porosity(widest) >= most_porosity:
            return network


def clear_origin(network: Network, radius: float) -> Floats:
    """A corner for the cell whose faces and edges cut the network cleanly, if at all."""
    pockets = radius * network.pocket_ratios
    starts = network.junctions[network.ends[:, 0]]
    axes = network.vectors / np.linalg.norm(network.vectors, axis=1, keepdims=True)
    rims = np.sqrt(pockets**2 - radius**2)[network.ends]
    mouths = np.vstack([starts + rims[:, :1] * axes, starts + network.vectors - rims[:, 1:] * axes])
    centres = np.vstack([network.junctions, mouths])
    reach = np.vstack(
        [np.tile(pockets, (3, 1)).T, radius * np.sqrt(1 - np.tile(axes, (2, 1)) ** 2)]
    )
    extremes = np.vstack([centres - reach, centres + reach])

    # The middles of the widest gaps between extremes, along each axis.
    ordered = np.sort(extremes % 1, axis=0)
    gaps = np.diff(ordered, axis=0, append=ordered[:1] + 1)
    best = np.argsort(-gaps, axis=0)[:6]
    choices = np.take_along_axis(ordered + gaps / 2, best, axis=0)
    origins = np.array(list(product(*choices.T)))
    score = np.array(list(product(*np.take_along_axis(gaps / 2, best, axis=0).T))).min(axis=1)

    along = np.linspace(0, 1, 60)[:, None, None]
    for across in ([1, 2], [0, 2], [0, 1]):
        for points, size in (
            (starts + along * network.vectors, radius),
            (network.junctions[None], pockets),
        ):
            offsets = (points[..., across] - origins[:, None, None, across] + 0.5) % 1 - 0.5
            miss = np.linalg.norm(offsets, axis=-1).min(axis=1) - size
            score = np.minimum(score, np.abs(miss).min(axis=1))
    return origins[score.argmax()]


def sphere_frame(mouths: Floats, pocket_ratio: float) -> tuple[Floats, Floats]:
    """Two of a pocket's mouths: one to hide a pole, and one for the seam to run through.

    Neither the other pole nor the seam may graze a mouth, which would leave gmsh a sliver.
    """
    rim = math.asin(1 / pocket_ratio)

    def clearance(frame: tuple[Floats, Floats]) -> float:
        pole, through = frame
        side = through - pole * (through @ pole)
        side /= np.linalg.norm(side)
        from_pole = np.arccos(np.clip(-mouths @ pole, -1, 1))
        from_seam = np.arcsin(np.abs(mouths[mouths @ side > 1e-9] @ np.cross(pole, side)))
        return min(np.abs(np.append(from_pole, from_seam) - rim).min(), AMPLE_CLEARANCE)

    return max(permutations(mouths, 2), key=clearance)


def _scatter(stream: random.Random, count: int, distance: float) -> Floats:
    points = np.empty((0, 3))
    for trial in range(1, 10**9):
        point = np.array([stream.random() for _ in range(3)])
        if (np.linalg.norm((points - point + 0.5) % 1 - 0.5, axis=1) > distance).all():
            points = np.vstack([points, point])
        if len(points) == count:
            break
        if trial % 1000 == 0:  # jammed
            points = points[:0]
    return points


def _connect(junctions: Floats, stretch: float, radius: float) -> tuple[NDArray[np.int64], Floats]:
    """Take channels shortest first, with lengths along x counted as 1 / stretch."""
    pairs = np.column_stack(np.triu_indices(len(junctions), 1)).repeat(len(_SHIFTS), axis=0)
    vectors = junctions[pairs[:, 1]] - junctions[pairs[:, 0]]
    vectors += np.tile(_SHIFTS, (len(pairs) // len(_SHIFTS), 1))
    near = np.abs(vectors).max(axis=1) < 0.9
    pairs, vectors = pairs[near], vectors[near]

    taken: list[int] = []
    leaving: list[list[Floats]] = [[] for _ in junctions]
    along = np.linspace(0, 1, 25)[:, None]
    occupied = np.empty((0, 3))
    for n in np.argsort(np.linalg.norm(vectors / [stretch, 1, 1], axis=1)):
        length = np.linalg.norm(vectors[n])
        directions = dict(zip(pairs[n], (vectors[n] / length, -vectors[n] / length), strict=True))
        if any(
            len(leaving[end]) == CHANNELS_AT_A_JUNCTION
            or any(direction @ other > math.cos(SMALLEST_ANGLE) for other in leaving[end])
            for end, direction in directions.items()
        ):
            continue
        # The part outside its own two pockets must keep clear of every other pocket and tube.
        margin = 2.6 * radius / length
        axis = junctions[pairs[n, 0]] + (margin + (1 - 2 * margin) * along) * vectors[n]
        others = np.delete(junctions, pairs[n], axis=0)
        if _distance(axis, others) > 3.9 * radius and _distance(axis, occupied) > 2.6 * radius:
            taken.append(n)
            occupied = np.vstack([occupied, axis])
            for end, direction in directions.items():
                leaving[end].append(direction)
    return pairs[taken], vectors[taken]


def _distance(points: Floats, others: Floats) -> float:
    offsets = (points[:, None] - others + 0.5) % 1 - 0.5
    return float(np.linalg.norm(offsets, axis=2).min(initial=np.inf))


def _spans(network: Network) -> bool:
    """Whether it is one piece without dead ends, whose loops wind in three directions."""
    count = len(network.junctions)
    incidence = np.diff(np.eye(count)[network.ends], axis=1)[:, 0]
    if np.abs(incidence).sum(axis=0).min() < 3 or np.linalg.matrix_rank(incidence) < count - 1:
        return False
    loops = network.vectors - incidence @ np.linalg.lstsq(incidence, network.vectors)[0]
    return np.linalg.matrix_rank(loops, tol=1e-9) == 3
