"""Two kinds of CMA-ES runs: over the whole box, and around the best point."""

import math
from abc import abstractmethod

import numpy as np

from skglobal._auto._population import PopulationArm
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import StepControl
from skglobal._local.termination import cannot_catch_up
from skglobal._minima.basins import is_convex_between
from skglobal._population.cmaes import default_population
from skglobal._population.cmaes_search import CMAESSearch
from skglobal._typing import Array

# Beyond these numbers of variables, a full covariance and a quadratic model cost far
# more time than they save.
_MAX_VARIABLES, _MAX_MODEL_VARIABLES = 300, 100
# In fewer variables, a large population learns the scales fast enough unaided.
_ACCELERATED_FROM = 12
# Times the usual population. A small one settles in the first ripple, but is quick.
_POPULATION, _FINISHING_POPULATION = 4, 2
_MIN_POPULATION, _MAX_POPULATION = 2.5, 2000  # times the usual one, and in all
_GENERATIONS = 20  # for each variable: what the remaining budget must always allow
_DESCENT_STD = 0.02  # the deviation below which a descent may take over
_PATIENCE = 10.0  # a run may lie this many times its range of values above the best

_GLOBAL_SIGMA = 0.2

_LOCAL_DECADES, _LATE_DECADES = (-2.3, -1.2), (-3.3, -2.3)  # of the first step size
_LEAST_STD = 1e-7  # below this, a run that does not gain is soon ended
_LAST_GAIN = 0.03  # the share of the final runs' gain that one must add to be followed


class CMAESArm(PopulationArm):
    """Restarts CMA-ES whenever a run has converged or cannot catch up.

    The population shrinks with the remaining budget, so that a run ends in time.
    """

    needs_smoothness = False

    _search: CMAESSearch | None = None
    _next_descent: float  # the deviation at which to try a descent
    _n_runs = 0

    @abstractmethod
    def _choose_start(self) -> tuple[Array, float, Array | None, int]:
        """Return a new run's mean, step size, covariance and relative population."""

    @property
    def can_step(self) -> bool:
        return self.objective.dim <= _MAX_VARIABLES and super().can_step

    def step(self) -> None:
        """Advance by a generation."""
        search = self._search or self._restart()
        if (size := self._affordable_population()) < search.population:
            search.resize(size)
        before = self.objective.best_fun
        points, values = search.step()
        self.report_generation(before, values)
        if search.best_fun < before:
            self.progress.leading_run = search
        end = None
        if self._is_over(search) or self.has_returned(points):
            end = Descent(search.best_x, search.best_fun)
        elif search.max_std < self._next_descent and not self.progress.is_late:
            self._next_descent = search.max_std / 4
            end = self._finish_by_descent(search, points, values)
        if end is not None:
            self.report_end(end)
            self._search = None

    def _is_over(self, search: CMAESSearch) -> bool:
        objective, spread = self.objective, search.value_range
        return (
            search.should_stop()
            or cannot_catch_up(search.best_fun, objective.best_fun, spread, _PATIENCE)
            or spread < objective.noise.tie(search.best_fun)
        )

    def _affordable_population(self) -> int:
        dim = self.objective.space.n_free
        size = self.objective.remaining / (_GENERATIONS * (dim + 1))
        return int(
            max(min(size, _MAX_POPULATION), _MIN_POPULATION * default_population(dim))
        )

    def _restart(self) -> CMAESSearch:
        objective = self.objective
        mean, sigma, covariance, factor = self._choose_start()
        population = factor * default_population(objective.space.n_free)
        self._search = search = CMAESSearch(
            objective,
            mean,
            sigma,
            self.rng,
            population=min(population, self._affordable_population()),
            covariance=covariance,
            accelerated=objective.dim >= _ACCELERATED_FROM,
            use_model=objective.dim <= _MAX_MODEL_VARIABLES
            and not objective.is_constrained,
        )
        self._next_descent = min(_DESCENT_STD, search.max_std / 4)
        self._n_runs += 1
        return search

    def _finish_by_descent(
        self, search: CMAESSearch, points: Array, values: Array
    ) -> Descent | None:
        """Let a descent finish a run that has come down to one smooth basin."""
        x, fx, std = search.best_x, search.best_fun, search.max_std
        others = np.flatnonzero((fx < values) & (values < math.inf))[:8]
        if len(others) < 2 or not all(
            is_convex_between(self.objective, x, fx, points[i], values[i])
            for i in others
        ):
            return None
        end = self.descend(x, fx, StepControl(std, 4.0))
        is_wide_basin = math.dist(end.x, x) > 0.1 * std
        is_beaten = end.fun - self.objective.best_fun > fx - end.fun
        if is_wide_basin and (end.minimum is not None or is_beaten):
            return end
        self.descents.record(end, self.phase)
        self._next_descent /= 30
        return None


