"""The README's figure: every property of one shape of the atlas, beside the laboratory's laws.

python benchmarks/atlas_figure.py
"""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import meltcell
from meltcell.closures.branches import quietly
from meltcell.physics import laws

ANGLE = 40  # the one that has power-law creep too
POROSITY = np.geomspace(0.001, 0.1, 100)
# Round values for peridotite and basalt.
ROCK = {
    "grain_size": 2e-3,
    "melt_viscosity": 10,
    "melt_conductivity": 5,
    "solid_bulk_modulus": 125e9,
    "solid_shear_modulus": 75e9,
    "melt_bulk_modulus": 20e9,
    "solid_density": 3300,
    "melt_density": 2800,
}
VISCOSITY, RATE = 1e19, 1e-14
# A flow law whose solid has that viscosity at that rate of shear. It compacts ten times slower.
DISLOCATIONS = {
    "flow_law_prefactor": 2 / 3**2.25 * RATE / (2 * VISCOSITY * RATE) ** 3.5,
    "stress_exponent": 3.5,
    "compaction_rate": RATE / 10,
    "shear_rate": RATE,
}
CREEPS = {
    "newtonian": "Newtonian grains",
    "coble": "Coble creep",
    "herring": "Nabarro-Herring creep",
    "power_law": "power law, n = 3.5",
}


def ours(axes: Axes, values: np.ndarray, errors: np.ndarray, label: str) -> None:
    (line,) = axes.plot(100 * POROSITY, values, label=label)
    low, high = values - errors, values + errors
    axes.fill_between(100 * POROSITY, low, high, color=line.get_color(), alpha=0.3, lw=0)


def theirs(axes: Axes, curves: dict[str, np.ndarray], porosity: np.ndarray = POROSITY) -> None:
    for (label, values), dashes in zip(curves.items(), ("--", ":"), strict=False):
        axes.plot(100 * porosity, values, dashes, color="black", lw=1, label=label)


def main() -> None:
    atlas = meltcell.atlas()
    load = partial(meltcell.load_closure, atlas, dihedral_angle=ANGLE, **ROCK)
    figure = Figure((11, 6.4), layout="constrained")
    panels = figure.subplots(2, 3).ravel()
    flow, current, waves, shear, bulk, length = panels

    for creep, label in CREEPS.items():
        solid = DISLOCATIONS if creep == "power_law" else {"solid_viscosity": VISCOSITY}
        rock = load(creep=creep, **solid)
        for axes, name, unit in (
            (shear, "mean_shear_viscosity", rock.viscosity_without_melt()),
            (bulk, "bulk_viscosity", rock.viscosity_without_melt()),
            (length, "compaction_length", 1),
        ):
            ours(
                axes, getattr(rock, name)(POROSITY) / unit, rock.error(name, POROSITY) / unit, label
            )
    theirs(shear, {"laboratory: exp(-27 φ)": laws.laboratory_viscosity(POROSITY, 1)})
    theirs(bulk, {"usual guess: 1 / φ": 1 / POROSITY})

    for axes, name in ((flow, "permeability"), (current, "conductivity")):
        ours(axes, getattr(rock, name)(POROSITY), rock.error(name, POROSITY), "meltcell")
    theirs(flow, {w.label: w.function(POROSITY, rock.grain_size) for w in laws.PERMEABILITY_LAWS})
    melt = ROCK["melt_conductivity"]
    theirs(current, {law: melt * laws.archie(POROSITY, law) for law in laws.ARCHIE_LAWS})

    for name in ("vs", "vp"):
        speed = getattr(rock, name)
        drop, error = 1 - speed(POROSITY) / speed(0), rock.error(name, POROSITY) / speed(0)
        ours(waves, 100 * drop, 100 * error, name.capitalize())
    cells = atlas.isel(cell=atlas.dihedral_angle.values == ANGLE).sortby("porosity")
    porosity = cells.porosity.values
    density = 1 + (ROCK["melt_density"] / ROCK["solid_density"] - 1) * porosity
    takei = np.sqrt(laws.takei(porosity, cells.contiguity.values, "shear", 0.25) / density)
    theirs(waves, {"Vs by Takei (2002)": 100 * (1 - takei)}, porosity)

    titles = (
        "Permeability (m²)",
        "Conductivity (S/m)",
        "Drop in seismic speed (%)",
        "Shear viscosity over the dry rock's",
        "Bulk viscosity, in the same unit",
        "Compaction length (m)",
    )
    for axes, title in zip(panels, titles, strict=True):
        axes.set(xscale="log", yscale="linear" if axes is shear else "log", xlabel="melt (%)")
        axes.set_title(title, fontsize=10)
        axes.xaxis.set_major_formatter("{x:g}")
        # The bulk viscosity's panel has no room to name the creeps again.
        axes.legend(handles=axes.lines[-1:] if axes is bulk else None, fontsize=8, frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "atlas.png", dpi=110)


if __name__ == "__main__":
    with quietly():  # of the speeds without melt
        main()
