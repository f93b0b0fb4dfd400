"""A campaign of scans: its cells' names, when they are stale, and how often a scan is opened."""

import os
import re
from pathlib import Path

import pytest

import scan_files as files
from meltcell.campaign.jobs.campaign import read_campaign
from meltcell.geometry.scans import pictures
from scan_files import DEEP

DARK = {"melt": "dark", "threshold": 24000}


def campaign(tmp_path, file, is_dry_run=False, **keys):
    entry = {"family": "image", "file": str(file), "voxel_size": 2e-6} | keys
    return read_campaign([], {"results": str(tmp_path / "out"), "geometries": [entry]}, is_dry_run)


def test_melt_labels_make_one_cell_and_a_list_of_melt_makes_several(tmp_path):
    file = files.saved(tmp_path, DEEP % 4)
    assert len(campaign(tmp_path, file, melt=[1, 3]).cells) == 2
    for labels in ([1, 3], [3, 1, 3], "1 3"):
        (name,) = campaign(tmp_path, file, melt_labels=labels).cells
        assert name.endswith("-melt_labels_1_3")


def test_datasets_of_one_file_have_their_own_keys_and_safe_names(tmp_path):
    names = ["/a b/data", "/a_b/data", "/A b/data", "/$(x);/.../data"]
    with files.h5py.File(file := tmp_path / "scan.h5", "w") as opened:
        for number, name in enumerate(names):
            opened[name] = DEEP + number
    found = campaign(tmp_path, file, dataset=names, **DARK)
    assert len({name.lower() for name in found.cells if re.fullmatch(r"[\w-]+", name)}) == 4
    assert len({task.origin.inputs["files"][str(file)] for task in found.all_tasks}) == 4


@pytest.mark.parametrize(("form", "part"), [("ome_first", "z7.ome.tif"), ("depths", "*_007_*")])
def test_a_plan_and_a_run_agree_on_edits_to_any_file_of_a_scan(tmp_path, form, part):
    file, _ = files.stored(tmp_path, form)
    (part,) = (tmp_path / form).glob(part)

    def keys():
        return [campaign(tmp_path, file, is_dry, **DARK).keys["gather"] for is_dry in (True, False)]

    first = campaign(tmp_path, file, **DARK)
    Path(first.all_tasks[0].folder).mkdir(parents=True)
    os.utime(part, (1, 1))
    assert keys() == [first.keys["gather"]] * 2
    (tmp_path / "out/.meltcell/scans.json").write_text("[damaged")
    assert keys() == [first.keys["gather"]] * 2

    part.write_bytes(part.read_bytes().replace(DEEP[7].tobytes(), DEEP[8].tobytes()))
    os.utime(part, (1, 1))
    planned, run = keys()
    assert planned == run != first.keys["gather"]


def test_many_crops_read_each_slices_header_once(tmp_path, monkeypatch):
    folder, opened, slices_in = files.folder(tmp_path / "slices"), [], pictures.slices_in
    monkeypatch.setattr(pictures, "slices_in", lambda path: opened.append(path) or slices_in(path))
    origins = [[n, 0, 0] for n in range(12)]
    assert (
        len(campaign(tmp_path, folder, True, crop_size=8, crop_origin=origins, **DARK).cells) == 12
    )
    assert len(opened) == len(DEEP)
    # The next plan must see the folder as it then is.
    (folder / "s19.png").unlink()
    (cell,) = campaign(tmp_path, folder, True, **DARK).cells.values()
    assert cell.parameters["crop_size"][2] == len(DEEP) - 1
