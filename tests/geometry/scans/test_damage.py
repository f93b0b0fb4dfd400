"""A scan that is damaged, or is not what its header says, is refused, and in little memory."""

import gzip
import os
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
import tifffile

import scan_files as files
from meltcell.geometry import GeometryError
from scan_files import BYTES, DARK, DEEP, FORMS, image, stored, warnings_of

CORNER = {"crop_size": 2}
# Their checksum covers all the voxels, so any crop finds damage anywhere.
STREAMS = ["zlib.mha", "undeclared.mhd", "gzip.nrrd", "bzip2.nrrd", "rock.raw.gz", "rock.raw.xz"]
STREAMS += ["rock.npy.gz", "fortran.npz", "v7.mat", "zipped.am"]
IN_PIECES = ["tiles.ome.tif", "chunks.nxs", "v73.mat", "appended.vti"]


def largest_file(folder):
    return max(filter(os.path.isfile, folder.rglob("*")), key=lambda path: path.stat().st_size)


# Where the data are said to lie at the end of the file, any length may be right.
@pytest.mark.parametrize("name", [name for name in FORMS if name != "at_end.mhd"])
@pytest.mark.parametrize("kept", [0, 0.6])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, kept):
    file, keys = stored(tmp_path, name)
    os.truncate(data := largest_file(tmp_path), int(data.stat().st_size * kept))
    with pytest.raises(GeometryError, match=r"cut short|damaged|bytes|lacks"):
        image(file, **keys).crop()


@pytest.mark.parametrize("name", STREAMS + IN_PIECES)
def test_compressed_data_must_pass_their_checksum(tmp_path, name):
    file, keys = stored(tmp_path, name)
    content = bytearray((data := largest_file(tmp_path)).read_bytes())
    middle = len(content) * 2 // 3
    content[middle : middle + 200] = bytes(200)
    data.write_bytes(content)
    with pytest.raises(GeometryError, match=r"damaged|unpack to"):
        image(file, **keys | (CORNER if name in STREAMS else {})).crop()


def test_a_damaged_slice_is_named(tmp_path):
    picture = (slices := files.folder(tmp_path / "slices")) / "s4.png"
    content = picture.read_bytes()
    picture.write_bytes(content[:-30] + bytes(8) + content[-22:])
    with pytest.raises(GeometryError, match=r"damaged or cut short: s4\.png"):
        image(slices, **DARK).crop()


@pytest.mark.parametrize(("name", "lost"), [("ome_first", "z7.ome.tif"), ("dicom", "IM7.dcm")])
def test_a_missing_slice_is_refused(tmp_path, name, lost):
    file, keys = stored(tmp_path, name)
    (tmp_path / name / lost).unlink()
    with pytest.raises(GeometryError, match="lacks"):
        image(file, **keys).crop()


def relabelled(path, old, new):
    content = path.read_bytes()
    assert old in content
    return files.written(path, content.replace(old, new))


def narrowed_tiff(path, compression):
    with tifffile.TiffFile(
        files.stack(path, metadata=None, compression=compression), mode="r+"
    ) as f:
        for page in f.pages:
            page.tags["BitsPerSample"].overwrite(8)
    return path


def shortened_pngs(path):
    for picture in files.folder(path).iterdir():
        content = bytearray(picture.read_bytes())
        content[20:24] = (25).to_bytes(4)  # one row fewer
        content[29:33] = zlib.crc32(content[12:29]).to_bytes(4)
        picture.write_bytes(content)
    return path


def overfull_chunk(path, packed):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("rock", (8, 8, 8), "u1", chunks=(8, 8, 8), compression="gzip")
        data.id.write_direct_chunk((0, 0, 0), packed)
    return path


