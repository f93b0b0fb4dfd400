"""The figures that any physics gets from its declaration: each result against porosity."""

from collections.abc import Iterator

from meltcell.dataset.columns import columns_of
from meltcell.physics.core.declaration import Physics
from meltcell.report.figures.chart import POROSITY, Chart, plain
from meltcell.report.figures.study import FRACTIONS, Study

# Values that span more than this factor get logarithmic axes.
WIDE = 5.0
LONGEST_LABEL = 40  # letters, which fill a panel's height


def charts(study: Study, physics: Physics) -> Iterator[Chart]:
    columns = [
        column
        for column in columns_of(physics)
        if column.quantity.is_drawn and study.having(column.name)
    ]
    if not columns:
        return
    caption = (
        f"The {physics} against porosity, with our power laws, and the bounds and published laws "
        "that apply. Exact zeros are not shown on logarithmic axes."
    )
    across = min(len(columns), 2)
    chart = Chart(study, physics.folder, caption, -(-len(columns) // across), across)
    for column in columns:
        values, units = study.cells[column.name].abs(), column.quantity.units
        is_wide = values.max() > WIDE * values[values > 0].min()
        name = column.variable.replace("_", " ")
        label, title = name + ("" if units == "1" else f" / {units}"), ""
        if len(label) > LONGEST_LABEL:
            label, title = units, name
        axes = chart.panel(POROSITY, plain(label), "xy" if is_wide else "", title)
        for series in study.having(column.name):
            law = study.fullest_law(series, column.name, FRACTIONS)
            chart.data(axes, series, "porosity", column.name, law.regression.model if law else "")
        chart.compare(axes, column.name)
    yield chart
