"""The report's tables, as text."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from meltcell.dataset.columns import column_name, columns_of
from meltcell.dataset.series import describe, outputs_of, parameters_of, relative_error
from meltcell.dataset.summary import seeds
from meltcell.report import paper
from meltcell.report.figures.study import Law, Study

SYMBOLS = {
    "log_prefactor": "log prefactor",
    "porosity": "φ",
    "solid_fraction": "1 - φ",
    "effective_porosity": "effective φ",
    "tube_radius": "b",
}


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are words and the rest numbers. `marked` rows need attention."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    marked: frozenset[int] = frozenset()


def number(value: float, digits: int = 4) -> str:
    return "" if np.isnan(value) else f"{value:.{digits}g}"


def plus_minus(value: float, half_width: float) -> str:
    """A value and its interval, with the two to five decimals that the interval needs."""
    decimals = int(np.clip(1 - np.floor(np.log10(max(half_width, 1e-9))), 2, 5))
    return f"{value:.{decimals}f} ± {half_width:.{decimals}f}"


def _words(name: str) -> str:
    return name.replace("_", " ")


def _terms(law: Law) -> list[tuple[str, str]]:
    return [
        (
            SYMBOLS.get(row["term"], row["term"]),
            plus_minus(row["estimate"], row["ci_high"] - row["estimate"]),
        )
        for row in law.rows.to_dict("records")
    ]


def beside_the_paper(study: Study) -> Table:
    """A published fit of a family that was run keeps its rows, even if ours was left out."""
    rows = []
    for series in study.series:
        for (family, quantity, model), published in paper.PUBLISHED.items():
            if family != series.family:
                continue
            law = study.law(series, quantity, model)
            for index, term in enumerate(("log_prefactor", *model.split("+"))):
                theirs = "{:#.3g} ± {:#.3g}".format(*published[index])
                ours = _terms(law)[index][1] if law else "left out"
                change = f"{law.coefficients[index] - published[index][0]:+.3f}" if law else ""
                names = ["", ""] if index else [family, _words(quantity)]
                rows.append([*names, SYMBOLS[term], ours, theirs, change])
    return Table(["family", "quantity", "term", "here", "the paper", "difference"], rows, 3)


def all_fits(study: Study) -> Table:
    rows, marked = [], set()
    for index, ((label, quantity, _), law) in enumerate(study.laws.items()):
        (_, prefactor), *exponents = _terms(law)
        first = law.rows.iloc[0]
        count = str(first["cells"])
        if first["unconverged_cells"]:
            marked.add(index)
            count += f" ({first['unconverged_cells']} unconverged)"
        if isinstance(caveat := first.get("caveat"), str) and caveat:
            label = f"{label} [{caveat}]"
        powers = [f"{symbol}: {value}" for symbol, value in exponents]
        misfit = f"{100 * first['largest_misfit']:.2f}%"
        rows.append([label, _words(quantity), prefactor, *[*powers, ""][:2], count, misfit])
    header = [
        "series",
        "quantity",
        "log prefactor",
        "exponent",
        "exponent",
        "cells",
        "worst misfit",
    ]
    return Table(header, rows, 2, frozenset(marked))


def ensembles(study: Study) -> Table:
    names = [*(column.name for column in study.properties), *study.anisotropies()]
    fabrics = [name.replace("_anisotropy", "_fabric") for name in study.anisotropies()]
    rows = [
        [
            f"{index}. {cell['ensemble']}",
            seeds(cell),
            *(f"{cell[f'{n}_ensemble_mean']:.3g} ± {cell[f'{n}_ensemble_std']:.2g}" for n in names),
            *(number(cell[name], 2) for name in fabrics),
        ]
        for index, cell in enumerate(study.ensembles.to_dict("records"), 1)
    ]
    marked = frozenset(np.flatnonzero(study.ensembles.get("ensemble_unconverged", [])).tolist())
    return Table(["ensemble", "size", *map(_words, names + fabrics)], rows, 2, marked)


def mesh_studies(study: Study) -> Table:
    """Shapes that were solved with several settings, from the coarsest mesh to the finest."""
    rows = []
    cells = study.cells.assign(shape=[_shape(cell) for cell in study.cells.to_dict("records")])
    for shape, alike in cells[cells.duplicated("shape", keep=False)].groupby("shape", sort=False):
        for physics in study.physics:
            columns = columns_of(physics)
            name = next((c for c in columns if c.quantity.is_headline), columns[0]).name
            counts = [
                column_name(f"{physics.prefix}_{count}", physics.material)
                for count in ("elements", "unknowns")
            ]
            solved = alike[alike[counts[1]] > 0]
            solved = solved.sort_values(["method", counts[1]], ascending=[False, True])
            changes = solved[name].pct_change().abs()
            for index, (cell, change) in enumerate(
                zip(solved.to_dict("records"), changes, strict=True)
            ):
                rows.append(
                    [
                        *(["", ""] if index else [str(shape), _words(name)]),
                        cell["method"],
                        number(cell["mesh_size"]),
                        *(f"{cell[count]:,}" for count in counts),
                        number(cell[name], 7),
                        number(cell[f"{name}_error"], 2),
                        number(change, 2),
                    ]
                )
    header = ["shape", "quantity", "method", "mesh size", "elements", "unknowns", "value", "error"]
    return Table([*header, "relative change"], rows, 3)


def _shape(cell: dict[Any, Any]) -> str:
    return describe(cell["family"], {name: cell[name] for name in parameters_of(cell["family"])})


def cell_values(study: Study) -> Table:
    cells, names = study.cells, ["porosity", *(column.name for column in study.properties)]
    errors = {"relative error": relative_error(cells)}
    if "cell_edge" in cells:
        errors["relative wall error"] = relative_error(cells, names[1:], "_wall_error")
    rows = [
        [
            str(name),
            *(number(cell[n], 5) for n in names),
            *(number(e, 2) for e in own),
            cell["notes"],
        ]
        for name, cell, *own in zip(
            cells.index, cells.to_dict("records"), *errors.values(), strict=True
        )
    ]
    return Table(["cell", *map(_words, names), *errors, "notes"], rows, 1, _missed(cells))


def cell_shapes(study: Study) -> dict[str, Table]:
    """What each family measures on its shapes."""
    found = {}
    for family, cells in study.cells.groupby("family", sort=False):
        if names := [name for name in outputs_of(str(family)) if name in cells]:
            rows = [
                [name, *(value if isinstance(value, str) else number(value) for value in values)]
                for name, *values in cells[names].itertuples()
            ]
            found[str(family)] = Table(["cell", *map(_words, names)], rows)
    return found


def cell_costs(cells: pd.DataFrame) -> Table:
    names = ("elements", "unknowns", "degree", "iterations", "ranks", "peak_memory_mb")
    rows = [
        [str(name), *(f"{cell[each]:,.0f}" for each in names), f"{cell['seconds']:.1f}"]
        for name, cell in zip(cells.index, cells.to_dict("records"), strict=True)
    ]
    return Table(["cell", *names[:-1], "memory (MB)", "seconds"], rows, 1, _missed(cells))


def _missed(cells: pd.DataFrame) -> frozenset[int]:
    return frozenset(np.flatnonzero(~cells["converged"]).tolist())
