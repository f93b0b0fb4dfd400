"""Reading users' scans, and refusing those that would give a wrong number."""

import os

import numpy as np
import pytest
import SimpleITK
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs.campaign import read_campaign
from meltcell.geometry import make_geometry
from meltcell.geometry.family import GeometryError, warnings_in
from meltcell.geometry.image import ScannedImage

GREYS = np.random.default_rng(1).integers(0, 1000, (12, 7, 9)).astype(np.uint16)  # z, y, x
LABELS = (GREYS > 700).astype(np.uint8)
DARK = {"melt": "dark", "threshold": 500}


def image(file, **values):
    return make_geometry("image", {"file": str(file), "voxel_size": 1e-6} | values)


def saved(folder, array=LABELS):
    np.save(folder / "scan.npy", array)
    return folder / "scan.npy"


def as_slices(folder, suffix="tif", array=GREYS):
    folder.mkdir()
    for z, plane in enumerate(array):
        Image.fromarray(plane).save(folder / f"run7_{z + 1}.{suffix}")  # no leading zeros
    return folder


def by_itk(path, is_compressed=False, spacing=(1, 1, 1)):
    (picture := SimpleITK.GetImageFromArray(GREYS)).SetSpacing(spacing)
    SimpleITK.WriteImage(picture, path, is_compressed)


def page_by_page(path):
    for plane in GREYS:
        tifffile.imwrite(path, plane, append=True)


WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, GREYS),
    "imagej.TIF": lambda path: tifffile.imwrite(
        path, GREYS, imagej=True, byteorder=">", metadata={"axes": "ZYX"}
    ),
    "imagej_channels.tif": lambda path: tifffile.imwrite(path, GREYS, imagej=True),
    "lzw.tiff": lambda path: tifffile.imwrite(path, GREYS, compression="lzw"),
    "pages.tif": page_by_page,
    "tiffs": as_slices,
    "pngs": lambda path: as_slices(path, "png"),
    "scan.npy": lambda path: np.save(path, np.asfortranarray(GREYS)),
    "scan.npz": lambda path: np.savez_compressed(path, anything=GREYS),
    **{f"plain.{end}": by_itk for end in ("nrrd", "nhdr", "mhd", "mha")},
    **{f"packed.{end}": lambda path: by_itk(path, True) for end in ("nrrd", "mhd")},
    "big.raw": lambda path: GREYS.astype(">u2").tofile(path),
}


def written(folder, name):
    WRITERS[name](folder / name)
    raw = {"shape": [12, 7, 9], "dtype": "uint16", "byte_order": "big"}
    return folder / name, DARK | (raw if name.endswith("raw") else {})


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_crop_in_the_same_axes(tmp_path, name):
    file, values = written(tmp_path, name)
    cell = image(file, crop_origin=[1, 2, 3], crop_size=[6, 4, 9], **values)
    assert np.array_equal(cell.crop()[0], GREYS[3:12, 2:6, 1:7].T)
    assert image(file, **values)["crop_size"] == (9, 7, 12)


@pytest.mark.parametrize("name", [name for name in WRITERS if "." in name])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    file, values = written(tmp_path, name)
    largest = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    os.truncate(largest, largest.stat().st_size * 2 // 3)
    with pytest.raises(GeometryError, match=r"cut short|bytes"):
        image(file, **values).voxels(0.02)


@settings(max_examples=20)
@given(st.tuples(*[st.floats(1e-7, 1e-4)] * 3), st.tuples(*[st.integers(1, 7)] * 3))
def test_the_unit_of_length_is_the_crops_longest_edge(tmp_path_factory, sizes, counts):
    file = saved(tmp_path_factory.getbasetemp())
    cell = image(file, melt=1, voxel_size=sizes, crop_size=counts)
    assert max(cell.box) == 1
    assert np.multiply(cell.box, cell.cell_edge) == pytest.approx(np.multiply(sizes, counts))


@pytest.mark.parametrize(
    ("array", "values", "cause"),
    [
        (LABELS, {}, "needs melt"),
        (LABELS, {"melt": 1, "voxel_size": None}, r"needs voxel_size \(in metres\)"),
        (LABELS, {"melt": "pore"}, "a label's number, or dark or bright"),
        (LABELS, {"melt": "dark"}, "needs a threshold"),
        (LABELS, {"melt": 0, "threshold": 1}, "must be dark or bright"),
        (LABELS, {"melt": 255}, "no voxel labelled 255; it holds 0, 1"),
        (GREYS, {"melt": GREYS[0, 0, 0].item()}, "ambiguous"),
        (GREYS, {"melt": "dark", "threshold": 2000}, "every voxel below 2000"),
        (np.where(LABELS, np.nan, 1), DARK, "not numbers"),
        (LABELS[0], {"melt": 1}, "three dimensions"),
        (LABELS, {"melt": 1, "crop_size": 8}, "voxel 8 along y.* 9 x 7 x 12"),
        (LABELS, {"melt": 1, "crop_origin": [9, 0, 0]}, "voxel 10 along x"),
        (LABELS, {"melt": 1, "crop_size": 2.5}, "whole number"),
        (LABELS, {"melt": 1, "dtype": "uint8"}, "for raw files"),
    ],
)
def test_a_doubtful_entry_is_refused_with_its_cause(tmp_path, array, values, cause):
    with pytest.raises(GeometryError, match=cause):
        image(saved(tmp_path, array), **values).voxels(0.02)


def test_a_raw_file_must_have_the_stated_size(tmp_path):
    GREYS.tofile(file := tmp_path / "scan.raw")
    with pytest.raises(GeometryError, match="give its shape"):
        image(file, **DARK)
    with pytest.raises(GeometryError, match=r"1,512 bytes.* take 756; 2 bytes a voxel"):
        image(file, shape=[12, 7, 9], dtype="uint8", **DARK)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda folder: (folder / "run7_10.tif").unlink(), "lacks slice 10"),
        (lambda folder: tifffile.imwrite(folder / "run7_03.tif", GREYS[0]), "2 slices with"),
        (
            lambda folder: tifffile.imwrite(folder / "run7_5.tif", GREYS[0, 1:]),
            r"run7_5.tif is \(6",
        ),
        (lambda folder: tifffile.imwrite(folder / "mask_1.tif", GREYS[0]), "several sets"),
    ],
)
def test_a_folder_must_hold_one_whole_set_of_slices(tmp_path, spoil, cause):
    spoil(folder := as_slices(tmp_path / "slices"))
    with pytest.raises(GeometryError, match=cause):
        image(folder, **DARK)


