"""Folders as scanners write them: which files are the slices, and in which order."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatch
from itertools import pairwise
from os.path import commonprefix
from pathlib import Path
from string import digits

from meltcell.geometry.family import WARNING
from meltcell.geometry.scans import dicom, pictures, streams, tiff
from meltcell.geometry.scans.scan import Reading, Scan, ScanFault
from meltcell.geometry.scans.slices import stacked
from meltcell.geometry.scans.units import StatedSize

SUFFIXES = (*tiff.SUFFIXES, *pictures.SUFFIXES, *dicom.SUFFIXES)
MOST_NAMES_SHOWN = 4
_NUMBER = r"\d+(?:\.\d+)?"


def open_folder(folder: Path, reading: Reading) -> Scan:
    visible = sorted(file for file in folder.iterdir() if file.name[0] != ".")
    files = [
        f
        for f in visible
        if f.suffix.lower() in SUFFIXES and fnmatch(f.name, reading.dataset or "*")
    ]
    if reading.dataset and not files:
        raise ScanFault(f"holds no slices whose names match {reading.dataset!r}", "dataset")
    if series := [file for file in files if file.suffix.lower() in dicom.SUFFIXES]:
        return dicom.open_series(series)

    ordered = _in_order(_one_set(files))
    notes = list(_on_left_out(sorted({*files} - {*ordered}), ordered[0]))
    is_tiff = ordered[0].suffix.lower() in tiff.SUFFIXES
    kind = tiff if is_tiff else pictures
    slices = [each for file in ordered for each in kind.slices_in(file)]
    size = _logged_voxel_size(visible) or (tiff.voxel_size_of(ordered[0]) if is_tiff else None)
    return stacked(slices, kind.read_slices, reading, size, notes)


def _on_left_out(others: list[Path], first_slice: Path) -> Iterator[str]:
    """Name the pictures that are left out. One as large as the slices may have been a slice."""
    if others:
        is_doubtful = any(
            not file.stem.endswith("_spr") and _size(file) == _size(first_slice) for file in others
        )
        names = _some([file.name for file in others])
        yield f"{WARNING * is_doubtful}not named like the slices, and so left out: {names}"


def _some(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMES_SHOWN
    return ", ".join(names[:MOST_NAMES_SHOWN]) + f" and {more} more" * (more > 0)


def _one_set(files: list[Path]) -> list[Path]:
    """The files whose names differ only in their numbers, without a scanner's previews.

    A picture is a preview if no other is named like it, and its size differs from the slices' or
    its name ends in no number, as SkyScan's `core7_rec_spr.bmp` does.
    """
    sets: dict[str, list[Path]] = {}
    for file in files:
        if re.search(r"\d", file.stem):
            sets.setdefault(
                re.sub(_NUMBER, "#", file.stem.lower()) + file.suffix.lower(), []
            ).append(file)
    if not sets:
        raise ScanFault(f"holds no numbered slices that end in one of {', '.join(SUFFIXES)}")
    main = max(sets.values(), key=len)
    for name, (file, *others) in list(sets.items()):
        if len(main) > 1 and not others and ("#." not in name or _size(file) != _size(main[0])):
            del sets[name]
    if len(sets) > 1:
        patterns = [f'"{_pattern(own)}" ({len(own):,} files)' for own in sets.values()]
        raise ScanFault(
            "holds several sets of slices; keep one, or give its pattern as the key dataset: "
            + _some(sorted(patterns))
        )
    return main


def _pattern(files: list[Path]) -> str:
    """A shell pattern of the names of one set, which also fits further numbers."""
    start = commonprefix([file.stem for file in files])  # noqa: RUF071, RUF100 (names, not paths)
    return f"{start.rstrip(digits)}[0-9]*{files[0].suffix}"


def _size(file: Path) -> tuple[int, ...]:
    """The rows and columns of a picture; none if it cannot be read."""
    with suppress(ScanFault, OSError, ValueError):
        kind = tiff if file.suffix.lower() in tiff.SUFFIXES else pictures
        return kind.slices_in(file)[0].storage.shape
    return ()


def _in_order(files: list[Path]) -> list[Path]:
    """Order the slices by the number in their names that counts them, so that 9 precedes 10.

    Other numbers may vary too, such as a depth or a time, unless they give another order.
    """
    numbers = [re.findall(r"\d+", file.stem) for file in files]
    if len({len(each) for each in numbers}) > 1:  # some have decimals, as 2.5 has beside 5
        numbers = [re.findall(_NUMBER, file.stem) for file in files]
    columns = [list(map(float, column)) for column in zip(*numbers, strict=True)]
    varying = [each for each in columns if len(set(each)) > 1] or columns[-1:]

    def faults(column: list[float]) -> float:
        """How many of these numbers are doubled or missing."""
        return len(column) + max(column) - min(column) + 1 - 2 * len(set(column))

    varying.sort(key=faults)
    order, *others = (sorted(range(len(files)), key=each.__getitem__) for each in varying)
    # A depth may fall as the count rises, but two counts must agree.
    disagree = any(
        other != order and (other != order[::-1] or not faults(column))
        for other, column in zip(others, varying[1:], strict=True)
        if len(set(column)) == len(column)
    )
    if disagree or (others and all(len(set(each)) < len(each) for each in varying)):
        raise ScanFault(
            f"has slices such as {files[0].name} in whose names several numbers vary, and give no "
            "one order; number them by one count"
        )
    found = Counter(map(int, varying[0]))
    if (twice := found.most_common(1)[0])[1] > 1:
        raise ScanFault(f"has {twice[1]} slices with the number {twice[0]}")
    if count := max(found) - min(found) + 1 - len(found):
        first = next(n + 1 for n in sorted(found) if n + 1 not in found)
        more = f" and {count - 1:,} more" * (count > 1)
        is_stepped = len(found) > 2 and len({b - a for a, b in pairwise(sorted(found))}) == 1
        advice = "; its numbers rise in even steps, so if no slice is missing, renumber them"
        raise ScanFault(f"lacks slice {first}{more}{advice * is_stepped}")
    return [files[index] for index in order]


def _logged_voxel_size(files: list[Path]) -> StatedSize | None:
    """The voxel size in the log of a SkyScan reconstruction, if the folder has exactly one."""
    logs = [file for file in files if file.name.lower().endswith("_rec.log") and file.is_file()]
    text = streams.start_of(logs[0], 1 << 16) if len(logs) == 1 else b""
    found = re.search(rb"^Pixel Size \(um\)=(\d+[.,]?\d*)", text, re.MULTILINE)
    return StatedSize((float(found[1].replace(b",", b".")),) * 3, "um") if found else None
