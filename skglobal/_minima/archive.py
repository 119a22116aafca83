"""The archive of the minima found so far."""

import math

import numpy as np
from scipy.spatial import cKDTree

from skglobal._numerics.table import Rows
from skglobal._typing import Array

_UNINDEXED = 2048  # For up to this many new rows, brute force beats a tree.


class MinimaArchive:
    """Distinct local minima in the unit box, in order of discovery.

    Attributes
    ----------
    hits : list of int
        How many descents ended at each.
    radii : list of float
        How far noise or a kink leaves the place of each in doubt; mostly 0.
    valleys : dict of int to float
        The rows that stand for a curve or surface of equal minima, with the
        difference up to which values count as equal there.
    plateaus : set of int
        Those among them around which the objective is constant.
    """

    def __init__(self, dim: int) -> None:
        self._points = Rows(dim)
        self._values = Rows()
        self._half_squares = Rows()
        self._tree: cKDTree | None = None
        self._n_indexed = 0
        self.hits: list[int] = []
        self.radii: list[float] = []
        self.valleys: dict[int, float] = {}
        self.plateaus: set[int] = set()

    def __len__(self) -> int:
        return len(self.hits)

    @property
    def points(self) -> Array:
        """The minima, of shape (k, dim)."""
        return self._points.array[: len(self)]

    @property
    def values(self) -> Array:
        """Their values, of shape (k,)."""
        return self._values.array[: len(self)]

    def add(self, x: Array, fx: float, radius: float = 0.0) -> int:
        """Add a minimum that is known to be new, and return its row."""
        self._points.append(x)
        self._values.append(fx)
        self._half_squares.append(x @ x / 2)
        self.radii.append(radius)
        self.hits.append(0)
        if len(self) - self._n_indexed > _UNINDEXED:
            self._tree = cKDTree(self.points, copy_data=True)
            self._n_indexed = len(self)
        return len(self) - 1

    def improve(self, row: int, x: Array, fx: float) -> None:
        """Replace a row by a point next to it, if that is lower."""
        if fx < self.values[row]:
            self.points[row], self.values[row] = x, fx
            self._half_squares.array[row] = x @ x / 2

    def nearest(self, x: Array) -> tuple[int, float]:
        """Return the row nearest to `x` and its distance; (-1, inf) if empty."""
        points, first = self.points, self._n_indexed
        rows = [] if self._tree is None else [int(self._tree.query(x)[1])]
        if len(points) > first:
            scores = self._half_squares.array[first:] - points[first:].dot(x)
            rows.append(first + int(scores.argmin()))
        distances = [(math.dist(points[row], x), row) for row in rows]
        return min(distances, default=(math.inf, -1))[::-1]

    def valleys_at(self, value: float) -> list[int]:
        """Return the rows that stand for valleys at this level."""
        values = self.values
        return [r for r, tie in self.valleys.items() if abs(values[r] - value) <= tie]

    def ranked(self, best_fun: float) -> Array:
        """Return the rows to report, best first.

        A plateau above `best_fun` is left out: it may be only a step of a staircase.
        """
        order = np.argsort(self.values, kind="stable")
        higher = [row for row in self.plateaus if self.values[row] > best_fun]
        return order[~np.isin(order, higher)]
