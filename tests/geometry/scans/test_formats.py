"""However a scan is stored, it reads as the same voxels, or its reading is explained."""

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import scan_files as files
from meltcell.geometry import GeometryError
from meltcell.geometry.scans import streams
from scan_files import DARK, DEEP, FORMS, GREYS, SOLID, image, stack, stored, warnings_of

BINARY = 255 * SOLID.astype(np.uint8)


def is_melt(file, **values):
    voxels = image(file, **values).voxels(0.02)
    return (voxels.values > voxels.threshold).T


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_voxels_and_no_warning(tmp_path, name):
    file, keys = stored(tmp_path, name)
    part = image(file, crop_origin=[9, 2, 3], crop_size=[17, 20, 9], **keys)
    assert np.array_equal(part.crop()[0], DEEP[3:12, 2:22, 9:26].T)
    assert np.array_equal(image(file, **keys).crop()[0], DEEP.T)
    assert not warnings_of(file, **keys)


@settings(max_examples=25)
@given(st.lists(st.tuples(*[st.integers(0, 10)] * 6), min_size=1, max_size=4), st.integers(1, 9000))
def test_crops_of_a_stream_may_come_in_any_order_and_in_pieces_of_any_size(crops, size):
    def pieces():
        return (files.BYTES[at : at + size] for at in range(0, len(files.BYTES), size))

    read = streams.Streamed(pieces, DEEP.shape, DEEP.dtype, "data")
    for numbers in crops:
        crop = tuple(slice(a, a + max(n, 1)) for a, n in zip(numbers[:3], numbers[3:], strict=True))
        assert np.array_equal(read(crop), DEEP[crop])


@pytest.mark.parametrize("name", ["bzip2.nrrd", "rock.raw.gz", "text.nrrd", "hex.nrrd", "zlib.mha"])
def test_the_ends_of_pieces_may_fall_anywhere(tmp_path, monkeypatch, name):
    monkeypatch.setattr(streams, "PIECE_BYTES", 101)
    file, keys = stored(tmp_path, name)
    assert np.array_equal(image(file, **keys).crop()[0], DEEP.T)


def test_amiras_run_lengths_are_decoded(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "PIECE_BYTES", 101)
    file = files.amira(tmp_path / "a.am", files.run_lengths(BINARY), "byte", codec="HxByteRLE")
    assert np.array_equal(image(file, melt=0).crop()[0], BINARY.T)


@pytest.mark.parametrize(("suffix", "mode"), [("png", "RGB"), ("png", "LA"), ("bmp", "RGB")])
def test_equal_colours_are_grey(tmp_path, suffix, mode):
    slices = files.folder(tmp_path / "a", f"{{z}}.{suffix}", GREYS, lambda p: p.convert(mode))
    assert np.array_equal(image(slices, **DARK).crop()[0], GREYS.T)


def test_colours_keep_their_16_bits_and_are_refused_if_they_differ(tmp_path):
    for z, plane in enumerate(DEEP):
        colours = np.dstack([plane, plane, plane + (z == 7)])
        (tmp_path / f"{z}.png").write_bytes(imagecodecs.png_encode(colours))
    assert np.array_equal(image(tmp_path, crop_size=[30, 26, 7], **DARK).crop()[0], DEEP[:7].T)
    with pytest.raises(GeometryError, match="colours or channels that differ"):
        image(tmp_path, **DARK).crop()


def with_palette(indices, colours):
    picture = Image.fromarray(np.asarray(indices, np.uint8))
    picture.putpalette(np.broadcast_to(colours, (len(colours), 3)).ravel().tolist())
    return picture


@pytest.mark.parametrize("suffix", ["png", "bmp", "tif"])
def test_a_palette_of_greys_gives_its_greys(tmp_path, suffix):
    def optimised(picture):
        used, indices = np.unique(255 - np.asarray(picture), return_inverse=True)
        return with_palette(indices, 255 - used[:, None])

    slices = files.folder(tmp_path / "a", f"{{z}}.{suffix}", GREYS, optimised)
    assert np.array_equal(image(slices, **DARK).crop()[0], GREYS.T)


