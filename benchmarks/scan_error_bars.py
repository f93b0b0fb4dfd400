"""scan_error_bars.py HALF FOLDER: images of known shapes against values from outside meltcell.

HALF is `calibration`, on which the weights of the errors were set, or `test`, whose shapes played
no part in that. Truths are closed forms, and NGSolve's values in tests/reference. Each shape is
imaged in four ways at a seeded offset. Results are kept in FOLDER, so that a run can resume.
"""

import csv
import json
import math
import sys
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from harness import ROOT, cell

import meltcell

sys.path.insert(0, str(ROOT / "tests"))
import drawn_scans as drawn

# Blur in voxels, and noise as a share of the contrast.
KINDS = {"grey": (0, 0), "blurred": (0.8, 0.01), "noisy": (0.6, 0.08), "binary": None}
WIDE = 12  # voxels across the narrowest channel
MAIN = ("permeability", "bulk_viscosity", "conductivity")
PHYSICS = {"permeability": "permeability", "conductivity": "conductivity"}
PHYSICS |= dict.fromkeys(("bulk_modulus", "shear_modulus", "axial_modulus"), "elasticity")
SQUARE_DUCT = 0.0351443  # its flow over the fourth power of its side


def reference(family: str, **given: Any) -> dict[str, float]:
    """The rows of tests/reference for one cell, with the viscosities that its averages give."""
    found = {}
    for name in ("cells.csv", "physics.csv"):
        for row in csv.DictReader((ROOT / "tests" / "reference" / name).read_text().splitlines()):
            own = {k: row[k] for k in ("lattice", "sphere_radius", "tube_radius") if row[k]}
            if (row["family"], own) == (family, {k: str(v) for k, v in given.items()}):
                at = "@0.01" * (row.get("parameter") == "0.01")
                found[row["quantity"] + at] = float(row["value"])
    if "mean_pressure" in found:
        solid = 1 - cell(family, **given).porosity
        found["bulk_viscosity"] = found.pop("mean_pressure") - 2 / 3 * solid
        found["shear_viscosity"] = solid + 4 * found.pop("mean_strain_shear")
        found["axial_viscosity"] = solid + 3 * found.pop("mean_strain_normal")
    return found


def melt_alone(values: dict[str, float]) -> dict[str, float]:
    return {name: values[name] for name in ("permeability", "conductivity") if name in values}


def pipe(radius: float, slope: int = 0) -> dict[str, float]:
    area = math.pi * radius**2 * math.hypot(1, slope)
    return {"permeability": area * radius**2 / 24, "conductivity": area / 3}


def slit(width: float, slope: int = 0) -> dict[str, float]:
    volume = width * math.hypot(1, slope)
    return {"permeability": volume * width**2 / 18, "conductivity": 2 * volume / 3}


def cases(half: str) -> dict[str, tuple[Any, Any, float, dict[str, float]]]:
    """By name: the shape, its voxels, its narrowest channel in cell edges, and its truths."""
    if half == "calibration":
        return {
            "tubes 0.25": (drawn.tubes(0.25), 24, 0.5, reference("tubes", tube_radius=0.25)),
            "spheres 0.4": (drawn.spheres(0.4), 20, 0.8, reference("spheres", sphere_radius=0.4)),
            "grains 0.45": (
                drawn.grains(0.45),
                24,
                0.1,
                reference("grains", lattice="sc", sphere_radius=0.45),
            ),
            "thin tubes 0.1": (
                drawn.tubes(0.1),
                32,
                0.2,
                melt_alone(reference("tubes", tube_radius=0.1)),
            ),
            "slit": (drawn.slit(0.52), 24, 0.52, slit(0.52)),
            "oblique slit": (drawn.slit(0.3, 1), 41, 0.3, slit(0.3, 1)),
            "pipe": (drawn.pipe(0.2), 20, 0.4, pipe(0.2)),
        }
    tubes, both = reference("tubes", tube_radius=0.1), {"sphere_radius": 0.2, "tube_radius": 0.03}
    return {
        "tubes 0.1": (drawn.tubes(0.1), 60, 0.2, tubes),
        "spheres 0.2": (drawn.spheres(0.2), 30, 0.4, reference("spheres", sphere_radius=0.2)),
        "spheres 0.3": (drawn.spheres(0.3), 21, 0.6, reference("spheres", sphere_radius=0.3)),
        "grains 0.3": (
            drawn.grains(0.3),
            30,
            0.4,
            reference("grains", lattice="sc", sphere_radius=0.3),
        ),
        "grains 0.4": (
            drawn.grains(0.4),
            60,
            0.2,
            reference("grains", lattice="sc", sphere_radius=0.4),
        ),
        "bcc grains": (
            drawn.grains(0.3, "bcc"),
            46,
            0.266,
            reference("grains", lattice="bcc", sphere_radius=0.3),
        ),
        "sphere and tubes": (
            drawn.sphere_tubes(0.2, 0.03),
            80,
            0.06,
            melt_alone(reference("sphere_tubes", **both)),
        ),
        "oblique pipe": (drawn.pipe(0.2, 1), 31, 0.4, pipe(0.2, 1)),
        "thin oblique pipe": (drawn.pipe(0.1, 2), 25, 0.2, pipe(0.1, 2)),
        "steep slit": (drawn.slit(0.28, 2), 43, 0.28, slit(0.28, 2)),
        "thin oblique slit": (drawn.slit(0.21, 1), 29, 0.21, slit(0.21, 1)),
        "thin slit": (drawn.slit(0.23), 19, 0.23, slit(0.23)),
        "duct": (
            drawn.duct(0.45),
            27,
            0.45,
            {"permeability": SQUARE_DUCT * 0.45**4 / 3, "conductivity": 0.45**2 / 3},
        ),
    }


