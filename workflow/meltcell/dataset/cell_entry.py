"""One cell's entry of the dataset: its averages by physics, and what is said of it as a whole."""

import json
from dataclasses import dataclass
from typing import Any

from meltcell.campaign.inputs.cell import CellRecord
from meltcell.campaign.jobs.progress import CellResults
from meltcell.dataset import variables
from meltcell.geometry import family_class
from meltcell.geometry.family import PHASES, Geometry, phases_in
from meltcell.physics import make_physics
from meltcell.physics.core.averages import Averages
from meltcell.physics.core.declaration import Physics
from meltcell.support.versions import merged_versions


@dataclass(frozen=True)
class Entry:
    cell: CellRecord
    geometry: Geometry
    porosity: float
    averages: dict[Physics, Averages]
    unfinished: list[Physics]
    kept_from: dict[str, str]

    @property
    def versions(self) -> dict[str, str]:
        return merged_versions(each.versions for each in self.averages.values())

    @property
    def shape(self) -> dict[str, float | str]:
        """The family's own measurements."""
        found = {k: v for each in self.averages.values() for k, v in each.shape.items()}
        return found | ({"cell_edge": edge} if (edge := self.geometry.cell_edge) else {})

    def description(self) -> dict[str, Any]:
        """The value of each variable in `variables`, and of the family's parameters."""
        cell, found = self.cell, self.averages.values()
        notes = [note for each in found for note in each.notes]
        notes += [f"the {physics} is unfinished" for physics in self.unfinished]
        costs = {
            name: (sum if name in variables.ADDITIVE_COST else max)([e.cost[name] for e in found])
            for name in variables.COST
        }
        return {
            **cell.parameters,
            **cell.settings,
            **costs,
            **self._connectivity(),
            "family": cell.family,
            "porosity": self.porosity,
            "effective_porosity": cell.effective_porosity,
            "grain_size": self.geometry.grain_size,
            "finished": not self.unfinished,
            "converged": not self.unfinished and all(each.converged for each in found),
            "notes": "; ".join(dict.fromkeys(notes)),
            "solved_with": json.dumps(self.versions, sort_keys=True),
            "petsc_options": self._petsc_options(),
            "earlier_code": "; ".join(f"{k}: {code}" for k, code in self.kept_from.items()),
        }

    def _connectivity(self) -> dict[str, bool | None]:
        """The family's word comes first, and then that of the first physics that can tell."""
        known = {"melt": True} if self.cell.effective_porosity else {}
        for each in reversed(self.averages.values()):
            known |= {str(phase): spans for phase, spans in each.connected.items()}
        phases = self.geometry.phases
        return {f"{phase}_connected": phase in phases and known.get(phase) for phase in PHASES}

    def _petsc_options(self) -> str:
        options = {p: each.petsc_options for p, each in self.averages.items() if each.cost.unknowns}
        if len(set(options.values())) > 1:
            options = {physics: f"{physics}: {text or 'none'}" for physics, text in options.items()}
        return "; ".join(dict.fromkeys(options.values()))


def entry_of(results: CellResults) -> Entry | None:
    """The cell's entry; None if it has solves to wait for, and not one of them is finished."""
    # Here, so that reading results needs no finite element library.
    from meltcell.physics.core.averaging import without_solve

    cell = results.cell
    geometry = family_class(cell.family)(**cell.parameters)
    asked = [make_physics(*each) for each in cell.physics]
    if not results.averages and any(physics.needs_a_solve(geometry) for physics in asked):
        return None
    porosity = cell.porosity
    if porosity is None:  # a mesh measures a volume better than the CAD kernel does
        porosity = min(results.averages.values(), key=lambda each: each.unmeshed_volume).porosity
    averages = {}
    for physics in asked:
        if physics.folder in results.averages:
            averages[physics] = results.averages[physics.folder]
        elif not physics.needs_a_solve(geometry):
            averages[physics] = without_solve(physics, phases_in(physics.region)[0], porosity)
    unfinished = [physics for physics in asked if physics not in averages]
    return Entry(cell, geometry, porosity, averages, unfinished, results.kept_from)