class GlobalCMAESArm(CMAESArm):
    """Follows the global trend of a function that has many small basins.

    Each run has twice the population of the last, as in Auger and Hansen's IPOP-CMA-ES.
    """

    phase = "evolution"
    explores = True

    def _choose_start(self) -> tuple[Array, float, Array | None, int]:
        """Start amid the best of a uniform sample, and later at its very best."""
        n = 20 + 2 * min(self.objective.dim, 50)
        mean = self.descents.sample_start(n, max(n // 4 >> self._n_runs, 1))
        return mean, _GLOBAL_SIGMA, None, _POPULATION << self._n_runs


class LocalCMAESArm(CMAESArm):
    """Gains where descents cannot: among tiny basins, and along kinks and edges."""

    phase = "refinement"

    _finished_fun = math.inf  # a best value that is not worth another run
    _stalled_fun: float | None = None  # the best value when the other arms stopped
    _start_fun = math.inf  # the best value when the current run began
    _n_failures = 0  # generations of the current run since the best value fell

    @property
    def can_step(self) -> bool:
        return super().can_step and self._has_work

    @property
    def is_unfinished(self) -> bool:
        return self.can_step

    @property
    def _has_work(self) -> bool:
        finished = min(self._finished_fun, self.modality.smooth_fun)
        return self.progress.is_gain(finished, self.objective.best_fun)

    def step(self) -> None:
        """Advance by a generation. After a stall, finish the best point."""
        objective = self.objective
        if not self.progress.has_stalled:
            self._stalled_fun = None
        elif self._stalled_fun is None:
            self._search, self._stalled_fun = None, objective.best_fun
        if self.descents.best_is_polished:
            self.modality.test_smoothness()
        if self.progress.has_stalled and not self._has_work:
            return
        super().step()
        if self._search is None and self._stalled_fun is not None:
            gain = self._start_fun - objective.best_fun
            total = self._stalled_fun - objective.best_fun
            if not self._has_run_gained or gain < _LAST_GAIN * total:
                self._finished_fun = objective.best_fun

    @property
    def _has_run_gained(self) -> bool:
        return self.progress.is_gain(self._start_fun, self.objective.best_fun)

    def _is_over(self, search: CMAESSearch) -> bool:
        # Learning the direction of a kink takes some generations for each variable.
        is_small = search.max_std < _LEAST_STD
        patience = (10 + self.progress.unit) * (1 if is_small else 15)
        return self._n_failures > patience or super()._is_over(search)

    def report_generation(self, best_before: float, values: Array) -> None:
        super().report_generation(best_before, values)
        has_gained = self.progress.is_gain(best_before, values.min())
        self._n_failures = 0 if has_gained else self._n_failures + 1

    def _choose_start(self) -> tuple[Array, float, Array | None, int]:
        progress, shape = self.progress, None
        self._start_fun, self._n_failures = self.objective.best_fun, 0
        if progress.leading_run is not None:
            # Learning the shape is most of a run's cost, so go on from a good one.
            shape = progress.leading_run.unit_covariance
            shape += 1e-3 * np.eye(len(shape))
        finishes = progress.is_late and self._has_work
        decades = _LATE_DECADES if finishes else _LOCAL_DECADES
        sigma = 10 ** self.rng.uniform(*decades)
        population = _FINISHING_POPULATION if finishes else _POPULATION
        return self.objective.best_x, sigma, shape, population
