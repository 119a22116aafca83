"""Read the minima of a problem of integers and choices from its evaluations.

A search of a small grid runs out of new points before its descents have visited
every minimum. The history then holds all that is needed to list them.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._minima.archive import MinimaArchive

Point = tuple[float, ...]  # in the user's units, where a choice is a value's index


def add_grid_minima(objective: Objective, minima: MinimaArchive) -> None:
    """Add each evaluated point that no move of one or two variables can improve."""
    grid, space = _KnownValues(objective), objective.space
    listed = set(map(tuple, space.to_user(minima.points).tolist()))
    for point, value in grid.values.items():
        if point not in listed and grid.is_minimum(point):
            minima.add(space.to_unit(np.array(point)), value)


class _KnownValues:
    """The known values, lowest first, and the moves between their points."""

    def __init__(self, objective: Objective) -> None:
        self._objective, space = objective, objective.space
        values = objective.evaluated()[1]
        order = np.argsort(values, kind="stable")
        points = list(
            map(tuple, objective.log.x[objective.log.rows_inside()][order].tolist())
        )
        self.values = dict(zip(points, values[order].tolist(), strict=True))
        self._is_complete = len(self.values) >= space.n_points
        self._variables = np.unique(space.free).tolist()
        self._bounds = np.column_stack([space.lower, space.upper]).tolist()
        # The best values of a choice come first, so that most points fail at once.
        self._choices = {
            i: list(
                dict.fromkeys([*(p[i] for p in points), *range(axes.stop - axes.start)])
            )
            for i, axes in space.blocks.items()
        }

    def is_minimum(self, point: Point) -> bool:
        """Say whether every feasible neighbour is known, and none is lower."""
        value = self.values[point]
        if value == math.inf:
            return False
        if self._is_complete and value == self._objective.best_fun:
            return True
        return all(self._value(other) >= value for other in self._neighbours(point))

    def _value(self, point: Point) -> float:
        """Return a point's value; the least possible, if it was not evaluated."""
        if point in self.values:
            return self.values[point]
        u = self._objective.space.to_unit(np.array(point, dtype=float))
        return -math.inf if self._objective.domain.is_feasible(u) else math.inf

    def _neighbours(self, point: Point) -> Iterator[Point]:
        for n_moved in (1, 2):
            for moved in combinations(self._variables, n_moved):
                options: list[Sequence[float]] = [(x,) for x in point]
                for i in moved:
                    options[i] = self._choices.get(i) or self._steps(i, point[i])
                yield from product(*options)

    def _steps(self, variable: int, x: float) -> list[float]:
        low, high = self._bounds[variable]
        return [y for y in (x - 1, x + 1) if low <= y <= high]