def test_a_label_is_an_index_unless_the_palette_has_it_as_a_grey(tmp_path):
    def folder(name, colours):
        return files.folder(
            tmp_path / name, array=~SOLID, convert=lambda p: with_palette(p, colours)
        )

    coloured, white_first = folder("a", [[9, 0, 0], [0, 0, 9]]), folder("b", [[255], [0]])
    for file, label, warning in (
        (coloured, 1, ""),
        (white_first, 1, ""),
        (white_first, 0, "palette"),
    ):
        assert np.array_equal(is_melt(file, melt=label), ~SOLID)
        assert warning in (said := warnings_of(file, melt=label)) and bool(said) == bool(warning)
    with_palette(SOLID[3], [[0, 0, 9], [9, 0, 0]]).save(coloured / "s3.png")
    with pytest.raises(GeometryError, match="different palettes"):
        image(coloured, melt=1)


@pytest.mark.parametrize(("shown", "threshold"), [(GREYS, 120), (DEEP, 24000), (SOLID, 0.5)])
def test_dark_means_dark_in_a_viewer(tmp_path, shown, threshold):
    file = stack(tmp_path / "a.tif", ~shown, photometric="miniswhite")
    assert np.array_equal(is_melt(file, melt="dark", threshold=threshold), ~SOLID)
    assert "inverted" in warnings_of(file, melt="dark", threshold=threshold)


def test_imagejs_inverted_display_changes_no_value(tmp_path):
    options = {"description": "ImageJ=1.54\nimages=20\nslices=20\n", "metadata": None}
    file = stack(tmp_path / "a.tif", BINARY, photometric="miniswhite", **options)
    for keys in ({"melt": 0}, DARK):
        assert np.array_equal(is_melt(file, **keys), ~SOLID)
    assert not warnings_of(file, melt=0)
    assert "dark voxels look white" in warnings_of(file, **DARK)


def test_jpeg_is_read_and_named(tmp_path):
    slices = files.folder(tmp_path / "a", "{z}.jpg", GREYS)
    assert np.mean(is_melt(slices, **DARK) == SOLID) < 0.02
    assert "JPEG" in warnings_of(slices, **DARK)
    with pytest.raises(GeometryError, match=r"ambiguous.*JPEG"):
        warnings_of(files.folder(tmp_path / "b", "{z}.jpg", BINARY), melt=0)


def test_a_scanners_folder_gives_its_slices_alone(tmp_path):
    slices = files.folder(tmp_path / "a", "core7_rec{z:08}.bmp", GREYS)
    Image.fromarray(GREYS[:, 3]).save(slices / "core7_rec_spr.bmp")
    Image.fromarray(GREYS[:, 4]).save(slices / "overview_1.png")
    (slices / "core7_rec.log").write_text("[Reconstruction]\nPixel Size (um)=2.50000\n")
    assert np.array_equal(image(slices, **DARK).crop()[0], GREYS.T)
    assert "left out: core7_rec_spr.bmp" in "".join(image(slices, **DARK).voxels(0.02).notes)
    assert "header says 2.5 x 2.5 x 2.5 um" in warnings_of(slices, **DARK)

    for angle in range(3):
        stack(slices / f"core7_{angle:04}.tif", DEEP[0])
    with pytest.raises(GeometryError, match=r'several sets.*"core7_rec\[0-9]\*.bmp" \(20 files'):
        image(slices, **DARK)
    assert np.array_equal(image(slices, dataset="core7_rec[0-9]*.bmp", **DARK).crop()[0], GREYS.T)


def test_a_picture_that_may_be_a_slice_is_left_out_with_a_warning(tmp_path):
    slices = files.folder(tmp_path / "a", array=GREYS)
    (slices / "s19.png").rename(slices / "s19_fixed.png")
    assert "left out: s19_fixed.png" in warnings_of(slices, **DARK)


@pytest.mark.parametrize("others", [(1, 0, 2), (9, 8, 7)])
def test_numbers_that_give_no_one_order_are_refused(tmp_path, others):
    for z, other in enumerate(others):
        stack(tmp_path / f"{z}_{other}.tif", GREYS[z])
    with pytest.raises(GeometryError, match="several numbers vary"):
        image(tmp_path, **DARK)


def two_in_hdf5(path):
    with files.h5py.File(files.hdf5(path), "a") as file:
        file["exchange/mask"] = SOLID[1:]
    return path


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda p: two_in_hdf5(p / "a.h5"), "exchange/data"),
        (lambda p: files.matlab(p / "a.mat", True, mask=SOLID[1:].T), "rock"),
        (lambda p: files.npz(p / "a.npz", mask=SOLID[1:], rock=DEEP), "rock"),
    ],
)
def test_dataset_chooses_among_several_volumes(tmp_path, write, name):
    file = write(tmp_path)
    assert np.array_equal(image(file, dataset=name, **DARK).crop()[0], DEEP.T)
    for keys, cause in (({}, "several volumes"), ({"dataset": "tomo"}, "no dataset 'tomo'")):
        with pytest.raises(GeometryError, match=rf"{cause}.*{name} \("):
            image(file, **DARK, **keys)


