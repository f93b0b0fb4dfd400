"""Draw the report's figures, on several cores if it has them."""

import multiprocessing
from collections.abc import Callable, Iterable
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from meltcell.report.figures.chart import save
from meltcell.support.processes import CAN_FORK


class PlannedFigure(NamedTuple):
    section: str
    name: str
    caption: str
    figure: Callable[[], Figure | None]


def draw_all(drawings: Iterable[PlannedFigure], directory: Path, cores: int) -> list[PlannedFigure]:
    """Save each figure, and return those drawings that had one."""

    def draw(drawing: PlannedFigure) -> None:
        if figure := drawing.figure():
            save(figure, directory, drawing.name)

    def finish_one() -> None:
        process, drawing = running.pop(wait(list(running))[0])
        process.join()
        if process.exitcode:  # here it raises its error, if it has one
            draw(drawing)

    seen, running = [], dict[Any, tuple[Any, PlannedFigure]]()
    for drawing in drawings:
        seen.append(drawing)
        (directory / f"{drawing.name}.png").unlink(missing_ok=True)
        # The first chart loads fonts that later forks inherit.
        if cores == 1 or not CAN_FORK or len(seen) == 2:
            draw(drawing)
            continue
        if len(running) == cores:
            finish_one()
        process = multiprocessing.get_context("fork").Process(target=draw, args=(drawing,))
        process.start()
        running[process.sentinel] = process, drawing
    while running:
        finish_one()
    return [drawing for drawing in seen if (directory / f"{drawing.name}.png").exists()]
