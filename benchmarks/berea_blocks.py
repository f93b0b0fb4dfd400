"""berea_blocks.py BEREA.tif BLOCKS.csv FOLDER: 27 blocks of Berea against published values.

The permeabilities are those of Mosser, Dubrule and Blunt (2017), in voxels squared. The formation
factors of the whole 400^3 sample are those of Dong and Blunt (2009).
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
from scan_jobs import BEREA, solved
from scipy.stats import spearmanr

EDGE, TOLERANCE = 128, 0.1
FORMATION_FACTORS = (23.12, 23.99, 25.22)
blocks = pd.read_csv(sys.argv[2])


def block(row: pd.Series, name: str) -> dict:
    origin = [int(row[f"offset{axis}"]) for axis in (2, 1, 0)]
    crop = BEREA | {"file": sys.argv[1], "crop_size": EDGE, "crop_origin": origin}
    return solved(crop, name, TOLERANCE, 1, Path(sys.argv[3], f"{int(row['block'])}-{name}.json"))


def every(name: str) -> tuple[np.ndarray, list[dict]]:
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda pair: block(pair[1], name), blocks.iterrows()))
    wall = np.mean([each["wall_errors"][name] / each["values"][name] for each in found])
    print(f"{name}: {sum(each['converged'] for each in found)} converged, wall error {wall:.0%}")
    return np.array([np.diag(each["values"][f"{name}_tensor"]) for each in found]), found


ours, found = every("permeability")
ours, theirs = ours * EDGE**2, blocks[[f"k{axis}_voxel2" for axis in "XYZ"]].to_numpy()
for order in permutations(range(3)):
    rank = spearmanr(ours[:, order].ravel(), theirs.ravel()).statistic
    low, middle, high = np.quantile(ours[:, order] / theirs, [0.05, 0.5, 0.95])
    print(
        f"their X Y Z as our {' '.join('xyz'[a] for a in order)}: rank correlation {rank:.3f}, "
        f"ours over theirs {middle:.2f} ({low:.2f} to {high:.2f} in nine of ten)"
    )
print(
    f"the blocks' means: rank correlation {spearmanr(ours.mean(1), theirs.mean(1)).statistic:.3f}"
)
connected = [each["shape"]["connected_porosity"] for each in found]
print(f"connected porosity over theirs: {np.mean(connected / blocks['connected_porosity']):.3f}")
conductivities = every("conductivity")[0]
parallel, series = 1 / conductivities.mean(axis=0), (1 / conductivities).mean(axis=0)
print(
    f"formation factor along x y z: {parallel.round(1)} with the blocks in parallel, and "
    f"{series.round(1)} in series; published {FORMATION_FACTORS}"
)
