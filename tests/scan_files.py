"""One small rock, and the many ways in which laboratories store such a scan."""

import bz2
import gzip
import json
import locale
import lzma
import zlib

import h5py
import netCDF4
import numpy as np
import SimpleITK
import tifffile
from PIL import Image
from scipy import io, ndimage

from meltcell.geometry import make_geometry
from meltcell.geometry.family import warnings_in


def rock(shape=(20, 26, 30), porosity=0.3, noise=0.0, seed=5):
    """Grey values (z, y, x) of a random rock whose melt is 40, whose solid is 200."""
    stream = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(stream.normal(size=shape), 2.5, mode="wrap")
    field -= np.quantile(field, porosity)
    greys = 120 + 80 * np.tanh(field / np.linalg.norm(np.gradient(field), axis=0).mean())
    return (greys + stream.normal(0, noise, shape)).round().clip(0, 255).astype(np.uint8)


GREYS = rock()
DEEP = GREYS.astype(np.uint16) * 200 + 7
SOLID = GREYS >= 120
DARK = {"melt": "dark", "threshold": 120}


def image(file, **values):
    return make_geometry("image", {"file": str(file), "voxel_size": 2e-6} | values)


def warnings_of(file, **values):
    return "; ".join(warnings_in("; ".join(image(file, **values).voxels(0.02).notes)))


def saved(folder, array):
    np.save(folder / "scan.npy", array)
    return folder / "scan.npy"


def stack(path, array=DEEP, **options):
    tifffile.imwrite(path, array, **{"photometric": "minisblack"} | options)
    return path


def pages(path, blocks, options=lambda index: {}):
    with tifffile.TiffWriter(path) as file:
        for index, block in enumerate(blocks):
            file.write(block, **{"photometric": "minisblack"} | options(index))
    return path


def folder(path, name="s{z}.png", array=DEEP, convert=lambda picture: picture):
    path.mkdir()
    for z, plane in enumerate(array):
        convert(Image.fromarray(plane)).save(path / name.format(z=z, depth=f"{1.5 * z:g}"))
    return path


def ome_files(path, array=DEEP):
    """An OME-TIFF with one file for each slice. Returns the first."""
    path.mkdir()
    depth, rows, columns = array.shape
    names = [(f"z{z}.ome.tif", f"urn:uuid:{z:08}-0000-4000-8000-{z:012}") for z in range(depth)]
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{name}">{uuid}</UUID>'
        "</TiffData>"
        for z, (name, uuid) in enumerate(names)
    )
    for plane, (name, uuid) in zip(array, names, strict=True):
        text = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="{uuid}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
            f'Type="{array.dtype}" SizeX="{columns}" SizeY="{rows}" SizeZ="{depth}" SizeC="1" '
            f'SizeT="1"><Channel ID="Channel:0:0" SamplesPerPixel="1"/>{planes}'
            "</Pixels></Image></OME>"
        )
        stack(path / name, plane, description=text, metadata=None)
    return path / names[0][0]


def dicom(path, array=DEEP):
    """Slices whose names are in another order than their positions, 2 micrometres apart."""
    path.mkdir()
    writer, usual = SimpleITK.ImageFileWriter(), locale.setlocale(locale.LC_ALL)
    writer.KeepOriginalImageUIDOn()
    for z, plane in enumerate(array):
        (picture := SimpleITK.GetImageFromArray(plane)).SetSpacing((0.002, 0.002))
        picture.SetMetaData("0008|0060", "CT")
        picture.SetMetaData("0020|0032", f"0\\0\\{0.002 * z:.4f}")
        picture.SetMetaData("0020|0037", "1\\0\\0\\0\\1\\0")
        writer.SetFileName(path / f"IM{7 * z % len(array)}.dcm")
        writer.Execute(picture)
    locale.setlocale(locale.LC_ALL, usual)  # the writer resets it, and so Python's text encoding
    return path


def written(path, content):
    path.write_bytes(content)
    return path


def sizes(shape):
    return " ".join(map(str, shape[::-1]))


def meta_image(path, data, more="", shape=DEEP.shape, kind="MET_USHORT", suffix=".raw"):
    is_attached = path.suffix == ".mha"
    name = "LOCAL" if is_attached else written(path.with_suffix(suffix), data).name
    header = f"ObjectType = Image\nNDims = {len(shape)}\nDimSize = {sizes(shape)}\n"
    header += f"ElementType = {kind}\n{more}\nElementDataFile = {name}\n"
    return written(path, header.encode() + data * is_attached)


def nrrd(path, data, encoding="raw", more="", shape=DEEP.shape):
    header = f"NRRD0004\ntype: uint16\ndimension: {len(shape)}\nsizes: {sizes(shape)}\n"
    return written(path, f"{header}endian: little\nencoding: {encoding}\n{more}\n".encode() + data)


