"""The results that a task's folder holds from other settings or other code."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from meltcell.campaign.jobs.damage import is_whole
from meltcell.campaign.jobs.tasks import FILES, Task, key_of
from meltcell.fem.settings import SolveSettings
from meltcell.physics.core.averages import Origin

# Files of format 1 do not say what they were made from, but their keys can be computed again from
# the digests of the code that wrote them. This file lists those by commit.
FORMAT_1_CODE = "format_1_code.json"
# Results of format 1, and some later ones, had this default.
EARLIER_MAX_UNKNOWNS = 3_000_000
KEEP = "set `keep_earlier_results: true`, or add `--config keep_earlier_results=true`"


class EarlierResult(NamedTuple):
    """A finished result that differs from a task's own by the code alone."""

    keys: dict[str, str]
    code: str  # a name for it
    first_changed_stage: str


def by_earlier_code(task: Task) -> EarlierResult | None:
    """The newest, if there are several."""
    for path, origin in _other_results(task):
        if origin is None:
            for commit, keys in _format_1_keys(task):
                if path.name == FILES["average"].format(key=keys["average"]):
                    return EarlierResult(keys, f"commit {commit}", "mesh")
        elif origin.inputs in _with_earlier_defaults(task.origin.inputs):
            stage = next(each for each in FILES if origin.keys[each] != task.keys[each])
            return EarlierResult(origin.keys, f"code {key_of(*origin.code.values())}", stage)
    return None


def keeping_earlier_result(task: Task) -> Task:
    if os.path.exists(task.output("average")) or not (found := by_earlier_code(task)):
        return task
    return replace(task, kept_keys=found.keys, kept_from=found.code)


def has_result_of_unknown_origin(task: Task) -> bool:
    """Whether the folder holds other results, and none says what it was made from."""
    origins = [origin for _, origin in _other_results(task)]
    return bool(origins) and not any(origins)


def why_stale(task: Task) -> str:
    if found := by_earlier_code(task):
        return f"the {found.first_changed_stage} code changed"
    if any(os.path.exists(task.log(stage)) for stage in ("solve", "average")):
        return "unfinished"
    changes = [_changes(origin, task.origin) for _, origin in _other_results(task) if origin]
    if changes:
        fewest = min(changes, key=len)
        return ", ".join(fewest)
    if has_result_of_unknown_origin(task):
        return "its settings or the code changed"
    return "unfinished" if os.path.exists(task.log("mesh")) else "new"


def _changes(then: Origin, now: Origin) -> list[str]:
    def in_words(name: str, value: Any) -> str:
        if isinstance(value, dict | list):
            return "its file changed" if name == "files" else f"{name} changed"
        return f"{name} was {'unset' if value is None else json.dumps(value).strip('"')}"

    earlier = {name: then.inputs.get(name) for name in now.inputs | then.inputs}
    return [in_words(name, old) for name, old in earlier.items() if old != now.inputs.get(name)]


def _other_results(task: Task) -> Iterator[tuple[Path, Origin | None]]:
    """The folder's other averages that can be read, the newest first."""
    if not os.path.isdir(task.folder):
        return
    paths = set(Path(task.folder).glob(FILES["average"].format(key="*")))
    paths -= {Path(task.output("average"))}
    for path in sorted(paths, key=lambda path: (path.stat().st_mtime, path.name), reverse=True):
        try:
            if not is_whole(path):
                continue
            recorded = json.loads(path.read_text()).get("origin")
            origin = Origin(**recorded) if recorded else None
        except (OSError, ValueError, TypeError, AttributeError):
            continue
        # A file that was renamed would otherwise vouch for another.
        if origin is None or path.name == FILES["average"].format(key=origin.keys["average"]):
            yield path, origin


def _with_earlier_defaults(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """The settings, and what the same configuration gave before."""
    if settings["max_unknowns"] != SolveSettings.max_unknowns:
        return [settings]
    return [settings, settings | {"max_unknowns": EARLIER_MAX_UNKNOWNS}]


def _format_1_keys(task: Task) -> Iterator[tuple[str, dict[str, str]]]:
    mesh, settings = task.specifications["mesh"], json.loads(task.specifications["solve"])
    del settings["physics"]
    family = json.loads(mesh)["family"]
    solves = [json.dumps(each, sort_keys=True) for each in _with_earlier_defaults(settings)]
    for solve, (commit, code) in product(solves, _format_1_code().items()):
        keys = {"mesh": key_of(mesh, code["mesh"], code["families"].get(family, ""))}
        keys["solve"] = key_of(keys["mesh"], solve, code["solve"])
        yield commit, keys | {"average": key_of(keys["solve"], code["average"])}


@cache
def _format_1_code() -> dict[str, Any]:
    return json.loads(Path(__file__).with_name(FORMAT_1_CODE).read_text())
