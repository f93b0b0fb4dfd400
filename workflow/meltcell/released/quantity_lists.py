"""The released lists of quantities, which now follow from the physics' declarations."""

from meltcell.closures.rock import SI_PROPERTIES
from meltcell.dataset.variables import Variable
from meltcell.physics import compaction, default_physics
from meltcell.physics.core.tensors import CARTESIAN, MANDEL

_QUANTITIES = {name: q for physics in default_physics() for name, q in physics.quantities.items()}
_QUANTITIES[compaction.NAME] = compaction.QUANTITY

RESULTS = {name: Variable(q.long_name, q.units) for name, q in _QUANTITIES.items() if not q.axes}
TENSORS = {name: Variable(q.long_name, q.units) for name, q in _QUANTITIES.items() if q.axes}
PROPERTIES = tuple(name for name, quantity in _QUANTITIES.items() if quantity.limit)
SI_UNITS = {name: SI_PROPERTIES[name][0] for name in (*PROPERTIES, compaction.NAME)}
permeability_anisotropy, viscosity_anisotropy = CARTESIAN.anisotropy, MANDEL.anisotropy
