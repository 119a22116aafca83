"""Polish the best fit, estimate its covariance, and pick out its rivals."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._descent import descend
from skglobal._least_squares._equivalent_fits import EquivalentFits
from skglobal._least_squares._linear import Projection, Projector
from skglobal._least_squares._model import Fit, Model, OutOfCalls
from skglobal._least_squares._search import FitSearch
from skglobal._typing import Array

_MAX_ITERATIONS = 300  # a safeguard: the last descent starts next to its minimum
_MAX_FITS = 20  # a longer list of rivals would not be read
_MAX_EQUIVALENT = 6  # of one cost, lest symmetric copies crowd out fits that differ


class Solution(NamedTuple):
    """The best fit followed by its rivals, and the best one's covariance."""

    fits: list[Fit]
    covariance: Array
    converged: bool


def finishing_cost(model: Model) -> int:
    """Return the calls to hold back: for equivalent fits, a polish and a Jacobian."""
    return 30 * (2 * len(model.parameters) + 1)


def finish(model: Model, search: FitSearch) -> Solution:
    """Return the solution, as well as the calls that are left allow."""
    free = model.parameters.free
    jacobian_cost = 0 if model.has_jacobian else 3 * int(free.sum())
    with model.leaving(jacobian_cost):
        best, converged = _polish(model, *_choose(model, search))
    try:
        rows = Derivatives(model, free, central=True)(best)
    except OutOfCalls:
        return Solution([best], np.full((len(free),) * 2, np.inf), converged)
    rows *= model.loss.curvature_weights(best.values - model.target)
    inverse = _inverse_information(rows, model.precision) * search.variance(best.cost)
    covariance = np.zeros((len(free),) * 2)
    covariance[np.ix_(free, free)] = np.where(np.isfinite(inverse), inverse, np.inf)
    return Solution(_with_rivals(best, rows, free, search), covariance, converged)


def _choose(model: Model, search: FitSearch) -> tuple[Fit, bool]:
    """Return the best fit so far, and whether a descent has ended there."""
    assert model.best is not None
    if not search.fits or search.fits[0].cost > search.same_cost(model.best.cost):
        return model.best, False
    equivalents = EquivalentFits(model, search)
    with model.exploring(leaving=finishing_cost(model) // 6):
        equivalents.explore()
    return equivalents.preferred, True


def _polish(model: Model, best: Fit, converged: bool) -> tuple[Fit, bool]:
    """Descend in all the parameters, which relies on none of them being linear."""
    projector = Projector(model, np.zeros(len(best.p), dtype=bool))
    start = Projection(best, np.empty((0, len(best.values))))
    fits = descend(model, projector, start, tolerance=1e-16, central=True)
    try:
        for fit in islice(fits, _MAX_ITERATIONS):
            best = fit
    except OutOfCalls:
        return best, converged
    return best, True


def _inverse_information(rows: Array, precision: float) -> Array:
    """Return the inverse of ``rows @ rows.T``; infinite where there is none."""
    if not len(rows):
        return np.empty((0, 0))
    sizes = np.linalg.norm(rows, axis=1)
    sizes[sizes == 0] = 1.0
    n, m = rows.shape
    padded = np.pad(rows / sizes[:, None], [(0, 0), (0, max(n - m, 0))])
    axes, singular, _ = np.linalg.svd(padded, full_matrices=False)
    is_determined = singular > 10 * precision ** (
        2 / 3
    )  # the error of central differences
    root = axes[:, is_determined] / singular[is_determined] / sizes[:, None]
    inverse = root @ root.T
    is_undetermined = np.abs(axes[:, ~is_determined]).max(axis=1, initial=0.0) > 1e-4
    inverse[is_undetermined] = inverse[:, is_undetermined] = np.inf
    return inverse


def _with_rivals(best: Fit, rows: Array, free: Array, search: FitSearch) -> list[Fit]:
    """List the fits that are nearly as good, and over a standard error apart."""
    fits = [best]
    apart = min(search.variance(best.cost), best.cost) + 1e6 * search.exact_cost
    for fit in search.fits:
        if fit.cost > search.rival_cost(best.cost) or len(fits) == _MAX_FITS:
            break
        changes = np.array([(fit.p - other.p)[free] for other in fits]) @ rows
        n_equivalent = sum(search.ties(fit.cost, other.cost) for other in fits)
        if (
            n_equivalent < _MAX_EQUIVALENT
            and (np.sum(changes**2, axis=1) > apart).all()
        ):
            fits.append(fit)
    return fits
