"""The triangles in an STL file, binary or ASCII."""

import io
import re
from pathlib import Path
from typing import TYPE_CHECKING

from meltcell.geometry.bodies.fit import BodyError

if TYPE_CHECKING:
    from meltcell.support.arrays import Floats

# A binary file's header ends with the number of triangles, each of which has a fixed size.
_HEADER_BYTES, _TRIANGLE_BYTES = 84, 50
_PEEKED_BYTES = 1024
_DAMAGED = "cannot be read: it is damaged or cut short"


def checked_encoding(path: Path) -> str:
    """`binary` or `ascii`, or a BodyError. Only the file's two ends are read."""
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(_PEEKED_BYTES)
        file.seek(max(size - _PEEKED_BYTES, 0))
        end = file.read()
    if not size:
        raise BodyError("is empty")
    count = int.from_bytes(start[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    expected = _HEADER_BYTES + _TRIANGLE_BYTES * count
    # The size decides, for many binary files also start with the word "solid".
    if size == expected:
        return "binary"
    if b"\0" in start and size >= _HEADER_BYTES:
        raise BodyError(
            f"is cut short, or is not an STL file inside: it has {size} bytes, where the {count} "
            f"triangles in its header would make {expected}"
        )
    if not re.match(rb"(\xef\xbb\xbf)?\s*solid", start, re.IGNORECASE):
        raise BodyError("is not an STL file inside")
    if b"endsolid" not in end.lower():
        raise BodyError("is cut short: it does not end with `endsolid`")
    return "ascii"


def triangles_in(path: Path) -> "Floats":
    """(triangle, corner, axis). The corners' order tells the outside; stored normals do not."""
    import numpy as np
    from trimesh.exchange import stl

    is_binary, data = checked_encoding(path) == "binary", path.read_bytes()
    if not is_binary:
        data = _as_one_nameless_solid(data)
    try:
        found = (stl.load_stl_binary if is_binary else stl.load_stl_ascii)(io.BytesIO(data))
        triangles = np.array(found.get("vertices", []), float).reshape(-1, 3, 3)
    except ValueError:
        raise BodyError(_DAMAGED) from None
    if not (is_binary or len(triangles) == data.count(b"endfacet")):
        raise BodyError(_DAMAGED)
    if not len(triangles):
        raise BodyError("holds no triangles")
    if not np.isfinite(triangles).all():
        raise BodyError("has a corner whose coordinates are not finite numbers")
    return triangles


def _as_one_nameless_solid(text: bytes) -> bytes:
    """A name may hold a keyword, or letters that trimesh needs another package to decode."""
    lines = text.decode("ascii", "ignore").lower().replace("\r", "\n")
    facets = re.sub(r"^[ \t]*(end)?solid.*", "", lines, flags=re.MULTILINE)
    return f"solid\n{facets}\nendsolid\n".encode()
