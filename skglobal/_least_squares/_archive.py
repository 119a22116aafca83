"""The fits at which descents have ended, and what counts as an equal or rival one."""

from functools import cached_property

import numpy as np
from scipy.stats import chi2

from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._minima.archive import Classification, MinimaArchive
from skglobal._typing import Array


class FitArchive:
    """The ends of descents, with the statistics that compare their costs.

    Attributes
    ----------
    fits : list of Fit
        Best first. Only as many are kept as memory allows.
    """

    def __init__(self, model: Model) -> None:
        self.fits: list[Fit] = []
        self._model = model
        self._ends = MinimaArchive(len(model.parameters) + 1)

    @cached_property
    def n_fitted(self) -> int:
        """The number of free parameters, less that of the equality constraints."""
        constraints = self._model.evaluator.constraints
        n_equalities = constraints.equal.sum() if constraints else 0
        return max(int(self._model.parameters.free.sum() - n_equalities), 0)

    @property
    def n_spare(self) -> int:
        """The degrees of freedom."""
        return len(self._model.target) - self.n_fitted

    @property
    def exact_cost(self) -> float:
        """The cost below which the residuals are rounding errors."""
        model = self._model
        rounding = SETTINGS.far_above * model.precision * np.linalg.norm(model.target)
        size = min(model.signal(model.target), model.data_size)
        return float((SETTINGS.zero_in_data * size) ** 2 + rounding**2)

    def add(self, fit: Fit) -> None:
        """Keep a fit, or the better of it and a known one at the same place."""
        fit, ends, radius = self._model.wrapped(fit), self._ends, SETTINGS.same_place
        end = Classification(self._place(fit), fit.cost, radius=radius, payload=fit)
        ends.enter(end)
        order = np.argsort(ends.values, kind="stable")
        n_kept = max(SETTINGS.values_at_once // len(fit.values), SETTINGS.max_copies)
        for row in order[n_kept:]:
            ends.payloads[row] = None
        self.fits[:] = filter(None, (ends.payloads[row] for row in order[:n_kept]))

    def destination(self, fit: Fit) -> Fit | None:
        """Return the known fit at which a descent has as good as arrived."""
        model, ends = self._model, self._ends
        # The linear parameters follow the others.
        near = np.where(model.linear, np.inf, SETTINGS.near_point)
        in_noise = 2 * model.cost_noise(fit.cost) / (fit.cost or 1.0)
        tolerances = np.append(near, SETTINGS.near_cost + in_noise)
        row = ends.within(self._place(fit), tolerances)
        is_above = row is not None and fit.cost >= ends.values[row]
        return ends.payloads[row] if row is not None and is_above else None

    def tolerance(self, cost: float) -> float:
        """Return the least difference from this cost that descents can tell."""
        share = max(SETTINGS.equal_cost, self._model.problem.tolerances.ftol)
        noise = SETTINGS.noise_levels * self._model.cost_noise(cost)
        return share * cost + noise + self.exact_cost

    def ties(self, cost: float, other: float) -> bool:
        """Say whether two costs are equal, as far as descents can tell."""
        return abs(cost - other) <= self.tolerance(min(cost, other))

    def same_cost(self, cost: float) -> float:
        """Return the cost up to which a fit is as good, for any purpose.

        Rounding alone parts a very high alias from the true frequency by this much.
        """
        slack = SETTINGS.same_predictions * cost / len(self._model.target)
        return cost + slack + self.tolerance(cost)

    def variance(self, cost: float) -> float:
        """Return the variance of a weighted observation, given the best cost."""
        if self._model.problem.absolute_sigma:
            return 1.0
        return cost / self.n_spare if self.n_spare > 0 else np.inf

    def rival_cost(self, cost: float) -> float:
        """Return the cost up to which the data cannot tell a fit from the best."""
        variance = self.variance(cost) if self.n_spare > 0 else cost
        return cost + self._rival_gap * variance + self.tolerance(cost)

    @cached_property
    def _rival_gap(self) -> float:
        return float(chi2.ppf(SETTINGS.rival_level, max(self.n_fitted, 1)))

    def _place(self, fit: Fit) -> Array:
        """Return coordinates in which distances are relative changes.

        The last is the cost, which parts positions that are near only relative to zero.
        """
        unit = SETTINGS.share_at_zero * np.minimum(self._model.parameters.size, 1.0)
        level = np.log(fit.cost + np.finfo(float).tiny)
        return np.append(np.arcsinh(self._model.wrapped(fit).p / unit), level)
