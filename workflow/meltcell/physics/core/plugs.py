"""How far the plugs at touching walls move a result, as a share of it.

Where two walls touch, a small ball of one phase replaces the cusp of the other between them. The
weights here are from packs of spheres, solved with balls of three radii by benchmarks/plugs.py.
"""

from meltcell.meshing.info import MeshInfo


def ligament_error(cell: MeshInfo) -> float:
    """The solid between two pockets bears a stress that grows without bound toward the contact."""
    return 3 * (cell.plugged.get("solid", 0.0) / cell.porosity) ** 0.5


def cusp_error(share: float, plug_over_cusp: float) -> float:
    """The error in a current, from the cusps' share of their phase and the plugs' contrast.

    The potential in a cusp goes as radius^(sqrt(2) - 1), which gives the first term. A plug that
    conducts better than the cusp also bridges the gap, which gives the second.
    """
    return 1.5 * share ** (0.5**0.5) + share * plug_over_cusp**2.5