def test_a_crop_of_a_huge_file_is_read_alone_and_all_of_it_is_refused(tmp_path):
    with open(file := tmp_path / "huge.raw", "wb") as stream:
        stream.write(b"\1\0\1")
        stream.truncate(4000**3)
    values = {"shape": 4000, "dtype": "uint8", "melt": 1}
    assert image(file, crop_size=4, **values).voxels(0.02).values.sum() == 2
    with pytest.raises(GeometryError, match="at most 134,217,728"):
        image(file, **values)


def test_what_may_be_a_slip_is_warned_of(tmp_path):
    def warnings(file, **values):
        return " ".join(warnings_in("; ".join(image(file, **values).voxels(0.02).notes)))

    by_itk(file := tmp_path / "scan.nrrd", spacing=(2, 2, 5))
    assert not warnings(file, voxel_size=[2e-6, 2e-6, 5e-6], **DARK)
    assert "header says 2 x 2 x 5" in warnings(file, voxel_size=2e-6, **DARK)
    assert "is in metres" in warnings(saved(tmp_path), voxel_size=5.3, melt=1)
    assert "all but 2 count as solid" in warnings(saved(tmp_path, GREYS % 3), melt=2)


def campaign(tmp_path, entry=(), is_dry_run=False, **settings):
    entry = {
        "family": "image",
        "file": str(tmp_path / "scan.npy"),
        "voxel_size": 1e-6,
        "melt": 1,
    } | dict(entry)
    content = {"results": str(tmp_path / "results"), "geometries": [entry]} | settings
    return read_campaign([], content, is_dry_run)


def test_three_numbers_are_one_crop_and_any_other_list_is_several(tmp_path):
    saved(tmp_path)
    for given_sizes, sizes in (
        ([4, 5, 6], [(4, 5, 6)]),
        ([4, 5], [(4, 4, 4), (5, 5, 5)]),
        ([[4], [5], [6, 6, 7]], [(4, 4, 4), (5, 5, 5), (6, 6, 7)]),
        ({"from": 2, "to": 6, "count": 3}, [(2, 2, 2), (4, 4, 4), (6, 6, 6)]),
    ):
        cells = campaign(tmp_path, {"crop_size": given_sizes}).cells.values()
        assert [cell.parameters["crop_size"] for cell in cells] == sizes


def test_only_its_entry_sets_an_images_tolerance(tmp_path):
    saved(tmp_path)
    for entry, expected in (({}, 2e-2), ({"tolerance": 5e-3}, 5e-3)):
        (cell,) = campaign(tmp_path, entry, tolerance=1e-4, method="paper").cells.values()
        assert (cell.settings["tolerance"], cell.settings["method"]) == (expected, "curved")
    with pytest.raises(InputError, match="no use for voxels"):
        campaign(tmp_path, {"method": "paper"})


def test_keys_follow_the_voxels_and_a_dry_run_reads_none(tmp_path, monkeypatch):
    def key(is_dry_run=False):
        with monkeypatch.context() as patch:
            if is_dry_run:
                patch.delattr(ScannedImage, "crop")
            return campaign(tmp_path, is_dry_run=is_dry_run).keys["gather"]

    file = saved(tmp_path)
    assert key(is_dry_run=True) and not (tmp_path / "results").exists()
    first = key()
    assert first == key(is_dry_run=True)
    os.utime(file, (1, 1))
    assert key() == first
    saved(tmp_path, 1 - LABELS)
    os.utime(file, (1, 1))
    assert first not in (key(is_dry_run=True), key())