def amira(path, data, kind="ushort", form="BINARY-LITTLE-ENDIAN", codec="", shape=DEEP.shape):
    box = " ".join(f"0 {2 * (count - 1)}" for count in shape[::-1])
    packing = f"({codec},{len(data)})" if codec else ""
    header = (
        f"# Avizo {form} 2.1\n\ndefine Lattice {sizes(shape)}\n\nParameters {{\n"
        f'    Units {{\n        Coordinates "um"\n    }}\n    BoundingBox {box},\n'
        f'    CoordType "uniform"\n}}\n\nLattice {{ {kind} Data }} @1{packing}\n\n'
        "# Data section follows\n@1\n"
    )
    return written(path, header.encode() + data + b"\n")


def run_lengths(array):
    """Amira's encoding: a row of one value is one run, and any other row is copied."""
    rows = array.reshape(-1, 5)
    return b"".join(
        bytes([5, row[0]]) if (row == row[0]).all() else bytes([128 + 5, *row]) for row in rows
    )


def as_text(array):
    return "\n".join(" ".join(map(str, row)) for row in array.reshape(-1, 10)).encode()


def hdf5(path, array=DEEP, attributes=(), block=0, **options):
    with h5py.File(path, "w", userblock_size=block) as file:
        file["exchange/theta"] = np.arange(5.0)
        file.create_dataset("exchange/data", data=array, **options).attrs.update(dict(attributes))
    return path


def netcdf(path, form, array=DEEP, axes="zyx", kind="i4", step=2.0, fill=None, **attributes):
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, count in zip(axes, array.shape, strict=True):
            file.createDimension(name, count)
            coordinate = file.createVariable(name, "f8", name)
            coordinate[:], coordinate.units = step * np.arange(count), "micrometers"
        variable = file.createVariable("tomo", kind, tuple(axes), zlib=True, fill_value=fill)
        variable[:] = array.astype(kind)
        variable.setncatts(attributes)
    return path


def matlab(path, is_compressed, **others):
    arrays = {"note": "core 7", "size": 2.0, **others, "rock": DEEP.T}
    io.savemat(path, arrays, do_compression=is_compressed)
    return path


