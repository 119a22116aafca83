"""Search a landscape that has too many minima to visit, funnel by funnel."""

import math

import numpy as np

from skglobal._all_minima._deflation import Deflation
from skglobal._all_minima._evolution import CMAESLocalSearch
from skglobal._all_minima._recombine import recombine
from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._portfolio import Portfolio
from skglobal._typing import Array
from skglobal.base._run import Run


class FunnelSearch:
    """Explores for new funnels with CMA-ES, and recombines the minima it reaches."""

    def __init__(
        self, run: Run, wanted: WantedMinima, evolve: CMAESLocalSearch
    ) -> None:
        self._run = run
        self._wanted = wanted
        self._evolve = evolve
        self._pool: list[int] = []  # the basins in which an exploration has ended
        share = SETTINGS.recombining_share
        self._portfolio = Portfolio(
            lambda: run.objective.scheduler.n_own_evals,
            {self._explore: 1 - share, self._recombine: share},
        )

    @property
    def spent(self) -> float:
        """The evaluations so far."""
        return sum(self._portfolio.spent.values())

    def step(self) -> None:
        """Recombine if that has had less than its share, and otherwise explore."""
        can_recombine = len(self._parents()) >= SETTINGS.parents[0]
        arm = self._portfolio.next_arm() if can_recombine else self._explore
        power = self._run.rng.uniform(*SETTINGS.powers)
        with self._portfolio.turn(arm):
            arm(Deflation(self._run, self._wanted, power))

    def _explore(self, deflation: Deflation) -> None:
        """Evolve from the best of some fresh points, away from what is known."""
        objective, rng = self._run.objective, self._run.rng
        draws = rng.random((SETTINGS.draws_per_variable * objective.dim, objective.dim))
        with objective.phase("sample"):
            points, values = objective.sample(draws)
        ranks = Deflation(self._run, self._wanted, SETTINGS.starting_power)(
            points, values
        )
        sigma = math.exp(rng.uniform(*np.log(SETTINGS.exploring_sigmas)))
        end = self._evolve(points[ranks.argmin()], sigma, 1, deflation=deflation)
        if end is not None and end not in self._pool:
            self._pool.append(end)

    def _recombine(self, deflation: Deflation) -> None:
        centre = self._run.rng.choice(parents := self._parents())
        points, values = self._run.minima.points, self._run.minima.values
        best = recombine(
            self._run, points[centre], points[parents], values[parents], deflation
        )
        if best is not None:
            self._evolve(best, SETTINGS.finishing_sigma, SETTINGS.finishing_size)

    def _parents(self) -> Array:
        """Return the lowest members of the pool that are too high to be wanted."""
        pool, values = np.array(self._pool, dtype=int), self._run.minima.values
        pool = pool[values[pool].argsort(kind="stable")[: SETTINGS.parents[1]]]
        return pool[values[pool] > self._wanted.threshold]
