"""A campaign: its cells, and the files that each job writes.

A file's name ends in a key: a digest of everything that decides its content, code included. So a
result is up to date exactly if its file exists, whatever the time stamps say, and no job can store
one cell's numbers under another's name.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

from meltcell.campaign.cell import Cell, parameters_of
from meltcell.campaign.configuration import Configuration, validated
from meltcell.campaign.documents import Document, read_documents
from meltcell.campaign.entries import expand
from meltcell.campaign.errors import InputError
from meltcell.campaign.forecast import Forecast, forecast
from meltcell.campaign.job import atomic, file_digest
from meltcell.campaign.settings import MeshSettings, SolveSettings
from meltcell.campaign.sources import family_digest, script_digest

DEFAULT_CONFIGURATION = Path("config/config.yaml")
STATE_FOLDER = ".meltcell"
FILES = {"mesh": "mesh-{key}.npz", "solve": "fields-{key}.npz", "average": "averages-{key}.json"}
LOG = "{stage}-{key}.log"
FINAL_STAGES = ("gather", "fit", "report")


@dataclass(frozen=True)
class Task:
    """One phase of one cell: a mesh job, a solve job and an average job."""

    cell: str
    phase: str
    folder: str
    keys: dict[str, str]
    # JSON, which the mesh and solve scripts take as an argument.
    specifications: dict[str, str]
    forecast: Forecast

    def output(self, stage: str) -> str:
        return f"{self.folder}/{FILES[stage].format(key=self.keys[stage])}"

    def log(self, stage: str) -> str:
        return f"{self.folder}/{LOG.format(stage=stage, key=self.keys[stage])}"


@dataclass(frozen=True)
class Campaign:
    configuration: Configuration
    # Each cell's record, by its name.
    cells: dict[str, dict[str, Any]]
    # By cell name, then phase.
    tasks: dict[str, dict[str, Task]]
    keys: dict[str, str]

    @property
    def results(self) -> Path:
        return Path(self.configuration.results)

    @property
    def snapshot(self) -> Path:
        return self.results / STATE_FOLDER / "campaign.json"

    def stamp(self, stage: str) -> Path:
        """Exists if the outputs of that final stage belong to this campaign."""
        return self.results / STATE_FOLDER / stage / self.keys[stage]

    @cached_property
    def all_tasks(self) -> list[Task]:
        return [task for phases in self.tasks.values() for task in phases.values()]

    def save(self) -> None:
        """Jobs that start later read this, so the configuration may change while they queue."""
        content = {"configuration": self.configuration.model_dump()}
        content |= {"cells": self.cells, "tasks": self.tasks, "keys": self.keys}
        with atomic(self.snapshot) as path:
            path.write_text(json.dumps(content, default=vars))

    @classmethod
    def load(cls, snapshot: str | Path, key: str | None = None) -> Self:
        content = json.loads(Path(snapshot).read_text())
        if key is not None and key not in content["keys"].values():
            raise InputError(f"{snapshot} describes another campaign; was --no-hooks given?")
        tasks = {
            name: {
                phase: Task(**task | {"forecast": Forecast(**task["forecast"])})
                for phase, task in phases.items()
            }
            for name, phases in content["tasks"].items()
        }
        configuration = Configuration.model_validate(content["configuration"])
        return cls(configuration, content["cells"], tasks, content["keys"])


def read_campaign(
    files: Iterable[str | Path] = (), overrides: Mapping[str, Any] | None = None
) -> Campaign:
    """The campaign of `snakemake --configfile FILES --config OVERRIDES`, or an InputError."""
    return campaign_of(read_configuration(files, overrides))


def read_configuration(
    files: Iterable[str | Path], overrides: Mapping[str, Any] | None = None
) -> Document:
    paths = [Path(file) for file in files]
    if DEFAULT_CONFIGURATION.exists() or not paths:
        paths.insert(0, DEFAULT_CONFIGURATION)
    return read_documents(paths, overrides)


def campaign_of_module(name: str, config: Mapping[str, Any]) -> Campaign:
    """The campaign of a Snakemake module's `config`, whose files its workflow has already read."""
    return campaign_of(Document(dict(config), {(): f"the config of module {name}"}))


def campaign_of(document: Document) -> Campaign:
    configuration = validated(Configuration, document.content, document.place)
    _check_results(Path(configuration.results), document.place("results"))
    cells = expand(configuration, document.place)

    digest_of_file = cache(file_digest)
    records = {cell.name: cell.record for cell in cells}
    tasks = {
        cell.name: {task.phase: task for task in _tasks(cell, configuration, digest_of_file)}
        for cell in cells
    }
    averages = [task.keys["average"] for phases in tasks.values() for task in phases.values()]
    labels = json.dumps([cell.labels for cell in cells])
    keys, key = {}, _key(*records, *averages, labels)
    for stage in FINAL_STAGES:
        keys[stage] = key = _key(key, script_digest(stage))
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


def _tasks(cell: Cell, configuration: Configuration, digest_of_file: Any) -> Iterator[Task]:
    geometry = cell.geometry
    meshing = MeshSettings(**vars(cell.settings))
    solving = SolveSettings(meshing.tolerance, meshing.method, **vars(configuration.solver))
    parameters = parameters_of(type(geometry))
    files = [value for name, value in cell.given.items() if parameters[name].kind == "file"]
    shape = {
        "family": geometry.family,
        "parameters": cell.given,
        "files": {file: digest_of_file(file) for file in files},
        "settings": vars(meshing),
    }
    solve = json.dumps(vars(solving), sort_keys=True)
    for phase in geometry.phases:
        mesh = json.dumps(shape | {"phase": phase}, sort_keys=True)
        keys = {"mesh": _key(mesh, script_digest("mesh"), family_digest(geometry.family))}
        keys["solve"] = _key(keys["mesh"], solve, script_digest("solve"))
        keys["average"] = _key(keys["solve"], script_digest("average"))
        folder = str(Path(configuration.results, "cells", cell.name, phase))
        cost = forecast(geometry, phase, meshing, solving)
        yield Task(cell.name, phase, folder, keys, {"mesh": mesh, "solve": solve}, cost)


def _key(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]
