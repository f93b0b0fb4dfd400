"""scan_refinement.py BEREA.tif FOLDER: the numerical error bars on real rock, against finer solves.

The wall is the same in both, so this judges `<name>_error` alone. The crops are seeded.
"""

import sys
from pathlib import Path

import numpy as np
from scan_jobs import BEREA, solved

CROPS, FINE, MOST_UNKNOWNS = 4, 5e-3, 600_000
EDGES = {"permeability": 32, "conductivity": 32, "viscosity": 20}
origins = np.random.default_rng(9).integers(0, 360, (CROPS, 3)).tolist()

for name, edge in EDGES.items():
    margins = []
    for number, origin in enumerate(origins):
        crop = BEREA | {"file": sys.argv[1], "crop_size": edge, "crop_origin": origin}
        *coarse, fine = (
            solved(
                crop,
                name,
                each,
                1,
                Path(sys.argv[2], f"{number}-{name}-{each}.json"),
                max_unknowns=MOST_UNKNOWNS,
            )
            for each in (0.1, 2e-2, FINE)
        )
        if not fine["converged"]:
            print(f"{name}: crop {number} has no converged truth")
            continue
        truth = np.diag(fine["values"][f"{name}_tensor"])
        for found in coarse:
            values, errors = (
                np.diag(found[kind][f"{name}_tensor"]) for kind in ("values", "errors")
            )
            margins += list(
                errors[truth > 0] / np.maximum(np.abs(values - truth)[truth > 0], 1e-300)
            )
    print(
        f"{name}: {sum(m >= 1 for m in margins)} of {len(margins)} diagonal entries covered, least "
        f"bar/error {min(margins):.2f}, median {np.median(margins):.1f}",
        flush=True,
    )
