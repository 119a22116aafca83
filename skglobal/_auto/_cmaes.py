"""Restarts of CMA-ES with growing populations, as in Auger and Hansen's IPOP-CMA-ES."""

import math

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import StepControl
from skglobal._local.termination import cannot_catch_up
from skglobal._population.cmaes import default_population
from skglobal._population.cmaes_search import CMAESSearch
from skglobal._typing import Array

_SHARE, _TREND_SHARE = 0.7, 4.0
_WITH_REPAIRS = 0.1  # on the share: under constraints most offspring need a slow repair
_FIRST_POPULATION, _LEAST_POPULATION = 4, 2  # times the usual one
_MAX_POPULATION = 2000
_GENERATIONS = 28  # times d + 1: what the remaining budget must allow a run
_SIGMA = 0.2
_NARROW_DECADES = -2.5, -1.2  # of sigma, for a start at the best point
_WIDE = 0.03  # the deviation above which a run has not yet chosen its basin
_DESCENT_STD = 0.02  # the deviation below which a descent may take over
_PATIENCE = 10.0  # a run may lie this many times its range of values above the best


class CMAESArm(Arm):
    """Follows the global trend of a function that has many small basins."""

    phase = "evolution"
    crosses_small_basins = True
    uses_model = True  # the ablation turns this off

    _strategy: CMAESSearch
    _next_descent: float  # the deviation at which to try a descent
    _is_running = _has_trend = False
    _n_runs = 0

    @property
    def share(self) -> float:
        share = _TREND_SHARE if self._has_trend else _SHARE
        if self.objective.has_gradient and not self._has_trend:
            share /= 2  # a gradient makes descents cheaper, but not CMA-ES
        return share * _WITH_REPAIRS if self.objective.is_constrained else share

    def step(self) -> None:
        """Advance by a generation."""
        if not self._is_running:
            self._restart()
        strategy = self._strategy
        points, values = strategy.step()
        self._look_for_trend(values)
        if strategy.should_stop() or cannot_catch_up(
            strategy.best_fun, self.objective.best_fun, strategy.value_range, _PATIENCE
        ):
            self.descents.record(
                Descent(strategy.best_x, strategy.best_fun), self.phase
            )
            self._is_running = False
        elif strategy.max_std < self._next_descent:
            self._next_descent = strategy.max_std / 4
            self._is_running = not self._finish_by_descent(points, values)

    def _restart(self) -> None:
        dim = self.objective.dim
        usual = default_population(dim)
        wanted = min(_FIRST_POPULATION * usual * 2**self._n_runs, _MAX_POPULATION)
        affordable = self.objective.remaining / (_GENERATIONS * (dim + 1))
        population = max(int(min(wanted, affordable)), _LEAST_POPULATION * usual)
        if self._has_trend and (self._n_runs % 2 or affordable < wanted / 2):
            # Learning the shape is most of a run's cost, so go on from the last one's.
            shape = self._strategy.unit_covariance + 1e-3 * np.eye(dim)
            mean = self.objective.best_x
            sigma = 10 ** self.rng.uniform(*_NARROW_DECADES)
        else:
            mean, sigma, shape = self.rng.uniform(0.3, 0.7, dim), _SIGMA, None
        self._strategy = CMAESSearch(
            self.objective,
            mean,
            sigma,
            self.rng,
            population=population,
            covariance=shape,
            use_model=self.uses_model,
        )
        self._next_descent = min(_DESCENT_STD, self._strategy.max_std / 4)
        self._is_running = True
        self._n_runs += 1

    def _look_for_trend(self, values: Array) -> None:
        """See whether a wide generation has fallen as a whole, below every descent."""
        strategy = self._strategy
        if strategy.generation == 1:
            self._first_best = strategy.best_fun
        elif not self._has_trend and strategy.max_std > _WIDE:
            self._has_trend = bool(
                strategy.best_fun < self.descents.best_independent
                and 2 * np.sum(values < self._first_best) > np.sum(values < math.inf)
            )

    def _finish_by_descent(self, points: Array, values: Array) -> bool:
        """Let a descent finish a run that has come down to one smooth basin."""
        x, fx, std = (
            self._strategy.best_x,
            self._strategy.best_fun,
            self._strategy.max_std,
        )
        others = np.flatnonzero((fx < values) & (values < math.inf))[:8]
        is_convex = len(others) >= 2 and all(
            self.objective((x + points[i]) / 2) < (fx + values[i]) / 2 for i in others
        )
        if not is_convex:
            return False
        end = self.descents(x, fx, StepControl(std, 4.0), self.phase)
        is_wide_basin = math.dist(end.x, x) > 0.1 * std
        is_beaten = end.fun - self.objective.best_fun > fx - end.fun
        if is_wide_basin and (end.minimum is not None or is_beaten):
            return True
        self._next_descent /= 30
        return False
