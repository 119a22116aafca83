"""Check the points and values that the user reports."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from skglobal._problem.bounds import check_inside
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.surrogate._settings import SETTINGS

_SINGLE_PRECISION = float(np.finfo(np.float32).eps)


def read_report(
    X: Any, y: Any, space: Space, asked: Iterable[list[float]]
) -> tuple[Array, Array]:
    """Return the rows of `X`, inside the bounds, and their values."""
    try:
        points = np.array(X, dtype=float, ndmin=2)
        values = np.array(y, dtype=float).ravel()
    except (TypeError, ValueError) as error:
        raise ValueError(f"X and y must be arrays of numbers: {error}") from None
    if points.ndim != 2 or len(points) != len(values) or not len(values):
        raise ValueError(
            "tell needs one or more rows in X and a value for each in y; got "
            f"shapes {np.shape(X)} and {np.shape(y)}."
        )
    if points.shape[1] == space.n_features and np.isfinite(points).all():
        points = _undo_rounding(points, space, asked)
    check_inside("X", points, space.lower, space.upper, space.variables)
    for row, i in np.argwhere(points != space.nearest_valid(points)):
        label = space.variables.label(i)
        raise ValueError(f"{label} is an integer, but X has {points[row, i]} there.")
    return points, values


def _undo_rounding(points: Array, space: Space, asked: Iterable[list[float]]) -> Array:
    """Put back on its bound each coordinate that rounding has pushed past it."""
    inside = np.clip(points, space.lower, space.upper)
    overshoot = np.abs(points - inside)
    if not overshoot.any():
        return points
    is_rounded = overshoot <= _SINGLE_PRECISION * np.abs(inside)
    if len(earlier := np.array(list(asked))):
        gaps = cdist(space.to_unit(inside), space.to_unit(earlier), "chebyshev")
        width = space.upper - space.lower
        # A variable that is fixed or open has no range to measure rounding by.
        scale = np.where((width > 0) & (width < np.inf), width, np.abs(inside))
        was_asked = gaps.min(axis=1, keepdims=True) <= SETTINGS.rounding
        is_rounded |= (
            was_asked & (overshoot <= SETTINGS.rounding * scale) & ~space.integrality
        )
    return np.where(is_rounded, inside, points)
