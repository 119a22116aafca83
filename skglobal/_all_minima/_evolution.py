"""CMA-ES as a local search, for basins too rugged for a gradient."""

import math

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._deflation import Deflation
from skglobal._local.descent import SAME_POINT
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for
from skglobal._minima.basins import hill_between
from skglobal._minima.confirm import Classification, MinimumKind
from skglobal._population.cmaes import default_population
from skglobal._population.cmaes_search import CMAESSearch
from skglobal._typing import Array
from skglobal.base._run import Run

# Standard deviations of a run along its longest axis.
_DEFLATED_UNTIL = 1e-2  # a narrower run has chosen its funnel
_CHOSEN_BASIN = 2e-3  # a narrower one seldom leaves its basin
_COLLAPSED = 1e-15  # there is no digit left to gain, even at a cusp

_CONVERGED = 1e-11  # the spread of a run's values, as a share of the value range
_PATIENCE = 10  # A run that is too high by this many times that spread is ended.
_WAY_LEFT = 0.25  # the hill-valley test waits until this share of the way is left
_TEST_EVERY = 5  # generations, so that the tests cost less than the run

# A minimum is confirmed by a run that starts this narrow and returns to it. A larger
# population than usual keeps that run from stalling among ripples.
_CONFIRMING_SIGMA, _CONFIRMING_SIZE, _CONFIRMING_ATTEMPTS = 1e-4, 3, 4


class CMAESLocalSearch:
    """Runs CMA-ES until its basin is known, and records that basin."""

    def __init__(self, run: Run, archive: BasinArchive) -> None:
        self._run = run
        self._archive = archive
        # CMA-ES needs generations in proportion to the variables.
        dim = run.objective.dim
        self._max_generations = 200 + 150 * dim
        self._max_deflated = 50 + 6 * dim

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
                and search.max_std > _DEFLATED_UNTIL
                and search.generation < self._max_deflated
            ):
                search.step(rank=deflation)
            basin = self._converge(search)
        objective.count_iteration()
        if basin is not None:
            self._archive.hits[basin] += 1
        return basin

    def _new_search(self, x: Array, sigma: float, size: int) -> CMAESSearch:
        objective = self._run.objective
        population = size * default_population(objective.dim)
        return CMAESSearch(objective, x, sigma, self._run.rng, population=population)

    def _has_converged(self, search: CMAESSearch) -> bool:
        return (
            search.should_stop(_COLLAPSED)
            or search.value_range < _CONVERGED * self._archive.value_range
            or search.value_range < self._run.objective.noise.tie(search.best_fun)
            or search.generation >= self._max_generations
        )

    def _converge(self, search: CMAESSearch) -> int | None:
        archive, start = self._archive, search.mean
        while True:
            x, fx = _advance(search)
            if (known := self._destination(start, x, fx)) is not None:
                return known
            is_too_high = search.max_std < _CHOSEN_BASIN and cannot_catch_up(
                fx, archive.threshold, search.value_range, _PATIENCE
            )
            if is_too_high or self._has_converged(search):
                break
        if fx == math.inf:
            return None
        if fx <= archive.threshold:
            return self._confirm(x, fx)
        return archive.record_unpolished(x, fx)

    def _destination(self, start: Array, x: Array, fx: float) -> int | None:
        """Return the wanted minimum that a run is heading for, if it clearly is."""
        archive = self._archive
        wanted = archive.wanted()
        if not len(wanted) or fx == math.inf:
            return None
        nearest = int(wanted[archive.distances(x)[wanted].argmin()])
        low, f_low = archive.points[nearest].copy(), archive.values[nearest]
        radius = max(_WAY_LEFT * math.dist(start, low), _CHOSEN_BASIN)
        if not heads_for(Iterate.at_rest(x, fx), low, f_low, radius=radius):
            return None
        level = fx + self._run.objective.noise.tie(fx)
        return None if hill_between(self._run.objective, x, low, level) else nearest

    def _confirm(self, x: Array, fx: float) -> int | None:
        """Record a minimum if a descent, or else a narrow CMA-ES run, returns to it."""
        descent = self._run.descend(x, fx)
        x, fx = descent.x, descent.fun
        for _ in range(_CONFIRMING_ATTEMPTS):
            if descent.minimum is not None:
                break
            search = self._new_search(x, _CONFIRMING_SIGMA, _CONFIRMING_SIZE)
            end, f_end = _advance(search)
            while not self._has_converged(search):
                end, f_end = _advance(search)
            came_back = math.dist(end, x) < SAME_POINT / 10
            if f_end < fx:
                x, fx = end, f_end
            if came_back:
                found = Classification(x, fx, MinimumKind.ISOLATED)
                descent = self._run.descend.enter(found)
        if descent.minimum is None:
            return None
        return self._archive.record_confirmed(descent)


def _advance(search: CMAESSearch) -> tuple[Array, float]:
    """Evolve for a few generations, and return the best point of the last."""
    for _ in range(_TEST_EVERY):
        points, values = search.step()
    return points[values.argmin()], float(values.min())
