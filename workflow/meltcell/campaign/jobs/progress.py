"""How far a campaign has come, read from the files that exist."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from meltcell.campaign.inputs.cell import CellRecord
from meltcell.campaign.jobs.campaign import FINAL_STAGES, Campaign
from meltcell.campaign.jobs.damage import is_whole
from meltcell.campaign.jobs.earlier import by_earlier_code
from meltcell.campaign.jobs.stamps import FINAL_FILES as FINAL_FILES
from meltcell.campaign.jobs.stamps import digest_of_averages, is_current
from meltcell.campaign.jobs.tasks import FILES, Task
from meltcell.physics.core.averages import Averages
from meltcell.support.job import ERROR_PREFIX

# The large arrays in the mesh of a scan, which the report does not read.
_NOT_PICTURED = ("heights.", "doubts.")
KEYED_FILE = re.compile(
    r"(\.partial-\w+-)?(mesh|solve|fields|averages?)-[0-9a-f]{12}\.(npz|json|log)"
)


@dataclass(frozen=True)
class CellResults:
    """A cell, and by each physics' folder its averages and the earlier code that they are from."""

    cell: CellRecord
    averages: dict[str, Averages]
    kept_from: dict[str, str] = field(default_factory=dict)


def stale_stages(task: Task) -> list[str]:
    """The stages after the last whose output is whole: dropped fields make nothing stale."""
    stale: list[str] = []
    for stage in reversed(FILES):
        if is_whole(task.result(stage)):
            break
        stale.insert(0, stage)
    return stale


def damaged_files(task: Task) -> list[str]:
    """The task's files that exist, but must be made again before it is finished."""
    return [path for path in map(task.result, stale_stages(task)) if os.path.exists(path)]


def stale_final_stages(campaign: Campaign) -> list[str]:
    if any(map(stale_stages, campaign.all_tasks)):
        return list(FINAL_STAGES)
    digest = digest_of_averages(campaign)
    for index, stage in enumerate(FINAL_STAGES):
        if not is_current(campaign, stage, digest):
            return list(FINAL_STAGES[index:])
    return []


def failures(campaign: Campaign) -> Iterator[dict[str, str]]:
    """Each unfinished task, and why. Its log is "" if the job has not started."""
    for task in campaign.all_tasks:
        if stale := stale_stages(task):
            log = task.log(stale[0]) if os.path.exists(task.log(stale[0])) else ""
            if os.path.exists(path := task.result(stale[0])):
                why = f"{task.subject}: {path} is damaged; the next run makes it again"
            else:
                why = f"{task.subject}: {reason(Path(log)) if log else 'not started'}"
            yield {"name": task.cell, "stage": stale[0], "reason": why, "log": log}


def reason(log: Path) -> str:
    """Why the job with this log failed: in its own words, and then in the cluster's."""
    text = log.read_text(errors="replace") if log.exists() else ""
    if not (errors := re.findall(f"{ERROR_PREFIX}(.*)", text)):
        return f"still running, killed, or out of memory, time or disk{last_words(log)}"
    was_retried = errors[-1].startswith("SLURM") and errors[-1] != errors[0]
    return f"{errors[0]}; then {errors[-1]}" if was_retried else errors[0]


def last_words(log: Path, lead: str = "; its log ends: ") -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - 4000, 0))
            lines = file.read().decode(errors="replace").splitlines()
    except OSError:
        return ""
    said = (line.strip() for line in reversed(lines) if any(map(str.isalpha, line)))
    return next((f"{lead}{line:.200}" for line in said), "")


def averages(task: Task) -> Averages | None:
    path = Path(task.result("average"))
    try:
        return Averages.from_json(json.loads(path.read_text()))
    except FileNotFoundError:
        return None
    except (ValueError, TypeError, KeyError):
        raise OSError(f"{path} is damaged; delete it and run the campaign again") from None


def records(campaign: Campaign) -> Iterator[CellResults]:
    """Each cell with the averages of its finished tasks."""
    for name, cell in campaign.cells.items():
        tasks = campaign.tasks[name]
        finished = {f: task for f, task in tasks.items() if is_whole(task.result("average"))}
        found = {folder: done for folder, task in finished.items() if (done := averages(task))}
        yield CellResults(cell, found, {f: t.kept_from for f, t in tasks.items() if t.kept_from})


def stale_by_code_alone(campaign: Campaign) -> set[str]:
    """The cells that have a stale task which earlier code finished with the same settings."""
    return {t.cell for t in campaign.all_tasks if stale_stages(t) and by_earlier_code(t)}


def meshes_to_picture(campaign: Campaign) -> dict[str, Path]:
    """The first whole mesh of each finished cell that has any elements, or is a scan."""
    meshes: dict[str, Path] = {}
    for task in campaign.all_tasks:
        found = task.cell not in meshes and is_whole(task.result("average")) and averages(task)
        mesh = Path(task.result("mesh"))
        if found and (found.cost.elements or found.wall_errors) and is_whole(mesh, _NOT_PICTURED):
            meshes[task.cell] = mesh
    return meshes


def averaged_fields(campaign: Campaign) -> list[Path]:
    fields = (Path(task.result("solve")) for task in campaign.all_tasks if not stale_stages(task))
    return [path for path in fields if path.exists()]


def superseded_files(campaign: Campaign) -> list[Path]:
    """What this campaign's cells have left from earlier settings or code.

    A result that only newer code has made stale is not superseded until that code has replaced it.
    """
    found = []
    for task in campaign.all_tasks:
        paths = (task.output, task.result, task.log)
        current = {Path(path(stage)) for stage in FILES for path in paths}
        if stale_stages(task) and (earlier := by_earlier_code(task)):
            current |= {Path(task.folder, FILES[s].format(key=k)) for s, k in earlier.keys.items()}
        files = set(Path(task.folder).glob("*")) - current
        found += sorted(file for file in files if KEYED_FILE.fullmatch(file.name))
    return found