def measured(name: str, case: tuple[Any, ...], kind: str, folder: Path) -> list[dict[str, Any]]:
    shape, count, width, truths = case
    truths = {k: v for k, v in truths.items() if not k.startswith(("coble", "herring", "power"))}
    seed = zlib.crc32(f"{kind} {name}".encode())
    offset = np.random.default_rng(seed).random(3)
    melt = drawn.shares(shape, count, offset, samples=3 if KINDS[kind] else 1)
    np.save(
        file := folder / f"{name} {kind}.npy", drawn.scanned(melt, *KINDS[kind] or (), seed=seed)
    )
    physics: dict[str, Any] = {"permeability": False, "viscosity": False}
    physics |= {PHYSICS.get(k.partition("@")[0], "viscosity"): True for k in truths}
    if contrasts := [0.01 * ("@" in k) for k in truths if k.startswith("conductivity")]:
        physics["conductivity"] = {"contrast": contrasts}
    given = {"voxel_size": 1e-6, "melt": "dark", "threshold": 125, "boundary": "periodic"}
    result = meltcell.compute_cell("image", file=file, physics=physics, **given)
    rows = []
    for key, truth in truths.items():
        quantity, _, contrast = key.partition("@")
        own = result.sel(contrast=float(contrast or 0)) if quantity == "conductivity" else result
        value, error, wall = (
            own[quantity + end].item() / truth for end in ("", "_error", "_wall_error")
        )
        row = {"name": name, "kind": kind, "width": width * count, "quantity": key}
        rows.append(
            row
            | {
                "off": value - 1,
                "error": error,
                "wall": wall,
                "converged": bool(result["converged"]),
            }
        )
    return rows


def summary(rows: list[dict[str, Any]]) -> None:
    for kind in KINDS:
        own = [row for row in rows if row["kind"] == kind]
        margins = [(row["error"] + row["wall"]) / max(abs(row["off"]), 1e-9) for row in own]
        wide = [r for r in own if r["width"] >= WIDE and r["quantity"].partition("@")[0] in MAIN]
        print(
            f"{kind}: {sum(m >= 1 for m in margins)} of {len(own)} covered, least bar/error "
            f"{min(margins):.2f}, median {np.median(margins):.1f}; {len(wide)} main values with "
            f"wide channels are off by at most {max(abs(row['off']) for row in wide):.2%}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    (folder := Path(sys.argv[2])).mkdir(parents=True, exist_ok=True)
    rows = []
    for name, case in cases(sys.argv[1]).items():
        for kind in KINDS:
            if not (kept := folder / f"{name} {kind}.json").exists():
                kept.write_text(json.dumps(measured(name, case, kind, folder)))
            for row in json.loads(kept.read_text()):
                rows.append(row)
                print(
                    f"{name:18} {kind:8} {row['quantity']:18} off {row['off']:+7.2%}  error "
                    f"{row['error']:6.2%}  wall {row['wall']:6.2%}"
                    + "  NOT COVERED" * (abs(row["off"]) > row["error"] + row["wall"])
                    + "  not converged" * (not row["converged"]),
                    flush=True,
                )
    summary(rows)
