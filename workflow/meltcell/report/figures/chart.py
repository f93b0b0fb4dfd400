"""One figure: a grid of panels, and a legend that they share."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from meltcell.dataset.columns import Column
from meltcell.dataset.regressions import design_matrix
from meltcell.dataset.series import Series
from meltcell.physics.core.quantity import Comparison
from meltcell.physics.laws import validity_of
from meltcell.report import paper
from meltcell.report.figures.study import Study, compared
from meltcell.report.law_ranges import nonzero_cells, suits, values_in_range
from meltcell.support.arrays import Floats

STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "mathtext.default": "regular",  # embedding a second font would slow each PDF by a third
}
HYBRID = paper.HYBRID[2]
POROSITY = "porosity $\\phi$"
_DASHES = ("-.", (0, (1, 1)), (0, (6, 1, 1, 1, 1, 1)))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Inches. Laid out by hand, because an automatic layout draws every figure twice more.
_WIDTH, _LEGEND_ROW, _COLOUR_BAR = 7.2, 0.19, 0.7
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.88, 0.15, 0.55, 0.25


def save(figure: Figure, directory: Path, name: str) -> Path:
    """Write the figure as PDF and PNG, and return the path of the PNG."""
    figure.savefig(directory / f"{name}.pdf", metadata={"CreationDate": None})
    figure.savefig(directory / f"{name}.png")
    return directory / f"{name}.png"


def plain(text: str) -> str:
    return text.replace("$", r"\$")


class Chart:
    def __init__(
        self, study: Study, name: str, caption: str, rows: int = 1, columns: int = 1
    ) -> None:
        self.study, self.name, self.caption = study, name, caption
        self.figure = Figure()
        self._shape = (rows, columns)
        self._keys: dict[str, Any] = {}
        self._dashes: dict[str, Any] = {}
        self._later_keys: dict[str, Any] = {}
        self._ratios: ScalarMappable | None = None
        self._panels: list[Axes] = []

    def panel(self, x_label: str, y_label: str, logarithmic: str = "xy", title: str = "") -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1), xlabel=x_label, ylabel=y_label)
        letter = "" if self._shape == (1, 1) else f"({chr(ord('a') + len(self._panels))}) "
        axes.set_title(letter + plain(title), loc="left", y=1)
        axes.set(**{f"{axis}scale": "log" for axis in logarithmic})
        self._panels.append(axes)
        return axes

    def key(self, label: str, later: bool = False, **style: Any) -> None:
        """An entry of the legend. Those for cells come first."""
        (self._later_keys if later else self._keys).setdefault(
            plain(label), Line2D([], [], **style)
        )

    def points(
        self,
        axes: Axes,
        series: Series,
        x: Any,
        y: Any,
        error: Any = 0.0,
        cells: pd.DataFrame | None = None,
    ) -> None:
        """A series' cells with error bars, ringed if they missed their tolerance."""
        cells, look = series.cells if cells is None else cells, self.study.looks[series]
        x, y, error = np.broadcast_arrays(*(np.asarray(each, float) for each in (x, y, error)))
        shown = np.isfinite(x + y) & ((y > 0) | (axes.get_yscale() != "log"))
        if not shown.any():
            return
        x, y, error, cells = x[shown], y[shown], error[shown], cells[shown]
        fill: dict[str, Any] = {"color": look.colour, "edgecolor": "0.15", "linewidth": 0.4}
        if look.hollow:
            fill = {"facecolor": "white", "edgecolor": look.colour, "linewidth": 1}
            self.key("isolated melt", True, color="0.3", marker=look.marker, mfc="white", ls="none")
        if by_ratio := set(series.radii) == {"sphere_radius", "tube_radius"}:
            self._ratios = self._ratios or ScalarMappable(Normalize(0, 1), "viridis")
            ratio = cells["tube_radius"] / np.maximum(cells["sphere_radius"], cells["tube_radius"])
            fill["color"] = self._ratios.to_rgba(ratio.to_numpy())
        # A bar that reaches zero would have no end on a logarithmic axis.
        low = np.maximum(y - error, y / 10) if axes.get_yscale() == "log" else y - error
        axes.vlines(x, low, y + error, color="0.2", linewidth=0.7, zorder=2.5)
        if crowded := len(x) > 150 and not look.hollow:
            fill["linewidth"] = 0  # the outlines alone would paint the series black
        axes.scatter(x, y, 6 if crowded else 20, marker=look.marker, zorder=3, **fill)
        if look.label:
            face = "white" if by_ratio else look.colour
            self.key(
                look.label,
                color=look.colour,
                marker=look.marker,
                ms=4.5,
                mfc=face,
                mec="0.15",
                mew=0.4,
            )
        missed = ~cells["converged"].to_numpy()
        self.ring(axes, x[missed], y[missed])

    def ring(self, axes: Axes, x: ArrayLike, y: ArrayLike) -> None:
        if np.size(x):
            (rings,) = axes.plot(x, y, "o", ms=9, mfc="none", mec="#E00000", zorder=4)
            self._later_keys.setdefault("missed its tolerance", rings)

    def data(self, axes: Axes, series: Series, x: str, quantity: str, model: str = "") -> None:
        """The magnitude of a result against a column, with our fit and the paper's."""
        cells = series.cells
        errors = cells[f"{quantity}_error"] + cells.get(f"{quantity}_wall_error", 0.0)
        self.points(axes, series, cells[x], cells[quantity].abs(), errors)
        colour, shown = self.study.looks[series].colour, cells[cells[quantity].abs() > 0]
        # Cells that porosity does not decide have no curve against it that is worth drawing.
        scattered = model == "porosity" and self.study.law(series, quantity, HYBRID)
        if (law := self.study.law(series, quantity, model)) and not scattered:
            at = span(law.regression.cells[x])
            self.band(axes, at, law.band({x: at}), colour)
        published = paper.published_coefficients(series.family, quantity, model)
        if published is not None and len(shown):
            at = span(shown[x], margin=1.15)
            values = np.exp(design_matrix(tuple(model.split("+")), {x: at}) @ published)
            self.published(axes, at, values, colour)

    def band(self, axes: Axes, x: Floats, limits: tuple[Floats, ...], colour: Any) -> None:
        low, middle, high = limits
        axes.plot(x, middle, color=colour)
        # A band from few cells can be enormous, and must not set the scale.
        data_limits = axes.dataLim.frozen()
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        axes.dataLim.set(data_limits)
        handle = (Patch(color="0.4", alpha=0.18, linewidth=0), Line2D([], [], color="0.4"))
        self._later_keys.setdefault("our fit, with its 95% band", handle)

    def published(self, axes: Axes, x: Floats, y: Floats, colour: Any) -> None:
        axes.plot(x, y, color=colour, linestyle=(0, (4, 2)), linewidth=1.0)
        self.key("the paper's fit", later=True, color="0.4", linestyle=(0, (4, 2)))

    def model(self, axes: Axes, x: Floats, y: Floats, label: str, linestyle: Any = ":") -> None:
        (line,) = axes.plot(x, y, color="black", linestyle=linestyle, linewidth=0.9)
        self._later_keys.setdefault(label, line)

    def dilute_model(
        self,
        axes: Axes,
        porosity: Floats,
        model: Callable[[Floats], Floats],
        label: str,
        linestyle: Any = ":",
    ) -> None:
        """Draw a law for little melt, at those porosities that are small enough for it."""
        if (at := clipped(porosity, 0, paper.DILUTE_POROSITY)).size:
            self.model(axes, at, model(at), label, linestyle)

    def compare(self, axes: Axes, quantity: str) -> None:
        """Draw the bounds and published laws that a result's physics declares, in their ranges."""
        limits, column = axes.dataLim.frozen(), self.study.results[quantity]
        for comparison in column.quantity.comparisons:
            # The panels share one legend, so a law keeps its dashes in all of them.
            dashes = self._dashes.setdefault(
                comparison.label, _DASHES[len(self._dashes) % len(_DASHES)]
            )
            colour: Any = "0.55" if comparison.is_bound else "black"
            style: Any = {"linestyle": dashes, "linewidth": 0.9}
            for porosity, values, own in self._curves_of(comparison, column):
                if count := np.isfinite(values).sum():
                    marker = "+" if count == 1 else ""
                    own = colour if own is None else own
                    axes.plot(porosity, values, color=own, marker=marker, **style)
                    self.key(comparison.label, later=True, color=colour, **style)
        # One that lies decades from the cells must not set the scale.
        if axes.get_yscale() == "log":
            low, high = axes.dataLim.intervaly
            axes.dataLim.intervaly = max(low, limits.y0 / 30), min(high, limits.y1 * 30)

    def _curves_of(
        self, comparison: Comparison, column: Column
    ) -> Iterator[tuple[Floats, Floats, Any]]:
        """A law's curves: porosities, values, and a colour unless all series share the curve."""
        shown = [s for s in self.study.having(column.name) if suits(comparison, s, column)]
        porosities = [nonzero_cells(series, column)["porosity"].to_numpy() for series in shown]
        if comparison.needs != ("porosity",):  # then each series has its own
            for series, porosity in zip(shown, porosities, strict=True):
                values = values_in_range(comparison, series, column)
                yield porosity, values, self.study.looks[series].colour
        elif any(np.isfinite(values_in_range(comparison, s, column)).any() for s in shown):
            at = span(np.concatenate(porosities), margin=1.15)
            at = clipped(at, *validity_of(comparison).porosity)
            yield at, compared(comparison, pd.DataFrame({"porosity": at})), None

    def finish(self) -> Figure:
        keys, (rows, columns) = self._keys | self._later_keys, self._shape
        legend_columns = 2 if max(map(len, keys), default=0) > 36 else 3
        foot = 0.1 + _LEGEND_ROW * -(-len(keys) // legend_columns)
        tall = {1: 3.6, 2: 2.6, 3: 1.8}[columns] * (0.85 if rows > 1 else 1)
        wide = (_WIDTH - _RIGHT - _COLOUR_BAR * bool(self._ratios)) / columns
        height = foot + rows * (tall + _BELOW + _ABOVE)
        self.figure.set_size_inches(_WIDTH, height)

        def box(x: float, y: float, dx: float, dy: float) -> tuple[float, float, float, float]:
            return x / _WIDTH, y / height, dx / _WIDTH, dy / height

        for index, axes in enumerate(self._panels):
            top = height - _ABOVE - index // columns * (tall + _BELOW + _ABOVE)
            axes.set_position(box(index % columns * wide + _LEFT, top - tall, wide - _LEFT, tall))
            axes.autoscale_view()
            _label_logarithmic_ticks(axes)
        if self._ratios:
            place = box(columns * wide + 0.1, height - _ABOVE - tall, 0.13, tall)
            bar = self.figure.add_axes(place)
            self.figure.colorbar(self._ratios, bar, label="tube radius / sphere radius")
        if keys:
            self.figure.legend(keys.values(), keys, loc="lower center", ncols=legend_columns)
        return self.figure


def span(values: Floats | pd.Series, margin: float = 1.0) -> Floats:
    """Points at which to draw a curve across the values, all of which lie between 0 and 1."""
    low, high = np.nanmin(values), np.nanmax(values)
    return np.geomspace(low / margin, min(high * margin, (1 + high) / 2), 80)


def clipped(at: Floats, low: float, high: float) -> Floats:
    """Points at which to draw the part of a curve between two limits; none if it lies outside."""
    low, high = max(at.min(), low), min(at.max(), high)
    return np.geomspace(low, high, len(at)) if low < high else np.empty(0)


def _label_logarithmic_ticks(axes: Axes) -> None:
    """Label ticks in plain text, which draws several times faster than typeset powers."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() != "log":
            continue
        low, high = axis.get_view_interval()
        decades = np.log10(high / low)
        if decades < 0.7:
            axis.set_major_locator(ticker.MaxNLocator(4))
        elif decades < 1.7:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        elif len(axes.figure.axes) > 1:
            axis.set_major_locator(ticker.LogLocator(numticks=6))
        axis.set_major_formatter("{x:g}" if low > 1e-4 and high < 2e4 else _power_of_ten)
        axis.set_minor_formatter(ticker.NullFormatter())
        if not 0.7 < decades < 4 or len(axes.figure.axes) > 2:
            axis.set_minor_locator(ticker.NullLocator())


def _power_of_ten(value: float, _: float) -> str:
    digits, exponent = f"{value:.5e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}\N{MULTIPLICATION SIGN}"
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
