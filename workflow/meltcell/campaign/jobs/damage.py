"""Tell whether a cell's stored files are whole, or were truncated or overwritten afterwards."""

import hashlib
import json
import os
import zipfile
import zlib
from functools import cache
from pathlib import Path

from meltcell.physics.core.averages import Averages

# The signature and length of the record that ends a zip archive without a comment, as .npz is.
ARCHIVE_END, ARCHIVE_END_BYTES = b"PK\x05\x06", 22


def is_whole(path: str | Path, skipped: tuple[str, ...] = ()) -> bool:
    """Whether a mesh, fields or averages file exists and can be read to its end.

    The checksum of every array is verified, except where its name starts with one of `skipped`.
    """
    if str(path).endswith(".json"):
        return averages_digest(path) is not None
    version = _version(path)
    return version is not None and _passes_checksums(str(path), version, skipped)


def is_cut_short(path: str | Path) -> bool:
    """Whether a mesh or fields file exists but lacks its end. Only the last bytes are read."""
    try:
        with open(path, "rb", buffering=0) as file:
            file.seek(max(file.seek(0, os.SEEK_END) - ARCHIVE_END_BYTES, 0))
            return not file.read().startswith(ARCHIVE_END)
    except OSError:
        return False


def averages_digest(path: str | Path) -> str | None:
    """A digest of the results in an averages file, or None if the file is missing or damaged."""
    version = _version(path)
    return None if version is None else _averages_digest(str(path), version)


def _version(path: str | Path) -> tuple[int, ...] | None:
    """Numbers that change whenever the file does, so that an unchanged file is read only once."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cache
def _passes_checksums(path: str, version: tuple[int, ...], skipped: tuple[str, ...]) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                if not member.filename.startswith(skipped):
                    with archive.open(member) as stream:
                        while stream.read(2**20):
                            pass
            return bool(archive.infolist())
    except PermissionError:  # the file may well be whole, and must not be replaced
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


@cache
def _averages_digest(path: str, version: tuple[int, ...]) -> str | None:
    try:
        found = Averages.from_json(json.loads(Path(path).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError, KeyError):
        return None
    # The cost is left out, because it differs between two solves that give the same results.
    results = found.porosity, found.values, found.errors, found.converged, found.versions
    return hashlib.sha256(repr(results).encode()).hexdigest()
