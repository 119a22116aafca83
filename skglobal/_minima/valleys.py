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
from skglobal._minima.basins import hill_between
from skglobal._minima.settings import SETTINGS
from skglobal._numerics.table import Rows
from skglobal._typing import Array

_TOLERANCE = SETTINGS.same_point / 100  # as that of any descent
# No period keeps step with multiples of the golden section.
_SHARES = np.arange(1, SETTINGS.max_chord_samples + 1) * (math.sqrt(5) - 1) / 2 % 1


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
        self._told_apart: dict[frozenset[int], float] = {}

    def row_of(self, end: Classification) -> int | None:
        """Return the row that stands for the valley of `end`, if there is one."""
        minima, x = self._minima, end.x
        rows = minima.valleys_at(end.fun)
        if rows and rows[0] in minima.plateaus and not minima.counts(rows[0]):
            return rows[0]  # The steps of a staircase are not worth telling apart.
        level = end.fun + max([end.tie, *(2 * minima.valleys[row] for row in rows)])
        nearest = self._nearest_points(rows, x)
        rows = list(nearest)[: SETTINGS.straight_tries]
        found = next((r for r in rows if self._is_level(x, nearest[r], level)), None)
        for row in rows[: SETTINGS.curved_tries]:
            if found is None:
                found = row if self._are_joined(x, nearest[row], level) else None
            elif row != found:  # The point may bridge two parts of one valley.
                distance, pair = math.dist(nearest[row], x), frozenset([found, row])
                if distance < SETTINGS.retest * self._told_apart.get(pair, math.inf):
                    self._told_apart[pair] = distance
                    if self._are_joined(x, nearest[row], level):
                        minima.merge(found, row)
        if found is not None:
            self._points[found].append(x)
        return found

    def _nearest_points(self, rows: list[int], x: Array) -> dict[int, Array]:
        """Return the nearest known point of each valley by its row, nearest first."""
        minima, integer, pairs = self._minima, self._objective.space.integer, []
        for row in rows:
            if row not in self._points:
                self._points[row] = Rows(len(x))
                self._points[row].append(minima.points[row])
            points = minima.metric.nearest_image(self._points[row].array, x)
            if (points[0] == x)[integer].all():
                pairs.append((row, points[minima.metric.distances(x, points).argmin()]))
        by_valley: dict[int, tuple[int, Array]] = {}
        for row, point in sorted(pairs, key=lambda pair: math.dist(pair[1], x)):
            by_valley.setdefault(minima.original[row], (row, point))
        return dict(by_valley.values())

    def _is_level(self, a: Array, b: Array, level: float) -> bool:
        """Say whether the chord between two points stays at or below `level`."""
        n = SETTINGS.chord_samples + int(math.dist(a, b) / SETTINGS.chord_spacing)
        return not hill_between(self._objective, a, b, level, _SHARES[:n])

    def _are_joined(self, a: Array, b: Array, level: float) -> bool:
        """Say whether cutting the chord again and again makes its hills vanish."""
        solver, shares = self._new_solver(), _SHARES[: SETTINGS.chord_samples, None]
        if self._objective.log.names:  # This sets the penalties of its merit.
            solver.solve(a, level, math.inf, lambda at: True)
        chords, low = [(a, b)], math.nan
        for _ in range(SETTINGS.max_chords):
            a, b = chords.pop()
            points, values = solver.sample(a + shares * (b - a))
            if math.isnan(low):
                height = values.max() - level
                if height <= 0:
                    return self._is_level(a, b, level)
                low = level + (
                    height / SETTINGS.shrinkage if height < math.inf else 0.0
                )
            if values.max() > low:
                if values[0] == math.inf:
                    return False
                solver, down = self._new_solver(), level + (low - level) / 10
                is_down = lambda at, down=down: at.fun <= down
                x = solver.solve(points[0], values[0], _TOLERANCE, is_down).x
                longer = max(math.dist(a, x), math.dist(x, b))
                is_cut = longer < SETTINGS.least_cut * math.dist(a, b)
                if not is_cut or solver.sample(x[None])[1][0] > low:
                    return False
                chords += [(a, x), (x, b)]
            if not chords:
                return True
        return False
