"""Runs of adaptive differential evolution, each planned to converge in time."""

import math

from skglobal._auto._arm import MAX_LAG
from skglobal._auto._population import PopulationArm
from skglobal._auto._progress import FINAL_SHARE
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import SHORT_STEPS
from skglobal._population.shade import SHADE
from skglobal._typing import Array

_EXPECTED_SHARE = 0.5  # of the evaluations up to a run's deadline
_EVALS_PER_MEMBER = 150  # of the first generation, over a whole run
_MIN_SIZE, _MAX_SIZE = 12, 18  # in all, and for each variable as in L-SHADE
_OPEN_AFTER = 0.7  # the share of a run after which it takes in the best point


class DifferentialEvolutionArm(PopulationArm):
    """Copes with kinks, penalties and bad scaling, wherever the minimum lies."""

    phase = "differential"
    explores = True

    _population: SHADE | None = None
    _n_runs = _n_repeats = 0

    @property
    def is_unfinished(self) -> bool:
        return self.modality.is_multimodal and self._n_runs == 0

    def step(self) -> None:
        """Advance by a generation."""
        objective = self.objective
        population = self._population or self._restart()
        # Counting its own evaluations keeps a run young while others have the budget.
        used = self.n_evals - self._start + 1
        to_come = _EXPECTED_SHARE * (self._deadline - objective.n_evals)
        if to_come <= 0 or self._is_over(population):
            self._end_run(population)
            return
        share_done = used / (used + to_come)
        # Where all but the deepest basins look flat, a young population has no spread.
        self.max_lag = max(1.0, MAX_LAG * share_done)
        if share_done > _OPEN_AFTER and 0 < self.lag < 1:
            population.insert(objective.best_x, objective.best_fun)
        n_evals, before = objective.n_evals, objective.best_fun
        population.tell(*self._evaluate(population.ask(share_done)))
        self._n_repeats = self._n_repeats + 1 if objective.n_evals == n_evals else 0
        self.report_generation(before, population.values)

    def _is_over(self, population: SHADE) -> bool:
        return (
            population.should_stop()
            or self.has_returned(population.points)
            or self._n_repeats >= 5  # Among few integers, trials land on known points.
        )

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        if self.objective.is_constrained:
            return self.objective.sample(points)
        # Members keep their fractions, or the differences of integers would soon be 0.
        return points, self.objective(points)

    def _restart(self) -> SHADE:
        objective, progress = self.objective, self.progress
        length = objective.remaining
        if length > 2 * (reserve := FINAL_SHARE * progress.planned_evals):
            length -= reserve
        if objective.limits.max_evals is None:
            first = progress.patience * progress.long_wait
            length = min(length, first * 2**self._n_runs)
        per_member = _EVALS_PER_MEMBER / _EXPECTED_SHARE
        size = min(length / per_member, _MAX_SIZE * objective.space.n_free)
        size = int(max(size, _MIN_SIZE, objective.batch_size))
        # A budget too long for the largest population is better spent on restarts.
        self._deadline = objective.n_evals + min(length, 4 * size * per_member)
        self._start, self._n_repeats = self.n_evals, 0
        points, values = self._evaluate(self.rng.random((size, objective.dim)))
        self.modality.look_for_hills(points, values)
        self._population = SHADE(
            points, values, self.rng, final_size=objective.batch_size
        )
        return self._population

    def _end_run(self, population: SHADE) -> None:
        x = self.objective.space.snap(population.points[0])
        end = Descent(x, float(population.values[0]))
        if end.fun < math.inf:
            end = self.descend(end.x, end.fun, SHORT_STEPS)
        self.report_end(end)
        self._population = None
        self._n_runs += 1
