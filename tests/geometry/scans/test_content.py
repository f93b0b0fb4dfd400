"""The content of a scan: labels, padding, the outside of the sample, and a wrong raw layout."""

import itertools
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import drawn_scans as drawn
import scan_files as files
from meltcell.geometry import GeometryError
from meltcell.geometry.family import warnings_in
from meltcell.geometry.scans import inner_box
from meltcell.meshing.voxels.preparing import mesh_voxels
from scan_files import DARK, GREYS, SOLID, image, rock, saved, warnings_of

CORE = (30, 44, 44)
ROCKS = {
    "binary": lambda shape, **more: 255 * (rock(shape, **more) >= 120).astype(np.uint8),
    "grey": rock,
    "noisy": lambda shape, **more: rock(shape, noise=8, **more),
}
z, y, x = np.indices(CORE)
IN_CORE = np.hypot(y - 21.5, x - 21.5) < 21
GRAINS = np.where(
    SOLID, 1 + np.ravel_multi_index(tuple(np.indices(SOLID.shape) // 8), (4, 4, 4)), 0
)


def advised_crop(warning):
    """The keys that a warning or a refusal advises."""
    return {key: json.loads(value) for key, value in re.findall(r"(crop_\w+): (\[.*?\])", warning)}


@pytest.mark.parametrize("kind", ROCKS)
@settings(max_examples=12)
@given(st.tuples(*[st.integers(12, 40)] * 3), st.floats(0.05, 0.8), st.integers(0, 999))
def test_a_clean_rock_gets_no_warning(tmp_path_factory, kind, shape, porosity, seed):
    ROCKS[kind](shape, porosity=porosity, seed=seed).tofile(
        file := tmp_path_factory.getbasetemp() / "a"
    )
    assert not warnings_of(file, shape=shape, dtype="uint8", **DARK)


@pytest.mark.parametrize(
    "shape",
    [
        drawn.slit(0.4),
        drawn.pipe(0.3),
        drawn.pipe(0.48),
        drawn.duct(0.5),
        drawn.spheres(0.4),
        drawn.tubes(0.2),
        drawn.grains(0.45),
    ],
)
def test_a_drawn_shape_gets_no_warning(tmp_path, shape):
    for offset in ((0.5, 0.5, 0.5), drawn.OFF_CENTRE):
        melt = drawn.shares(shape, (32, 28, 24), offset)
        for array in (
            drawn.scanned(melt > 0.5),
            drawn.scanned(melt),
            drawn.scanned(melt, 0.8, 0.05),
        ):
            array.tofile(file := tmp_path / "a.raw")
            assert not warnings_of(
                file, shape=array.shape, dtype="uint8", melt="dark", threshold=125
            )


@pytest.mark.parametrize("kind", ROCKS)
@pytest.mark.parametrize(("value", "phase"), [(0, "melt"), (255, "solid")])
@pytest.mark.parametrize("widths", [1, [(0, 1), (0, 0), (0, 0)], [(0, 0), (4, 0), (2, 3)]])
def test_padding_is_named_with_the_crop_that_leaves_it_out(tmp_path, kind, value, phase, widths):
    clean = ROCKS[kind]((30, 40, 44))
    file = saved(tmp_path, np.pad(clean, widths, constant_values=value))
    warning = warnings_of(file, **DARK)
    assert "padded" in warning and f"all {phase}" in warning
    assert np.array_equal(image(file, **DARK, **advised_crop(warning)).crop()[0], clean.T)


@pytest.mark.parametrize("kind", ROCKS)
def test_lost_and_repeated_slices_are_named(tmp_path, kind):
    clean = ROCKS[kind](CORE)
    assert "slice 17 along z is blank" in warnings_of(saved(tmp_path, clean * (z != 17)), **DARK)
    repeated = np.pad(clean, [(0, 0), (0, 6), (0, 0)], "edge")
    assert "(6 at high y) only repeat" in warnings_of(saved(tmp_path, repeated), **DARK)


@pytest.mark.parametrize("kind", ROCKS)
@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("outside", ["0", "255", "air"])
def test_the_corners_around_a_core_are_named_with_a_cure(tmp_path, kind, axis, outside):
    clean = ROCKS[kind](CORE)
    air = np.random.default_rng(0).choice(clean[clean < 50], CORE)
    scan = np.where(IN_CORE, clean, air if outside == "air" else int(outside)).astype(np.uint8)
    file = saved(tmp_path, np.moveaxis(scan, 0, axis))
    warning = warnings_of(file, **DARK).partition("; ")[0]
    assert "outside" in warning
    cure = advised_crop(warning) or {"outside": re.search(r"outside: (\d+)", warning)[1]}
    cured = image(file, **DARK, **cure)
    crop = tuple(
        slice(a, a + n) for a, n in zip(cured["crop_origin"], cured["crop_size"], strict=True)
    )
    inside = np.moveaxis(IN_CORE, 0, axis).T[crop]
    assert inside.mean() > 0.995 and inside.size > 0.55 * IN_CORE.sum()
    assert not warnings_of(file, **DARK, **cure)


def test_a_crop_that_meets_a_mask_in_one_corner_is_named(tmp_path):
    file = saved(tmp_path, np.where(IN_CORE, rock(CORE, noise=5), 0))
    assert "set outside: 0" in warnings_of(file, crop_size=24, **DARK)


def test_a_files_own_fill_value_is_named(tmp_path):
    scan = np.where(z + y + x < 3, -1, rock(CORE).astype(int))
    for form in ("NETCDF3_CLASSIC", "NETCDF4"):
        file = files.netcdf(tmp_path / f"{form}.nc", form, scan, fill=-1)
        assert "no data" in warnings_of(file, **DARK)
        assert not warnings_of(file, outside=-1, **DARK)


@pytest.mark.parametrize(("value", "keys"), [(9, {"melt": 0}), (0, DARK), (np.nan, DARK)])
def test_outside_chooses_the_largest_box_within_the_sample(tmp_path, value, keys):
    clean = rock(CORE) >= 120 if value == 9 else rock(CORE).astype(float)
    scan = np.where(IN_CORE & (z > 1), clean, value)
    if value == 0:
        scan[9, 20, 20] = 0  # a dark pore is not outside
    file = files.stack(tmp_path / "scan.tif", scan)
    keys = keys | {"outside": ".nan" if np.isnan(value) else value}
    cell = image(file, **keys)
    # The corner voxel's centre is 14.5 * 2^0.5 = 20.5 from the axis, and in a larger box over 21.
    assert (cell["crop_origin"], cell["crop_size"]) == ((7, 7, 2), (30, 30, 28))
    assert np.array_equal(cell.crop()[0], scan[2:, 7:37, 7:37].T) and not warnings_of(file, **keys)
    assert image(**cell.values).values == cell.values
    with pytest.raises(GeometryError, match="voxels outside the sample") as refusal:
        warnings_of(file, crop_size=20, **keys)
    assert advised_crop(str(refusal.value)) == {"crop_origin": [7, 7, 2], "crop_size": [30, 30, 28]}


@settings(max_examples=25)
@given(st.tuples(*[st.floats(-1, 1)] * 3), st.tuples(*[st.floats(1.5, 6)] * 3))
def test_the_box_in_a_convex_sample_is_the_largest_of_all(shears, radii):
    k, j, i = np.indices((6, 7, 7)) - 3.1
    axes = k + shears[0] * j, j + shears[1] * i, i + shears[2] * k
    inside = sum((each / radius) ** 2 for each, radius in zip(axes, radii, strict=True)) < 1
    parts = [[slice(*ends) for ends in itertools.combinations(range(n + 1), 2)] for n in (6, 7)]
    widest = max(
        inside[a, b].all(axis=(0, 1)).sum() * inside[a, b, 0].size
        for a, b in itertools.product(*parts)
    )
    found = inside[inner_box.largest_box([inside[:2], inside[2:]])]
    assert found.all() and found.size == widest


def test_the_ends_of_a_long_sample_are_found_between_those_that_are_tried(monkeypatch):
    k, j, i = np.indices((90, 30, 30))
    inside = (np.hypot(j - 12 - k / 30, i - 15 + k / 40) < 12) & (np.abs(k - 47) < 36 + j / 9)
    with monkeypatch.context() as patch:
        patch.setattr(inner_box, "MOST_ENDS", 91)
        exact = inside[inner_box.largest_box([inside])].size
    monkeypatch.setattr(inner_box, "MOST_ENDS", 6)
    found = inside[inner_box.largest_box([inside])]
    assert found.all() and found.size > 0.98 * exact


@pytest.mark.parametrize(
    ("array", "keys", "warning"),
    [
        (GRAINS, {"melt": 0, "grain_labels": "yes"}, ""),
        (GRAINS, {"melt": 0}, "all but 0 count as solid"),
        (GRAINS, {"melt": "dark", "threshold": 0.5}, "labels and not greys"),
        (
            np.where(SOLID, 85 + 85 * (GRAINS % 2), 0),
            {"melt": "dark", "threshold": 40},
            "labels and not",
        ),
        (np.where(SOLID, 2, 1 + 2 * (rock(seed=1) > 150)), {"melt_labels": [3, 1]}, ""),
        (np.where(SOLID, 2, 1 + 2 * (rock(seed=1) > 150)), {"melt_labels": "1, 3"}, ""),
    ],
)
def test_labels_give_the_voxels_of_the_binary_image(tmp_path, array, keys, warning):
    voxels = image(file := saved(tmp_path, array), **keys).voxels(0.02)
    assert np.array_equal(voxels.values, ~SOLID.T) and voxels.threshold == 0.5
    assert warning in (said := warnings_of(file, **keys)) and bool(said) == bool(warning)


@pytest.mark.parametrize("step", [16, 40])
def test_a_few_levels_of_grey_are_still_greys(tmp_path, step):
    coarse = GREYS // step * step
    voxels = image(saved(tmp_path, coarse), melt="bright", threshold=110).voxels(0.02)
    assert np.array_equal(voxels.values, coarse.T) and not warnings_in("; ".join(voxels.notes))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"melt": 0, "melt_labels": [1, 2]}, "give only one"),
        ({"melt_labels": [1.3]}, "whole numbers"),
        ({"melt_labels": []}, "whole numbers"),
        ({"melt": "1 3"}, "use melt_labels"),
        ({"melt": 0, "outside": 0}, "also the melt's label"),
        ({"melt": 0, "outside": "air"}, "must be a number"),
        ({"melt": 0, "grain_labels": "all"}, "true, false"),
        ({"melt": 0, "header_bytes": -1}, "whole number"),
    ],
)
def test_keys_that_make_no_sense_are_refused(tmp_path, keys, cause):
    with pytest.raises(GeometryError, match=cause):
        image(saved(tmp_path, GRAINS), **keys)


