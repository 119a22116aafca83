"""The lowest known point of every basin, whether the result lists it or not."""

import math
from bisect import insort

import numpy as np
from scipy.spatial import cKDTree

from skglobal._local.descent import SAME_POINT, Descent
from skglobal._minima.archive import MinimaArchive
from skglobal._minima.basins import hill_between
from skglobal._numerics.table import Rows
from skglobal._typing import Array
from skglobal.base._run import Run

_EQUAL_VALUES = 1e-8  # as a share of the value range: the square root of round-off
_UNPOLISHED_RADIUS = 0.02  # a search that is stopped early ends about this far off


class BasinArchive(MinimaArchive):
    """The confirmed minima, and the ends of searches that were too high to polish.

    A basin is an index into this archive. It is *wanted* if its minimum is confirmed
    and at most `within` above the best value.

    Attributes
    ----------
    wants_all : bool
        Whether minima of any height are wanted.
    basin_of_row : dict of int to int
        The basin of each row of ``run.minima``.
    found_at : list of int
        The number of evaluations at which each basin was found.
    wanted_found_at : list of int
        The same for the basins that were wanted when they were found.
    median_value : float
        The median value of the sample.
    """

    def __init__(
        self, run: Run, within: float | None, capacity: float = math.inf
    ) -> None:
        super().__init__(run.objective.dim)
        self._run, self._noise = run, run.objective.noise
        self._within = within
        self.wants_all = within is None
        self._capacity = capacity
        self._separations = Rows()
        self.basin_of_row: dict[int, int] = {}
        self.found_at: list[int] = []
        self.wanted_found_at: list[int] = []
        self.median_value = -math.inf

    @property
    def n_found(self) -> int:
        """The number of minima that were wanted when they were found."""
        return len(self.wanted_found_at)

    @property
    def threshold(self) -> float:
        """The highest value that is wanted."""
        if self._within is None:
            return math.inf
        best = self._run.objective.best_fun  # In noise, this is the luckiest draw.
        return best + self._noise.tie(best) + max(self._within, self.value_tolerance)

    @property
    def value_range(self) -> float:
        """The height of the sample's median above the best value."""
        return max(self.median_value - self._run.objective.best_fun, 0.0) or 1.0

    @property
    def value_tolerance(self) -> float:
        """The difference below which two values count as equal."""
        noise = self._noise.tie(self._run.objective.best_fun)
        return max(_EQUAL_VALUES * self.value_range, noise)

    @property
    def is_half_full(self) -> bool:
        """Whether half the capacity is used. The rest is kept for the lowest minima."""
        return self.n_found >= self._capacity / 2

    @property
    def is_full(self) -> bool:
        """Whether the wanted minima fill the capacity."""
        return self.n_found >= self._capacity and len(self.wanted()) >= self._capacity

    @property
    def separations(self) -> Array:
        """The distance from each minimum to the nearest other; inf if there is none."""
        return self._separations.array

    def wanted(self) -> Array:
        """Return the basins that the result would list."""
        listed = np.fromiter(self.basin_of_row.values(), int, len(self.basin_of_row))
        return listed[self.values[listed] <= self.threshold]

    def distances(self, x: Array) -> Array:
        """Return the distance from `x` to each minimum."""
        offsets = self.points - x
        return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))

    def add(self, x: Array, fx: float, radius: float = 0.0) -> int:
        """Add a basin that is known to be new, and return its index."""
        distances = self.distances(x)
        np.minimum(self.separations, distances, out=self.separations)
        self._separations.append(distances.min(initial=math.inf))
        self.found_at.append(self._run.objective.n_evals)
        return super().add(x, fx, radius)

    def adopt(self) -> bool:
        """Add the run's minima that the search did not find, and say if any were."""
        minima = self._run.minima
        rows = [row for row in range(len(minima)) if row not in self.basin_of_row]
        if not rows:
            return False
        history = cKDTree(self._run.objective.evaluated()[0])
        times = history.query(minima.points[rows])[1] + 1
        for row, time in zip(rows, times.tolist(), strict=True):
            basin = self.basin_of_row[row] = self.add(
                minima.points[row], minima.values[row]
            )
            self.hits[basin], self.found_at[basin] = max(minima.hits[row], 1), time
            if minima.values[row] <= self.threshold:
                insort(self.wanted_found_at, time)
        return True

    def record_confirmed(self, descent: Descent) -> int:
        """Return the basin of a confirmed minimum, adding it if it is new."""
        assert descent.minimum is not None
        if descent.minimum not in self.basin_of_row:
            self.basin_of_row[descent.minimum] = self.add(descent.x, descent.fun)
            if descent.fun <= self.threshold:
                self.wanted_found_at.append(self.found_at[-1])
        basin = self.basin_of_row[descent.minimum]
        if descent.minimum not in self._run.minima.valleys:
            self.improve(basin, descent.x, descent.fun)
        return basin

    def record_unpolished(self, x: Array, fx: float) -> int:
        """Return the basin of a point just short of a minimum, adding it if new."""
        basin, distance = self.nearest(x)
        if distance > _UNPOLISHED_RADIUS:
            return self.add(x, fx)
        other, level = self.points[basin].copy(), max(fx, self.values[basin])
        objective, level = self._run.objective, level + self._noise.tie(level)
        if distance > SAME_POINT and hill_between(objective, x, other, level, [0.5]):
            return self.add(x, fx)
        if basin not in self.basin_of_row.values():
            self.improve(basin, x, fx)
        return basin
