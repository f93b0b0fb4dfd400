"""Compare equilibrium shapes with Surface Evolver (Debian package `evolver`).

    python benchmarks/evolver.py

Evolver starts from two bevelled polyhedra in the whole periodic cell. It is given none of our
shape and none of its symmetry. Exits with 1 if an energy differs by more than 0.1%.
"""

import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np

from meltcell.geometry.equilibrium.minimiser import minimise
from meltcell.geometry.equilibrium.patchwork import Floats

CASES = [(0.03, 40.0), (0.08, 80.0)]  # porosity, dihedral angle
ALLOWED = 1e-3
SHRINK = 0.7  # of each grain boundary, to open the channels
COMMANDS = """
quiet on; hessian_normal on
relax := { g 10; u; V; g 10; u; V; g 20; hessian_seek; hessian_seek }
relax; r; relax; relax; r; relax; relax
quadratic; g 10; { hessian_seek } 6
quiet off
printf "RESULT %.12g %.12g %.12g %.12g\\n", total_energy, sum(facet where tension == 1, area), \
  -(body[1].pressure + body[2].pressure) / 4, 1 - body[1].volume - body[2].volume
quit 0
"""


def bevelled_grain() -> Iterator[tuple[Floats, bool]]:
    """Each face of a grain about the origin, and whether it is a grain boundary."""
    signs = np.array(list(product((1, -1), repeat=3)))
    corners = np.unique([p * s for p in permutations((0, 0.25, 0.5)) for s in signs], axis=0)
    centres = np.vstack([signs / 4, np.eye(3) / 2, -np.eye(3) / 2])
    holds = np.isclose(centres @ corners.T, (centres**2).sum(axis=1)[:, None])
    shrunk = centres[:, None] + SHRINK * (corners - centres[:, None])
    for face in range(len(centres)):
        yield shrunk[face, holds[face]], True
    for corner in range(len(corners)):
        yield shrunk[holds[:, corner], corner], False
    for first, second in combinations(range(len(centres)), 2):
        if (edge := holds[first] & holds[second]).any():
            yield np.vstack([shrunk[first, edge], shrunk[second, edge]]), False


def anticlockwise(polygon: Floats) -> Floats:
    """As seen from outside the grain."""
    centre = polygon.mean(axis=0)
    spokes = polygon - centre
    sideways = np.cross(centre, spokes[0]) / np.linalg.norm(centre)
    return polygon[np.argsort(np.arctan2(spokes @ sideways, spokes @ spokes[0]))]


def datafile(porosity: float, angle: float) -> str:
    vertices: dict[tuple[float, ...], int] = {}
    edges: dict[tuple[int, int, str], int] = {}
    faces: dict[frozenset[int], int] = {}
    face_lines, body_lines = [], []

    def edge(start: Floats, end: Floats) -> int:
        ends = np.round([start, end], 9)
        a, b = (vertices.setdefault(tuple(np.round(p % 1, 9)), len(vertices) + 1) for p in ends)
        wraps = np.diff(np.floor(ends), axis=0)[0].astype(int) * (1 if a < b else -1)
        key = (min(a, b), max(a, b), " ".join("*+-"[wrap] for wrap in wraps))
        return edges.setdefault(key, len(edges) + 1) * (1 if a < b else -1)

    for body, centre in enumerate((0.0, 0.5), start=1):
        listed = []
        for polygon, is_boundary in bevelled_grain():
            points = anticlockwise(polygon) + centre
            loop = [edge(p, q) for p, q in zip(points, np.roll(points, -1, axis=0), strict=True)]
            if (key := frozenset(map(abs, loop))) in faces:
                listed.append(-faces[key])
                continue
            listed.append(faces.setdefault(key, len(faces) + 1))
            tension = 2 * math.cos(math.radians(angle) / 2) if is_boundary else 1
            face_lines.append(f"{listed[-1]} {' '.join(map(str, loop))} tension {tension}")
        numbers = " \\\n".join(map(str, listed))
        body_lines.append(f"{body} {numbers} volume {(1 - porosity) / 2}")

    return "\n".join(
        [
            "torus\nperiods\n1 0 0\n0 1 0\n0 0 1\nvertices",
            *(f"{n} {x} {y} {z}" for (x, y, z), n in vertices.items()),
            "edges",
            *(f"{n} {a} {b} {wraps}" for (a, b, wraps), n in edges.items()),
            *("faces", *face_lines, "bodies", *body_lines, "read", COMMANDS),
        ]
    )


def evolve(porosity: float, angle: float) -> list[float]:
    """Evolver's energy, interface area and mean curvature."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cell.fe").write_text(datafile(porosity, angle))
        run = subprocess.run(
            ["evolver", "-x", "cell.fe"], cwd=folder, input="", capture_output=True, text=True
        )
    _, found, result = run.stdout.rpartition("RESULT")
    if not found:
        sys.exit(f"Surface Evolver failed:\n{run.stdout[-2000:]}{run.stderr[-2000:]}")
    *values, reached = map(float, result.split()[:4])
    if not math.isclose(reached, porosity, rel_tol=1e-4):
        sys.exit(f"Surface Evolver reached porosity {reached}, not {porosity}")
    return values


def main() -> int:
    if not shutil.which("evolver"):
        sys.exit("This benchmark needs Surface Evolver: apt-get install evolver")
    worst = 0.0
    print("porosity  angle  quantity          meltcell     Evolver  difference")
    for porosity, angle in CASES:
        minimum, theirs = minimise(porosity, angle), evolve(porosity, angle)
        ours = {
            "energy": minimum.state.expansion.energy,
            "interface area": minimum.measures.interface_area,
            "mean curvature": minimum.measures.mean_curvature,
        }
        for (name, one), other in zip(ours.items(), theirs, strict=True):
            row = f"{porosity:8g} {angle:6g}  {name:14} {one:11.7f} {other:11.7f}"
            print(f"{row} {other / one - 1:11.1e}", flush=True)
        worst = max(worst, abs(theirs[0] / ours["energy"] - 1))
    return int(not worst <= ALLOWED)


if __name__ == "__main__":
    sys.exit(main())
