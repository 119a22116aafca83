"""Search a landscape that has too many minima to visit, funnel by funnel."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._deflation import Deflation
from skglobal._all_minima._evolution import CMAESLocalSearch
from skglobal._all_minima._recombine import recombine
from skglobal._typing import Array
from skglobal.base._run import Run

# The largest shares of the evaluations for these steps. Exploration has the rest.
_RESTARTING_SHARE, _RECOMBINING_SHARE = 0.25, 0.3

# The first step size of CMA-ES is drawn from a range, since funnels differ in width.
_WIDE, _NARROW, _RESTART = (0.025, 0.1), (0.004, 0.02), (0.008, 0.06)
_FINISH = 1e-4, 3e-3  # after recombining precise minima, and rough ones
# A power of 1 flattens a conical funnel, and 2 a quadratic one.
_POWER, _STARTING_POWER = (0.9, 1.4), 1.5
_DRAWS_PER_VARIABLE = 20  # of which the best starts an exploration

# In few variables, narrow explorations gather precise minima for recombination.
_FEW_VARIABLES = 8
_NARROW_CHANCE = 0.75
_FINE, _COARSE = 1e-3, 0.1  # the precision of a run, as a share of its height
_LEAST_PARENTS = 20  # fewer have too few steps between them to recombine

_RESTARTS_OF_THE_BEST = 3  # since even the best minimum may have a lower one beside it
_MOST_ENDS = 500  # are considered, which bounds the time of a step

# An offspring may become a parent if it is lower than 0.7 of its own parent's height
# and 0.03 from any other minimum, or else in the lowest 7% of the value range.
_REAL_GAIN, _APART, _LOW = 0.7, 0.03, 0.07


class FunnelSearch:
    """Explores for new funnels, and restarts in those that may go lower.

    An *end* is a basin in which a run of CMA-ES has ended.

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
        self._has_few_variables = run.objective.dim <= _FEW_VARIABLES
        self._precision = _FINE if self._has_few_variables else _COARSE
        self._n_restarts: dict[int, int] = {}  # how often each end was a start
        self._pool: list[int] = []  # the ends that may be recombined
        self._spent_restarting = self._spent_recombining = self.spent = 0

    def step(self) -> None:
        """Take a kind of step that has had less than its share of the evaluations."""
        objective = self._run.objective
        deflation = self._deflation(self._run.rng.uniform(*_POWER))
        before = objective.n_own_evals - 1  # A step that costs nothing counts too.
        may_restart = self._spent_restarting < _RESTARTING_SHARE * self.spent
        may_recombine = self._spent_recombining < _RECOMBINING_SHARE * self.spent
        if may_restart and (centre := self._most_promising()) is not None:
            self._restart(centre, deflation)
            self._spent_restarting += objective.n_own_evals - before
        elif may_recombine and len(parents := self._parents()):
            self._recombine(self._random_centre(parents, deflation), parents, deflation)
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
        x = points[self._deflation(_STARTING_POWER)(points, values).argmin()]
        if self._has_few_variables and rng.random() < _NARROW_CHANCE:
            end = self._evolve(x, self._sigma(_NARROW), 2, precision=_FINE)
        else:
            end = self._evolve(
                x, self._sigma(_WIDE), 1, deflation=deflation, precision=self._precision
            )
        if end is not None and end not in self._n_restarts:
            self._n_restarts[end] = 0
            self._pool.append(end)

    def _restart(self, centre: int, deflation: Deflation) -> None:
        """Restart at an end with a growing population, or by turns recombine there."""
        archive = self._archive
        attempt = self._n_restarts[centre] = self._n_restarts[centre] + 1
        if attempt % 2 == 0 and centre in (parents := self._parents()):
            self._recombine(centre, parents, deflation)
            return
        end = self._evolve(
            archive.points[centre].copy(),
            self._sigma(_RESTART),
            2 + attempt,
            deflation=deflation if archive.values[centre] > archive.threshold else None,
            precision=self._precision,
        )
        self._record_offspring(end, centre)

    def _recombine(self, centre: int, parents: Array, deflation: Deflation) -> None:
        points, values = self._archive.points, self._archive.values
        best = recombine(
            self._run, points[centre], points[parents], values[parents], deflation
        )
        if best is not None:
            sigma = _FINISH[0] if self._has_few_variables else _FINISH[1]
            self._record_offspring(
                self._evolve(best, sigma, 2, precision=self._precision), centre
            )

    def _record_offspring(self, end: int | None, parent: int) -> None:
        """Note a new end. A near copy of its parent inherits the parent's restarts."""
        if end is None or end in self._n_restarts:
            return
        is_gain = self._heights(end) < _REAL_GAIN * self._heights(parent)
        is_apart = self._archive.separations[end] > _APART
        self._n_restarts[end] = 0 if is_gain else max(self._n_restarts[parent], 1)
        if (is_gain and is_apart) or self._heights(end) < _LOW:
            self._pool.append(end)

    def _parents(self) -> Array:
        """Return the ends that may be recombined, or none if they are too few."""
        pool = self._lowest(self._pool)
        parents = pool[self._archive.values[pool] > self._archive.threshold]
        return parents if len(parents) >= _LEAST_PARENTS else parents[:0]

    def _random_centre(self, parents: Array, deflation: Deflation) -> int:
        """Return a random parent outside the known funnels, more likely a low one."""
        points, values = self._archive.points, self._archive.values
        distances = deflation.distance_to_known(points[parents])
        parents = parents[distances >= np.median(distances) / 2]
        order = deflation(points[parents], values[parents]).argsort()
        return int(parents[order[int(len(parents) * self._run.rng.random() ** 1.5)]])

    def _most_promising(self) -> int | None:
        """Return an end that is low, far from any lower one, and has restarts left."""
        archive, ends = self._archive, self._lowest(list(self._n_restarts))
        if not len(ends):
            return None
        heights = self._heights(ends)
        n_restarts = np.array([self._n_restarts[end] for end in ends.tolist()])
        # Lower ends get more restarts, but two equal best ones are likely global.
        allowed = -1.5 * np.log2(heights) - 1
        is_best = (
            archive.values[ends]
            <= self._run.objective.best_fun + archive.value_tolerance
        )
        allowed[is_best] = _RESTARTS_OF_THE_BEST if is_best.sum() == 1 else 0

        others = np.union1d(ends, archive.wanted())
        distances = cdist(archive.points[ends], archive.points[others])
        distances[archive.values[others] >= archive.values[ends, None]] = 1.0
        scores = distances.min(axis=1) ** 2 / heights * 0.4**n_restarts
        scores[n_restarts + 1 > allowed] = 0.0
        return int(ends[scores.argmax()]) if scores.any() else None

    def _lowest(self, ends: list[int]) -> Array:
        chosen = np.array(ends, dtype=int)
        return chosen[self._archive.values[chosen].argsort(kind="stable")[:_MOST_ENDS]]

    def _heights(self, ends: Array | int) -> Array:
        """Return heights above the best value, as shares of the value range."""
        heights = self._archive.values[ends] - self._run.objective.best_fun
        return (heights + self._archive.value_tolerance) / self._archive.value_range

    def _deflation(self, power: float) -> Deflation:
        return Deflation(self._run, self._archive, power)

    def _sigma(self, limits: tuple[float, float]) -> float:
        return math.exp(self._run.rng.uniform(*np.log(limits)))
