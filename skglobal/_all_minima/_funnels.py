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
        self._pool: list[int] = []  # the basins in which an exploration has ended
        self._spent_recombining = self.spent = 0

    def step(self) -> None:
        """Recombine if that has had less than its share, and otherwise explore."""
        objective = self._run.objective
        deflation = Deflation(self._run, self._archive, self._run.rng.uniform(*_POWER))
        before = (
            objective.scheduler.n_own_evals - 1
        )  # A step that costs nothing counts too.
        may_recombine = self._spent_recombining < _RECOMBINING_SHARE * self.spent
        if may_recombine and len(parents := self._parents()) >= _LEAST_PARENTS:
            self._recombine(parents, deflation)
            self._spent_recombining += objective.scheduler.n_own_evals - before
        else:
            self._explore(deflation)
        self.spent += objective.scheduler.n_own_evals - before

    def _explore(self, deflation: Deflation) -> None:
        """Evolve from the best of some fresh points, away from what is known."""
        objective, rng = self._run.objective, self._run.rng
        draws = rng.random((_DRAWS_PER_VARIABLE * objective.dim, objective.dim))
        with objective.phase("sample"):
            points, values = objective.sample(draws)
        ranks = Deflation(self._run, self._archive, _STARTING_POWER)(points, values)
        sigma = math.exp(rng.uniform(*np.log(_EXPLORING_SIGMAS)))
        end = self._evolve(points[ranks.argmin()], sigma, 1, deflation=deflation)
        if end is not None and end not in self._pool:
            self._pool.append(end)

    def _recombine(self, parents: Array, deflation: Deflation) -> None:
        centre = self._run.rng.choice(parents)
        points, values = self._archive.points, self._archive.values
        best = recombine(
            self._run, points[centre], points[parents], values[parents], deflation
        )
        if best is not None:
            self._evolve(best, _FINISHING_SIGMA, 2)

    def _parents(self) -> Array:
        """Return the lowest members of the pool that are too high to be wanted."""
        pool, values = np.array(self._pool, dtype=int), self._archive.values
        pool = pool[values[pool].argsort(kind="stable")[:_MOST_PARENTS]]
        return pool[values[pool] > self._archive.threshold]
