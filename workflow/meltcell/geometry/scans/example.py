"""python -m meltcell.geometry.scans.example FILE: write the synthetic scan of config/scan.yaml."""

import sys
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

EDGE, POROSITY = 64, 0.3
MELT_GREY, SOLID_GREY, NOISE = 60, 180, 5.0


def synthetic_scan(seed: int = 1) -> np.ndarray:
    """Melt where a smooth random field is high, seen with a scanner's blur and noise."""
    stream = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(stream.normal(size=(EDGE,) * 3), 3.5, mode="wrap")
    heights = field - np.quantile(field, 1 - POROSITY)
    shares = np.clip(0.5 + heights / np.linalg.norm(np.gradient(field), axis=0), 0, 1)
    greys = SOLID_GREY + (MELT_GREY - SOLID_GREY) * ndimage.gaussian_filter(shares, 0.6)
    return (greys + stream.normal(0, NOISE, greys.shape)).round().clip(0, 255).astype(np.uint8)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(sys.argv[1], synthetic_scan())
