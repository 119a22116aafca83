"""The fits at which descents have ended, and what counts as an equal or rival one."""

import numpy as np
from scipy.stats import chi2

from skglobal._least_squares._model import Fit, Model
from skglobal._local.termination import Iterate, heads_for
from skglobal._typing import Array

_EQUAL = 1e-6  # costs that differ by a smaller share are one
_NOISE_LEVELS = 4  # and so are those within so many standard deviations of the noise
_LAST_DIGITS = 1e-10  # residuals below this share of the signal are the data's rounding
# A descent ends within these shares of a known fit's cost and parameters.
_NEAR_COST, _NEAR_POINT = 2e-3, 3e-2
_CONFIDENCE = 0.99  # the level at which a fit is told from the best


class FitArchive:
    """The ends of descents, with the statistics that compare their costs.

    Attributes
    ----------
    fits : list of Fit
        Best first.
    """

    def __init__(self, model: Model) -> None:
        self.fits: list[Fit] = []
        self._model = model
        self._n_free = int(model.parameters.free.sum())
        self._rival_gap = float(chi2.ppf(_CONFIDENCE, max(self._n_free, 1)))

    @property
    def n_spare(self) -> int:
        """The number of residuals less that of free parameters."""
        return len(self._model.target) - self._n_free

    @property
    def exact_cost(self) -> float:
        """The cost below which the residuals are rounding errors."""
        model = self._model
        rounding = 10 * model.precision * np.linalg.norm(model.target)
        return float((_LAST_DIGITS * model.signal(model.target)) ** 2 + rounding**2)

    def add(self, fit: Fit) -> None:
        """Keep a fit, or the better of it and a known one at the same place."""
        for i, known in enumerate(self.fits):
            if (np.abs(fit.p - known.p) <= 1e-3 * np.abs(known.p)).all():
                self.fits[i] = min(fit, known, key=lambda each: each.cost)
                break
        else:
            self.fits.append(fit)
        self.fits.sort(key=lambda each: each.cost)

    def destination(self, fit: Fit, linear: Array) -> Fit | None:
        """Return the known fit at which a descent has as good as arrived."""
        lowest = fit.cost / (1 + _NEAR_COST) - 2 * self._model.cost_noise(fit.cost)
        for known in self.fits:
            if known.cost >= lowest:
                # Distances are relative, and the linear parameters follow the others.
                units = np.where(linear, np.inf, np.abs(known.p) + 1e-300)
                at = Iterate.at_rest(fit.p / units, fit.cost)
                if heads_for(at, known.p / units, known.cost, radius=_NEAR_POINT):
                    return known
            if known.cost > fit.cost:
                break
        return None

    def tolerance(self, cost: float) -> float:
        """Return the least difference from this cost that descents can tell."""
        noise = _NOISE_LEVELS * self._model.cost_noise(cost)
        return _EQUAL * cost + noise + self.exact_cost

    def ties(self, cost: float, other: float) -> bool:
        """Say whether two costs are equal, as far as descents can tell."""
        return abs(cost - other) <= self.tolerance(min(cost, other))

    def same_cost(self, cost: float) -> float:
        """Return the cost up to which a fit is as good, for any purpose.

        Rounding alone parts a very high alias from the true frequency by this much.
        """
        return cost * (1 + 0.01 / len(self._model.target)) + self.tolerance(cost)

    def variance(self, cost: float) -> float:
        """Return the variance of a weighted observation, given the best cost."""
        if self._model.problem.absolute_sigma:
            return 1.0
        return cost / self.n_spare if self.n_spare > 0 else np.inf

    def rival_cost(self, cost: float) -> float:
        """Return the cost up to which the data cannot tell a fit from the best."""
        variance = self.variance(cost) if self.n_spare > 0 else cost
        return cost + self._rival_gap * variance + self.tolerance(cost)
