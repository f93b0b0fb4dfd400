"""A seeded random network of tubes between pockets."""

from typing import Any

from meltcell.geometry import cube, wedge
from meltcell.geometry.family import Geometry, Parameter, Phase, Region, Shape, bisect

MOST_POROSITY = 0.08
# Tubes start this many radii from a junction: inside its pocket, but clear of each other.
_MOUTH = 1.68


class RandomNetwork(Geometry):
    """A seed fixes the network, and the porosity then fixes its thickness alone."""

    family = "random"
    symmetry = "periodic"
    parameters = (
        Parameter("porosity", "melt fraction", low=0.005, high=MOST_POROSITY),
        Parameter("seed", "seed of the network", "integer", low=0, high=2**31 - 1),
        Parameter("junctions", "pockets in the cell", "integer", low=4, high=32, default=4),
        Parameter("stretch", "preference for channels along x", low=0.25, high=4, default=1),
    )

    typical_build_seconds = 1.5

    @property
    def grain_size(self) -> float:
        # A tetrakaidecahedral grain of width 1 has six corners and half a cell to itself.
        return (12 / self["junctions"]) ** (1 / 3)

    def typical_unknowns(self, phase: Region) -> float:
        # Thin tubes are long for their width, but thick ones meet in long creases.
        each = 220_000 if phase == "melt" else 210_000 * (0.04 / self["porosity"]) ** 0.8
        return self["junctions"] * each

    def build(self, occ: Any, phase: Phase) -> Shape:
        from meltcell.geometry.network import clear_origin, draw, sphere_frame  # loads NumPy

        network = draw(self["seed"], self["junctions"], self["stretch"], MOST_POROSITY)
        radius = bisect(lambda b: network.porosity(b) - self["porosity"], 1e-4, 0.1)
        junctions = network.junctions - clear_origin(network, radius)
        axes = network.vectors / (network.vectors**2).sum(axis=1, keepdims=True) ** 0.5

        bodies = []
        for (first, _), vector, axis in zip(network.ends, network.vectors, axes, strict=True):
            inset = _MOUTH * radius * axis
            bodies.append(occ.addCylinder(*junctions[first] + inset, *vector - 2 * inset, radius))
        for n, (centre, ratio) in enumerate(zip(junctions, network.pocket_ratios, strict=True)):
            pole, seam = sphere_frame(network.mouths(n), ratio)
            bodies.append(occ.addSphere(0, 0, 0, ratio * radius))
            wedge.place(occ, bodies[-1], centre, axis=tuple(pole), seam=tuple(seam))
        pieces = [image for body in bodies for image in cube.images(occ, body)]
        return Shape(cube.select(occ, pieces, inside=phase == "melt"), self["porosity"])
