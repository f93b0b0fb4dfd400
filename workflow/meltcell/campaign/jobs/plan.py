"""What a campaign holds, what is stale, and what running it would cost."""

from collections import Counter
from dataclasses import dataclass, field

from meltcell.campaign.jobs.campaign import FINAL_STAGES, Campaign
from meltcell.campaign.jobs.damage import is_cut_short
from meltcell.campaign.jobs.earlier import KEEP, why_stale
from meltcell.campaign.jobs.progress import (
    damaged_files,
    stale_by_code_alone,
    stale_final_stages,
    stale_stages,
)
from meltcell.campaign.jobs.publishing import altered_folder
from meltcell.campaign.jobs.resources import expected_usage, ranks_for
from meltcell.campaign.jobs.stamps import altered_files

# Snakemake, gathering, fits and figures.
FINAL_SECONDS = 20.0
FINAL_MEMORY_MB = 300.0
FINAL_DISK_MB = 3.0
# Forecasts are for a slow, busy core, since they set time limits. A quick one needs 0.4 of the
# time, so the plan gives a figure between the two.
TYPICAL_PACE = 0.7
MOST_REASONS_SHOWN = 10


@dataclass
class CellPlan:
    """Time, memory and disk count the stale jobs only."""

    name: str
    stale: list[str]
    unknowns: int = 0
    ranks: int = 1
    core_seconds: float = 0.0
    memory_mb: float = 0.0
    disk_mb: float = 0.0
    # The physics that are stale for each reason.
    reasons: dict[str, list[str]] = field(default_factory=dict)


def estimate(campaign: Campaign, name: str) -> CellPlan:
    configuration = campaign.configuration
    cell = CellPlan(name, [])
    for task in campaign.tasks[name].values():
        forecast, stale = task.forecast, stale_stages(task)
        ranks = ranks_for(forecast, configuration.jobs)
        cell.stale = max(cell.stale, stale, key=len)
        if stale:
            why = "a file is damaged" if damaged_files(task) else why_stale(task)
            cell.reasons.setdefault(why, []).append(task.subject)
        cell.unknowns = max(cell.unknowns, forecast.unknowns)
        cell.ranks = max(cell.ranks, ranks)
        disk = {"mesh": forecast.mesh_disk_mb}
        disk["solve"] = forecast.fields_disk_mb if configuration.keep_fields else 0.0
        for stage in stale:
            usage = expected_usage(stage, forecast, ranks, is_warm=True)
            cell.core_seconds += TYPICAL_PACE * usage.core_seconds
            cell.memory_mb = max(cell.memory_mb, usage.memory_mb)
            cell.disk_mb += disk.get(stage, 0.0)
    return cell


def total(cells: list[CellPlan]) -> CellPlan:
    return CellPlan(
        "total",
        [],
        core_seconds=TYPICAL_PACE * FINAL_SECONDS + sum(cell.core_seconds for cell in cells),
        memory_mb=max(FINAL_MEMORY_MB, *(cell.memory_mb for cell in cells)),
        disk_mb=FINAL_DISK_MB + sum(cell.disk_mb for cell in cells),
    )


def describe(campaign: Campaign, list_cells: bool = True) -> str:
    cells = [estimate(campaign, name) for name in campaign.cells]
    lines = [*_table(cells), ""] if list_cells else []
    stale = sum(bool(cell.stale) for cell in cells)
    lines.append(f"{len(cells):,} cells in {campaign.results}: {stale:,} stale.")
    counts = Counter(reason for cell in cells for reason in cell.reasons)
    lines += [f"  {count:,}: {reason}" for reason, count in counts.most_common(MOST_REASONS_SHOWN)]
    if kept := len({task.cell for task in campaign.all_tasks if task.kept_from}):
        lines.append(f"{kept:,} cells keep results from earlier code.")
    lines += filter(None, [upgrade_notice(campaign), *damage_notices(campaign)])
    if not (final := stale_final_stages(campaign)):
        return "\n".join([*lines, "Nothing to run."])

    cost = total(cells)
    lines += [
        f"To run: {'their jobs, then ' if stale else ''}{', '.join(final)}.",
        f"  core-hours: {_rounded(cost.core_seconds / 3600)}",
        f"  memory:     {_rounded(cost.memory_mb)} MB in the largest job",
        f"  disk:       {_rounded(cost.disk_mb)} MB",
    ]
    limit = campaign.configuration.jobs.max_memory_mb
    if too_big := sum(cell.memory_mb > limit for cell in cells):
        lines.append(f"{too_big:,} cells may need more than jobs.max_memory_mb, which is {limit}.")
    return "\n".join(lines)


def upgrade_notice(campaign: Campaign) -> str:
    if not (count := len(stale_by_code_alone(campaign))):
        return ""
    return (
        f"{count:,} finished cells are stale only because the code changed. To keep them, {KEEP}."
    )


def damage_notices(campaign: Campaign) -> list[str]:
    """A sentence for each damaged file, which says what happens to it or what to do."""
    notices = [
        f"{path} is damaged or was edited. It will be made again, and the present file copied to "
        f"{altered_folder(campaign)}."
        for stage in FINAL_STAGES
        for path in altered_files(campaign, stage)
    ]
    for task in campaign.all_tasks:
        needed = damaged_files(task)
        notices += [f"{path} is damaged, and will be made again." for path in needed]
        notices += [
            f"{path} is damaged. No result depends on it, so delete it: it is made again when a "
            "job needs it."
            for path in (task.result("mesh"), task.result("solve"))
            if path not in needed and is_cut_short(path)
        ]
    if (more := len(notices) - MOST_REASONS_SHOWN) > 0:
        notices[MOST_REASONS_SHOWN:] = [f"{more:,} more files are damaged."]
    return notices


def _table(cells: list[CellPlan]) -> list[str]:
    rows = [["cell", "stale", "unknowns", "ranks", "core-seconds", "memory MB", "disk MB", "why"]]
    for cell in cells:
        numbers = (cell.unknowns, cell.ranks, cell.core_seconds, cell.memory_mb, cell.disk_mb)
        why = "; ".join(
            f"{', '.join(physics)}: {reason}" for reason, physics in cell.reasons.items()
        )
        rows.append([cell.name, ",".join(cell.stale) or "-", *map(_rounded, numbers), why])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            text.ljust(width) if index in (0, 1, len(row) - 1) else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.10g}"
