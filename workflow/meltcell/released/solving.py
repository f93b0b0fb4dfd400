"""The released solve, in which a mesh's phase chose the physics."""

from typing import Any

from meltcell.physics.core.format_1 import physics_of
from meltcell.physics.core.solving import solve_physics


def solve_phase(mesh: Any, *arguments: Any, **options: Any) -> Any:
    return solve_physics(physics_of(mesh.phase), mesh, *arguments, **options)
