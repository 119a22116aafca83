"""Judge the best fit so far, and decide when the search may end."""

import numpy as np

from skglobal._least_squares._archive import FitArchive
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._residual_features import ResidualFeatures
from skglobal._least_squares._settings import SETTINGS


class FitProgress:
    """The course of a search, and the quality of its best fit.

    Attributes
    ----------
    n_without_gain : int
        The descents since the best fit last improved.
    n_hits : int
        How many independent starts have led to it.
    hint_cost : float
        The cost to which the user's start has led, or NaN.
    features : ResidualFeatures
        Those of the best fit.
    """

    def __init__(self, model: Model, archive: FitArchive) -> None:
        self.n_without_gain = self.n_hits = 0
        self.hint_cost = np.nan
        self.features = ResidualFeatures(model)
        self._model, self._archive, self._fits = model, archive, archive.fits

    def note_best(self, fit: Fit, last_cost: float, *, is_independent: bool) -> None:
        """Start to count for a new best fit."""
        if fit.cost < (1 - SETTINGS.progress) * last_cost:
            self.n_without_gain = 0
        self.n_hits = int(is_independent)
        self.features = ResidualFeatures(self._model, fit)

    def can_stop(self, effort: float) -> bool:
        """Stop sooner if the best fit is often found, and leaves only noise."""
        parameters = self._model.parameters
        moving = parameters.free & ~self._model.linear
        n, is_noise = moving.sum(), self._leaves_noise()
        factor = 1 if is_noise else SETTINGS.pattern_factor
        patience = SETTINGS.patience * (n + 2)
        is_poor = not (self.is_adequate() or self.explains_data())
        if not self._fits:
            effort = max(effort, 1)  # There must be some answer.
        elif self.trusts_hint():
            patience = SETTINGS.hint_patience if is_noise else n + 2
        elif is_poor and not parameters.is_closed[moving].all():
            patience *= SETTINGS.widening_factor
        elif self.n_hits >= effort * factor * SETTINGS.n_hits:
            patience = SETTINGS.patience + n
        return self.n_without_gain >= effort * factor * patience

    def explains_data(self) -> bool:
        """Say whether the best cost is small beside the spread of the data."""
        model, cost = self._model, self._fits[0].cost if self._fits else np.inf
        if not len(model.data.y):  # That spread is unknown, but exceeds the signal.
            return cost < model.accuracy.signal**2 / 2
        return cost < SETTINGS.unexplained * model.target.var() * len(model.target)

    def is_adequate(self) -> bool:
        """Say whether only noise is left, and the nonlinear parameters matter."""
        if not self._leaves_noise():
            return False
        variance = self._fits[0].cost / max(self._archive.n_spare, 1)
        return self._model.accuracy.signal > SETTINGS.noise_levels * variance**0.5

    def trusts_hint(self) -> bool:
        """Say whether the user's start gave the best fit, and evidently a good one."""
        best, parameters = self._fits[0], self._model.parameters
        if not self._archive.ties(best.cost, self.hint_cost):
            return False
        first = parameters.first
        was_near = np.abs(best.p - first) <= parameters.scale(first) / 2
        has_spare_data = self._archive.n_spare >= 2 * parameters.free.sum()
        return self.explains_data() and (
            (was_near | self._model.linear).all()
            or (has_spare_data and self._leaves_noise())
        )

    def _leaves_noise(self) -> bool:
        """Say whether the residuals are the data's noise, or else the model's own."""
        if not self._fits or self._archive.n_spare <= 0:
            return False
        noise = SETTINGS.noise_levels * self._model.accuracy.noise
        return self._fits[0].cost < noise**2 or self.features.looks_like_noise
