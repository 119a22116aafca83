"""A growing sample of the box, whose low points start descents."""

import math
from collections.abc import Callable

import numpy as np

from skglobal._all_minima._basin_assignment import BasinAssignment
from skglobal._all_minima._early_stop import StartPoint
from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._evaluation.objective import INFEASIBLE
from skglobal._minima.known import known_sample
from skglobal._numerics.sampling import SobolStream
from skglobal._typing import Array
from skglobal.base._run import Run

_UNKNOWN = -1


class GrowingSample:
    """The sample, and the basin of each point where that is known."""

    def __init__(
        self, run: Run, wanted: WantedMinima, assignment: BasinAssignment
    ) -> None:
        self._run, self._wanted, self._assignment = run, wanted, assignment
        dim = run.objective.dim
        self._stream = SobolStream(dim, run.rng)
        self._points, self._values = np.empty((0, dim)), np.empty(0)
        self._basins = np.empty(0, dtype=int)
        self._is_assigned = np.empty(0, dtype=bool)
        self._is_inside = np.empty(0, dtype=bool)
        self._n_known = 0
        self._started: set[bytes] = set()  # the points that are being assigned

    def __len__(self) -> int:
        return len(self._values) - self._n_known

    @property
    def scale(self) -> float:
        """The width of the basins that the sample has just begun to resolve."""
        spacing = max(len(self), 1) ** (-1 / self._run.objective.dim)
        return min(SETTINGS.spacings_per_basin * spacing, SETTINGS.widest_basin)

    def grow(self, n: int) -> None:
        """Add `n` points to the sample."""
        objective, space = self._run.objective, self._run.objective.space
        spacing = (len(self) + n) ** (-1 / space.dim)
        widest = SETTINGS.most_on_faces / (2 * space.dim)
        has_faces = ~(space.integer | space.periodic)
        margin = has_faces * min(SETTINGS.margin * spacing, widest)
        drawn = self._stream.draw(n) * (1 + 2 * margin) - margin
        with objective.phase("sample"):
            points, values = objective.sample(drawn)
        self._append(points, values, ((drawn >= 0) & (drawn <= 1)).all(axis=1))
        if len(feasible := self._values[self._values < INFEASIBLE]):
            self._wanted.median_value = float(np.median(feasible))

    def add_known(self) -> None:
        """Add the points that were evaluated before the search, for their low ones.

        They are not spread evenly, so they count neither as size nor as starts.
        """
        points, values = known_sample(self._run.objective)
        self._append(points, values, np.zeros(len(values), dtype=bool))
        self._n_known = len(values)

    def _append(self, points: Array, values: Array, is_inside: Array) -> None:
        self._points = np.vstack([self._points, points])
        self._values = np.append(self._values, values)
        self._basins = np.append(self._basins, np.full(len(values), _UNKNOWN))
        self._is_assigned = np.append(self._is_assigned, values == math.inf)
        self._is_inside = np.append(self._is_inside, is_inside)

    def assign_low_points(self, may_continue: Callable[[], bool]) -> None:
        """Assign the points that are lower than their neighbours, lowest first."""
        self._assign(self._low_points(), may_continue)

    def assign_any_points(self, may_continue: Callable[[], bool]) -> None:
        """Assign points whatever their height, which finds shallow basins on slopes."""
        waiting = np.flatnonzero(~self._is_assigned)
        self._assign(waiting[waiting >= self._n_known], may_continue)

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
        """Return the share of the sample that drains to each basin and its copies."""
        n_basins, objective = len(self._run.minima), self._run.objective
        if not len(self) and objective.n_evals >= objective.space.n_points:
            # The first draw has exhausted a grid, which ended the run.
            points, values = objective.evaluated()
            self._append(points, values, np.ones(len(values), dtype=bool))
        if not len(self) or not n_basins:
            return np.zeros(n_basins)
        # Integers repeat points. Each drains as its first copy, which may be a minimum.
        points = np.vstack([self._run.minima.points, self._points])
        values = np.append(self._run.minima.values, self._values)
        _, first, copies = np.unique(
            points, axis=0, return_index=True, return_inverse=True
        )
        drains_to = first[copies.ravel()]
        if len(first) > 1:
            distances, nearest = self._nearest_others(points[first], len(first))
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
        drains_to[:n_basins] = self._run.minima.original
        ends = drains_to[drains_to][n_basins:][self._is_inside]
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
        n = len(self._values)
        points = np.vstack([self._points, self._run.minima.points])
        values = np.append(self._values, self._run.minima.values)
        _, neighbours = self._nearest_others(points, n)
        own, theirs = values[:n, None], values[neighbours]
        is_earlier = (neighbours < np.arange(n)[:, None]) | (neighbours >= n)
        is_tied = (theirs == own) & is_earlier
        is_lower = theirs < own

        # A minimum on a face is found by comparing points on that face alone.
        on_bound = self._run.minima.metric.room(self._points) <= 0
        on_face = on_bound.any(axis=1)
        differs = points[neighbours[on_face]] != self._points[on_face, None]
        is_lower[on_face] &= ~(differs & on_bound[on_face, None]).any(axis=2)

        is_low = is_lower.sum(axis=1) <= np.where(on_face, 0, SETTINGS.most_lower)
        is_lower_minimum = (is_lower & (neighbours >= n))[:, : SETTINGS.closest]
        is_low &= ~is_tied.any(axis=1) & ~is_lower_minimum.any(axis=1)
        low = np.flatnonzero(is_low & ~self._is_assigned)
        return low[np.argsort(self._values[low], kind="stable")]

    def _nearest_others(self, points: Array, n: int) -> tuple[Array, Array]:
        """Return the distances and indices of the first `n` points' neighbours."""
        ranks = range(2, min(SETTINGS.neighbours, len(points) - 1) + 2)
        slack = max(points.shape[1] / SETTINGS.exact_neighbours - 1, 0)
        return self._run.minima.metric.tree(points).query(points[:n], ranks, eps=slack)
