"""Two kinds of CMA-ES runs: over the whole box, and around the best point."""

import math
from abc import abstractmethod

from skglobal._auto._arm import PopulationArm
from skglobal._auto._settings import SETTINGS
from skglobal._local.termination import cannot_catch_up
from skglobal._population.cmaes import default_population
from skglobal._population.cmaes_search import CMAESSearch
from skglobal._typing import Array


class CMAESArm(PopulationArm):
    """Restarts CMA-ES whenever a run has converged or cannot catch up.

    The population shrinks with the budget that is left, so that a run ends in time.
    """

    needs_smoothness = False
    _search: CMAESSearch | None = None
    _n_runs = 0
    _has_led = False  # whether the current run has lowered the best value

    @abstractmethod
    def _choose_start(self) -> tuple[Array, float, int]:
        """Return a new run's mean, step size and population, relative to the usual."""

    @property
    def can_step(self) -> bool:
        return self.objective.dim <= SETTINGS.cmaes_variables and super().can_step

    def step(self) -> None:
        """Advance by a generation."""
        search = self._search = self._search or self._restart()
        before = self.objective.best_fun
        search.shrink(self._affordable_population(SETTINGS.least_populations[1]))
        points, values = search.step()
        self._has_led |= bool(values.min() < before)
        self.report_generation(before, values, has_led=self._has_led)
        if self._is_over(search) or self.has_returned(points):
            self.descents.record(search.best_x, search.best_fun)
            self._search = None

    def _is_over(self, search: CMAESSearch) -> bool:
        level, spread = self.objective.best_fun, search.value_range
        return (
            search.should_stop()
            or cannot_catch_up(search.best_fun, level, spread, SETTINGS.cmaes_patience)
            or spread < self.objective.noise.tie(search.best_fun)
        )

    def _affordable_population(self, least: float) -> int:
        """Return what the budget allows, or `least` times the usual population."""
        dim = self.objective.space.n_free
        size = self.objective.remaining / (SETTINGS.generations * (dim + 1))
        size = max(size, least * default_population(dim))
        return int(min(size, SETTINGS.max_population))

    def _restart(self) -> CMAESSearch:
        objective, (mean, sigma, factor) = self.objective, self._choose_start()
        wanted = factor * default_population(objective.space.n_free)
        affordable = self._affordable_population(SETTINGS.least_populations[0])
        self._n_runs, self._has_led = self._n_runs + 1, False
        return CMAESSearch(
            objective,
            mean,
            sigma,
            self.rng,
            population=min(wanted, affordable),
            accelerated=objective.dim >= SETTINGS.accelerated_from,
            use_model=objective.dim <= SETTINGS.model_variables,
        )


class GlobalCMAESArm(CMAESArm):
    """Follows the global trend of a function that has many small basins.

    Each run has twice the population of the last, as in Auger and Hansen's IPOP-CMA-ES.
    """

    phase = "evolution"
    explores = pays_late = True

    def _choose_start(self) -> tuple[Array, float, int]:
        """Start amid the best of a uniform sample, and later at its very best."""
        n = SETTINGS.global_samples + min(
            2 * self.objective.dim, SETTINGS.many_variables
        )
        n_best = max(int(SETTINGS.global_share * n) >> self._n_runs, 1)
        mean = self.descents.sample_start(n, n_best)
        return mean, SETTINGS.global_sigma, SETTINGS.global_population << self._n_runs


class LocalCMAESArm(CMAESArm):
    """Gains where descents cannot: among tiny basins, and along kinks and edges."""

    phase = "refinement"

    _finished_fun = math.inf  # a best value that is not worth another run
    _stalled_fun: float | None = None  # the best value when the other arms stopped
    _start_fun = math.inf  # the best value when the current run began
    _n_failures = 0  # generations of the current run since the best value fell

    @property
    def can_step(self) -> bool:
        finished = min(self._finished_fun, self.modality.smooth_fun)
        has_work = self.progress.is_gain(finished, self.objective.best_fun)
        return has_work and super().can_step

    @property
    def is_unfinished(self) -> bool:
        return self.can_step

    def step(self) -> None:
        """Advance by a generation. After a stall, finish the best point."""
        objective, progress, before = (
            self.objective,
            self.progress,
            self.objective.best_fun,
        )
        if not progress.has_stalled:
            self._stalled_fun = None
        elif self._stalled_fun is None:
            self._search, self._stalled_fun = None, before
        if self.descents.best_is_polished:
            self.modality.test_smoothness()
        if not self.can_step:
            return
        super().step()
        best = objective.best_fun
        self._n_failures = 0 if progress.is_gain(before, best) else self._n_failures + 1
        if self._search is None and self._stalled_fun is not None:
            needed = SETTINGS.last_gain * (self._stalled_fun - best)
            if not progress.is_gain(self._start_fun - needed, best):
                self._finished_fun = best

    def _is_over(self, search: CMAESSearch) -> bool:
        # Learning the direction of a kink takes some generations for each variable.
        factor = 1 if search.max_std < SETTINGS.least_std else SETTINGS.local_patience
        patience = factor * (SETTINGS.idle_generations + self.progress.unit)
        return self._n_failures > patience or super()._is_over(search)

    def _choose_start(self) -> tuple[Array, float, int]:
        self._start_fun, self._n_failures = self.objective.best_fun, 0
        is_late = self.progress.is_late
        sigma = 10 ** self.rng.uniform(*SETTINGS.local_decades[is_late])
        return self.objective.best_x, sigma, SETTINGS.local_populations[is_late]
