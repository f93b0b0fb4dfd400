"""A shaded view of the melt in a lattice of voxels, found by following a ray from each pixel."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from meltcell.report.views.rendering import (
    GREY,
    LIGHT,
    ORANGE,
    PALE_ORANGE,
    SCALE,
    VIEW,
    draw_edges,
)
from meltcell.support.arrays import Floats


def render_voxels(heights: np.ndarray, spacing: Floats, pixels: int) -> Image.Image:
    """As `render_shape` draws a mesh, from heights that are positive in the melt."""
    shows_grains = np.mean(heights > 0) > 0.6
    heights = heights.astype(np.float32) * (-1 if shows_grains else 1)
    edges = np.divide(spacing, np.max(np.multiply(spacing, heights.shape)))
    half = edges * heights.shape / 2

    def height(points: Floats) -> np.ndarray:
        return ndimage.map_coordinates(
            heights, ((points + half) / edges - 0.5).T, order=1, mode="nearest"
        )

    across = ((np.arange(pixels) + 0.5) / pixels - 0.5) / SCALE
    points = (across[None, :, None] * VIEW[0] - across[:, None, None] * VIEW[1]).reshape(-1, 3)
    entries = (half - points) / VIEW[2]
    lengths = entries.min(axis=1) - ((-half - points) / VIEW[2]).max(axis=1)
    points += entries.min(axis=1, keepdims=True) * VIEW[2]
    normals, colours = np.eye(3)[entries.argmin(axis=1)], np.full(points.shape, np.nan)

    rays, step = np.flatnonzero(lengths > 0), min(0.7 * edges.min(), 0.01)
    before = height(points[rays])
    colours[rays[before > 0]] = GREY if shows_grains else PALE_ORANGE
    rays, before = rays[before <= 0], before[before <= 0]
    while len(rays):
        points[rays] -= step * VIEW[2]
        lengths[rays] -= step
        now = height(points[rays])
        is_hit = (now > 0) & (lengths[rays] > 0)
        hit, overshoot = rays[is_hit], now[is_hit] / (now - before + 1e-30)[is_hit]
        points[hit] += step * overshoot[:, None] * VIEW[2]
        slopes = [height(points[hit] - d) - height(points[hit] + d) for d in np.diag(edges / 2)]
        normals[hit] = np.transpose(slopes) / edges
        colours[hit] = GREY if shows_grains else ORANGE
        goes_on = ~is_hit & (lengths[rays] > 0)
        rays, before = rays[goes_on], now[goes_on]

    facing = normals @ VIEW.T @ LIGHT / (np.linalg.norm(normals, axis=1) + 1e-30)
    haze = 0.22 * np.clip(0.5 - points @ VIEW[2], 0, 1.4)[:, None]
    lit = np.clip(colours * (0.38 + 0.66 * facing.clip(0, 1))[:, None], 0, 255)
    rgb = np.nan_to_num(lit * (1 - haze) + 255 * haze, nan=255)
    image = Image.fromarray(rgb.reshape(pixels, pixels, 3).astype(np.uint8))
    draw_edges(ImageDraw.Draw(image), half, pixels, front=True)
    return image
