"""Runs of adaptive differential evolution, each planned to converge in time."""

import math

from skglobal._auto._arm import MAX_LAG, Arm
from skglobal._auto._progress import FINAL_SHARE
from skglobal._local.quasi_newton import SHORT_STEPS
from skglobal._population.shade import SHADE
from skglobal._typing import Array

_PRIOR = 3.5
_LONG_RUN = 800  # units of effort; it pays late, so a longer budget raises the prior
_FEW_VARIABLES = 3  # with this many the prior is halved, in favour of multistart
_EXPECTED_SHARE = 0.5  # of the evaluations up to a run's deadline
_EVALS_PER_MEMBER = 150  # of the first generation, over a whole run
_MIN_SIZE, _MAX_SIZE = 12, 18  # in all, and for each variable as in L-SHADE
_OPEN_AFTER = 0.7  # the share of a run after which it takes in the best point


class DifferentialEvolutionArm(Arm):
    """Copes with kinks, penalties and bad scaling, wherever the minimum lies."""

    phase = "differential"
    horizon = 1000
    first_cost = 60
    explores = True
    descends = False

    _population: SHADE | None = None
    _n_runs = _n_idle = 0

    @property
    def prior(self) -> float:
        length = self.progress.planned_evals / (_LONG_RUN * self.progress.unit)
        prior = _PRIOR * math.sqrt(min(max(length, 1), 4))
        return prior / (1 + _FEW_VARIABLES / self.objective.dim)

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
        if to_come <= 0 or population.should_stop() or self._is_idle:
            self._end_run(population)
            return
        share_done = used / (used + to_come)
        # Where all but the deepest basins look flat, a young population has no spread.
        self.max_lag = max(1.0, MAX_LAG * share_done)
        if share_done > _OPEN_AFTER and 0 < self.lag < 1:
            population.insert(objective.best_x, objective.best_fun)
        n_evals = objective.n_evals
        population.tell(*self._evaluate(population.ask(share_done)))
        self._n_idle = self._n_idle + 1 if objective.n_evals == n_evals else 0
        self.report_values(population.values)

    @property
    def _is_idle(self) -> bool:
        """Whether its trials keep landing on known points, as among few integers."""
        return self._n_idle >= 5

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
        if not self._n_runs:  # It should leave the other arms time to build on it.
            length = min(length, max(progress.exploration_left, length / 4))
        if objective.limits.max_evals is None:
            first = progress.patience * progress.long_wait
            length = min(length, first * 2**self._n_runs)
        per_member = _EVALS_PER_MEMBER / _EXPECTED_SHARE
        size = min(length / per_member, _MAX_SIZE * objective.space.n_free)
        size = int(max(size, _MIN_SIZE, objective.batch_size))
        # A budget too long for the largest population is better spent on restarts.
        self._deadline = objective.n_evals + min(length, 4 * size * per_member)
        self._start, self._n_idle = self.n_evals, 0
        points, values = self._evaluate(self.rng.random((size, objective.dim)))
        self.modality.look_for_hills(points, values)
        self._population = SHADE(
            points, values, self.rng, final_size=objective.batch_size
        )
        return self._population

    def _end_run(self, population: SHADE) -> None:
        x = self.objective.space.snap(population.points[0])
        if (fx := float(population.values[0])) < math.inf:
            self.descents(x, fx, SHORT_STEPS, self.phase)
        self._population = None
        self.report_end()
        self._n_runs += 1
