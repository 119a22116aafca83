"""Tell whether two equal minima lie in one valley or on one plateau.

The chord between two points of a curved valley passes over a hill too. But that hill
shrinks when the chord is cut in two and the new end is moved down into the valley. A
ridge between two valleys keeps its height.
"""

import math
from collections.abc import Callable

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.quasi_newton import QuasiNewton
from skglobal._minima.archive import Classification, MinimaArchive
from skglobal._minima.settings import SETTINGS
from skglobal._numerics.table import Rows
from skglobal._typing import Array


class Valleys:
    """The points at which descents have reached each valley of an archive."""

    def __init__(
        self,
        objective: Objective,
        minima: MinimaArchive,
        new_solver: Callable[[], QuasiNewton],
    ) -> None:
        self._objective, self._minima, self._new_solver = objective, minima, new_solver
        self._points: dict[int, Rows] = {}

    def row_of(self, end: Classification) -> int | None:
        """Return the row that stands for the valley of `end`, if there is one."""
        minima, integer = self._minima, self._objective.space.integer
        rows = minima.valleys_at(end.fun)
        if rows and rows[0] in minima.plateaus and not minima.counts(rows[0]):
            return rows[0]  # The steps of a staircase are not worth telling apart.
        nearest = {row: self._nearest(row, end.x) for row in rows}
        rows = [row for row in rows if (nearest[row] == end.x)[integer].all()]
        rows.sort(key=lambda row: math.dist(nearest[row], end.x))
        for row in rows[: SETTINGS.valleys_tried]:
            level = max(end.fun, minima.values[row]) + max(end.tie, minima.valleys[row])
            if self._are_joined(end.x, nearest[row], level):
                self._points[row].append(end.x)
                return row
        return None

    def _nearest(self, row: int, x: Array) -> Array:
        if row not in self._points:
            self._points[row] = Rows(len(x))
            self._points[row].append(self._minima.points[row])
        metric, points = self._minima.metric, self._points[row].array
        return metric.nearest_image(points[metric.distances(x, points).argmin()], x)

    def _are_joined(self, a: Array, b: Array, level: float) -> bool:
        solver, shares = self._new_solver(), np.array(SETTINGS.chord_shares)[:, None]
        if self._objective.log.names:  # This sets the penalties of its merit.
            solver.solve(a, level, math.inf, lambda at: True)
        chords, negligible, n_descents = [(a, b)], None, 0
        while chords:
            a, b = chords.pop()
            points, values = solver.sample(a + shares * (b - a))
            height = values.max() - level
            if negligible is None:
                negligible = height / SETTINGS.shrinkage if height < math.inf else 0.0
            # A repair may have moved the samples off the chord, to its two ends.
            path = np.vstack([a, points, b])
            gap = np.linalg.norm(np.diff(path, axis=0), axis=1).max()
            if height <= max(negligible, 0.0) and gap <= math.dist(a, b) / 2:
                continue
            n_descents += 1
            if n_descents > SETTINGS.max_cuts or values[1] == math.inf:
                return False
            solver = self._new_solver()
            is_down = lambda at, low=level + negligible / SETTINGS.shrinkage: (
                at.fun <= low
            )
            x, fx, _ = solver.solve(points[1], values[1], SETTINGS.same_point, is_down)
            longer = max(math.dist(a, x), math.dist(x, b))
            if fx > level + negligible or longer > SETTINGS.least_cut * math.dist(a, b):
                return False
            chords += [(a, x), (x, b)]
        return True
