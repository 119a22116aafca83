"""Restarts of CMA-ES: wide ones that grow, and narrow ones at the best point."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._screened import Screen
from skglobal._steps.cmaes import CMAES, default_population
from skglobal._steps.descent import Descent
from skglobal._steps.quasi_newton import Stride
from skglobal._typing import Array

_WIDE_SHARE, _TREND_SHARE = 0.7, 4.0
_NARROW_SHARE, _RUGGED_SHARE = 0.15, 0.8
_WITH_REPAIRS = 0.1  # on the share: under constraints most offspring need a slow repair
_FIRST_POPULATION, _LEAST_POPULATION = 4, 2  # times the usual one
_MAX_POPULATION = 2000
_GENERATIONS = 28  # times d + 1: what the remaining budget must allow a run
_SIGMA = 0.2
_NARROW_DECADES = -2.5, -1.2  # of sigma, for a start at the best point
_WIDE = 0.03  # the reach above which a run has not yet chosen its basin
_HAND_OVER = 0.02  # the reach below which a descent may take over
_PATIENCE = 10.0  # a run may lag behind the best by this many times its variation


class _Restarts(Arm):
    """Runs one strategy after another, a generation a step."""

    screens = True
    _strategy: CMAES | None = None
    _n_runs = 0

    @property
    @abstractmethod
    def _plain_share(self) -> float: ...

    @abstractmethod
    def _new_strategy(self) -> CMAES: ...

    @property
    def share(self) -> float:
        return self._plain_share * (
            1 if self.objective.region is None else _WITH_REPAIRS
        )

    def _at_best(self, **options: Any) -> CMAES:
        sigma = 10 ** self.rng.uniform(*_NARROW_DECADES)
        return CMAES(self.objective.best_x, sigma, self.rng, **options)

    def step(self) -> None:
        if self._strategy is None:
            self._strategy = self._last = self._new_strategy()
            self._screen = Screen(self.objective, self._strategy)
            self._next_look = min(_HAND_OVER, self._strategy.reach / 4)
            self._n_runs += 1
        strategy = self._strategy
        if self.screens:
            points, values = self._screen.advance()
        else:
            points = strategy.ask()
            strategy.tell(values := self.objective(points))
        self._observe(strategy, values)
        lag = strategy.best_fun - self.objective.best_fun
        if strategy.is_spent() or lag > _PATIENCE * strategy.variation:
            self.descents.note(Descent(strategy.best_x, strategy.best_fun), self.phase)
            self._strategy = None
        elif strategy.reach < self._next_look:
            self._next_look = strategy.reach / 4
            if self._hand_over(strategy, points, values):
                self._strategy = None

    def _observe(self, strategy: CMAES, values: Array) -> None:
        """See the values of a generation."""

    def _hand_over(self, strategy: CMAES, points: Array, values: Array) -> bool:
        """Let a descent finish a run that has come down to one smooth basin."""
        x, fx = strategy.best_x, strategy.best_fun
        others = np.flatnonzero((fx < values) & (values < math.inf))[:8]
        is_convex = len(others) >= 2 and all(
            self.objective((x + points[i]) / 2) < (fx + values[i]) / 2 for i in others
        )
        if not is_convex:
            return False
        end = self.descents(x, fx, Stride(strategy.reach, 4.0), self.phase)
        if math.dist(end.x, x) > 0.1 * strategy.reach and (
            end.minimum is not None
            or end.fun > self.objective.best_fun + (fx - end.fun)
        ):
            return True
        self._next_look /= 30
        return False


class WideEvolution(_Restarts):
    """Sees the trend beneath ripples, the better the larger its population."""

    phase = "evolution"
    sees_past_ripples = True
    _sees_trend = False

    @property
    def _plain_share(self) -> float:
        if self._sees_trend:
            return _TREND_SHARE
        # It has no use for a gradient, so the descents are then the better buy.
        return _WIDE_SHARE / 2 if self.objective.has_gradient else _WIDE_SHARE

    def _observe(self, strategy: CMAES, values: Array) -> None:
        """Look for a trend: a whole wide generation has fallen, below every descent."""
        if strategy.generation == 1:
            self._first_best = strategy.best_fun
        elif not self._sees_trend and strategy.reach > _WIDE:
            self._sees_trend = bool(
                strategy.best_fun < self.descents.lowest_from_afar
                and 2 * np.sum(values < self._first_best) > np.sum(values < math.inf)
            )

    def _new_strategy(self) -> CMAES:
        dim = self.objective.dim
        usual = default_population(dim)
        wanted = min(_FIRST_POPULATION * usual * 2**self._n_runs, _MAX_POPULATION)
        affordable = self.objective.remaining / (_GENERATIONS * (dim + 1))
        population = max(int(min(wanted, affordable)), _LEAST_POPULATION * usual)
        if self._sees_trend and (self._n_runs % 2 or affordable < wanted / 2):
            # Learning the shape is most of a run's cost, so go on from the last one's.
            shape = self._last.shape + 1e-3 * np.eye(dim)
            return self._at_best(population=population, covariance=shape)
        mean = self.rng.uniform(0.3, 0.7, dim)
        return CMAES(mean, _SIGMA, self.rng, population=population)


class NarrowEvolution(_Restarts):
    """Works through fine ripples, kinks and steps around the best point."""

    phase = "local evolution"
    screens = False

    @property
    def _plain_share(self) -> float:
        return _RUGGED_SHARE if self.descents.is_rugged else _NARROW_SHARE

    def _new_strategy(self) -> CMAES:
        if self.objective.best_fun == math.inf:
            return CMAES(self.rng.random(self.objective.dim), _SIGMA, self.rng)
        return self._at_best()
