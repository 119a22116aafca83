"""The standard error of the mean of a few repeated values.

Their own spread is often far too small: eight passes in a row of a test that fails
one time in ten have none. So the rest of the history is consulted too.
"""

import math

import numpy as np
from scipy.spatial import cKDTree
from scipy.stats import norm, t

from skglobal._minima.settings import SETTINGS as MINIMA
from skglobal._typing import Array
from skglobal.base._settings import SETTINGS


def mean_and_error(
    x: Array, repeats: Array, points: Array, values: Array
) -> tuple[float, float, float]:
    """Return the mean of two or more `repeats` at `x`, its error and their spread.

    `points` and `values` are all the run's finite evaluations, in the unit box. The
    error is such that two of it cover about 95%. It is NaN if all values are equal.
    """
    n, offsets = len(repeats), repeats - repeats[0]  # Equal values keep an exact mean.
    mean = float(repeats[0] + offsets.mean())
    spread = math.hypot(*(offsets - offsets.mean())) / math.sqrt(n - 1)
    elsewhere = (points != x).any(axis=1)
    nearby = _spread_nearby(x, points[elsewhere], values[elsewhere], spread)
    deviation = max(spread * t.ppf(norm.cdf(2), n - 1) / 2, nearby)
    # Beside a smooth minimum, rounding alone makes values equal.
    is_apart = np.abs(points - x).max(axis=1) > MINIMA.same_point
    is_discrete = len(np.unique(repeats)) < n and (
        spread > 0 or mean in values[is_apart] or _varies(points, values)
    )
    if is_discrete:
        # Counts get one more value, a step away, as in Agresti and Coull's interval.
        steps = np.abs(values - np.sort(repeats)[n // 2])
        step = steps[steps > 0].min() if steps.any() else math.nan
        deviation = math.hypot(deviation, step / math.sqrt(n))
    return mean, deviation / math.sqrt(n), spread


def _spread_nearby(x: Array, points: Array, values: Array, spread: float) -> float:
    """Return the noise that differences between the points nearest to `x` show."""
    rows = np.argsort(np.linalg.norm(points - x, axis=1))[: SETTINGS.n_neighbours]
    if len(rows) < 2:
        return 0.0
    pairs = rows[cKDTree(points[rows]).query(points[rows], k=2)[1]]
    differences = np.abs(values[pairs[:, 0]] - values[pairs[:, 1]])
    if np.median(differences) > SETTINGS.signal * spread:
        return 0.0
    level = math.hypot(*differences) / math.sqrt(2 * len(rows))
    return min(level, SETTINGS.most_widening * spread)


def _varies(points: Array, values: Array) -> bool:
    """Say whether any point has given two different values."""
    outcomes = np.column_stack([points, values])
    return len(np.unique(outcomes, axis=0)) > len(np.unique(points, axis=0))
