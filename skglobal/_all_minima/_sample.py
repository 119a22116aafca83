"""A growing sample of the box, whose low points start descents."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import BasinAssignment
from skglobal._all_minima._early_stop import StartPoint
from skglobal._numerics.sampling import SobolStream
from skglobal._typing import Array
from skglobal.base._run import Run

_NEIGHBOURS = 6  # as many as a point of a planar triangulation has on average
_CLOSEST = 3  # a point belongs to a lower minimum that is among this many neighbours
_MOST_LOWER = 1  # a start may have one lower neighbour: narrow basins often do
_SPACINGS_PER_BASIN = 4.0  # a narrower basin has too few points to show a low one
_WIDEST_BASIN = 0.5  # if the box holds two

# Points are drawn in a larger box and clipped, so that the faces are sampled too.
_MARGIN = 0.7  # in spacings of the sample, so that faces are about as densely sampled
_MOST_ON_FACES = 0.3  # of all points, which in many variables would all be there

_SAME = 1e-12  # Points of the history are the same up to rounding.
_UNKNOWN = -1


class GrowingSample:
    """The sample, and the basin of each point where that is known."""

    def __init__(
        self, run: Run, archive: BasinArchive, assignment: BasinAssignment
    ) -> None:
        self._run = run
        self._archive = archive
        self._assignment = assignment
        dim = run.objective.dim
        self._stream = SobolStream(dim, run.rng)
        self._points, self._values = np.empty((0, dim)), np.empty(0)
        self._basins = np.empty(0, dtype=int)
        self._is_assigned = np.empty(0, dtype=bool)
        self._is_inside = np.empty(0, dtype=bool)
        self._is_restored = False
        self._started: set[bytes] = set()  # the points that are being assigned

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
        margin = min(_MARGIN * spacing, _MOST_ON_FACES / (2 * objective.dim))
        margin = np.where(objective.space.integer, 0.0, margin)
        drawn = self._stream.draw(n) * (1 + 2 * margin) - margin
        with objective.phase("sample"):
            points, values = objective.sample(drawn)
        self._append(points, values, ((drawn >= 0) & (drawn <= 1)).all(axis=1))

    def adopt(self) -> None:
        """Add the points that the history holds from the sample of an earlier run."""
        objective = self._run.objective
        is_sample = np.array(objective.log.phases()) == "sample"
        is_sample = is_sample[objective.log.rows_inside()]
        points, values = (rows[is_sample] for rows in objective.evaluated())
        on_face = (np.abs(points - 0.5) > 0.5 - _SAME) & ~objective.space.integer
        self._is_restored = True
        self._append(points, values, ~on_face.any(axis=1))

    def _append(self, points: Array, values: Array, is_inside: Array) -> None:
        if self._is_restored and len(self):  # The same seed draws the same points.
            is_new = cKDTree(self._points).query(points)[0] > _SAME
            is_new |= self._run.objective.space.integer.all()
            points, values, is_inside = (a[is_new] for a in (points, values, is_inside))
        self._points = np.vstack([self._points, points])
        self._values = np.append(self._values, values)
        self._basins = np.append(self._basins, np.full(len(values), _UNKNOWN))
        self._is_assigned = np.append(self._is_assigned, values == math.inf)
        self._is_inside = np.append(self._is_inside, is_inside)
        if len(finite := self._values[self._values < math.inf]):
            self._archive.median_value = float(np.median(finite))

    def assign_low_points(self, may_continue: Callable[[], bool]) -> None:
        """Assign the points that are lower than their neighbours, lowest first."""
        self._assign(self._low_points(), may_continue)

    def assign_any_points(self, may_continue: Callable[[], bool]) -> None:
        """Assign points whatever their height, which finds shallow basins on slopes."""
        self._assign(np.flatnonzero(~self._is_assigned), may_continue)

    def count_uniform_starts(self) -> tuple[int, int]:
        """Return how many uniform starts were assigned, and how many of them in vain.

        Only the points before the first unassigned one count. The later ones were
        chosen for their height, and those on the faces are not uniform.
        """
        n = int(np.append(self._is_assigned | ~self._is_inside, False).argmin())
        is_uniform = self._is_inside[:n]
        in_vain = (self._basins[:n] == _UNKNOWN) & (self._values[:n] < math.inf)
        return int(is_uniform.sum()), int((is_uniform & in_vain).sum())

    def shares(self) -> Array:
        """Return the share of the sample that drains to each basin."""
        n, n_basins = len(self), len(self._archive)
        if not n or not n_basins:
            return np.zeros(n_basins)
        # Integers repeat points. Each drains as its first copy, which may be a minimum.
        points = np.vstack([self._archive.points, self._points])
        values = np.append(self._archive.values, self._values)
        _, first, copies = np.unique(
            points, axis=0, return_index=True, return_inverse=True
        )
        drains_to = first[copies.ravel()]
        if len(first) > 1:
            distances, nearest = _nearest_others(points[first], len(first))
            neighbours, own = first[nearest], values[first]
            with np.errstate(invalid="ignore"):
                slopes = (own[:, None] - values[neighbours]) / distances
            slopes = np.nan_to_num(slopes, nan=0.0)
            steepest = neighbours[np.arange(len(first)), slopes.argmax(axis=1)]
            flows = (slopes.max(axis=1) > 0) & (own < math.inf) & (first >= n_basins)
            drains_to[first[flows]] = steepest[flows]
        is_known = self._basins != _UNKNOWN
        drains_to[n_basins:][is_known] = self._basins[is_known]
        while (drains_to != (further := drains_to[drains_to])).any():
            drains_to = further
        ends = drains_to[n_basins:][self._is_inside]
        return np.bincount(ends, minlength=n_basins)[:n_basins] / max(len(ends), 1)

    def _assign(self, samples: Array, may_continue: Callable[[], bool]) -> None:
        scale = self.scale
        starts = (StartPoint(x, scale) for x in self._points[samples])

        def skip(start: StartPoint) -> bool:
            is_under_way = (key := start.x.tobytes()) in self._started
            self._started.add(key)
            return is_under_way

        def record(i: int, basin: int | None) -> None:
            self._is_assigned[samples[i]] = True
            self._started.discard(self._points[samples[i]].tobytes())
            self._basins[samples[i]] = _UNKNOWN if basin is None else basin

        with self._run.objective.phase("basin test"):
            self._assignment.assign_all(starts, may_continue, skip, record)

    def _low_points(self) -> Array:
        n = len(self)
        points = np.vstack([self._points, self._archive.points])
        values = np.append(self._values, self._archive.values)
        _, neighbours = _nearest_others(points, n)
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
        is_beside_minimum = (is_lower & (neighbours >= n))[:, :_CLOSEST].any(axis=1)
        low = np.flatnonzero(is_low & ~is_beside_minimum & ~self._is_assigned)
        return low[np.argsort(self._values[low], kind="stable")]


def _nearest_others(points: Array, n: int) -> tuple[Array, Array]:
    """Return the distances and indices of the neighbours of the first `n` points."""
    ranks = list(range(2, min(_NEIGHBOURS, len(points) - 1) + 2))
    # In many dimensions, exact neighbours would take quadratic time.
    slack = max(points.shape[1] - 4, 0) / 4
    return cKDTree(points).query(points[:n], ranks, eps=slack)
