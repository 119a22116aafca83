"""Which rows of the run's archive the search is after."""

import math

import numpy as np

from skglobal._all_minima._settings import SETTINGS
from skglobal._numerics.table import Rows
from skglobal._typing import Array
from skglobal.base._run import Run


class WantedMinima:
    """The minima that the result would list: those at most `within` above the best.

    The archive also holds copies, and the ends of searches that were too high to
    polish. Descents that head for those are cut short too.

    Attributes
    ----------
    wants_all : bool
        Whether minima of any height are wanted.
    median_value : float
        The median value of the sample.
    """

    def __init__(
        self, run: Run, within: float | None, capacity: float = math.inf
    ) -> None:
        self._minima, self._objective = run.minima, run.objective
        self._within, self._capacity = within, capacity
        self._separations = Rows()
        self._state: object = None
        self.wants_all = within is None
        self.median_value = -math.inf

    @property
    def threshold(self) -> float:
        """The highest value that is wanted."""
        if self._within is None:
            return math.inf
        best = self._objective.best_fun  # In noise, this is the luckiest draw.
        margin = max(self._within, self.value_tolerance)
        return best + self._objective.noise.tie(best) + margin

    @property
    def value_range(self) -> float:
        """The height of the sample's median above the best value."""
        return max(self.median_value - self._objective.best_fun, 0.0) or 1.0

    @property
    def value_tolerance(self) -> float:
        """The difference below which two values count as equal."""
        noise = self._objective.noise.tie(self._objective.best_fun)
        return max(SETTINGS.equal_values * self.value_range, noise)

    @property
    def rows(self) -> Array:
        """The rows of the wanted minima, lowest first."""
        self._update()
        return self._rows

    def found_at(self, *, any_height: bool = False) -> Array:
        """Return when each was found, in evaluations; with `any_height`, each basin."""
        self._update()
        return self._found_at[self._basins if any_height else self._rows]

    @property
    def is_half_full(self) -> bool:
        """Whether half the capacity is used. The rest is kept for the lowest minima."""
        return len(self.rows) >= self._capacity / 2

    @property
    def is_full(self) -> bool:
        """Whether the wanted minima fill the capacity."""
        return len(self.rows) >= self._capacity

    @property
    def separations(self) -> Array:
        """The distance from each row of the archive to the nearest other, or inf."""
        minima, known = self._minima, self._separations
        for row in range(len(known), len(minima)):
            distances = minima.distances(minima.points[row])[:row]
            np.minimum(known.array, distances, out=known.array)
            known.append(distances.min(initial=math.inf))
        return known.array

    def _update(self) -> None:
        minima, best = self._minima, self._objective.best_fun
        state = len(minima), len(minima.unconfirmed), best, self.threshold
        if state != self._state:
            self._state, listed = state, minima.ranked(best)
            self._rows = listed[minima.values[listed] <= self.threshold]
            self._basins = np.append(listed, np.fromiter(minima.unconfirmed, int))
            self._found_at = np.array(minima.discovered_at)
