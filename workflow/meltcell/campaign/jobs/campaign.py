"""A campaign: its cells, their tasks, and the keys of the stages that gather them."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from meltcell.campaign.inputs.cell import CellRecord
from meltcell.campaign.inputs.configuration import Configuration, validated
from meltcell.campaign.inputs.decimal_commas import with_decimal_hints
from meltcell.campaign.inputs.documents import Document, read_documents
from meltcell.campaign.inputs.entries import expand
from meltcell.campaign.inputs.errors import InputError, warn
from meltcell.campaign.jobs.digests import Digests
from meltcell.campaign.jobs.earlier import keeping_earlier_result
from meltcell.campaign.jobs.forecast import Forecast
from meltcell.campaign.jobs.sources import physics_digest, script_digest
from meltcell.campaign.jobs.tasks import Task, key_of, tasks_of
from meltcell.physics import default_physics
from meltcell.support.job import atomic

DEFAULT_CONFIGURATION = Path("config/config.yaml")
STATE_FOLDER = ".meltcell"
FINAL_STAGES = ("gather", "fit", "report")
# These keys of the configuration have no part in the dataset's key. The first two act through the
# cells, however they are spelt, and the others only say where and how the jobs run.
_NOT_IN_THE_KEY = {"geometries", "physics", "results", "jobs", "slurm"}


@dataclass(frozen=True)
class Campaign:
    configuration: Configuration
    # Each cell's record, by its name.
    cells: dict[str, CellRecord]
    # By the cell's name, then by the physics' folder.
    tasks: dict[str, dict[str, Task]]
    keys: dict[str, str]

    @property
    def results(self) -> Path:
        return Path(self.configuration.results)

    @property
    def snapshot(self) -> Path:
        return self.results / STATE_FOLDER / "campaign.json"

    def stamp(self, stage: str) -> Path:
        """The file that ties the outputs of that final stage to this campaign: see `stamps`."""
        return self.results / STATE_FOLDER / stage / self.keys[stage]

    @cached_property
    def all_tasks(self) -> list[Task]:
        return [task for own in self.tasks.values() for task in own.values()]

    def save(self) -> None:
        """Jobs that start later read this, so the configuration may change while they queue."""
        content = {"configuration": self.configuration.model_dump()}
        content |= {"cells": self.cells, "tasks": self.tasks, "keys": self.keys}
        with atomic(self.snapshot) as path:
            path.write_text(json.dumps(content, default=vars))

    @classmethod
    def load(cls, snapshot: str | Path, key: str | None = None) -> Self:
        try:
            content = json.loads(Path(snapshot).read_text())
        except ValueError:
            raise InputError(f"{snapshot} is damaged; run the campaign again") from None
        if key is not None and key not in content["keys"].values():
            raise InputError(f"{snapshot} describes another campaign; was --no-hooks given?")
        tasks = {
            name: {
                folder: Task(**task | {"forecast": Forecast(**task["forecast"])})
                for folder, task in own.items()
            }
            for name, own in content["tasks"].items()
        }
        configuration = Configuration.model_validate(content["configuration"])
        cells = {name: CellRecord(**cell) for name, cell in content["cells"].items()}
        return cls(configuration, cells, tasks, content["keys"])


def read_campaign(
    files: Iterable[str | Path] = (),
    overrides: Mapping[str, Any] | None = None,
    is_dry_run: bool = False,
) -> Campaign:
    """The campaign of `snakemake --configfile FILES --config OVERRIDES`, or an InputError."""
    return campaign_of(read_configuration(files, overrides), is_dry_run)


def read_configuration(
    files: Iterable[str | Path], overrides: Mapping[str, Any] | None = None
) -> Document:
    given = [Path(file) for file in files]
    if Path() in given:
        raise InputError("--configfile is given an empty name; is a shell variable unset?")
    base = [DEFAULT_CONFIGURATION] if DEFAULT_CONFIGURATION.exists() or not given else []
    document = read_documents([*base, *given], overrides)
    empty = [path for path in given if path in document.empty_files]
    if empty and empty == given and base and base[0] not in document.empty_files:
        raise InputError(
            f"{empty[0]}: the file is empty, or has only comments. Was it saved? To run "
            f"{DEFAULT_CONFIGURATION}, leave out --configfile"
        )
    for path in empty:
        warn(f"{path} is empty, or has only comments")
    return document


def campaign_of_module(name: str, config: Mapping[str, Any], is_dry_run: bool = False) -> Campaign:
    """The campaign of a Snakemake module's `config`, whose files its workflow has already read."""
    return campaign_of(Document(dict(config), {(): f"the config of module {name}"}), is_dry_run)


def campaign_of(document: Document, is_dry_run: bool = False) -> Campaign:
    try:
        configuration = validated(Configuration, document.content, document.place)
        _check_results(Path(configuration.results), document.place("results"))
        cells = expand(configuration, document.place)
    except InputError as error:
        raise InputError(with_decimal_hints(str(error))) from None

    digests = Digests(Path(configuration.results, STATE_FOLDER, "scans.json"), is_dry_run)
    records = {cell.name: cell.record for cell in cells}
    tasks: dict[str, dict[str, Task]] = {name: {} for name in records}
    for cell in cells:
        folder = Path(configuration.results, "cells", cell.name)
        for task in tasks_of(cell, configuration, partial(digests.of, cell.geometry, folder)):
            is_kept = configuration.keep_earlier_results
            tasks[cell.name][task.phase] = keeping_earlier_result(task) if is_kept else task
    digests.remember()

    averages = [(t.kept_keys or t.keys)["average"] for own in tasks.values() for t in own.values()]
    # A physics that needs no solve has no key, but the dataset has its variables and settings.
    settings = configuration.model_dump(exclude=_NOT_IN_THE_KEY)
    about = json.dumps([settings, *map(vars, records.values())], sort_keys=True)
    names = {each.name for cell in cells for each in cell.physics}
    names |= {each.name for each in default_physics()}
    key = key_of(*averages, about, *(physics_digest(n, "gather") for n in sorted(names)))
    keys = {}
    for stage in FINAL_STAGES:
        keys[stage] = key = key_of(key, script_digest(stage))
    return Campaign(configuration, records, tasks, keys)


def _check_results(results: Path, place: str) -> None:
    nearest = next(folder for folder in (results, *results.absolute().parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"{place}: results is '{results}', but {nearest} is a file")
    # Snakemake deletes an output folder before it runs the job.
    if any((results / "figures").glob("*")) and not (results / STATE_FOLDER).is_dir():
        raise InputError(
            f"{place}: results is '{results}', whose folder figures/ is not from a campaign and "
            "would be replaced; move it, or choose another folder"
        )
