"""Read and check what the user says about the variables."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from skglobal._typing import Array


def read_starts(x0: Any) -> Array | None:
    """Return `x0` as rows, or None if there is none."""
    if x0 is None:
        return None
    try:
        starts = np.array(x0, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise ValueError(f"x0 must be a point or rows of points: {error}") from None
    if starts.ndim != 2 or starts.size == 0:
        raise ValueError(f"x0 must be a point or rows of points, got {x0!r}.")
    if not np.isfinite(starts).all():
        raise ValueError(f"x0 must be finite, got {x0!r}.")
    return starts


def read_bounds(bounds: Any, n_features: int | None = None) -> tuple[Array, Array]:
    """Return the lower and upper bounds, infinite where a side is open.

    `n_features`, known from ``x0``, sizes bounds that are missing or scalar.
    """
    if bounds is None:
        if n_features is None:
            raise ValueError(
                "bounds are missing: give a (min, max) pair for each variable."
            )
        bounds = Bounds()
    if isinstance(bounds, Bounds):
        pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(float)
        if len(pairs) == 1 and n_features:
            pairs = pairs.repeat(n_features, axis=0)
    else:
        pairs = _read_pairs(bounds)
    if len(pairs) == 0:
        raise ValueError("bounds is empty: give a (min, max) pair for each variable.")
    for i, (low, high) in enumerate(pairs):
        if np.isnan(low) or np.isnan(high):
            raise ValueError(f"The bounds of x[{i}] hold NaN: ({low}, {high}).")
        if low > high:
            raise ValueError(
                f"The bounds of x[{i}] are reversed: ({low}, {high}). Write (min, max)."
            )
        if low == np.inf or high == -np.inf:
            raise ValueError(f"The bounds of x[{i}] hold no number: ({low}, {high}).")
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def _read_pairs(bounds: Any) -> Array:
    try:
        pairs = [
            (-np.inf if low is None else low, np.inf if high is None else high)
            for low, high in bounds
        ]
        return np.array(pairs, dtype=float).reshape(len(pairs), 2)
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must hold a (min, max) pair for each variable, such as "
            f"[(0, 1), (-5, 5)], or be a scipy.optimize.Bounds; got {bounds!r}. "
            "To search around a point without bounds, write x0=point."
        ) from None


def read_mask(name: str, mask: Any, n_features: int) -> Array:
    """Return one flag for each variable, given one for all or one for each."""
    flags = np.asarray(False if mask is None else mask)
    fits = flags.shape in [(), (1,), (n_features,)] and flags.dtype.kind in "biuf"
    if not (fits and np.isin(flags, (0, 1)).all()):
        raise ValueError(
            f"{name} must be True, False or one such flag for each of the "
            f"{n_features} variables, got {mask!r}."
        )
    return np.broadcast_to(flags.astype(bool), n_features).copy()


def check_inside(name: str, points: Array, lower: Array, upper: Array) -> None:
    """Refuse rows of the wrong length, or outside the bounds."""
    if points.shape[1] != len(lower):
        raise ValueError(
            f"{name} has {points.shape[1]} variables, but bounds has {len(lower)}."
        )
    for row, i in np.argwhere(~((lower <= points) & (points <= upper))):
        raise ValueError(
            f"{name} lies outside the bounds: x[{i}] = {points[row, i]} is not in "
            f"[{lower[i]}, {upper[i]}]."
        )
