"""Folders as scanners write them: which files are the slices, and in which order."""

import re
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatch
from os.path import commonprefix
from pathlib import Path

from meltcell.geometry.scans import dicom, pictures, streams, tiff
from meltcell.geometry.scans.scan import Reading, Scan, ScanFault, StatedSize
from meltcell.geometry.scans.slices import stacked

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
    notes = []
    if others := sorted(file.name for file in {*files} - {*ordered}):
        notes.append(f"not named like the slices, and so left out: {_some(others)}")
    is_tiff = ordered[0].suffix.lower() in tiff.SUFFIXES
    kind = tiff if is_tiff else pictures
    slices = [each for file in ordered for each in kind.slices_in(file)]
    size = _logged_voxel_size(visible) or (tiff.voxel_size_of(ordered[0]) if is_tiff else None)
    return stacked(slices, kind.read_slices, reading, size, notes)


def _some(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMES_SHOWN
    return ", ".join(names[:MOST_NAMES_SHOWN]) + f" and {more} more" * (more > 0)


def _one_set(files: list[Path]) -> list[Path]:
    """The files whose names differ only in their numbers, without a scanner's previews.

    A preview is the only picture of its name. Either that name ends in no number, as SkyScan's
    `core7_rec_spr.bmp` does, or the picture has another size than the slices.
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
        start = commonprefix([file.stem for file in main])  # noqa: RUF071 (names, not paths)
        raise ScanFault(
            f"holds several sets of slices: {_some(sorted(sets))}; keep one, or choose it with a "
            f'pattern such as dataset: "{start}*{main[0].suffix}"'
        )
    return main


def _size(file: Path) -> tuple[int, ...]:
    slices = (
        tiff.slices_in(file) if file.suffix.lower() in tiff.SUFFIXES else pictures.slices_in(file)
    )
    return slices[0].storage.shape


def _in_order(files: list[Path]) -> list[Path]:
    """Order the slices by the number in their names that counts them, so that 9 precedes 10.

    Other numbers may vary too, such as a depth or a time, unless they give another order.
    """
    numbers = [re.findall(r"\d+", file.stem) for file in files]
    if len({len(each) for each in numbers}) > 1:  # some have decimals, as 2.5 has beside 5
        numbers = [re.findall(_NUMBER, file.stem) for file in files]
    columns = [list(map(float, column)) for column in zip(*numbers, strict=True)]
    varying = [each for each in columns if len(set(each)) > 1] or columns[-1:]
    # The best candidate has the fewest numbers doubled or missing.
    varying.sort(key=lambda each: len(each) + max(each) - min(each) + 1 - 2 * len(set(each)))
    orders = [sorted(range(len(files)), key=each.__getitem__) for each in varying]
    found = Counter(map(int, varying[0]))
    rivals = [o for o, each in zip(orders, varying, strict=True) if len(set(each)) == len(each)]
    if len(varying) > 1 and (
        not rivals or any(o not in (orders[0], orders[0][::-1]) for o in rivals)
    ):
        raise ScanFault(
            f"has slices such as {files[0].name} in whose names several numbers vary, and give no "
            "one order"
        )
    if (twice := found.most_common(1)[0])[1] > 1:
        raise ScanFault(f"has {twice[1]} slices with the number {twice[0]}")
    if count := max(found) - min(found) + 1 - len(found):
        first = next(n + 1 for n in sorted(found) if n + 1 not in found)
        raise ScanFault(f"lacks slice {first}" + f" and {count - 1:,} more" * (count > 1))
    return [files[index] for index in orders[0]]


def _logged_voxel_size(files: list[Path]) -> StatedSize | None:
    """The voxel size in the log of a SkyScan reconstruction, if the folder has exactly one."""
    logs = [file for file in files if file.name.lower().endswith("_rec.log") and file.is_file()]
    text = streams.start_of(logs[0], 1 << 16) if len(logs) == 1 else b""
    found = re.search(rb"^Pixel Size \(um\)=(\d+[.,]?\d*)", text, re.MULTILINE)
    return StatedSize((float(found[1].replace(b",", b".")),) * 3, "um") if found else None
