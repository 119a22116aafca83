"""Search a landscape that has too many minima to visit, funnel by funnel."""

import math

import numpy as np

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._deflation import Deflation
from skglobal._all_minima._evolution import CMAESLocalSearch
from skglobal._all_minima._recombine import recombine
from skglobal._typing import Array
from skglobal.base._run import Run

_RECOMBINING_SHARE = 0.3  # of the evaluations, at most. Exploration has the rest.

# The first step size of CMA-ES is drawn from a range, since funnels differ in width.
_EXPLORING_SIGMAS = (0.025, 0.1)
_FINISHING_SIGMA = 3e-3  # Recombination ends about this near to a minimum.
# A power of 1 flattens a conical funnel, and 2 a quadratic one.
_POWER, _STARTING_POWER = (0.9, 1.4), 1.5
_DRAWS_PER_VARIABLE = 20  # of which the best starts an exploration

_LEAST_PARENTS = 20  # Fewer have too few steps between them to recombine.
_MOST_PARENTS = 500  # This bounds the time of a step.

# An offspring may become a parent if it is lower than 0.7 of its own parent's height
# and 0.03 from any other minimum, or else in the lowest 7% of the value range. Other
# offspring are near copies, which would crowd out the rest.
_REAL_GAIN, _APART, _LOW = 0.7, 0.03, 0.07


class FunnelSearch:
    """Explores for new funnels with CMA-ES, and recombines the minima that it reaches.

    Attributes
    ----------
    spent : int
        The evaluations so far.
    """

    def __init__(
        self, run: Run, archive: BasinArchive, evolve: CMAESLocalSearch
    ) -> None:
        self._run = run
        self._archive = archive
        self._evolve = evolve
        self._reached: set[int] = set()  # the basins in which a run has ended
        self._pool: list[int] = []  # those of them that may be recombined
        self._spent_recombining = self.spent = 0

    def step(self) -> None:
        """Recombine if that has had less than its share, and otherwise explore."""
        objective = self._run.objective
        deflation = Deflation(self._run, self._archive, self._run.rng.uniform(*_POWER))
        before = objective.n_own_evals - 1  # A step that costs nothing counts too.
        may_recombine = self._spent_recombining < _RECOMBINING_SHARE * self.spent
        if may_recombine and len(parents := self._parents()) >= _LEAST_PARENTS:
            self._recombine(parents, deflation)
            self._spent_recombining += objective.n_own_evals - before
        else:
            self._explore(deflation)
        self.spent += objective.n_own_evals - before

    def _explore(self, deflation: Deflation) -> None:
        """Evolve from the best of some fresh points, away from what is known."""
        objective, rng = self._run.objective, self._run.rng
        draws = rng.random((_DRAWS_PER_VARIABLE * objective.dim, objective.dim))
        with objective.phase("sample"):
            points, values = objective.sample(draws)
        ranks = Deflation(self._run, self._archive, _STARTING_POWER)(points, values)
        sigma = math.exp(rng.uniform(*np.log(_EXPLORING_SIGMAS)))
        end = self._evolve(points[ranks.argmin()], sigma, 1, deflation=deflation)
        if end is not None and end not in self._reached:
            self._reached.add(end)
            self._pool.append(end)

    def _recombine(self, parents: Array, deflation: Deflation) -> None:
        centre = self._random_centre(parents, deflation)
        points, values = self._archive.points, self._archive.values
        best = recombine(
            self._run, points[centre], points[parents], values[parents], deflation
        )
        end = None if best is None else self._evolve(best, _FINISHING_SIGMA, 2)
        if end is None or end in self._reached:
            return
        self._reached.add(end)
        is_gain = self._height(end) < _REAL_GAIN * self._height(centre)
        is_apart = self._archive.separations[end] > _APART
        if (is_gain and is_apart) or self._height(end) < _LOW:
            self._pool.append(end)

    def _parents(self) -> Array:
        """Return the lowest members of the pool that are too high to be wanted."""
        pool, values = np.array(self._pool, dtype=int), self._archive.values
        pool = pool[values[pool].argsort(kind="stable")[:_MOST_PARENTS]]
        return pool[values[pool] > self._archive.threshold]

    def _random_centre(self, parents: Array, deflation: Deflation) -> int:
        """Return a random parent outside the known funnels, more likely a low one."""
        points, values = self._archive.points, self._archive.values
        distances = deflation.distance_to_known(points[parents])
        parents = parents[distances >= np.median(distances) / 2]
        order = deflation(points[parents], values[parents]).argsort()
        return int(parents[order[int(len(parents) * self._run.rng.random() ** 1.5)]])

    def _height(self, basin: int) -> float:
        """Return a height above the best value, as a share of the value range."""
        archive = self._archive
        height = archive.values[basin] - self._run.objective.best_fun
        return float(height + archive.value_tolerance) / archive.value_range
