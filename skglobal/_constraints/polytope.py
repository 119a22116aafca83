"""The point of a polytope that is nearest to the origin.

SciPy has no public solver of quadratic programmes, and its `nnls` gives this one
in microseconds (Lawson and Hanson's reduction of least-distance programming).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from skglobal._constraints.settings import SETTINGS
from skglobal._typing import Array

# These numbers follow from double precision, and are not tuned.
# Unit rows that differ by less are taken as parallel: it is about the error of a
# forward difference.
PARALLEL = 1e-7
# A residual of nnls below this is rounding error, and means that the polytope is empty.
_EMPTY = 1e-13
# No step is this many times longer than the largest violation, unless the residual
# is below `_EMPTY`. Slack is cut to it, to keep the matrix of nnls well scaled.
_OUT_OF_REACH = 1e7


class LeastDistance(NamedTuple):
    """The nearest point, and the Lagrange multiplier of each row.

    If the polytope is empty there is no point, and the rows in conflict have positive
    multipliers.
    """

    point: Array | None
    multipliers: Array


def least_distance(rows: Array, rhs: Array) -> LeastDistance:
    """Minimise ``|p|`` subject to ``rows @ p >= rhs``."""
    sizes = np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1e-150)
    scale = (rhs / sizes).max(initial=0.0)
    if scale == 0:
        return LeastDistance(np.zeros(rows.shape[1]), np.zeros(len(rows)))
    weights = 1 / np.hypot(sizes, rhs / scale)
    columns = np.vstack([rows.T, rhs / scale]) * weights
    last = np.zeros(len(columns))
    last[-1] = 1.0
    try:
        multipliers = nnls(columns, last, maxiter=10 * len(rows) + 50)[0]
    except RuntimeError:  # nnls cycled among rows that differ only by rounding
        return LeastDistance(None, np.ones(len(rows)))
    residual = 1 - columns[-1] @ multipliers
    if residual < _EMPTY:
        return LeastDistance(None, multipliers)
    multipliers *= weights * (scale / residual)
    return LeastDistance(multipliers @ rows, multipliers)


def shortest_step(rows: Array, rhs: Array, equal: Array) -> Array | None:
    """Minimise ``|p|`` subject to ``rows @ p >= rhs``, or ``==`` where `equal`."""
    if not equal.any():
        return least_distance(rows, rhs).point
    step, free = solve_rows(rows[equal], rhs[equal])
    left = rhs - rows @ step
    negligible = 10 * PARALLEL * np.abs(rhs[equal]).max() + 1e-14
    reduced = rows @ free
    can_move = np.abs(reduced).max(axis=1, initial=0.0) > PARALLEL
    if (np.where(equal, np.abs(left), left)[~can_move] > negligible).any():
        return None
    further = least_distance(reduced[can_move], left[can_move]).point
    return None if further is None else step + free @ further


def shortest_steps(
    rows: Array, rhs: Array, lower: Array, upper: Array
) -> tuple[Array, list[int]]:
    """Minimise ``|p|`` subject to ``rows @ p >= rhs`` and bounds, for many problems.

    This is `least_distance` along a first axis, for rows of length near 1 and a
    positive entry in each `rhs`. Also returns the problems that have no solution.
    """
    n_problems, m, n = rows.shape
    scale = rhs.max(axis=1, keepdims=True)
    columns = _bound_columns(m, n).repeat(n_problems, axis=0)
    columns[:, :n, :m] = rows.transpose(0, 2, 1)
    sides = np.concatenate([rhs, lower, -upper], axis=1)
    np.maximum(sides / scale, -_OUT_OF_REACH, out=columns[:, n])
    last = np.zeros(n + 1)
    last[n] = 1.0
    multipliers = np.zeros((n_problems, m + 2 * n, 1))
    for i, matrix in enumerate(columns):
        try:
            multipliers[i, :, 0] = nnls(matrix, last, maxiter=10 * m + 20 * n + 50)[0]
        except RuntimeError:  # nnls cycled among rows that differ only by rounding
            matrix[n], multipliers[i, 0] = 1.0, 1.0
    fitted = (columns @ multipliers)[..., 0]
    residuals = 1 - fitted[:, n:]
    is_solved = residuals > _EMPTY * (1 + multipliers.sum(axis=1))
    failed = [i for i, (ok,) in enumerate(is_solved.tolist()) if not ok]
    return fitted[:, :n] * (scale / np.maximum(residuals, _EMPTY)), failed


@lru_cache(maxsize=4)
def _bound_columns(m: int, n: int) -> Array:
    """Return a matrix for `nnls` with room for `m` rows, and `n` pairs of bounds."""
    identity = np.eye(n + 1, n)
    return np.hstack([np.zeros((n + 1, m)), identity, -identity])[None]


def least_shortfall(rows: Array, rhs: Array, lower: Array, upper: Array) -> Array:
    """Return a short step in the bounds that falls least short of `rhs`."""
    m, n = rows.shape
    # Each row gets an elastic variable, which makes up for what the step misses.
    bounds, stretch = np.eye(n, n + m), np.eye(m) / SETTINGS.elastic_cost
    elastic = np.vstack([np.hstack([rows, stretch]), bounds, -bounds])
    step = least_distance(elastic, np.concatenate([rhs, lower, -upper])).point
    return np.zeros(n) if step is None else step[:n]


def solve_rows(rows: Array, rhs: Array) -> tuple[Array, Array]:
    """Return the shortest solution of ``rows @ p = rhs``, and the free directions."""
    if not len(rows):
        return np.zeros(rows.shape[1]), np.eye(rows.shape[1])
    left, singular, right = np.linalg.svd(rows)
    rank = int((singular > PARALLEL).sum())
    step = (rhs @ left[:, :rank] / singular[:rank]) @ right[:rank]
    return step, right[rank:].T