@pytest.mark.parametrize("kind", ROCKS)
@pytest.mark.parametrize("shape", list(itertools.permutations((20, 26, 32)))[1:])
def test_a_raw_shape_in_the_wrong_order_is_named_with_the_right_one(tmp_path, kind, shape):
    ROCKS[kind]((20, 26, 32)).tofile(file := tmp_path / "a.raw")
    assert "fit shape: [20, 26, 32]" in warnings_of(file, shape=shape, dtype="uint8", **DARK)


def test_another_wrong_shape_or_byte_order_is_named(tmp_path):
    file, keys = (
        files.written(tmp_path / "a.raw", files.BIG),
        files.RAW | {"melt": "dark", "threshold": 24000},
    )
    assert "try big" in warnings_of(file, **keys)
    keys |= {"byte_order": "big", "shape": [20, 20, 39]}
    assert "shape may be wrong" in warnings_of(file, **keys)


def test_melt_that_percolates_in_no_direction_is_warned_of(tmp_path):
    def warnings(melt, region):
        voxels = image(saved(tmp_path, melt > 0.5), melt=1).voxels(0.02)
        return " ".join(warnings_in("; ".join(mesh_voxels(voxels, region).info.notes)))

    pocket, slit = (
        drawn.shares(each, 20, (0.5,) * 3) for each in (drawn.spheres(0.3), drawn.slit(0.5))
    )
    assert "melt does not percolate in any direction" in warnings(pocket, "melt")
    assert "solid does not percolate in any direction" in warnings(1 - pocket, "solid")
    assert not warnings(slit, "melt") and not warnings(1 - pocket, "melt")


