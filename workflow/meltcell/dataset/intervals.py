"""95% intervals of a fit whose seeds recur at several porosities.

A seed's network is the same at every porosity, so its cells share their offset from the law and
are one draw, not several. Least squares would count them as independent.
"""

import numpy as np
from scipy.special import stdtrit

from meltcell.dataset.regressions import Regression
from meltcell.support.arrays import Floats


def half_widths(regression: Regression, at: Floats) -> Floats:
    """For each row of `at` times the fit's coefficients, the widest of three intervals."""
    seeds = regression.cells["seed"].to_numpy()
    data = regression.design, regression.response, seeds == np.unique(seeds)[:, None], at
    independent = _as_if_independent(regression.design, regression.response, at)
    return np.array([independent, _from_offsets(*data), _leaving_seeds_out(*data)]).max(axis=0)


def _as_if_independent(design: Floats, response: Floats, at: Floats) -> Floats:
    """That of least squares. A few seeds may agree by chance, so none is allowed to be narrower."""
    inverse, freedom = np.linalg.pinv(design), len(design) - design.shape[1]
    misfit = response - design @ inverse @ response
    return _half_width(misfit @ misfit / freedom * ((at @ inverse) ** 2).sum(axis=1), freedom)


def _from_offsets(design: Floats, response: Floats, members: np.ndarray, at: Floats) -> Floats:
    """The half widths if each seed has a random offset, and the rest of the misfit is noise."""
    inverse = np.linalg.pinv(design)
    influence, misfit = at @ inverse, response - design @ inverse @ response
    mean_of_seed = members / members.sum(axis=1, keepdims=True)
    within = design - members.T @ (mean_of_seed @ design)
    slopes, _, rank, _ = np.linalg.lstsq(within, misfit, rcond=1e-10)
    offsets = mean_of_seed @ (misfit - design @ slopes)
    noise, freedom = misfit - design @ slopes - offsets @ members, len(misfit) - len(members) - rank
    if freedom < 1:
        noise, freedom = misfit, len(misfit) - design.shape[1]
    between = offsets.var(ddof=1) * ((influence @ members.T) ** 2).sum(axis=1)
    inside = noise @ noise / freedom * (influence**2).sum(axis=1)
    return np.hypot(_half_width(between, len(members) - 1), _half_width(inside, freedom))


def _leaving_seeds_out(design: Floats, response: Floats, members: np.ndarray, at: Floats) -> Floats:
    """The jackknife, which also sees seeds differ in their exponents. 0 if one is indispensable."""
    fits = [np.linalg.lstsq(design[~own], response[~own], rcond=1e-10) for own in members]
    recurring = int((members.sum(axis=1) > 1).sum())
    if recurring < 2 or any(rank < design.shape[1] for _, _, rank, _ in fits):
        return np.zeros(len(at))
    variance = (len(fits) - 1) * np.var([at @ coefficients for coefficients, *_ in fits], axis=0)
    return _half_width(variance, recurring - 1)


def _half_width(variance: Floats, freedom: int) -> Floats:
    return stdtrit(freedom, 0.975) * np.sqrt(variance)
