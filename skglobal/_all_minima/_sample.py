"""A growing sample of the box, whose low points start descents."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import BasinAssignment, Start
from skglobal._sampling import SobolStream
from skglobal._typing import Array
from skglobal.base._run import Run

_NEIGHBOURS = 6
_CLOSEST = 3  # a sample belongs to a lower bottom that is among this many neighbours
_MOST_LOWER = 1  # a start may have one lower neighbour: narrow basins often do
_SPACINGS_PER_BASIN = 4.0
_WIDEST_BASIN = 0.5

# The sample overhangs the box and is clipped to it, so that the faces are sampled.
_OVERHANG = 0.7  # in spacings of the sample
_MOST_ON_FACES = 0.3

_UNKNOWN = -1


class Survey:
    """The sample, and what is known of the bottom that each point leads to."""

    def __init__(self, run: Run, bottoms: BasinArchive, scout: BasinAssignment) -> None:
        self._run = run
        self._bottoms = bottoms
        self._scout = scout
        dim = run.objective.dim
        self._stream = SobolStream(dim, run.rng)
        self._points, self._values = np.empty((0, dim)), np.empty(0)
        self._leads_to = np.empty(0, dtype=int)
        self._is_followed = np.empty(0, dtype=bool)
        self._is_inside = np.empty(0, dtype=bool)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def scale(self) -> float:
        """The width of the basins that the sample has just begun to resolve."""
        spacing = max(len(self), 1) ** (-1 / self._run.objective.dim)
        return min(_SPACINGS_PER_BASIN * spacing, _WIDEST_BASIN)

    def grow(self, n: int) -> None:
        """Add `n` points to the sample."""
        objective = self._run.objective
        spacing = (len(self) + n) ** (-1 / objective.dim)
        overhang = min(_OVERHANG * spacing, _MOST_ON_FACES / (2 * objective.dim))
        overhang = np.where(objective.space.integer, 0.0, overhang)
        drawn = self._stream.draw(n) * (1 + 2 * overhang) - overhang
        with objective.phase("sample"):
            points, values = objective.sample(drawn)
        is_inside = ((drawn >= 0) & (drawn <= 1)).all(axis=1)
        self._points = np.vstack([self._points, points])
        self._values = np.append(self._values, values)
        self._leads_to = np.append(self._leads_to, np.full(n, _UNKNOWN))
        self._is_followed = np.append(self._is_followed, values == math.inf)
        self._is_inside = np.append(self._is_inside, is_inside)
        if len(finite := self._values[self._values < math.inf]):
            self._bottoms.typical = float(np.median(finite))

    def follow_low_points(self, go_on: Callable[[], bool]) -> None:
        """Follow the points that are lower than their neighbours, lowest first."""
        self._follow(self._low_points(), go_on)

    def follow_any_points(self, go_on: Callable[[], bool], *, tested: bool) -> None:
        """Follow points whatever their height, for the basins that hide on slopes."""
        waiting = np.flatnonzero(~self._is_followed)
        self._follow(waiting, go_on, tested=tested)

    def shares(self) -> Array:
        """Return the share of the sample that drains to each bottom."""
        n, n_bottoms = len(self), len(self._bottoms)
        if not n or not n_bottoms:
            return np.zeros(n_bottoms)
        _, values, distances, neighbours = self._neighbourhoods()
        with np.errstate(invalid="ignore"):
            slopes = (values[:n, None] - values[neighbours]) / (distances + 1e-300)
        slopes = np.nan_to_num(slopes, nan=0.0)
        steepest = neighbours[np.arange(n), slopes.argmax(axis=1)]
        drains_to = np.arange(n + n_bottoms)
        flows = (slopes.max(axis=1) > 0) & (self._values < math.inf)
        drains_to[:n][flows] = steepest[flows]
        is_known = self._leads_to != _UNKNOWN
        drains_to[:n][is_known] = n + self._leads_to[is_known]
        while (drains_to != (further := drains_to[drains_to])).any():
            drains_to = further
        ends = drains_to[:n][self._is_inside]
        counts = np.bincount(ends, minlength=n + n_bottoms)[n:]
        return counts / max(len(ends), 1)

    def _follow(
        self, samples: Array, go_on: Callable[[], bool], *, tested: bool = True
    ) -> None:
        scale = self.scale
        starts = (Start(x, scale, tested=tested) for x in self._points[samples])
        with self._run.objective.phase("basin test"):
            outcomes = self._scout.follow_all(starts, go_on)
        for i, bottom in outcomes.items():
            self._is_followed[samples[i]] = True
            self._leads_to[samples[i]] = _UNKNOWN if bottom is None else bottom

    def _low_points(self) -> Array:
        n = len(self)
        points, values, _, neighbours = self._neighbourhoods()
        own, theirs = values[:n, None], values[neighbours]
        is_earlier = (neighbours < np.arange(n)[:, None]) | (neighbours >= n)
        is_tied = (theirs == own) & is_earlier
        is_lower = theirs < own

        # A minimum on a face is found by comparing points on that face alone.
        on_bound = (self._points == 0) | (self._points == 1)
        on_face = on_bound.any(axis=1)
        differs = points[neighbours[on_face]] != self._points[on_face, None]
        is_lower[on_face] &= ~(differs & on_bound[on_face, None]).any(axis=2)

        n_lower = is_lower.sum(axis=1)
        is_low = (n_lower <= np.where(on_face, 0, _MOST_LOWER)) & ~is_tied.any(axis=1)
        is_beside_bottom = (is_lower & (neighbours >= n))[:, :_CLOSEST].any(axis=1)
        low = np.flatnonzero(is_low & ~is_beside_bottom & ~self._is_followed)
        return low[np.argsort(self._values[low], kind="stable")]

    def _neighbourhoods(self) -> tuple[Array, Array, Array, Array]:
        """Return the samples and then the bottoms, and each sample's neighbours."""
        points = np.vstack([self._points, self._bottoms.points])
        values = np.append(self._values, self._bottoms.values)
        dim = points.shape[1]
        ranks = np.arange(2, min(_NEIGHBOURS, len(points) - 1) + 2)
        # In many dimensions, exact neighbours would take quadratic time.
        slack = max(dim - 4, 0) / 4
        tree = cKDTree(points)
        distances, neighbours = tree.query(self._points, ranks.tolist(), eps=slack)
        return points, values, distances, neighbours
