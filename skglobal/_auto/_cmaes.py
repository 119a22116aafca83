"""Two kinds of CMA-ES runs: over the whole box, and around the best point."""

import math
from abc import abstractmethod

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import StepControl
from skglobal._local.termination import cannot_catch_up
from skglobal._population.cmaes import default_population
from skglobal._population.cmaes_search import CMAESSearch
from skglobal._typing import Array

# Beyond these numbers of variables, a full covariance and a quadratic model cost far
# more time than they save.
_MAX_VARIABLES, _MAX_MODEL_VARIABLES = 300, 100
_ACCELERATED_FROM = 12
_MAX_POPULATION = 2000
_GENERATIONS = 23  # for each variable: what the remaining budget must always allow
_DESCENT_STD = 0.02  # the deviation below which a descent may take over
_PATIENCE = 10.0  # a run may lie this many times its range of values above the best

_GLOBAL_PRIOR = 2.2
_GLOBAL_SIGMA = 0.2
_FIRST_POPULATION = 4  # times the usual one

_LOCAL_PRIOR, _WAITING_PRIOR, _LATE_PRIOR = 2.0, 0.4, 5.0
_WAIT = 20  # units of effort after another arm's gain, since that arm may go on gaining
_LOCAL_DECADES, _LATE_DECADES = (-2.3, -1.2), (-3.3, -2.3)  # of the first step size
_LOCAL_POPULATION = 2  # times the usual one
_SPACING, _LEAST = 1.0, 1.5
_PROBE_STEPS = np.array([1e-4, 1e-5])


class CMAESArm(Arm):
    """Restarts CMA-ES whenever a run has converged or cannot catch up.

    The population shrinks with the remaining budget, so that a run ends in time.
    """

    horizon = 40
    descends = False
    averages = True
    uses_model = True  # the ablation turns this off

    _search: CMAESSearch | None = None
    _next_descent: float  # the deviation at which to try a descent
    _n_runs = 0

    @abstractmethod
    def _choose_start(self) -> tuple[Array, float, Array | None, int]:
        """Return a new run's mean, step size, covariance and relative population."""

    @abstractmethod
    def _report(self, best_before: float, values: Array) -> None:
        """Report a generation."""

    def step(self) -> None:
        """Advance by a generation."""
        search = self._search or self._restart()
        if (size := self._affordable_population()) < search.population:
            search.resize(size)
        before = self.objective.best_fun
        points, values = search.step()
        self._report(before, values)
        if search.best_fun < before:
            self.progress.leading_run = search
        if self._is_over(search):
            self.descents.record(Descent(search.best_x, search.best_fun), self.phase)
            self._search = None
        elif search.max_std < self._next_descent:
            self._next_descent = search.max_std / 4
            if self._finish_by_descent(search, points, values):
                self._search = None

    def _is_over(self, search: CMAESSearch) -> bool:
        objective, spread = self.objective, search.value_range
        return (
            search.should_stop()
            or cannot_catch_up(search.best_fun, objective.best_fun, spread, _PATIENCE)
            or spread < 4 * objective.noise.at(search.best_fun)
        )

    def _affordable_population(self) -> int:
        dim = self.objective.space.n_free
        size = self.objective.remaining / (_GENERATIONS * (dim + 1))
        return int(max(min(size, _MAX_POPULATION), _LEAST * default_population(dim)))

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
            use_model=self.uses_model and objective.dim <= _MAX_MODEL_VARIABLES,
        )
        self._next_descent = min(_DESCENT_STD, search.max_std / 4)
        self._n_runs += 1
        return search

    def _finish_by_descent(
        self, search: CMAESSearch, points: Array, values: Array
    ) -> bool:
        """Let a descent finish a run that has come down to one smooth basin."""
        x, fx, std = search.best_x, search.best_fun, search.max_std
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


