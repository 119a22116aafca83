"""Search a landscape that has too many minima to visit, funnel by funnel."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._deflation import Deflation
from skglobal._all_minima._evolution import Evolution
from skglobal._all_minima._recombine import recombine
from skglobal._typing import Array
from skglobal.base._run import Run

# The most of the evaluations that each may have; exploring has the rest.
_DEEPENING_SHARE, _RECOMBINING_SHARE = 0.25, 0.3

# Ranges of the first step size of an evolution, and of the power of a deflation.
_WIDE, _NARROW, _KICK = (0.025, 0.1), (0.004, 0.02), (0.008, 0.06)
_FINISH = 1e-4, 3e-3  # after recombining precise pits, and rough ones
_POWER, _STARTING_POWER = (0.9, 1.4), 1.5
_DRAWS_PER_VARIABLE = 20  # of which the best starts an exploration

# In few variables, narrow explorations gather precise pits for recombination.
_FEW_VARIABLES = 8
_NARROW_CHANCE = 0.75
_FINE, _COARSE = 1e-3, 0.1  # as shares of a pit's height
_LEAST_MATES = 20

_TURNS_OF_THE_BEST = 3
_MOST_PITS = 500  # are considered, which bounds the time of a step

# An offspring joins the pool if it is lower than this share of its parent's height
# and this far from any other bottom, or else if it is this low in the relief.
_REAL_GAIN, _APART, _LOW = 0.7, 0.03, 0.07


class Funnels:
    """Explores for new funnels, and deepens those whose bottom may not be known.

    A pit is a bottom that an evolution has ended in.

    Attributes
    ----------
    spent : int
        The evaluations so far.
    """

    def __init__(self, run: Run, bottoms: BasinArchive, evolve: Evolution) -> None:
        self._run = run
        self._bottoms = bottoms
        self._evolve = evolve
        self._has_few_variables = run.objective.dim <= _FEW_VARIABLES
        self._precision = _FINE if self._has_few_variables else _COARSE
        self._turns: dict[int, int] = {}  # the deepenings that each pit has had
        self._pool: list[int] = []  # the pits that may be recombined
        self._spent_deepening = self._spent_recombining = self.spent = 0

    def step(self) -> None:
        """Take a step that is behind its share."""
        objective = self._run.objective
        deflation = self._deflation(self._run.rng.uniform(*_POWER))
        before = objective.n_evals - 1  # so that a step that costs nothing counts too
        may_deepen = self._spent_deepening < _DEEPENING_SHARE * self.spent
        may_recombine = self._spent_recombining < _RECOMBINING_SHARE * self.spent
        if may_deepen and (leader := self._leader()) is not None:
            self._deepen(leader, deflation)
            self._spent_deepening += objective.n_evals - before
        elif may_recombine and len(mates := self._mates()):
            self._recombine(self._any_leader(mates, deflation), mates, deflation)
            self._spent_recombining += objective.n_evals - before
        else:
            self._explore(deflation)
        self.spent += objective.n_evals - before

    def _explore(self, deflation: Deflation) -> None:
        """Evolve from the best of some fresh points, away from what is known."""
        objective, rng = self._run.objective, self._run.rng
        draws = rng.random((_DRAWS_PER_VARIABLE * objective.dim, objective.dim))
        with objective.phase("sample"):
            points, values = objective.sample(draws)
        x = points[self._deflation(_STARTING_POWER)(points, values).argmin()]
        if self._has_few_variables and rng.random() < _NARROW_CHANCE:
            pit = self._evolve(x, self._sigma(_NARROW), 2, precision=_FINE)
        else:
            pit = self._evolve(
                x, self._sigma(_WIDE), 1, deflation=deflation, precision=self._precision
            )
        if pit is not None and pit not in self._turns:
            self._turns[pit] = 0
            self._pool.append(pit)

    def _deepen(self, leader: int, deflation: Deflation) -> None:
        """Evolve from a pit with ever more offspring, or by turns recombine there."""
        bottoms = self._bottoms
        turn = self._turns[leader] = self._turns[leader] + 1
        if turn % 2 == 0 and leader in (mates := self._mates()):
            self._recombine(leader, mates, deflation)
            return
        pit = self._evolve(
            bottoms.points[leader].copy(),
            self._sigma(_KICK),
            2 + turn,
            deflation=deflation if bottoms.values[leader] > bottoms.level else None,
            precision=self._precision,
        )
        self._adopt(pit, leader)

    def _recombine(self, leader: int, mates: Array, deflation: Deflation) -> None:
        points, values = self._bottoms.points, self._bottoms.values
        best = recombine(
            self._run, points[leader], points[mates], values[mates], deflation
        )
        if best is not None:
            sigma = _FINISH[0] if self._has_few_variables else _FINISH[1]
            self._adopt(self._evolve(best, sigma, 2, precision=self._precision), leader)

    def _adopt(self, pit: int | None, parent: int) -> None:
        """Note an offspring. Near copies would crowd the pool, and earn new turns."""
        if pit is None or pit in self._turns:
            return
        is_gain = self._heights(pit) < _REAL_GAIN * self._heights(parent)
        is_apart = self._bottoms.gaps[pit] > _APART
        self._turns[pit] = 0 if is_gain else max(self._turns[parent], 1)
        if (is_gain and is_apart) or self._heights(pit) < _LOW:
            self._pool.append(pit)

    def _mates(self) -> Array:
        """Return the pits that may be recombined, or none if they are too few."""
        pool = self._lowest(self._pool)
        mates = pool[self._bottoms.values[pool] > self._bottoms.level]
        return mates if len(mates) >= _LEAST_MATES else mates[:0]

    def _any_leader(self, mates: Array, deflation: Deflation) -> int:
        """Return a random mate outside the known funnels, more likely a low one."""
        points, values = self._bottoms.points, self._bottoms.values
        clearances = deflation.clearance(points[mates])
        mates = mates[clearances >= np.median(clearances) / 2]
        order = deflation(points[mates], values[mates]).argsort()
        return int(mates[order[int(len(mates) * self._run.rng.random() ** 1.5)]])

    def _leader(self) -> int | None:
        """Return a pit that is low, far from any lower one, and has turns left."""
        bottoms, pits = self._bottoms, self._lowest(list(self._turns))
        if not len(pits):
            return None
        heights = self._heights(pits)
        turns = np.array([self._turns[pit] for pit in pits.tolist()])
        # Each halving of the height earns turns. Two that tie are likely global.
        earned = -1.5 * np.log2(heights) - 1
        is_best = bottoms.values[pits] <= self._run.objective.best_fun + bottoms.tie
        earned[is_best] = _TURNS_OF_THE_BEST if is_best.sum() == 1 else 0

        others = np.union1d(pits, bottoms.wanted())
        distances = cdist(bottoms.points[pits], bottoms.points[others])
        distances[bottoms.values[others] >= bottoms.values[pits, None]] = 1.0
        promise = distances.min(axis=1) ** 2 / heights * 0.4**turns
        promise[turns + 1 > earned] = 0.0
        return int(pits[promise.argmax()]) if promise.any() else None

    def _lowest(self, pits: list[int]) -> Array:
        chosen = np.array(pits, dtype=int)
        return chosen[self._bottoms.values[chosen].argsort(kind="stable")[:_MOST_PITS]]

    def _heights(self, pits: Array | int) -> Array:
        """Return heights above the best value, as shares of the relief."""
        heights = self._bottoms.values[pits] - self._run.objective.best_fun
        return (heights + self._bottoms.tie) / self._bottoms.relief

    def _deflation(self, power: float) -> Deflation:
        return Deflation(self._run, self._bottoms, power)

    def _sigma(self, limits: tuple[float, float]) -> float:
        return math.exp(self._run.rng.uniform(*np.log(limits)))
