"""Polish the best fit, estimate its uncertainty, and confirm its rivals."""

import warnings
from contextlib import AbstractContextManager

import numpy as np

from skglobal._least_squares._covariance import (
    Uncertainty,
    estimate_uncertainty,
    first_estimate,
    jacobian_cost,
)
from skglobal._least_squares._descent import polish
from skglobal._least_squares._equivalent_fits import EquivalentFits
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._profiles import Profiles
from skglobal._least_squares._rivals import LowerFit, Rivals
from skglobal._least_squares._roots import RootSearch, is_system
from skglobal._least_squares._search import FitSearch
from skglobal._least_squares._settings import SETTINGS


class FitSolution:
    """What is known of the answer. A run may stop between any two of its steps.

    Attributes
    ----------
    best : Fit or None
        The fit to report, once one has been chosen.
    converged : bool
        Whether a descent has ended there.
    uncertainty : Uncertainty or None
        What its Jacobian says, once that is known.
    roots : RootSearch or None
        The roots, if the residuals can be zero.
    rivals : Rivals or None
        Otherwise, the other fits that are nearly as good.
    profiles : Profiles or None
        The profiles, once they have been begun.
    """

    def __init__(self, model: Model, search: FitSearch) -> None:
        self._model, self._search, self.archive = model, search, search.archive
        self.best: Fit | None = None
        self.converged = False
        self.uncertainty: Uncertainty | None = None
        self.roots: RootSearch | None = None
        self.rivals: Rivals | None = None
        self.profiles: Profiles | None = None

    def list_roots(self, effort: float) -> None:
        """Look for the other roots, if the search has ended at one."""
        model, search = self._model, self._search
        # A model that meets its data exactly has no need of a second way to do so.
        if search.root is not None and not len(model.data.y):
            self.roots = RootSearch(model, search.root)
            with model.phase("roots"):
                self.roots.run(search.guesser, search.projector, effort)

    def complete(self, *, explore: bool, level: float | None) -> None:
        """Take all the steps, and begin again if one of them finds a better fit."""
        model, search = self._model, self._search
        while True:
            with quietly(), model.phase("equivalents"):
                best = self._choose(explore and not (self.roots and is_system(model)))
            with self._leaving(jacobian_cost(model)), model.phase("polish"):
                self._polish(best)
            with model.phase("covariance"):
                best, errors = self._differentiate()
            try:
                if self.roots is None:
                    self.rivals = Rivals(model, search, best)
                    with quietly(), model.phase("rivals"):
                        self.rivals.confirm()
                if level is not None:
                    self.profiles = Profiles(model, self.archive, best, errors, level)
                    with quietly(), model.phase("profile"):
                        self.profiles.trace(self.rivals.fits if self.rivals else [])
                return
            except LowerFit as found:
                self.best, self.converged = found.fit, False
                self.uncertainty = self.rivals = self.profiles = None
                with quietly():
                    search.settle(found.fit)

    def _choose(self, explore: bool) -> Fit:
        """Take the best fit so far, or the preferred one of those that tie with it."""
        model, search = self._model, self._search
        is_root = search.root is not None and is_system(model)
        self.converged = is_root or not search.has_unused_best()
        self.best = self.archive.fits[0] if self.converged else model.best
        self.best = search.root if is_root else self.best
        if self.converged and explore:
            equivalents = EquivalentFits(model, search)
            n_calls = SETTINGS.polish_calls * len(model.parameters)
            with self._leaving(n_calls + jacobian_cost(model)):
                equivalents.explore()
            self.best = equivalents.preferred
        assert self.best is not None
        return self.best

    def _polish(self, start: Fit) -> None:
        """Descend in all the parameters, which relies on none of them being linear."""
        model = self._model
        if model.accuracy.is_noisy or not self.converged:
            self._search.measure(start)
        for fit in polish(model, start):
            self.best = model.wrapped(fit)
        self.converged = True
        self._move_onto_bounds()

    def _differentiate(self) -> tuple[Fit, Uncertainty]:
        """Find the Jacobian, and take the steps that only its accuracy makes plain."""
        model, best = self._model, self.best
        assert best is not None
        is_short = model.objective.remaining < jacobian_cost(model)
        if is_short and not model.accuracy.is_noisy:
            self.uncertainty = first_estimate(model, best)
        for _ in range(SETTINGS.max_restarts):
            self.uncertainty = found = estimate_uncertainty(model, best)
            gain, p = found.newton @ found.newton, best.p + found.root @ found.newton
            is_rough = model.accuracy.is_noisy or any(model.problem.tolerances)
            is_inside = (model.parameters.clip(p) == p).all()
            if is_rough or not is_inside or gain <= self.archive.tolerance(best.cost):
                break
            if not (trial := model.at(model.objective.space.wrap(p))).cost < best.cost:
                break
            self.best = best = trial
        return best, found

    def _move_onto_bounds(self) -> None:
        """End exactly on the bounds that hold the fit, if the model allows it."""
        assert self.best is not None
        p, parameters = self.best.p, self._model.parameters
        sides = parameters.active(p) * ~parameters.integer
        exact = np.where(sides, np.where(sides < 0, *parameters.bounds), p)
        if (exact != p).any():
            failures = self._model.evaluator.failures
            usual, failures.forgiven = failures.forgiven, (Exception,)
            try:
                fit = self._model.at(exact)
            finally:
                failures.forgiven = usual
            if fit.cost <= self.best.cost + self.archive.tolerance(self.best.cost):
                self.best = fit

    def _leaving(self, n_calls: int) -> AbstractContextManager[None]:
        """End the block, but not the run, while `n_calls` and some time are left."""
        return self._model.evaluator.limits.reserving(n_calls)


def quietly() -> AbstractContextManager[object]:
    """Hide the model's warnings, which would be about values that no user chose."""
    return warnings.catch_warnings(action="ignore")