class GlobalCMAESArm(CMAESArm):
    """Follows the global trend of a function that has many small basins.

    Each run has twice the population of the last, as in Auger and Hansen's IPOP-CMA-ES.
    """

    phase = "evolution"

    @property
    def prior(self) -> float:
        return _GLOBAL_PRIOR if self.objective.dim <= _MAX_VARIABLES else 0.0

    def _report(self, best_before: float, values: Array) -> None:
        self.report_values(values)

    def _choose_start(self) -> tuple[Array, float, Array | None, int]:
        """Start amid the best of a uniform sample, and later at its very best."""
        dim = self.objective.dim
        sample = self.rng.random((20 + 2 * min(dim, 50), dim))
        points, values = self.objective.sample(sample)
        n_best = max(len(points) // 4 >> self._n_runs, 1)
        mean = points[values.argsort()[:n_best]].mean(axis=0)
        return mean, _GLOBAL_SIGMA, None, _FIRST_POPULATION << self._n_runs


class LocalCMAESArm(CMAESArm):
    """Gains where descents cannot: among tiny basins, and along kinks and edges."""

    phase = "refinement"

    _finished_fun = math.inf  # a best value that it has failed to lower
    _n_failures = 0  # generations of the current run since the best value fell

    @property
    def prior(self) -> float:
        progress = self.progress
        if self.objective.best_fun == math.inf or self.objective.dim > _MAX_VARIABLES:
            return 0.0
        if progress.is_late:
            return _LATE_PRIOR
        must_wait = progress.n_stalled < _WAIT * progress.unit
        is_leader = progress.leader == self.phase
        return _WAITING_PRIOR if must_wait and not is_leader else _LOCAL_PRIOR

    @property
    def is_unfinished(self) -> bool:
        best_fun = self.objective.best_fun
        return self.prior > 0 and self.progress.is_gain(self._finished_fun, best_fun)

    def step(self) -> None:
        """Advance by a generation; at the end of the search, only if that can gain."""
        objective = self.objective
        if self.progress.has_stalled and not self._is_last_run:
            self._search, self._is_last_run = None, True
            if self._is_smooth():
                self._finished_fun = objective.best_fun
                return
        super().step()
        # Learning the direction of a kink takes some generations for each variable.
        if self._is_last_run and (
            self._search is None or self._n_failures > 20 + 5 * self.progress.unit
        ):
            self._search, self._is_last_run = None, False
            self._finished_fun = objective.best_fun

    _is_last_run = False
    _has_paid = True

    def _report(self, best_before: float, values: Array) -> None:
        self.report_gain(best_before, values.min())
        self._has_paid |= self._has_gained
        self._n_failures = 0 if self._has_gained else self._n_failures + 1

    def _choose_start(self) -> tuple[Array, float, Array | None, int]:
        progress, shape = self.progress, None
        self._n_failures = 0
        if progress.leading_run is not None:
            # Learning the shape is most of a run's cost, so go on from a good one.
            shape = progress.leading_run.unit_covariance
            shape += 1e-3 * np.eye(len(shape))
        decades = _LATE_DECADES if progress.is_late else _LOCAL_DECADES
        sigma = 10 ** self.rng.uniform(*decades)
        if self._has_paid or progress.is_late:
            sigma = min(sigma, self._spacing())
        self._has_paid = False
        return self.objective.best_x, sigma, shape, _LOCAL_POPULATION

    def _spacing(self) -> float:
        """Return the distance along an axis from the best point to the next ends."""
        x, fx = self.objective.best_x, self.objective.best_fun
        higher = [
            end
            for end in self.descents.ends
            if math.dist(end.x, x) > 1e-9 and self.progress.is_gain(end.fun, fx)
        ]
        lowest = sorted(higher, key=lambda end: end.fun)[:2]
        return (
            max((math.dist(end.x, x) for end in lowest), default=1.0)
            / math.sqrt(len(x))
            * _SPACING
        )

    def _is_smooth(self) -> bool:
        """Say whether second differences at the best point shrink like a parabola's."""
        objective = self.objective
        x, fx = objective.best_x, objective.best_fun
        is_free = (np.abs(x - 0.5) < 0.5 - _PROBE_STEPS[0]) & ~objective.space.integer
        offsets = _PROBE_STEPS[:, None] * self.rng.uniform(-1, 1, len(x)) * is_free
        values = objective(x + np.vstack([offsets, -offsets]))
        coarse, fine = np.abs((values - fx).reshape(2, 2).sum(axis=0))
        return bool(coarse < math.inf and fine <= coarse / 30 + 1e-13 * abs(fx))
