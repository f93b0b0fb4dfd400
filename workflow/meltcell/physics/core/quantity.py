"""What a physics says about one of its results, for the dataset, fits, closures and report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from meltcell.geometry.family import Geometry, Phase
from meltcell.physics.core.tensors import TensorAxes


@dataclass(frozen=True)
class Model:
    """A power law in these regressors. It is fitted to the series that have them all."""

    regressors: tuple[str, ...]
    # Only series that reach beyond this porosity can tell its terms apart.
    needs_porosity: float = 0.0


POROSITY = Model(("porosity",))
SOLID_FRACTION = Model(("solid_fraction",))
BOTH_FRACTIONS = Model(("porosity", "solid_fraction"))
BOTH_POROSITIES = Model(("effective_porosity", "porosity"))


@dataclass(frozen=True)
class DiluteLimit:
    """How a quantity behaves as the melt vanishes, which a smooth closure builds in.

    With a `power` it goes as `value` + prefactor * porosity^power, and if that diverges it has the
    factor 1 - porosity^order too, as a hollow sphere's resistance has. Without one it tends to
    `value` as porosity^order, and stays positive; an order of 0 stands for 1 / ln(1 / porosity).
    With a `logarithm` it grows as that times ln(1 / porosity), plus a constant.
    """

    value: float
    power: float | None = None
    prefactors: Mapping[str, float] = field(default_factory=dict)  # by family, where known
    order: float = 1.0
    logarithm: float = 0.0
    without_melt: float | None = None  # the value at exactly 0, if the first melt may make a step


@dataclass(frozen=True)
class Comparison:
    """A bound or a published law. `function` takes the cells' columns that `needs` names."""

    label: str
    function: Callable[..., Any]
    needs: tuple[str, ...] = ("porosity",)
    is_bound: bool = False


@dataclass(frozen=True)
class Quantity:
    """A scalar, or with `axes` a tensor, whose name must then end in `_tensor`."""

    long_name: str
    units: str = "1"
    axes: TensorAxes | None = None
    models: tuple[Model, ...] = ()
    # A scalar with a limit is a property of the rock: closures give it, and the report lists it.
    limit: DiluteLimit | None = None
    comparisons: tuple[Comparison, ...] = ()
    # Whether the summary and the report's findings give its law.
    is_headline: bool = False
    # Where this phase does not span the medium, the value says nothing and enters no fit.
    needs_spanning: Phase | None = None
    # If the limit depends on the family's shape. `limit` is then only the usual one.
    limit_in: Callable[[Geometry], DiluteLimit] | None = None
    # The power of the cell's edge in its unit, by which crops of a scan are brought to metres.
    length_power: int = 0
    # Whether the report draws it against porosity.
    is_drawn: bool = True
