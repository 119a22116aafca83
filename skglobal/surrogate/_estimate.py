"""What a noisy search reports when it has not evaluated its answer afresh.

The search's own model chose the point for its low prediction, and takes the noise to
be normal. So the value and its error come from a plain regression on the nearest rows.
"""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._evaluation.objective import HUGE
from skglobal._typing import Array
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._settings import SETTINGS


def report_estimate(result: OptimizeResult, proposer: Proposer) -> None:
    """Put the best estimate in a result, in place of the lowest noisy value."""
    (point, value), space, history = proposer.estimate(), proposer.space, result.history
    result.fun_err = math.nan
    is_valid = (history.x == space.nearest_valid(history.x)).all(axis=1)
    rows = np.flatnonzero(is_valid & (np.abs(history.fun) < HUGE))
    if value == math.inf or not len(rows):
        return
    offsets = space.metric.offset(point, space.to_unit(history.x[rows]))
    order = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")
    values = history.fun[rows[order]]
    mean, result.fun_err = _local_regression(offsets[order], values, space.one_hot)
    value = value if math.isnan(result.fun_err) else mean
    result.x = history.x[rows[order[0]]].copy()
    result.fun = float(np.clip(value, values.min(), values.max()))
    if "maxcv" in result:
        result.maxcv = float(history.maxcv[rows[order[0]]])


def _local_regression(
    offsets: Array, values: Array, one_hot: Array
) -> tuple[float, float]:
    """Return a quadratic's value at the origin, and its error; NaN with too few rows.

    The rows come nearest first. Cross terms are left out if there are too few for them.
    """
    z, least = offsets[:, ~one_hot], SETTINGS.regression_freedom
    i, j = np.triu_indices(z.shape[1])
    if len(z) < 1 + offsets.shape[1] + len(i) + least:
        i, j = np.diag_indices(z.shape[1])
    n_terms = 1 + offsets.shape[1] + len(i)
    wanted = SETTINGS.regression_rows * n_terms, SETTINGS.regression_share * len(z)
    y = values[: int(max(*wanted, n_terms + least))]
    n, steps = len(y), np.abs(values - np.sort(y)[len(y) // 2])
    terms = np.column_stack([np.ones(n), offsets[:n], z[:n, i] * z[:n, j]])
    terms /= np.maximum(np.abs(terms).max(axis=0), np.finfo(float).tiny)
    inverse = np.linalg.pinv(terms, rtol=1e-10)
    freedom = n - np.einsum("ij,ji", terms, inverse)
    if freedom < least - 0.5 or not steps.any():
        return math.nan, math.nan
    squares = np.square(y - terms @ (inverse @ y)).sum()
    if len(np.unique(y)) < n:  # Counts that seldom differ get one more step.
        squares += steps[steps > 0].min() ** 2
    error = np.linalg.norm(inverse[0]) * math.sqrt(squares / freedom)
    rounding = np.spacing(np.abs(y).max())
    return float(inverse[0] @ y), float(SETTINGS.selection_factor * error + rounding)
