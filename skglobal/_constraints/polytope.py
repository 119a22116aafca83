"""The point of a polytope that is nearest to the origin.

SciPy has no public solver of quadratic programmes, and its `nnls` gives this one
in microseconds (Lawson and Hanson's reduction of least-distance programming).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from skglobal._typing import Array

# Unit rows that differ by less are taken as parallel: it is about the error of a
# forward difference.
PARALLEL = 1e-7
# A residual of nnls below this is rounding error, and means that the polytope is empty.
_EMPTY = 1e-13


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


def least_shortfall(rows: Array, rhs: Array, equal: Array, soft: Array) -> Array:
    """Return a short step that brings the `soft` rows as near to `rhs` as can be."""
    # Each soft row gets an elastic variable, which costs 1,000 times as much as a step.
    elastic = 1e-3 * np.eye(len(rows))[:, soft]
    step = shortest_step(np.hstack([rows, elastic]), rhs, equal)
    return np.zeros(rows.shape[1]) if step is None else step[: rows.shape[1]]


def solve_rows(rows: Array, rhs: Array) -> tuple[Array, Array]:
    """Return the shortest solution of ``rows @ p = rhs``, and the free directions."""
    if not len(rows):
        return np.zeros(rows.shape[1]), np.eye(rows.shape[1])
    left, singular, right = np.linalg.svd(rows)
    rank = int((singular > PARALLEL).sum())
    step = (rhs @ left[:, :rank] / singular[:rank]) @ right[:rank]
    return step, right[rank:].T
