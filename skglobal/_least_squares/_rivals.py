"""Confirm the other minima that the data cannot tell from the best fit."""

import numpy as np

from skglobal._least_squares._derivatives import slopes_at
from skglobal._least_squares._descent import descend, end_of
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._noise import both_sides, generic_move
from skglobal._least_squares._search import FitSearch
from skglobal._least_squares._settings import SETTINGS
from skglobal._least_squares._terms import swapped
from skglobal._minima.archive import Classification, MinimaArchive, MinimumKind
from skglobal._typing import Array


class LowerFit(Exception):
    """A step that took the best fit for granted has found a better one."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit


class Rivals:
    """Minima that fit nearly as well as the best, each with predictions of its own.

    Copies by a symmetry, and points along a flat valley, make the same predictions.

    Attributes
    ----------
    fits : list of Fit
        Those confirmed so far, best first.
    is_complete : bool
        Whether each candidate has been looked at.
    """

    def __init__(self, model: Model, search: FitSearch, best: Fit) -> None:
        self._model, self._search, self._best = model, search, best
        archive = self._archive = search.archive
        self.fits: list[Fit] = []
        self.is_complete = False
        self._variance = min(archive.variance(best.cost), best.cost)
        apart = SETTINGS.same_predictions * self._variance
        if model.accuracy.is_noisy:
            # Noise scatters the ends of descents over the confidence region.
            apart = archive.rival_cost(best.cost) - best.cost
        noise = SETTINGS.noise_levels * model.noise(best.values)
        self._apart = (apart + archive.exact_cost) ** 0.5 + noise
        self._listed, self._seen = MinimaArchive(1), MinimaArchive(1)
        for known in (self._listed, self._seen):
            self._is_new(known, best)

    def confirm(self) -> None:
        """Descend from each candidate to its end, and keep it if it is a minimum."""
        highest, n_tried = self._archive.rival_cost(self._best.cost), 0
        for fit in list(self._archive.fits):
            is_enough = len(self.fits) + 1 == SETTINGS.max_fits
            if fit.cost > highest or is_enough or n_tried == 2 * SETTINGS.max_fits:
                break
            if not self._is_new(self._seen, fit):
                continue
            n_tried += 1
            end = self._descend(fit.p)
            is_candidate = self._listed.original_of(self._described(end)) is None
            if is_candidate and end.cost <= highest and self._is_minimum(end):
                self._is_new(self._listed, end)
                self.fits.append(self._ordered_like_best(end))
                self.fits.sort(key=lambda each: each.cost)
        self.is_complete = True

    def _described(self, fit: Fit, place: int = 0) -> Classification:
        """Describe a fit to an archive by its predictions alone."""
        residuals = fit.values - self._model.target
        features = residuals * self._model.loss.weights(residuals)
        kind, x = MinimumKind.ISOLATED, np.array([float(place)])
        return Classification(x, fit.cost, kind, np.inf, 0.0, features, self._apart)

    def _is_new(self, known: MinimaArchive, fit: Fit) -> bool:
        return known.enter(self._described(fit, len(known)))[1]

    def _descend(self, p: Array) -> Fit:
        model, projector = self._model, self._search.projector
        limits = SETTINGS.rival_tolerance, SETTINGS.last_crawl
        end = end_of(descend(model, projector, projector.at(p), *limits))
        if self._archive.same_cost(end.cost) < self._best.cost:
            raise LowerFit(end)
        return end

    def _is_minimum(self, fit: Fit) -> bool:
        """Say whether descents from nearby, on two sides, end no lower.

        A descent also comes to rest on a saddle, or where a parameter has no effect.
        """
        model, projector = self._model, self._search.projector
        parameters, moving = model.parameters, projector.moving
        if model.accuracy.is_noisy:
            # A solver's jumps also stop descents on the slope that leads to the best.
            between = fit.p + np.outer(SETTINGS.odd_shares, self._best.p - fit.p)
            if max(map(model.cost, model(parameters.clip(between)))) < fit.cost:
                return False
        lengths = self._variance**0.5 / slopes_at(model, fit, moving)
        lengths /= parameters.stretch(fit.p)
        low, high = parameters.to_even(parameters.bounds)
        most = np.where(parameters.is_closed, (high - low) / 2, parameters.scale(fit.p))
        move = generic_move(model, moving, np.fmin(lengths, most))
        for side in both_sides(model, fit.p, move):
            for share in 0.5 ** np.arange(SETTINGS.max_restarts) ** 2:
                p = parameters.from_even(parameters.to_even(fit.p) + share * side)
                if projector.at(p).fit.cost <= fit.cost + self._variance:
                    break
            if self._archive.same_cost(self._descend(p).cost) < fit.cost:
                return False
        return True

    def _ordered_like_best(self, fit: Fit) -> Fit:
        """Exchange like terms while that brings the parameters nearer to the best's."""
        model, parameters = self._model, self._model.parameters
        unit = parameters.unit(self._best.p)
        origin = np.arcsinh(self._best.p / unit)
        distance = lambda p: np.abs(np.arcsinh(p / unit) - origin).sum()
        moving = self._search.projector.moving
        for pair in self._search.terms.pairs() * 2:
            p = parameters.clip(swapped(fit.p, *pair))
            if distance(np.where(moving, p, fit.p)) < distance(fit.p):
                image = self._search.projector.at(p).fit
                if self._archive.ties(image.cost, fit.cost):
                    fit = model.at(image.p)
        return model.wrapped(fit)
