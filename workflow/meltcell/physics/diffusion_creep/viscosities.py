"""Diffusion creep's results, for the dataset, the fits, the closures and the report."""

from functools import partial

from meltcell.physics import laws
from meltcell.physics.core.quantity import BOTH_FRACTIONS, POROSITY, Comparison, Quantity
from meltcell.physics.diffusion_creep.limits import DRY_GRAINS, dilute_limit, limit_in

# With l the cell's edge, D the path's diffusivity, delta the boundary's width and Omega the volume
# of what diffuses.
_PATHS = {
    "coble": ("Coble", "kT l^3 / (delta D Omega)"),
    "herring": ("Nabarro-Herring", "kT l^2 / (D Omega)"),
}
_KINDS = {
    "bulk": "bulk viscosity",
    "shear": "viscosity in shear along the cell's axes",
    "axial": "viscosity in extension along the cell's axes",
    "mean_shear": "shear viscosity, as the mean over orientations",
}
# The published laws are for these grains.
_USUAL_GRAIN = "tetrakaidecahedron"


def _comparisons(path: str, kind: str) -> tuple[Comparison, ...]:
    found = []
    if kind == "mean_shear":
        dry = getattr(DRY_GRAINS[_USUAL_GRAIN], path).mean_shear
        label = f"the laboratory, exp(-{laws.LABORATORY_WEAKENING} φ)"
        found.append(Comparison(label, partial(laws.laboratory_viscosity, without_melt=dry)))
    if path == "herring" and kind in ("bulk", "mean_shear"):
        found.append(Comparison("Rudge (2018)", partial(laws.rudge_viscosity, kind=kind)))
    return tuple(found)


QUANTITIES = {
    f"{path}_{kind}_viscosity": Quantity(
        f"{title} {meaning}",
        unit,
        models=(POROSITY, BOTH_FRACTIONS),
        limit=dilute_limit(path, kind, _USUAL_GRAIN, wets_edges=True),
        comparisons=_comparisons(path, kind),
        is_headline=kind in ("bulk", "mean_shear"),
        limit_in=partial(limit_in, path=path, kind=kind),
    )
    for path, (title, unit) in _PATHS.items()
    for kind, meaning in _KINDS.items()
}
