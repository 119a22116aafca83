"""CMA-ES that leaves offspring unevaluated while a quadratic ranks them well."""

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._population.cmaes import CMAES
from skglobal._population.quadratic import Quadratic, n_terms, rank_agreement
from skglobal._typing import Array

_TRUSTED = 0.8  # Kendall's tau
_CHECKED = 0.25  # the share of a generation that is always evaluated
_RECENT = 15, 40  # the least and the most points on which the model is judged
_LONGEST_REST = 16  # generations without a fit, after the model has kept failing


class Screen:
    """Advances a strategy by a generation at a time."""

    def __init__(self, objective: Objective, strategy: CMAES) -> None:
        self._objective = objective
        self._strategy = strategy
        self._points = np.empty((0, objective.dim))
        self._values = np.empty(0)
        self._capacity = max(2 * n_terms(objective.dim), strategy.population)
        self._model: Quadratic | None = None
        self._failures = self._rest = 0

    def advance(self) -> tuple[Array, Array]:
        """Return a generation, and its values: inf for those not evaluated."""
        strategy, model = self._strategy, self._model
        points = strategy.ask(None if model is None else model.minimum())
        waiting = np.arange(len(points))
        values = np.full(len(points), np.inf)
        if model is not None:
            n = max(int(_CHECKED * len(points)), 2, self._objective.batch_size)
            first, waiting = np.split(np.argsort(model(points), kind="stable"), [n])
            values[first] = self._evaluate(points[first])
            if len(waiting) and (model := self._trusted_model()) is not None:
                strategy.tell(values, ranking=model(points))
                return points, values
        values[waiting] = self._evaluate(points[waiting])
        if len(waiting) in (0, len(points)):
            self._trusted_model()
        strategy.tell(values)
        return points, values

    def _evaluate(self, points: Array) -> Array:
        values = self._objective(points)
        finite = values < np.inf
        self._points = np.vstack([self._points, points[finite]])[-self._capacity :]
        self._values = np.append(self._values, values[finite])[-self._capacity :]
        return values

    def _trusted_model(self) -> Quadratic | None:
        """Fit a model, and keep it only if it ranks the latest points well."""
        self._model = None
        self._rest -= 1
        strategy, points, values = self._strategy, self._points, self._values
        if self._rest > 0 or len(values) < 1.5 * n_terms(strategy.dim, full=False):
            return None
        model = Quadratic(points, values, strategy.mean, strategy.whitening)
        n = int(np.clip(strategy.population // 2, *_RECENT))
        if rank_agreement(model(points[-n:]), values[-n:]) >= _TRUSTED:
            self._model, self._failures = model, 0
        else:
            self._failures += 1
            self._rest = min(self._failures // 2, _LONGEST_REST)
        return self._model
