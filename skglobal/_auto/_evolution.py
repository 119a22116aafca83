"""Restarts of CMA-ES, with growing populations."""

import math

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import StepControl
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
_WIDE = 0.03  # the reach above which a run has not yet chosen its basin
_HAND_OVER = 0.02  # the reach below which a descent may take over
_PATIENCE = 10.0  # a run may lag behind the best by this many times its variation


class CMAESArm(Arm):
    """Sees the trend beneath ripples, the better the larger its population."""

    phase = "evolution"
    sees_past_ripples = True
    screens = True  # the ablation turns this off

    _strategy: CMAESSearch
    _next_look: float  # the reach at which to try a hand-over
    _is_running = _sees_trend = False
    _n_runs = 0

    @property
    def share(self) -> float:
        share = _TREND_SHARE if self._sees_trend else _SHARE
        if self.objective.has_gradient and not self._sees_trend:
            share /= 2  # it has no use for a gradient, so descents are the better buy
        return share if self.objective.region is None else share * _WITH_REPAIRS

    def step(self) -> None:
        """Advance by a generation."""
        if not self._is_running:
            self._restart()
        strategy = self._strategy
        points, values = strategy.step()
        self._look_for_trend(values)
        lag = strategy.best_fun - self.objective.best_fun
        if strategy.should_stop() or lag > _PATIENCE * strategy.value_range:
            self.descents.note(Descent(strategy.best_x, strategy.best_fun), self.phase)
            self._is_running = False
        elif strategy.max_std < self._next_look:
            self._next_look = strategy.max_std / 4
            self._is_running = not self._hand_over(points, values)

    def _restart(self) -> None:
        dim = self.objective.dim
        usual = default_population(dim)
        wanted = min(_FIRST_POPULATION * usual * 2**self._n_runs, _MAX_POPULATION)
        affordable = self.objective.remaining / (_GENERATIONS * (dim + 1))
        population = max(int(min(wanted, affordable)), _LEAST_POPULATION * usual)
        if self._sees_trend and (self._n_runs % 2 or affordable < wanted / 2):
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
            use_model=self.screens,
        )
        self._next_look = min(_HAND_OVER, self._strategy.max_std / 4)
        self._is_running = True
        self._n_runs += 1

    def _look_for_trend(self, values: Array) -> None:
        """See whether a wide generation has fallen as a whole, below every descent."""
        strategy = self._strategy
        if strategy.generation == 1:
            self._first_best = strategy.best_fun
        elif not self._sees_trend and strategy.max_std > _WIDE:
            self._sees_trend = bool(
                strategy.best_fun < self.descents.lowest_from_afar
                and 2 * np.sum(values < self._first_best) > np.sum(values < math.inf)
            )

    def _hand_over(self, points: Array, values: Array) -> bool:
        """Let a descent finish a run that has come down to one smooth basin."""
        x, fx, reach = (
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
        end = self.descents(x, fx, StepControl(reach, 4.0), self.phase)
        fills_the_run = math.dist(end.x, x) > 0.1 * reach
        is_beaten = end.fun - self.objective.best_fun > fx - end.fun
        if fills_the_run and (end.minimum is not None or is_beaten):
            return True
        self._next_look /= 30
        return False
