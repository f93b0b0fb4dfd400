"""The jobs of one physics on one cell, and the files that they write.

A file's name ends in a key: a digest of everything that decides its content, code included. So a
result is up to date exactly if its file exists, whatever the time stamps say, and no job can store
one cell's numbers under another's name.
"""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from meltcell.campaign.inputs.cell import Cell, parameters_of
from meltcell.campaign.inputs.configuration import Configuration
from meltcell.campaign.jobs.forecast import Forecast, forecast
from meltcell.campaign.jobs.sources import family_digest, physics_digest, script_digest
from meltcell.fem.settings import SolveSettings
from meltcell.meshing.settings import MeshSettings
from meltcell.physics.core.averages import Origin

FILES = {"mesh": "mesh-{key}.npz", "solve": "fields-{key}.npz", "average": "averages-{key}.json"}
LOG = "{stage}-{key}.log"


@dataclass(frozen=True)
class Task:
    """One physics on one cell: a mesh job, a solve job and an average job."""

    cell: str
    subject: str  # the physics, as messages name it
    folder: str
    keys: dict[str, str]
    code: dict[str, str]  # a digest of each stage's
    # JSON, which the mesh and solve scripts take as an argument.
    specifications: dict[str, str]
    forecast: Forecast
    # The keys of the files that earlier code left, and a name for that code, if they are kept.
    kept_keys: dict[str, str] = field(default_factory=dict)
    kept_from: str = ""

    @property
    def phase(self) -> str:
        """The name of the folder, which is the value of the rules' wildcard `phase`."""
        return Path(self.folder).name

    @property
    def origin(self) -> Origin:
        mesh, solve = (json.loads(self.specifications[stage]) for stage in ("mesh", "solve"))
        inputs = {name: mesh[name] for name in ("family", "parameters", "files")}
        return Origin(inputs | mesh["settings"] | solve, self.code, self.keys)

    def output(self, stage: str) -> str:
        return f"{self.folder}/{FILES[stage].format(key=self.keys[stage])}"

    def result(self, stage: str) -> str:
        """The file that the campaign uses: the output, unless an earlier one is kept."""
        return f"{self.folder}/{FILES[stage].format(key=(self.kept_keys or self.keys)[stage])}"

    def log(self, stage: str) -> str:
        return f"{self.folder}/{LOG.format(stage=stage, key=self.keys[stage])}"


def tasks_of(
    cell: Cell, configuration: Configuration, digest_of_file: Callable[[str], str]
) -> Iterator[Task]:
    """One for each of the cell's physics, unless its phase is known not to span the medium."""
    geometry = cell.geometry
    meshing = MeshSettings(**vars(cell.settings))
    solving = SolveSettings(meshing.tolerance, meshing.method, **vars(configuration.solver))
    parameters = parameters_of(type(geometry))
    files = [value for name, value in cell.given.items() if parameters[name].is_path]
    shape = {
        "family": geometry.family,
        "parameters": cell.given,
        "files": {file: digest_of_file(file) for file in files},
        "settings": vars(meshing),
    }
    for physics in cell.physics:
        if not physics.needs_a_solve(geometry):
            continue
        mesh = json.dumps(shape | {"phase": physics.region}, sort_keys=True)
        solve = json.dumps(
            vars(solving) | {"physics": [physics.name, physics.material]}, sort_keys=True
        )
        code = {"mesh": key_of(script_digest("mesh"), family_digest(geometry.family))}
        for stage in ("solve", "average"):
            code[stage] = key_of(script_digest(stage), physics_digest(physics.name, stage))
        keys = {"mesh": key_of(mesh, code["mesh"])}
        keys["solve"] = key_of(keys["mesh"], solve, code["solve"])
        keys["average"] = key_of(keys["solve"], code["average"])
        folder = str(Path(configuration.results, "cells", cell.name, physics.folder))
        cost = forecast(geometry, physics, meshing, solving)
        yield Task(
            cell.name, str(physics), folder, keys, code, {"mesh": mesh, "solve": solve}, cost
        )


def key_of(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]
