"""Polish the best fit, estimate its uncertainty, and pick out its rivals."""

from contextlib import AbstractContextManager
from itertools import islice

import numpy as np

from skglobal._least_squares._covariance import (
    Uncertainty,
    estimate_uncertainty,
    jacobian_cost,
)
from skglobal._least_squares._descent import descend, polish
from skglobal._least_squares._equivalent_fits import EquivalentFits
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._search import FitSearch
from skglobal._typing import Array

_MAX_ITERATIONS = 300  # a safeguard: the last descent starts next to its minimum
_MAX_FITS = 20  # a longer list of rivals would not be read
_MAX_EQUIVALENT = 6  # of one cost, lest symmetric copies crowd out fits that differ


def finishing_cost(model: Model) -> int:
    """Return the calls to hold back: for equivalent fits, a polish and a Jacobian."""
    return 30 * (2 * len(model.parameters) + 1)


class Solution:
    """What is known of the answer. A run may stop between any two of its steps.

    Attributes
    ----------
    best : Fit or None
        The fit to report, once one has been chosen.
    converged : bool
        Whether a descent has ended there.
    uncertainty : Uncertainty or None
        Its Jacobian, once that is known.
    others : list of Fit
        Its rivals, or the other roots.
    """

    def __init__(self, model: Model, search: FitSearch) -> None:
        self._model, self._search, self._archive = model, search, search.archive
        self.best: Fit | None = None
        self.converged = False
        self.uncertainty: Uncertainty | None = None
        self.others: list[Fit] = []

    def choose(self, *, explore: bool) -> None:
        """Take the best fit so far, or the preferred one of those that tie with it."""
        self.converged = not self._search.has_unused_best()
        self.best = self._archive.fits[0] if self.converged else self._model.best
        if self.converged and explore:
            equivalents = EquivalentFits(self._model, self._search)
            with self._leaving(
                finishing_cost(self._model) // 6 + jacobian_cost(self._model)
            ):
                equivalents.explore()
            self.best = equivalents.preferred

    def polish(self) -> None:
        """Descend in all the parameters, which relies on none of them being linear."""
        model = self._model
        assert self.best is not None
        with self._leaving(jacobian_cost(model)):
            if model.accuracy.is_noisy or not self.converged:
                self._search.measure(self.best)
            model.phase = "polish"
            for fit in islice(polish(model, self.best), _MAX_ITERATIONS):
                self.best = fit
            self.converged = True
            self._move_onto_bounds()

    def differentiate(self) -> None:
        """Find the Jacobian at the best fit."""
        assert self.best is not None
        self.uncertainty = estimate_uncertainty(self._model, self.best)

    def list_rivals(self) -> None:
        """List the fits that are nearly as good, and over a standard error apart."""
        model, archive, best = self._model, self._archive, self.best
        assert best is not None
        assert self.uncertainty is not None
        rows = self.uncertainty.rows * model.loss.curvature_weights(
            best.values - model.target
        )
        apart = min(archive.variance(best.cost), best.cost) + 1e6 * archive.exact_cost
        if model.accuracy.is_noisy:
            # Noise scatters the ends of descents over the confidence region.
            apart = archive.rival_cost(best.cost) - best.cost
        model.phase = "rivals"
        for fit in archive.fits:
            listed = [best, *self.others]
            if fit.cost > archive.rival_cost(best.cost) or len(listed) == _MAX_FITS:
                break
            moves = np.array([fit.p - other.p for other in listed])
            distances = np.sum((moves[:, model.parameters.free] @ rows) ** 2, axis=1)
            n_equivalent = sum(archive.ties(fit.cost, other.cost) for other in listed)
            is_new = n_equivalent < _MAX_EQUIVALENT and distances.min() > apart
            if is_new and not self._shares_valley(fit, listed[distances.argmin()]):
                self.others.append(fit)

    def _shares_valley(self, fit: Fit, other: Fit) -> bool:
        """Say whether only noise has kept a descent from going on to the other fit."""
        model = self._model
        if not model.accuracy.is_noisy:
            return False
        # A valley may be curved, so the midpoint is first moved down into it.
        (start,) = self._search.projector(((fit.p + other.p) / 2)[None])
        fits = descend(model, self._search.projector, start, tolerance=1e-9)
        *_, floor = islice(fits, 3)
        length = np.abs(fit.p - other.p)
        has_stayed = (
            np.abs(floor.p - start.fit.p) <= length / 3 + 0.02 * np.abs(fit.p)
        ).all()
        highest = max(fit.cost, other.cost)
        return bool(
            has_stayed and floor.cost < highest + self._archive.tolerance(highest)
        )

    def _move_onto_bounds(self) -> None:
        """End exactly on the bounds that hold the fit, if the model allows it."""
        assert self.best is not None
        p, parameters = self.best.p, self._model.parameters
        exact: Array = np.choose(
            parameters.active(p) + 1, [parameters.bounds[0], p, parameters.bounds[1]]
        )
        if (exact != p).any():
            failures = self._model.evaluator.failures
            usual, failures.forgiven = failures.forgiven, (Exception,)
            try:
                fit = self._model.at(exact)
            finally:
                failures.forgiven = usual
            if fit.cost <= self.best.cost + self._archive.tolerance(self.best.cost):
                self.best = fit

    def _leaving(self, n_calls: int) -> AbstractContextManager[None]:
        """End the block, but not the run, while `n_calls` and some time are left."""
        return self._model.evaluator.limits.reserving(n_calls)