TOO_LONG = {
    "mhd": lambda p: files.meta_image(p / "a.mhd", BYTES, kind="MET_UCHAR"),
    "mha": lambda p: files.meta_image(p / "a.mha", BYTES + b"abc"),
    "zlib": lambda p: files.meta_image(p / "a.mha", zlib.compress(2 * BYTES), "CompressedData = T"),
    "nrrd": lambda p: files.nrrd(p / "a.nrrd", np.pad(DEEP, 1).tobytes()),
    "gzip": lambda p: files.nrrd(p / "a.nrrd", gzip.compress(BYTES + bytes(2)), "gzip"),
    "text": lambda p: files.nrrd(p / "a.nrrd", files.as_text(DEEP) + b" 7", "text"),
    "npy": lambda p: files.written(p / "a.npy", files.npy_bytes(p / "a") + BYTES),
    "amira": lambda p: files.amira(p / "a.am", BYTES, "byte"),
    "vti": lambda p: relabelled(files.vti(p / "a.vti"), b'"UInt16"', b'"UInt8"'),
    "plain vti": lambda p: relabelled(
        files.vti(p / "a.vti", "Binary", "None"), b" 0 25 ", b" 0 24 "
    ),
    "text vti": lambda p: relabelled(files.vti(p / "a.vti", "Ascii"), b" 0 25 ", b" 0 24 "),
    "tiff": lambda p: narrowed_tiff(p / "a.tif", None),
    "lzw": lambda p: narrowed_tiff(p / "a.tif", "lzw"),
    "deflate": lambda p: narrowed_tiff(p / "a.tif", "zlib"),
    "png": lambda p: shortened_pngs(p / "a"),
    "hdf5": lambda p: overfull_chunk(p / "a.h5", zlib.compress(BYTES)),
}


@pytest.mark.parametrize("name", TOO_LONG)
def test_more_data_than_the_header_says_are_refused(tmp_path, name):
    with pytest.raises(GeometryError, match=r"bytes|more data|damaged"):
        image(TOO_LONG[name](tmp_path), **DARK, **CORNER).crop()


def test_two_byte_orders_in_one_header_are_refused(tmp_path):
    both = "BinaryDataByteOrderMSB = False\nElementByteOrderMSB = True"
    with pytest.raises(GeometryError, match="contradict"):
        image(files.meta_image(tmp_path / "a.mha", BYTES, both), **DARK)


def test_hdf5_that_was_not_written_whole_is_named(tmp_path):
    with h5py.File(file := tmp_path / "a.h5", "w") as opened:
        opened.create_dataset("a", DEEP.shape, "u1", chunks=(2, 26, 30))[:18] = files.GREYS[:18]
        layout = h5py.VirtualLayout(DEEP.shape, "u1")
        layout[:] = h5py.VirtualSource("gone.h5", "data", DEEP.shape)
        opened.create_virtual_dataset("b", layout)
    assert "1 of the file's 10 chunks were never written" in warnings_of(file, dataset="a", **DARK)
    with pytest.raises(GeometryError, match=r"lacks its data file.*gone\.h5"):
        image(file, dataset="b", **DARK)


def test_a_header_past_a_limit_is_refused_unread(tmp_path):
    packed = gzip.compress(BYTES)
    for shape, cause in (
        ((9000,) * 3, "256 GiB"),
        ((2, 30000, 30000), "512 MiB"),
        ((999,) * 3, "cannot hold"),
    ):
        with pytest.raises(GeometryError, match=cause):
            image(files.nrrd(tmp_path / "a.nrrd", packed, "gzip", shape=shape), **DARK, **CORNER)


def zeros(megabytes):
    """A zlib stream of so many MiB of zeros, made by repeating one compressed block."""
    packer, block = zlib.compressobj(), bytes(2**20)
    first, repeated = (packer.compress(block) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    checksum = (megabytes * 2**20 % 65521) << 16 | 1
    return first + repeated * (megabytes - 1) + b"\3\0" + checksum.to_bytes(4)


CAPPED = """
import resource, sys
import h5py, SimpleITK, psutil
from meltcell.geometry import GeometryError, image, make_geometry
cap = psutil.Process().memory_info().vms + 150 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for file in sys.argv[1:]:
    try:
        entry = dict(file=file, voxel_size=1e-6, melt=0, crop_size=8)
        print(make_geometry("image", entry).crop()[0].shape)
    except GeometryError as error:
        print(error)
"""


def test_a_crop_of_a_large_stream_and_a_refusal_take_little_memory(tmp_path):
    more = {"more": "CompressedData = True", "kind": "MET_UCHAR"}
    scans = [
        files.meta_image(tmp_path / "large.mha", zeros(512), shape=(512, 1024, 1024), **more),
        files.meta_image(tmp_path / "bomb.mha", zeros(8000), shape=(8, 8, 8), **more),
        overfull_chunk(tmp_path / "bomb.h5", zeros(2000)),
    ]
    command = [sys.executable, "-c", CAPPED, *scans]
    crop, *refusals = subprocess.check_output(command, text=True).splitlines()
    assert crop == "(8, 8, 8)"
    assert ["to more than the 512 bytes" in each for each in refusals] == [True, True]
