"""CMA-ES as a local search, for basins too rugged for a gradient."""

import math

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._deflation import Deflation
from skglobal._local.basins import hill_between
from skglobal._local.confirm import Classification, MinimumKind
from skglobal._local.descent import SAME_POINT
from skglobal._population.cmaes import CMAES, default_population
from skglobal._typing import Array
from skglobal.base._run import Run

# The reach of a run, in the unit box, at which it...
_RELEASED = 1e-2  # stops shunning the known minima,
_SETTLED = 2e-3  # has chosen its basin,
_COLLAPSED = 1e-15  # and has no digit left to gain, even at a cusp.

_CONVERGED = (
    1e-11  # the last variation of a run, as a share of the landscape's value_range
)
_HOMING = 0.25  # a run is use_bowl_test once this share of its way to a minimum is left
_TEST_EVERY = 5  # generations
_NUDGE = 1e-4
_NUDGED_SIZE = 3
_MAX_NUDGES = 4


class CMAESLocalSearch:
    """Runs CMA-ES until it is known where it leads, and enters that basin."""

    def __init__(self, run: Run, archive: BasinArchive) -> None:
        self._run = run
        self._archive = archive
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
        precision: float = 0.1,
    ) -> int | None:
        """Evolve from `x`, and return the basin that this leads to, if any.

        The population is `size` times the usual. A run that is too high to be
        wanted ends once its values vary by `precision` times their excess.
        """
        objective = self._run.objective
        with objective.phase("evolution"):
            strategy = self._strategy(x, sigma, size)
            while (
                deflation is not None
                and strategy.reach > _RELEASED
                and strategy.generation < self._max_deflated
            ):
                points = strategy.ask()
                values = objective(points)
                strategy.tell(values, deflation(points, values))
            basin = self._settle(strategy, precision)
        objective.count_iteration()
        if basin is not None:
            self._archive.hits[basin] += 1
        return basin

    def _strategy(self, x: Array, sigma: float, size: int) -> CMAES:
        objective = self._run.objective
        wanted = size * default_population(objective.dim)
        population = math.ceil(wanted / objective.batch_size) * objective.batch_size
        return CMAES(x, sigma, self._run.rng, population=population)

    def _advance(self, strategy: CMAES) -> tuple[Array, float]:
        """Evolve for a few generations, and return the best of the last."""
        for _ in range(_TEST_EVERY):
            points, values = self._run.objective.sample(strategy.ask())
            strategy.tell(values)
        return points[values.argmin()], float(values.min())

    def _is_spent(self, strategy: CMAES) -> bool:
        return (
            strategy.is_spent(_COLLAPSED)
            or strategy.variation < _CONVERGED * self._archive.value_range
            or strategy.generation >= self._max_generations
        )

    def _settle(self, strategy: CMAES, precision: float) -> int | None:
        archive, start = self._archive, strategy.mean
        while True:
            x, fx = self._advance(strategy)
            if (known := self._known_goal(start, x, fx)) is not None:
                return known
            is_hopeless = strategy.variation < precision * (fx - archive.threshold)
            if self._is_spent(strategy) or (is_hopeless and strategy.reach < _SETTLED):
                break
        if fx == math.inf:
            return None
        if fx <= archive.threshold:
            return self._confirm(x, fx)
        return archive.record_unpolished(x, fx)

    def _known_goal(self, start: Array, x: Array, fx: float) -> int | None:
        """Return the wanted minimum that a run is heading for, if it clearly is."""
        archive = self._archive
        wanted = archive.wanted()
        if not len(wanted):
            return None
        nearest = int(wanted[archive.distances(x)[wanted].argmin()])
        low = archive.points[nearest].copy()
        is_homing = (
            math.dist(x, low) < max(_HOMING * math.dist(start, low), _SETTLED)
            and archive.values[nearest] < fx < math.inf
            and not hill_between(self._run.objective, x, low, fx)
        )
        return nearest if is_homing else None

    def _confirm(self, x: Array, fx: float) -> int | None:
        """Enter a minimum if a descent, or else a nudged evolution, returns to it."""
        descent = self._run.descend(x, fx)
        x, fx = descent.x, descent.fun
        for _ in range(_MAX_NUDGES):
            if descent.minimum is not None:
                break
            strategy = self._strategy(x, _NUDGE, _NUDGED_SIZE)
            end, f_end = self._advance(strategy)
            while not self._is_spent(strategy):
                end, f_end = self._advance(strategy)
            came_back = math.dist(end, x) < SAME_POINT / 10
            if f_end < fx:
                x, fx = end, f_end
            if came_back:
                descent = self._run.descend.enter(
                    Classification(x, fx, MinimumKind.ISOLATED)
                )
        return (
            None if descent.minimum is None else self._archive.record_confirmed(descent)
        )
