"""The released functions of a campaign that took a phase, or gave dictionaries."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from meltcell.campaign.jobs import forecast as _forecast
from meltcell.campaign.jobs import progress as _progress
from meltcell.physics.core.format_1 import physics_of


def averages(task: Any) -> dict[str, Any] | None:
    found = _progress.averages(task)
    return found.to_json() if found else None


def records(campaign: Any) -> Iterator[dict[str, Any]]:
    for each in _progress.records(campaign):
        phases = {folder: found.to_json() for folder, found in each.averages.items()}
        yield asdict(each.cell) | {"phases": phases}


def forecast(geometry: Any, phase: str, meshing: Any, solving: Any) -> Any:
    return _forecast.forecast(geometry, physics_of(phase), meshing, solving)
