"""What to do about a missed tolerance: raise the degree, refine the mesh, or give up."""

import numpy as np

from meltcell.fem.adaptive.degrees import Approximation
from meltcell.fem.faces import tagged_edges
from meltcell.fem.settings import SolveSettings
from meltcell.meshing import reference
from meltcell.support.arrays import Floats

# Meshes are sized for the usual degree. Beyond the highest, a finer mesh is the cheaper gain.
USUAL_DEGREE = 4
HIGHEST_DEGREE = 5
# Refinement's budgets assume that the shape and the iteration leave this much of the tolerance.
USUAL_SHARE = 0.8


def obstacle(found: Approximation, settings: SolveSettings) -> str | None:
    """Why no further work would help, if that is so."""
    if settings.method == "paper":
        return "the paper's method keeps its mesh and degree"
    if found.has_failures and not found.is_first:  # what it left would mislead the refinement
        return "Newton's method did not converge"
    stuck = []
    for estimate, scale in zip(found.estimates, found.scales, strict=True):
        allowed, incurable = settings.tolerance * scale, estimate.geometry + estimate.iteration
        if incurable > max(0.9 * allowed, 0.7 * estimate.total):
            stuck.append("shape" if estimate.geometry > estimate.iteration else "linear solver")
        elif estimate.total > allowed:  # one problem's limit is no reason to give up on another
            return None
    return f"the {stuck[0]} is not accurate enough" if stuck and not found.is_first else None


def prefers_higher_degree(found: Approximation, tolerance: float, refined: bool) -> bool:
    """A degree gains a factor of ten or more where the field is smooth, but two at an edge."""
    if found.is_first or found.degree == HIGHEST_DEGREE:
        return found.is_first
    bulk, edges = _by_zone(found, tolerance, degrees_on=0)
    next_bulk, next_edges = _by_zone(found, tolerance, degrees_on=1)
    if found.degree < USUAL_DEGREE:
        return refined or next_edges < 0.6
    return edges < bulk and next_bulk + next_edges < 0.8 and next_bulk < 0.2 * bulk


def errors_to_refine(
    found: Approximation, tolerance: float, may_raise: bool, refined: bool
) -> Floats:
    """(local element, 2): errors at re-entrant edges and elsewhere, in units of the tolerance.

    Below the usual degree only the edges are refined, since the next degree may cure the rest.
    """
    early, errors = may_raise and found.degree < USUAL_DEGREE, []
    for estimate, scale in zip(found.estimates, found.scales, strict=True):
        allowed = tolerance * scale - estimate.geometry - estimate.iteration
        unit = np.clip(allowed / USUAL_SHARE, 0.1 * tolerance * scale, tolerance * scale)
        if allowed < 0:  # the tolerance is out of reach, and far below the shape's error is waste
            unit = max(unit, 0.3 * estimate.geometry)
        if not (estimate.is_shown or early):
            # Something is unresolved. However small it looks, only refining it can tell.
            unit = min(unit, max(estimate.discretisation.sum() / 2, 1e-300))
        shares = np.array([0, estimate.contraction[1] ** 0.5]) if early else np.ones(2)
        if not refined:
            # Bare edges converge so slowly that their bars are far above what layers will leave.
            likely = max(estimate.defect[1], 0 if early else unit)
            shares[1] *= min(likely / max(estimate.discretisation[1], 1e-300), 1)
        errors.append(estimate.by_element * shares / unit)
    return np.max(errors, axis=0)[:, ::-1]


def roughness(found: Approximation) -> Floats:
    """(local element, edge): the size of the fields' highest mode along each edge."""
    along = np.linspace(0, 1, found.degree + 1)
    points = np.column_stack([1 - along, along]) @ reference.VERTICES[reference.EDGES]
    table = reference.basis(found.degree, points.reshape(-1, 3)).reshape(6, len(along), -1)
    highest = np.diff(table, found.degree, axis=1)[:, 0]
    fields = (space.by_element(values) for (space, values), *_ in found.states)
    squares = [((highest @ field) ** 2).sum(axis=2) for field in fields]
    for square, orbit in zip(squares, found.orbits, strict=True):
        if orbit.problem.is_on_faces:  # off them, such a field's values mean nothing
            square *= tagged_edges(found.domain.mesh)[found.domain.elements]
    return np.sqrt(np.tensordot(1 / found.scales, squares, 1))


def _by_zone(found: Approximation, tolerance: float, degrees_on: int) -> Floats:
    """The worst problem's errors away from edges and at them, forecast so many degrees on."""
    # At an edge the contraction worsens with each degree.
    errors = [
        e.discretisation * e.contraction ** (degrees_on * np.array([1, 0.6]))
        for e in found.estimates
    ]
    return (np.array(errors) / found.scales[:, None]).max(axis=0) / tolerance
