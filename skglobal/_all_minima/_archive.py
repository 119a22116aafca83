"""The lowest known point of every basin, whether it is listed or not."""

import math

import numpy as np

from skglobal._evaluation.table import Rows
from skglobal._local.archive import MinimaArchive
from skglobal._local.basins import hill_between
from skglobal._local.descent import SAME_POINT, Descent
from skglobal._typing import Array
from skglobal.base._run import Run

_TIED = 1e-8  # as a share of the relief
_NEAR = 0.02  # unpolished ends this near are one unless a hill parts them


class BasinArchive(MinimaArchive):
    """The confirmed minima, and the ends of searches that were too high to polish.

    Attributes
    ----------
    of_row : dict of int to int
        The bottom that each row of ``run.minima`` is.
    found_at : list of int
        The number of evaluations at which each bottom was found.
    finds : list of int
        The same for those that were wanted at the time.
    typical : float
        The median value of the sample.
    """

    def __init__(self, run: Run, within: float | None, room: float = math.inf) -> None:
        super().__init__(run.objective.dim)
        self._run = run
        self._within = within
        self._room = room
        self._gaps = Rows()
        self.of_row: dict[int, int] = {}
        self.found_at: list[int] = []
        self.finds: list[int] = []
        self.typical = -math.inf

    @property
    def level(self) -> float:
        """The highest value that is wanted. It never rises."""
        if self._within is None:
            return math.inf
        return self._run.objective.best_fun + max(self._within, self.tie)

    @property
    def relief(self) -> float:
        """The height of a typical point of the box above the best."""
        return max(self.typical - self._run.objective.best_fun, 0.0) or 1.0

    @property
    def tie(self) -> float:
        """The difference below which two values count as equal."""
        return _TIED * self.relief

    @property
    def is_crowded(self) -> bool:
        """Whether half the room is taken, so that the rest is kept for the lowest."""
        return len(self.finds) >= self._room / 2

    @property
    def is_full(self) -> bool:
        """Whether as many minima are wanted as there is room for."""
        return len(self.finds) >= self._room and len(self.wanted()) >= self._room

    @property
    def gaps(self) -> Array:
        """The distance from each bottom to the nearest other; inf if there is none."""
        return self._gaps.array

    def wanted(self) -> Array:
        """Return the bottoms that the result would list."""
        listed = np.fromiter(self.of_row.values(), int, len(self.of_row))
        return listed[self.values[listed] <= self.level]

    def distances(self, x: Array) -> Array:
        """Return the distance from `x` to each bottom."""
        offsets = self.points - x
        return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))

    def add(self, x: Array, fx: float) -> int:
        """Add a bottom that is known to be new, and return its index."""
        distances = self.distances(x)
        np.minimum(self.gaps, distances, out=self.gaps)
        self._gaps.append(distances.min(initial=math.inf))
        self.found_at.append(self._run.objective.n_evals)
        return super().add(x, fx)

    def of_minimum(self, descent: Descent) -> int:
        """Return the bottom for a descent that reached a confirmed minimum."""
        assert descent.minimum is not None
        if descent.minimum not in self.of_row:
            self.of_row[descent.minimum] = self.add(descent.x, descent.fun)
            if descent.fun <= self.level:
                self.finds.append(self.found_at[-1])
        bottom = self.of_row[descent.minimum]
        if descent.minimum not in self._run.minima.valleys:
            self.improve(bottom, descent.x, descent.fun)
        return bottom

    def of_unpolished(self, x: Array, fx: float) -> int:
        """Return the bottom for a search that stopped just short of a minimum."""
        bottom, distance = self.nearest(x)
        if distance > _NEAR:
            return self.add(x, fx)
        other, level = self.points[bottom].copy(), max(fx, self.values[bottom])
        objective = self._run.objective
        if distance > SAME_POINT and hill_between(objective, x, other, level, [0.5]):
            return self.add(x, fx)
        if bottom not in self.of_row.values():
            self.improve(bottom, x, fx)
        return bottom
