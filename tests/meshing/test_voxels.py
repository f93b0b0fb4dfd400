"""The wall that is found in an image, and what is said of its phases."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import drawn_scans as drawn
from meltcell.geometry.family import Voxels, warnings_in
from meltcell.meshing.voxels.clusters import clusters_of
from meltcell.meshing.voxels.lattice import VoxelMesh
from meltcell.meshing.voxels.preparing import mesh_voxels


def meshed(greys, threshold=125, is_periodic=True, region="melt"):
    return mesh_voxels(Voxels(-greys.T.astype(float), -threshold, (1, 1, 1), is_periodic), region)


@pytest.mark.parametrize(("blur", "noise"), [(0, 0), (1.2, 0), (0.8, 0.05)])
def test_blur_is_measured_and_shrinks_no_pocket(blur, noise):
    """Cutting the most blurred of these at the threshold would lose an eighth of the pocket."""
    info = meshed(drawn.scanned(drawn.shares(drawn.spheres(0.25), 24), blur, noise)).info
    assert info.porosity == pytest.approx(4 / 3 * math.pi * 0.25**3, rel=0.01)
    assert info.shape["scan_blur"] == pytest.approx(blur, abs=0.15)
    assert info.shape["scan_noise"] == pytest.approx(noise, abs=0.01)
    assert info.shape["mean_channel_width"] == pytest.approx(4 * 6 / 3, rel=0.03)


def test_the_wall_follows_the_threshold_and_its_doubt_reaches_back_to_the_middle():
    greys = drawn.scanned(drawn.shares(drawn.slit(0.5), (4, 4, 32)), blur=1.5)
    info = meshed(greys, threshold=50 + 150 * 0.3085).info  # half a deviation into the melt
    assert info.porosity == pytest.approx(0.5 - 2 * 0.75 / 32, abs=2 * 0.125 / 32)
    assert 1 < info.shape["porosity_wall_error"] / (0.5 - info.porosity) < 2


def test_a_brighter_mineral_moves_no_wall_far():
    melt = drawn.shares(drawn.slit(0.5), (4, 4, 32))
    greys = drawn.scanned(melt).astype(float)
    greys[(melt == 0) & (np.arange(4) < 1)] = 900
    assert meshed(greys).info.porosity == pytest.approx(0.5, abs=0.003)


@settings(max_examples=15)
@given(st.integers(0, 999), st.booleans())
def test_every_voxel_of_a_binary_image_keeps_its_side(seed, is_periodic):
    melt = np.random.default_rng(seed).random((5, 6, 7)) < 0.4
    mesh = meshed(drawn.scanned(melt * 1.0), is_periodic=is_periodic, region="both")
    assert np.array_equal(mesh.previews["melt"] > 0, melt.T)


@settings(max_examples=40)
@given(st.integers(0, 999), st.floats(0.2, 0.5), st.booleans())
def test_clusters_span_as_they_do_in_a_tiling(seed, porosity, is_periodic):
    inside = np.random.default_rng(seed).random((3, 4, 3)) < porosity
    mode = "wrap" if is_periodic else "symmetric"
    labels = ndimage.label(np.pad(inside, [(5 * n, 5 * n) for n in inside.shape], mode))[0]
    far = np.setdiff1d(np.concatenate([labels.take([0, -1], a).ravel() for a in range(3)]), 0)
    expected = np.isin(labels[15:18, 20:24, 15:18], far)
    assert np.array_equal(clusters_of(inside, np.ones(3), is_periodic).spanning, expected)


def test_pockets_blocked_directions_and_narrow_channels_are_reported():
    melt = np.zeros((16, 12, 12))
    melt[:, 1:4, 1:4] = melt[3:6, 7:10, 7:10] = 1
    info = meshed(drawn.scanned(melt), is_periodic=False).info
    notes = "; ".join(info.notes)
    assert "16% of the melt is in 1 isolated pocket" in notes
    assert "melt does not percolate along x or y" in notes and "off-diagonal" in notes
    assert "under 6 voxels wide" in warnings_in(notes)[0]
    assert info.shape["connected_porosity"] == pytest.approx(144 / 171 * info.porosity)
    assert "1 loose grain" in "; ".join(meshed(drawn.scanned(1 - melt)).info.notes)
    wide = meshed(drawn.scanned(drawn.shares(drawn.tubes(0.25), 16))).info
    assert not wide.notes


def test_a_stored_lattice_gives_any_of_its_planes(tmp_path):
    mesh = meshed(drawn.scanned(drawn.shares(drawn.tubes(0.25), 20)))
    mesh.save(tmp_path / "mesh.npz")
    stored, planes = VoxelMesh.load(tmp_path / "mesh.npz"), np.array([19, 0, 7, 8])
    assert np.array_equal(stored.heights[planes], mesh.heights[planes])
    assert (stored.info, stored.counts) == (mesh.info, (20, 20, 20))
