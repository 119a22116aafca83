"""Offsets, distances and nearest neighbours in a unit box whose axes may wrap round."""

import math

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from skglobal._numerics.table import Rows
from skglobal._typing import Array

_UNINDEXED = 2048  # For up to this many new rows, brute force beats a tree.


class BoxMetric:
    """Euclidean geometry in which 0 and 1 are one point on each periodic axis.

    Points may lie any number of turns outside the box on those axes.

    Attributes
    ----------
    periodic : ndarray of shape (dim,)
        Which axes wrap round.
    wraps : bool
        Whether any does.
    lower, upper : float or ndarray of shape (dim,)
        The bounds of a step: 0 and 1, or infinite on a periodic axis.
    """

    def __init__(self, periodic: Array) -> None:
        self.periodic, self.wraps = periodic, bool(periodic.any())
        self.lower = np.where(periodic, -np.inf, 0.0) if self.wraps else 0.0
        self.upper = np.where(periodic, np.inf, 1.0) if self.wraps else 1.0

    def offset(self, a: Array, b: Array) -> Array:
        """Return the shortest step from `a` to `b`. Rows broadcast."""
        step = b - a
        return step - self.periodic * np.rint(step) if self.wraps else step

    def nearest_image(self, points: Array, x: Array) -> Array:
        """Return a point or rows, moved by whole turns to lie nearest to `x`."""
        return points - self.periodic * np.rint(points - x) if self.wraps else points

    def distance(self, a: Array, b: Array) -> float:
        """Return the distance between two points."""
        return math.hypot(*self.offset(a, b).tolist())

    def distances(self, x: Array, points: Array) -> Array:
        """Return the distance from `x` to each row."""
        offsets = self.offset(x, points)
        return np.sqrt(np.einsum("...i,...i->...", offsets, offsets))

    def pairwise(self, a: Array, b: Array) -> Array:
        """Return the distance from each row of `a` to each row of `b`."""
        if not self.wraps:
            return cdist(a, b)
        squares = cdist(a[:, ~self.periodic], b[:, ~self.periodic], "sqeuclidean")
        for axis in np.flatnonzero(self.periodic):
            steps = a[:, axis, None] - b[:, axis]
            squares += (steps - np.rint(steps)) ** 2
        return np.sqrt(squares)

    def wrap(self, points: Array) -> Array:
        """Move the periodic coordinates into [0, 1), and leave the others."""
        # The second remainder is for tiny negative numbers, whose first is 1.
        return np.where(self.periodic, points % 1 % 1, points) if self.wraps else points

    def clip(self, points: Array) -> Array:
        """Stop points at the bounds, which periodic axes do not have."""
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def reflect(self, points: Array) -> Array:
        """Mirror points at the bounds, which periodic axes do not have."""
        mirrored = 1 - np.abs(1 - np.abs(points))
        return np.where(self.periodic, points, mirrored) if self.wraps else mirrored

    def room(self, points: Array) -> Array:
        """Return each coordinate's distance to its nearer bound; negative outside."""
        return np.minimum(points - self.lower, self.upper - points)

    def tree(self, points: Array) -> cKDTree:
        """Return a k-d tree of rows, whose queries measure these distances."""
        boxsize = self.periodic.astype(float) if self.wraps else None
        return cKDTree(self.wrap(points), boxsize=boxsize, copy_data=True)


class PointSet:
    """A growing set of points that is searched for the nearest one."""

    def __init__(self, metric: BoxMetric) -> None:
        self.metric = metric
        self._points, self._half_squares = Rows(len(metric.periodic)), Rows()
        self._tree: cKDTree | None = None
        self._n_indexed = 0

    def __len__(self) -> int:
        return len(self._points)

    @property
    def points(self) -> Array:
        """The points, of shape (k, dim), in order of arrival."""
        return self._points.array

    def append(self, x: Array) -> None:
        """Add a copy of a point."""
        x = self.metric.wrap(x)
        self._points.append(x)
        self._half_squares.append(x @ x / 2)
        if len(self) - self._n_indexed > _UNINDEXED:
            self._tree, self._n_indexed = self.metric.tree(self.points), len(self)

    def move(self, row: int, x: Array) -> None:
        """Replace a point by one next to it."""
        x = self.points[row] = self.metric.wrap(x)
        self._half_squares.array[row] = x @ x / 2

    def distances(self, x: Array) -> Array:
        """Return the distance from `x` to each point."""
        return self.metric.distances(x, self.points)

    def nearest(self, x: Array) -> tuple[int, float]:
        """Return the row nearest to `x` and its distance; (-1, inf) if empty."""
        points, first, metric = self.points, self._n_indexed, self.metric
        rows = [] if self._tree is None else [int(self._tree.query(x)[1])]
        if len(points) > first:
            scores = (
                metric.distances(x, points[first:])
                if metric.wraps
                else self._half_squares.array[first:] - points[first:].dot(x)
            )
            rows.append(first + int(scores.argmin()))
        distances = [(metric.distance(points[row], x), row) for row in rows]
        return min(distances, default=(math.inf, -1))[::-1]

    def within(self, x: Array, tolerances: Array | float) -> int | None:
        """Return the nearest row that is within each axis's tolerance of `x`."""
        offsets = np.abs(self.metric.offset(x, self.points))
        rows = np.flatnonzero((offsets <= tolerances).all(axis=1))
        return int(rows[offsets[rows].sum(axis=1).argmin()]) if len(rows) else None