def test_a_header_with_the_wrong_layout_is_named(tmp_path):
    keys = {"melt": "dark", "threshold": 24000}
    reversed_sizes = files.meta_image(tmp_path / "a.mhd", files.BYTES, shape=GREYS.shape[::-1])
    assert "header's shape may be reversed" in warnings_of(reversed_sizes, **keys)
    assert "header's byte order" in warnings_of(files.nrrd(tmp_path / "a.nrrd", files.BIG), **keys)
    assert "smoother as uint16" in warnings_of(saved(tmp_path, files.DEEP.view("i2")), **keys)


@pytest.mark.parametrize("seed", range(6))
def test_flat_greys_in_a_clean_rock_are_neither_a_mask_nor_labels(tmp_path, seed):
    solid = rock((64, 64, 64), seed=seed) >= 120
    binned = 30 * solid.reshape(32, 2, 32, 2, 32, 2).sum(axis=(1, 3, 5))
    noisy = rock((32, 32, 32), noise=8, seed=seed)
    with_mineral = np.where(rock((32, 32, 32), 0.25, seed=seed + 9) < 120, 255, noisy)
    enlarged = np.kron(noisy[:16, :16, :16], np.ones((2, 2, 2), int))
    for scan in (binned, with_mineral, enlarged):
        assert not warnings_of(saved(tmp_path, scan), **DARK)


def test_padding_of_a_drawn_tube_is_named(tmp_path):
    tube = drawn.scanned(drawn.shares(drawn.pipe(0.3), 24, (0.5, 0.5, 0)))
    for scan in (np.pad(tube, [(0, 1), (0, 0), (0, 0)]), np.pad(tube, 1), np.pad(tube > 125, 1)):
        said = warnings_of(saved(tmp_path, scan), melt="dark", threshold=scan.max() * 0.6)
        assert "padded" in said and "labels" not in said


def test_air_around_a_sample_that_is_not_round_is_named(tmp_path):
    j, i = np.indices((64, 64)) - 31.5
    scan = np.where(np.abs(j) + np.abs(i) < 32, rock((24, 64, 64), noise=8), 40)
    assert "corners outside it count as melt" in warnings_of(saved(tmp_path, scan >= 120), melt=0)


def test_a_few_numbers_in_a_row_are_labels_even_with_a_thin_lining(tmp_path):
    scan = np.digitize(GREYS, [120, 170])
    assert "labels and not greys" in warnings_of(saved(tmp_path, scan), melt="dark", threshold=0.5)