def vti(path, mode="Appended", compressor="ZLib", of_cells=False, array=DEEP):
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

    grid, (depth, rows, columns) = vtkImageData(), np.add(array.shape, of_cells)
    grid.SetExtent(-3, columns - 4, 0, rows - 1, 5, depth + 4)
    grid.SetSpacing(2, 2, 2)
    (values := numpy_to_vtk(array.ravel(), deep=True)).SetName("greys")
    (grid.GetCellData() if of_cells else grid.GetPointData()).SetScalars(values)
    writer = vtkXMLImageDataWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    getattr(writer, f"SetDataModeTo{mode}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.SetEncodeAppendedData(of_cells)
    writer.Write()
    return path


def npy_bytes(path, array=DEEP):
    np.save(plain := path.with_name("plain.npy"), array)
    content = plain.read_bytes()
    plain.unlink()
    return content


def npz(path, **arrays):
    np.savez_compressed(path, **arrays)
    return path


BYTES, BIG = DEEP.tobytes(), DEEP.astype(">u2").tobytes()
RAW = {"shape": DEEP.shape, "dtype": "uint16"}
ILASTIK = json.dumps({"axes": [{"key": name} for name in "xyzc"]})
WHITE = ("minisblack", "miniswhite")
# By the name of its file: what writes DEEP there, and returns the path that an entry names.
FORMS = {
    "xyz.tif": lambda p: stack(p, DEEP.T, metadata={"axes": "XYZ"}),
    "yxz.tif": lambda p: stack(p, DEEP.transpose(1, 2, 0), metadata={"axes": "YXZ"}),
    "ones.tif": lambda p: stack(p, DEEP[None, :, None]),
    "rows_as_pages.tif": lambda p: stack(p, DEEP[:, :, None]),
    "one_directory.tif": lambda p: stack(p, imagej=True, truncate=True, byteorder=">"),
    "tiles.ome.tif": lambda p: stack(
        p, tile=(16, 16), compression="zlib", metadata={"axes": "ZYX"}
    ),
    "strips.tif": lambda p: stack(p, compression="lzw", predictor=True, rowsperstrip=4),
    "volume_page.tif": lambda p: stack(p, volumetric=True, tile=(16, 16, 16), compression="zlib"),
    "rgb.tif": lambda p: stack(p, np.stack([DEEP] * 3, -1), photometric="rgb"),
    "rgb_planes.tif": lambda p: stack(
        p, np.stack([DEEP] * 3, 1), photometric="rgb", planarconfig="separate", compression="zlib"
    ),
    "blocks.tif": lambda p: pages(p, np.split(DEEP, [8, 16])),
    "mixed_codecs.tif": lambda p: pages(
        p, DEEP, lambda z: {"compression": (None, "zlib", "lzw")[z % 3], "metadata": None}
    ),
    "false_tags.tif": lambda p: pages(
        p, DEEP, lambda z: {"photometric": WHITE[z % 2], "metadata": None}
    ),
    "true_tags.tif": lambda p: pages(
        p,
        [~each if z % 2 else each for z, each in enumerate(DEEP)],
        lambda z: {"photometric": WHITE[z % 2], "metadata": None},
    ),
    "thumbnail.tif": lambda p: pages(p, [DEEP, DEEP[0, ::4, ::4]], lambda n: {"subfiletype": n}),
    "ome_first": ome_files,
    "ome_folder": lambda p: ome_files(p).parent,
    "depths": lambda p: folder(p, "core7_{z:03}_z={depth}um.tif"),
    "dicom": dicom,
    "big_1.mhd": lambda p: meta_image(p, BIG, "ElementByteOrderMSB = 1"),
    "big_t.mha": lambda p: meta_image(p, BIG, "BinaryDataByteOrderMSB = T"),
    "zlib.mha": lambda p: meta_image(p, zlib.compress(BYTES), "CompressedData = t"),
    "undeclared.mhd": lambda p: meta_image(p, gzip.compress(BYTES), suffix=".raw.gz"),
    "skip.mhd": lambda p: meta_image(p, bytes(100) + BYTES, "HeaderSize = 100"),
    "at_end.mhd": lambda p: meta_image(p, bytes(77) + BYTES, "HeaderSize = -1"),
    "of_tiff.mhd": lambda p: meta_image(
        p, stack(p.with_suffix(".tif")).read_bytes(), suffix=".tif"
    ),
    "four_axes.mha": lambda p: meta_image(p, BYTES, shape=(1, *DEEP.shape)),
    "gzip.nrrd": lambda p: nrrd(p, gzip.compress(bytes(6) + BYTES), "gzip", "byte skip: 6\n"),
    "bzip2.nrrd": lambda p: nrrd(p, bz2.compress(BYTES), "bzip2"),
    "text.nrrd": lambda p: nrrd(p, as_text(DEEP), "ascii"),
    "hex.nrrd": lambda p: nrrd(p, BYTES.hex("\n", 40).encode(), "hex"),
    "line_end.nrrd": lambda p: nrrd(p, b"skipped\n" + BYTES + b"\n", more="line skip: 1\n"),
    "rock.raw.gz": lambda p: written(p, gzip.compress(BYTES[:999]) + gzip.compress(BYTES[999:])),
    "rock.raw.xz": lambda p: written(p, lzma.compress(BYTES)),
    "header.raw": lambda p: written(p, b"\x1f\x8b\x08".ljust(512) + BYTES),
    "header.raw.gz": lambda p: written(p, gzip.compress(bytes(512) + BYTES)),
    "rock.npy.gz": lambda p: written(p, gzip.compress(npy_bytes(p))),
    "ones.npy": lambda p: written(p, npy_bytes(p, DEEP[None, :, None, :, :, None])),
    "fortran.npz": lambda p: npz(p, size=2.0, rock=np.asfortranarray(DEEP)),
    "plain.h5": hdf5,
    "chunks.nxs": lambda p: hdf5(
        p, chunks=(8, 8, 8), compression="gzip", shuffle=True, fletcher32=True
    ),
    "ilastik.h5": lambda p: hdf5(p, DEEP.T[..., None], {"axistags": ILASTIK}),
    "classic.nc": lambda p: netcdf(p, "NETCDF3_CLASSIC"),
    "xyz.nc": lambda p: netcdf(p, "NETCDF3_64BIT_DATA", DEEP.T, "xyz"),
    "unsigned.nc": lambda p: netcdf(p, "NETCDF3_64BIT_OFFSET", kind="i2", _Unsigned="true"),
    "scaled.nc": lambda p: netcdf(p, "NETCDF4", GREYS, scale_factor=200.0, add_offset=7.0),
    "xyz4.nc": lambda p: netcdf(p, "NETCDF4", DEEP.T, "xyz"),
    "v6.mat": lambda p: matlab(p, False),
    "v7.mat": lambda p: matlab(p, True),
    "v73.mat": lambda p: hdf5(p, block=512, compression="gzip"),
    "appended.vti": vti,
    "cells.vti": lambda p: vti(p, compressor="None", of_cells=True),
    "inline.vti": lambda p: vti(p, "Binary"),
    "text.vti": lambda p: vti(p, "Ascii"),
    "plain.am": lambda p: amira(p, BYTES),
    "big.am": lambda p: amira(p, BIG, form="BINARY"),
    "zipped.am": lambda p: amira(p, zlib.compress(BYTES), codec="HxZip"),
    "text.am": lambda p: amira(p, as_text(DEEP), form="3D ASCII"),
}


def stored(directory, name):
    """The path of DEEP in that form, and the keys that its entry needs."""
    keys = {"melt": "dark", "threshold": 24000} | (RAW if ".raw" in name else {})
    return FORMS[name](directory / name), keys | {"header_bytes": 512} if "header" in name else keys
