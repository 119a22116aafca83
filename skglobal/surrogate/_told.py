"""Check the points that the user reports, and recognise them in spite of rounding."""

from typing import Any

import numpy as np

from skglobal._problem.bounds import check_inside
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.surrogate._settings import SETTINGS

_SINGLE_PRECISION = float(np.finfo(np.float32).eps)


def read_points(X: Any, space: Space, asked: Array) -> Array:
    """Return the rows of `X`, inside the bounds. `asked` are earlier proposals."""
    encoded = space.variables.encode(X, "X")
    try:
        points = np.array(encoded, dtype=float, ndmin=2).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"X must be an array of numbers: {error}") from None
    if points.ndim != 2 or not points.size:
        raise ValueError(f"X needs one or more rows; got the shape {np.shape(X)}.")
    if points.shape[1] == space.n_features and np.isfinite(points).all():
        points = _undo_rounding(space.wrap(points), space, asked)
    check_inside("X", points, space.lower, space.upper, space.variables)
    for row, i in np.argwhere(points != space.nearest_valid(points)):
        label = space.variables.label(i)
        raise ValueError(f"{label} is an integer, but X has {points[row, i]} there.")
    return points + 0.0


def match(points: Array, others: Array, space: Space) -> list[int | None]:
    """Return for each point the row of `others` that it is, or was rounded from.

    Both are in the user's units. Near pairs come first, and no row serves twice.
    """
    rows: list[int | None] = [None] * len(points)
    gaps = _gaps(points, others, space)
    while gaps.min(initial=np.inf) <= SETTINGS.rounding:
        i, row = np.unravel_index(gaps.argmin(), gaps.shape)
        rows[i], gaps[i], gaps[:, row] = int(row), np.inf, np.inf
    return rows


def _gaps(points: Array, others: Array, space: Space) -> Array:
    """Return the largest difference of each pair, as a share of a variable's range.

    On a log scale it is the lesser of the shares on that scale and on the linear one,
    since people round to some digits or to some decimals.
    """
    a, b, free = space.to_unit(points), space.to_unit(others), space.free
    even = np.abs(space.metric.offset(a[:, None], b))
    width = (space.upper - space.lower)[free]
    linear = np.abs(points[:, None] - others)[..., free] / width
    is_log = space.log_scale[free] & ~space.integer
    return np.where(is_log, np.minimum(even, linear), even).max(axis=2)


def _undo_rounding(points: Array, space: Space, asked: Array) -> Array:
    """Put back on its bound each coordinate that rounding has pushed past it."""
    inside = np.clip(points, space.lower, space.upper)
    overshoot = np.abs(points - inside)
    if not overshoot.any():
        return points
    gaps = _gaps(inside, asked, space).min(axis=1, keepdims=True, initial=np.inf)
    width = space.upper - space.lower
    # A variable that is fixed or open has no range to measure rounding by.
    scale = np.where((width > 0) & (width < np.inf), width, np.abs(inside))
    is_rounded = (gaps <= SETTINGS.rounding) & (overshoot <= SETTINGS.rounding * scale)
    is_rounded &= ~space.integrality
    is_rounded |= overshoot <= _SINGLE_PRECISION * np.abs(inside)
    return np.where(is_rounded, inside, points)
