"""What a run prints when it ends: the main fits, and everything that went wrong."""

import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from meltcell.dataset.columns import columns_of_fits, properties_in, results_in, scalars
from meltcell.dataset.ensembles import one_of_each_ensemble
from meltcell.dataset.files import failures_of
from meltcell.dataset.series import relative_error
from meltcell.geometry.family import warnings_in

SYMBOLS = {
    "porosity": "phi",
    "solid_fraction": "(1-phi)",
    "effective_porosity": "phi_eff",
    "tube_radius": "b",
}
LONGEST_LIST = 12


def campaign_summary(dataset: xr.Dataset, fits: pd.DataFrame, left_out: list[str]) -> str:
    cells = scalars(dataset)
    failures = [
        f"{each['name']} ({each['stage']}): {each['reason']}; log: {each['log']}"
        for each in failures_of(dataset)
    ]
    missed = [f"{name}: {why}" for name, why in shortfalls(cells).items()]
    lines = [headline(dataset)]
    lines += _main_fits(cells, fits)
    lines += _section("Ensembles (mean ± standard deviation):", _ensembles(cells))
    lines += _section("Fits left out:", left_out)
    lines += _section("Kept from earlier code (see the column `earlier_code`):", kept(cells))
    lines += _section("CHECK THE SHAPE:", [f"{name}: {why}" for name, why in doubts(cells).items()])
    lines += _section("NOT CONVERGED (marked in the column `converged`):", missed)
    lines += _section("FAILED:", failures)
    return "\n".join(lines)


def headline(dataset: xr.Dataset) -> str:
    count, converged = dataset.sizes["cell"], int(dataset["converged"].sum())
    status = f"{count} cell{'s' * (count != 1)}, of which {converged} met the tolerance."
    return f"PARTIAL results: {status}" if dataset.attrs["partial"] else status


def doubts(cells: pd.DataFrame) -> dict[str, str]:
    """Why each cell that may not be the shape that its author meant may not be."""
    found = {str(name): warnings_in(notes) for name, notes in cells["notes"].items()}
    return {name: "; ".join(warnings) for name, warnings in found.items() if warnings}


def kept(cells: pd.DataFrame) -> list[str]:
    """How many cells have results from each earlier code."""
    counts = cells["earlier_code"][cells["earlier_code"] != ""].value_counts()
    return [f"{count} cell{'s' * (count != 1)} ({code})" for code, count in counts.items()]


def shortfalls(cells: pd.DataFrame) -> dict[str, str]:
    """Why each cell that is not converged is not."""
    missed = cells[~cells["converged"]]
    reasons = {}
    for (name, cell), error in zip(missed.iterrows(), relative_error(missed), strict=True):
        reason = f"estimated error {error:.1e} at tolerance {cell['tolerance']:g}"
        parts = [reason] if cell["finished"] else []
        reasons[str(name)] = "; ".join(filter(None, [*parts, cell["notes"]]))
    return reasons


def _formula(rows: pd.DataFrame) -> str:
    """One fit, from its rows of fits.csv."""
    factors = []
    for row in rows.to_dict("records"):
        number = f"({row['estimate']:.3f} ± {row['ci_high'] - row['estimate']:.3f})"
        is_prefactor = row["term"] == "log_prefactor"
        factors.append(
            f"exp{number}" if is_prefactor else f"{SYMBOLS.get(row['term'], row['term'])}^{number}"
        )
    return " ".join(factors)


def _main_fits(cells: pd.DataFrame, fits: pd.DataFrame) -> list[str]:
    lines, fits = [], fits.assign(quantity=columns_of_fits(fits))
    headlines = [name for name, each in results_in(cells).items() if each.quantity.is_headline]
    width = max(map(len, headlines))
    for label, of_series in fits.groupby("series", sort=False):
        caveats = filter(None, of_series["caveat"].fillna("").unique())
        lines.append("  ".join(["", str(label), *(f"[{each}]" for each in caveats)]))
        for quantity in headlines:
            laws = of_series[of_series["quantity"] == quantity].groupby("model", sort=False)
            if len(laws):
                rows = max((rows for _, rows in laws), key=len)
                missed = rows["unconverged_cells"].iloc[0]
                caveat = f"  [uses {missed} unconverged]" if missed else ""
                lines.append(f"    {quantity:<{width}} = {_formula(rows)}{caveat}")
    return ["", "Main fits, with 95% intervals (phi is porosity):", *lines] if lines else []


def seeds(member: Mapping[Any, Any]) -> str:
    missed = member["ensemble_unconverged"]
    return f"{member['ensemble_size']} seeds" + (f" ({missed} unconverged)" if missed else "")


def _ensembles(cells: pd.DataFrame) -> list[str]:
    names = [column.name for column in properties_in(cells)]
    return [
        f"{cell['ensemble']}, {seeds(cell)}: "
        + ", ".join(
            f"{name} {cell[f'{name}_ensemble_mean']:.3g} ± {cell[f'{name}_ensemble_std']:.2g}"
            for name in names
        )
        for cell in one_of_each_ensemble(cells).to_dict("records")
    ]


def _section(title: str, items: list[str]) -> list[str]:
    if not items:
        return []
    shown = items[:LONGEST_LIST]
    if len(items) > len(shown):
        shown.append(f"and {len(items) - len(shown)} more, which report.html lists")
    wrapper = textwrap.TextWrapper(
        100, "  ", "      ", break_long_words=False, break_on_hyphens=False
    )
    return ["", title, *map(wrapper.fill, shown)]
