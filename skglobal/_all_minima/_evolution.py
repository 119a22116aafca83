"""CMA-ES as a local search, for basins too rugged for a gradient."""

from skglobal._all_minima._deflation import Deflation
from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._evaluation.objective import INFEASIBLE
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for
from skglobal._minima.archive import Classification, MinimumKind
from skglobal._minima.basins import hill_between
from skglobal._population.cmaes import default_population
from skglobal._population.cmaes_search import CMAESSearch
from skglobal._typing import Array
from skglobal.base._run import Run


class CMAESLocalSearch:
    """Runs CMA-ES until its basin is known, and records that basin."""

    def __init__(self, run: Run, wanted: WantedMinima) -> None:
        self._run = run
        self._wanted = wanted
        self._max_generations, self._max_deflated = (
            base + each * run.objective.dim
            for base, each in (SETTINGS.generations, SETTINGS.deflated_generations)
        )

    def __call__(
        self,
        x: Array,
        sigma: float,
        size: int,
        *,
        deflation: Deflation | None = None,
    ) -> int | None:
        """Evolve from `x`, and return the basin that this leads to, if any.

        The population is `size` times the usual.
        """
        objective = self._run.objective
        with objective.phase("evolution"):
            search = self._new_search(x, sigma, size)
            while (
                deflation is not None
                and search.max_std > SETTINGS.deflated_until
                and search.generation < self._max_deflated
            ):
                search.step(rank=deflation)
            basin = self._converge(search)
        objective.count_iteration()
        return basin

    def _new_search(self, x: Array, sigma: float, size: int) -> CMAESSearch:
        objective = self._run.objective
        population = size * default_population(objective.dim)
        return CMAESSearch(objective, x, sigma, self._run.rng, population=population)

    def _has_converged(self, search: CMAESSearch) -> bool:
        return (
            search.should_stop(SETTINGS.collapsed)
            or search.value_range < SETTINGS.converged * self._wanted.value_range
            or search.value_range < self._run.objective.noise.tie(search.best_fun)
            or search.generation >= self._max_generations
        )

    def _converge(self, search: CMAESSearch) -> int | None:
        minima, start = self._run.minima, search.mean
        while True:
            x, fx = _advance(search)
            if (known := self._destination(start, x, fx)) is not None:
                minima.hits[known] += 1
                return known
            is_too_high = search.max_std < SETTINGS.chosen_basin and cannot_catch_up(
                fx,
                self._wanted.threshold,
                search.value_range,
                SETTINGS.spreads_too_high,
            )
            if is_too_high or self._has_converged(search):
                break
        if fx >= INFEASIBLE:
            return None
        if fx <= self._wanted.threshold:
            return self._confirm(x, fx)
        return minima.enter(Classification(x, fx))[0]

    def _destination(self, start: Array, x: Array, fx: float) -> int | None:
        """Return the wanted minimum that a run is heading for, if it clearly is."""
        minima, wanted = self._run.minima, self._wanted.rows
        if not len(wanted) or fx >= INFEASIBLE:
            return None
        nearest = int(wanted[minima.distances(x)[wanted].argmin()])
        low = minima.metric.nearest_image(minima.points[nearest].copy(), x)
        radius = max(
            SETTINGS.way_left * minima.metric.distance(start, low),
            SETTINGS.chosen_basin,
        )
        if not heads_for(
            Iterate.at_rest(x, fx), low, minima.values[nearest], radius=radius
        ):
            return None
        level = fx + self._run.objective.noise.tie(fx)
        return None if hill_between(self._run.objective, x, low, level) else nearest

    def _confirm(self, x: Array, fx: float) -> int | None:
        """Record a minimum if a descent, or else a narrow CMA-ES run, returns to it."""
        descent = self._run.descend(x, fx)
        x, fx = descent.x, descent.fun
        for _ in range(SETTINGS.confirming_attempts):
            if descent.minimum is not None:
                break
            search = self._new_search(
                x, SETTINGS.confirming_sigma, SETTINGS.confirming_size
            )
            end, f_end = _advance(search)
            while not self._has_converged(search):
                end, f_end = _advance(search)
            came_back = self._run.minima.metric.distance(end, x) < SETTINGS.returned
            if f_end < fx:
                x, fx = end, f_end
            if came_back:
                found = Classification(x, fx, MinimumKind.ISOLATED)
                descent = self._run.descend.enter(found)
        return descent.minimum


def _advance(search: CMAESSearch) -> tuple[Array, float]:
    """Evolve for a few generations, and return the best point of the last."""
    for _ in range(SETTINGS.test_every):
        points, values = search.step()
    return points[values.argmin()], float(values.min())
