"""CMA-ES on an objective, optionally assisted by a quadratic model.

The model follows Hansen, "A Global Surrogate Assisted CMA-ES" (lq-CMA-ES): while it
ranks recent points well, only the offspring that it ranks best are evaluated.
"""

import math
from collections.abc import Callable

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._population.cmaes import CMAES, default_population
from skglobal._population.quadratic import QuadraticModel, kendall_tau, n_terms
from skglobal._typing import Array

_MIN_TAU = 0.8  # the rank correlation at which the model is used; Hansen has 0.85
_MIN_TAU_POINTS, _MAX_TAU_POINTS = 15, 40  # on which it is measured
# Hansen evaluates a few offspring at a time and refits. One fixed share of them needs
# only one fit a generation.
_EVALUATED_SHARE = 0.25
_MAX_PAUSE = 32  # generations without a fit after repeated failures, to save time
_PAUSE_AFTER_INF = 5


class CMAESSearch(CMAES):
    """A run of CMA-ES that evaluates its own generations.

    The population is rounded up to whole batches. With `use_model`, a quadratic
    model saves evaluations wherever it fits.
    """

    def __init__(
        self,
        objective: Objective,
        mean: Array,
        sigma: float,
        rng: np.random.Generator,
        *,
        population: int | None = None,
        covariance: Array | None = None,
        accelerated: bool = False,
        use_model: bool = False,
    ) -> None:
        self._objective = objective
        size = self._in_batches(population or default_population(objective.dim))
        super().__init__(
            mean,
            sigma,
            rng,
            population=size,
            covariance=covariance,
            accelerated=accelerated,
        )
        self._use_model = use_model
        self._model: QuadraticModel | None = None
        self._model_points = np.empty((0, objective.dim))
        self._model_values = np.empty(0)
        self._n_failures = self._pause = 0

    def resize(self, population: int) -> None:
        """Change the number of offspring, to whole batches."""
        if (size := self._in_batches(population)) != self.population:
            super().resize(size)

    def _in_batches(self, n: int) -> int:
        return math.ceil(n / self._objective.batch_size) * self._objective.batch_size

    def step(
        self, rank: Callable[[Array, Array], Array] | None = None
    ) -> tuple[Array, Array]:
        """Advance by a generation; return where it was evaluated, and its values.

        Offspring that the model left out have the value ``inf``. Without a model,
        ``rank(points, values)`` may give other values to select by.
        """
        if self._use_model:
            return self._step_with_model()
        points, values = self._objective.sample(self.ask())
        self.tell(values, None if rank is None else rank(points, values))
        return points, values

    def _step_with_model(self) -> tuple[Array, Array]:
        model = self._model
        points = self.ask(None if model is None else model.minimum())
        rest = np.arange(len(points))
        values = np.full(len(points), np.inf)
        if model is not None:
            n = max(int(_EVALUATED_SHARE * len(points)), 2, self._objective.batch_size)
            order = model(points).argsort(kind="stable")
            first, rest = order[:n], order[n:]
            values[first] = self._evaluate(points[first])
            if len(rest) and (model := self._refit()) is not None:
                self.tell(values, ranking=model(points))
                return points, values
        values[rest] = self._evaluate(points[rest])
        if len(rest) in (0, len(points)):
            self._refit()
        self.tell(values)
        return points, values

    def _evaluate(self, points: Array) -> Array:
        values = self._objective(points)
        heights = values
        if np.count_nonzero(failed := values == np.inf):
            points, heights = points[~failed], values[~failed]
            # The model knows nothing of failures, and would lead there.
            self._pause = max(self._pause, _PAUSE_AFTER_INF)
        kept = max(2 * n_terms(self.dim), self.population)
        self._model_points = np.concatenate([self._model_points, points])[-kept:]
        self._model_values = np.concatenate([self._model_values, heights])[-kept:]
        return values

    def _refit(self) -> QuadraticModel | None:
        """Fit a model, and keep it only if it ranks the latest points well."""
        self._model = None
        self._pause -= 1
        points, values = self._model_points, self._model_values
        if self._pause > 0 or len(values) < 1.5 * n_terms(self.dim, full=False):
            return None
        model = QuadraticModel(points, values, self.mean, self.whitening)
        n = min(max(self.population // 2, _MIN_TAU_POINTS), _MAX_TAU_POINTS)
        if kendall_tau(model(points[-n:]), values[-n:]) >= _MIN_TAU:
            self._model, self._n_failures = model, 0
        else:
            self._n_failures += 1
            self._pause = min(self._n_failures**2 // 4, _MAX_PAUSE)
        return self._model
