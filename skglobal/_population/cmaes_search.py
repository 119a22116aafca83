"""CMA-ES on an objective, optionally assisted by a quadratic model.

The model follows Hansen, "A Global Surrogate Assisted CMA-ES" (lq-CMA-ES): while it
ranks recent points well, only the offspring that it ranks best are evaluated.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._population.cmaes import CMAES
from skglobal._population.feasibility import tolerant_values
from skglobal._population.quadratic import QuadraticModel, kendall_tau, n_terms
from skglobal._population.settings import SETTINGS
from skglobal._typing import Array


class CMAESSearch(CMAES):
    """A run of CMA-ES that evaluates its own generations.

    The population is rounded up to whole batches. With `use_model`, a quadratic
    model saves evaluations wherever it fits, unless there are constraints.
    """

    def __init__(
        self,
        objective: Objective,
        mean: Array,
        sigma: float,
        rng: np.random.Generator,
        *,
        population: int,
        covariance: Array | None = None,
        accelerated: bool = False,
        use_model: bool = False,
    ) -> None:
        self._objective = objective
        super().__init__(
            mean,
            sigma,
            rng,
            population=self._in_batches(population),
            covariance=covariance,
            accelerated=accelerated,
            periodic=objective.space.periodic,
        )
        self._use_model = use_model
        self._model: QuadraticModel | None = None
        self._model_points = np.empty((0, objective.dim))
        self._model_values = np.empty(0)
        self._n_failures = self._pause = 0

    def shrink(self, population: int) -> None:
        """Let the coming generations have no more than so many members."""
        if (size := self._in_batches(population)) < self.population:
            self.population = size
            self._set_constants()

    def _in_batches(self, n: int) -> int:
        return math.ceil(n / self._objective.batch_size) * self._objective.batch_size

    def step(
        self, rank: Callable[[Array, Array], Array] | None = None
    ) -> tuple[Array, Array]:
        """Advance by a generation; return where it was evaluated, and its values.

        Offspring that the model left out have the value ``inf``. Without a model,
        ``rank(points, values)`` may give other values to select by.
        """
        objective, model = self._objective, self._model
        if not self._use_model or objective.is_constrained:
            points, values = objective.sample(self.ask())
            if rank is None and objective.log.names:
                rank = partial(tolerant_values, objective)
            self.tell(values, None if rank is None else rank(points, values))
            return points, values
        points = self.ask(None if model is None else model.minimum())
        rest = np.arange(len(points))
        values = np.full(len(points), np.inf)
        if model is not None:
            n = max(
                int(SETTINGS.evaluated_share * len(points)), 2, objective.batch_size
            )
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
            self._pause = max(self._pause, SETTINGS.pause_after_failure)
        kept = max(2 * n_terms(self.dim), self.population)
        self._model_points = np.concatenate([self._model_points, points])[-kept:]
        self._model_values = np.concatenate([self._model_values, heights])[-kept:]
        return values

    def _refit(self) -> QuadraticModel | None:
        """Fit a model, and keep it only if it ranks the latest points well."""
        self._model = None
        self._pause -= 1
        points, values = self._model_points, self._model_values
        needed = SETTINGS.points_per_term[0] * n_terms(self.dim, full=False)
        if self._pause > 0 or len(values) < needed:
            return None
        model = QuadraticModel(points, values, self.mean, self.whitening)
        n = sorted([self.population // 2, *SETTINGS.tau_points])[1]
        if kendall_tau(model(points[-n:]), values[-n:]) >= SETTINGS.least_tau:
            self._model, self._n_failures = model, 0
        else:
            self._n_failures += 1
            self._pause = min(self._n_failures**2 // 4, SETTINGS.max_pause)
        return self._model
