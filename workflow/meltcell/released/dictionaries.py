"""The released functions that passed dictionaries, in which a phase stood for its physics."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from meltcell.campaign.inputs.cell import CellRecord
from meltcell.campaign.jobs.progress import CellResults
from meltcell.fem.cost import Cost
from meltcell.geometry.family import PHASES, Phase
from meltcell.physics.core.averages import Averages
from meltcell.physics.core.format_1 import physics_of

NO_COST = asdict(Cost())


def as_dictionary(averages: Averages) -> dict[str, Any]:
    return {k: v for k, v in asdict(averages).items() if k not in ("connected", "origin")}


def average(fields: Any) -> dict[str, Any]:
    from meltcell.physics.core import averaging

    return as_dictionary(averaging.average(fields))


def without_solve(phase: Phase, porosity: float) -> dict[str, Any]:
    from meltcell.physics.core import averaging

    return as_dictionary(averaging.without_solve(physics_of(phase), phase, porosity))


def gather(records: Sequence[Mapping[str, Any]], *arguments: Any, **options: Any) -> Any:
    from meltcell.dataset import gathering

    return gathering.gather(list(map(_results_of, records)), *arguments, **options)


def _results_of(record: Mapping[str, Any]) -> CellResults:
    both = [[physics_of(phase).name, {}] for phase in PHASES]
    cell: dict[str, Any] = {"physics": both, **record}
    averages = {folder: Averages.from_json(each) for folder, each in cell.pop("phases").items()}
    return CellResults(CellRecord(**cell), averages)