@pytest.mark.parametrize(
    ("write", "keys", "cause"),
    [
        (lambda p: stack(p / "a.tif", np.stack([DEEP] * 5)), {}, "fourth axis"),
        (lambda p: files.hdf5(p / "a.h5", np.stack([DEEP] * 2)), {}, "fourth axis"),
        (lambda p: files.hdf5(p / "a.h5", DEEP[0]), {}, "no array in three dimensions"),
        (lambda p: stack(p / "a.tif", DEEP[0]), {}, "one picture"),
        (lambda p: files.pages(p / "a.tif", [DEEP, DEEP[:, 1:]]), {}, "several sizes"),
        (lambda p: files.folder(p / "a") / "s0.png", {}, "give the folder"),
        (lambda p: stored(p, "rock.raw.gz")[0], {}, "gzip. If it is raw, give its shape"),
        (
            lambda p: files.written(p / "a.raw", bytes(512) + files.BYTES),
            files.RAW | {"header_bytes": 8},
            "header_bytes: 512",
        ),
        (lambda p: stored(p, "rock.raw.gz")[0].rename(p / "a.tif"), {}, "gzip, whatever"),
        (lambda p: stack(p / "a.tif"), {"header_bytes": 8}, "for raw files"),
        (lambda p: stack(p / "a.tif"), {"dataset": "rock"}, "nothing to choose"),
    ],
)
def test_what_is_not_one_volume_is_refused_with_its_cause(tmp_path, write, keys, cause):
    with pytest.raises(GeometryError, match=cause):
        image(write(tmp_path), **DARK, **keys)


IMAGEJ = {"axes": "ZYX", "unit": "\\u00B5m", "zunit": "nm", "spacing": 2000}
OME = {"axes": "ZYX"} | {
    f"PhysicalSize{axis}{end}": value
    for axis in "XYZ"
    for end, value in (("", 2000), ("Unit", "nm"))
}
DIRECTIONS = "space dimension: 3\nspace directions: (2,0,0) (0,2,0) (0,0,2)\n"


@pytest.mark.parametrize(
    ("write", "has_unit"),
    [
        (lambda p: stack(p / "a.tif", imagej=True, resolution=(0.5, 0.5), metadata=IMAGEJ), True),
        (lambda p: stack(p / "a.ome.tif", metadata=OME), True),
        (lambda p: stack(p / "a.tif", resolution=(5e3, 5e3), resolutionunit="centimeter"), True),
        (
            lambda p: files.nrrd(
                p / "a.nrrd", files.BYTES, more=DIRECTIONS + 'space units: "um" "um" "um"\n'
            ),
            True,
        ),
        (lambda p: files.meta_image(p / "a.mhd", files.BYTES, "ElementSize = 2 2 2"), False),
        (lambda p: files.hdf5(p / "a.h5", attributes={"element_size_um": [2, 2, 2]}), True),
        (lambda p: stored(p, "classic.nc")[0], True),
        (lambda p: stored(p, "xyz4.nc")[0], True),
        (lambda p: stored(p, "plain.am")[0], True),
        (lambda p: stored(p, "dicom")[0], True),
        (lambda p: stored(p, "appended.vti")[0], False),
    ],
)
def test_the_headers_voxel_size_is_compared_with_the_entrys(tmp_path, write, has_unit):
    file, keys = write(tmp_path), {"melt": "dark", "threshold": 24000}
    assert not warnings_of(file, **keys)
    assert "header says" in warnings_of(file, voxel_size=[2e-6, 2.1e-6, 2e-6], **keys)
    assert ("header says" in warnings_of(file, voxel_size=2e-9, **keys)) == has_unit


def test_a_printers_resolution_is_no_voxel_size(tmp_path):
    printed = {"imagej": True, "resolution": (100, 100), "metadata": IMAGEJ | {"unit": "inch"}}
    for options in ({"resolution": (300, 300)}, printed):
        assert not warnings_of(stack(tmp_path / "a.tif", GREYS, **options), **DARK)
