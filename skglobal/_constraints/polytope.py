"""The point of a polytope that is nearest to the origin.

SciPy has no public solver of quadratic programmes, and its `nnls` gives this one
in microseconds (Lawson and Hanson's reduction of least-distance programming).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from skglobal._typing import Array

# Unit rows that agree to this are one: finite differences can tell no more.
PARALLEL = 1e-7
_EMPTY = 1e-13  # a residual of nnls below this is rounding


class Nearest(NamedTuple):
    """The nearest point, and the force with which each row pushes it there.

    If the polytope is empty there is no point, and the rows in conflict have force.
    """

    point: Array | None
    forces: Array


def least_distance(rows: Array, needs: Array) -> Nearest:
    """Minimise ``|p|`` subject to ``rows @ p >= needs``."""
    sizes = np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1e-150)
    scale = (needs / sizes).max(initial=0.0)
    if scale == 0:
        return Nearest(np.zeros(rows.shape[1]), np.zeros(len(rows)))
    weights = 1 / np.hypot(sizes, needs / scale)
    columns = np.vstack([rows.T, needs / scale]) * weights
    last = np.zeros(len(columns))
    last[-1] = 1.0
    try:
        forces = nnls(columns, last, maxiter=10 * len(rows) + 50)[0]
    except RuntimeError:  # cycling among rows that rounding cannot tell apart
        return Nearest(None, np.ones(len(rows)))
    residual = 1 - columns[-1] @ forces
    if residual < _EMPTY:
        return Nearest(None, forces)
    forces *= weights * (scale / residual)
    return Nearest(forces @ rows, forces)


def shortest_step(rows: Array, needs: Array, equal: Array) -> Array | None:
    """Minimise ``|p|`` subject to ``rows @ p >= needs``, or ``==`` where `equal`."""
    if not equal.any():
        return least_distance(rows, needs).point
    step, free = solve_rows(rows[equal], needs[equal])
    left = needs - rows @ step
    negligible = 10 * PARALLEL * np.abs(needs[equal]).max() + 1e-14
    walls = rows @ free
    can_move = np.abs(walls).max(axis=1, initial=0.0) > PARALLEL
    if (np.where(equal, np.abs(left), left)[~can_move] > negligible).any():
        return None
    further = least_distance(walls[can_move], left[can_move]).point
    return None if further is None else step + free @ further


def least_shortfall(rows: Array, needs: Array, equal: Array, soft: Array) -> Array:
    """Return a short step that brings the `soft` rows as near to `needs` as can be."""
    give = 1e-3 * np.eye(len(rows))[:, soft]
    step = shortest_step(np.hstack([rows, give]), needs, equal)
    return np.zeros(rows.shape[1]) if step is None else step[: rows.shape[1]]


def solve_rows(rows: Array, needs: Array) -> tuple[Array, Array]:
    """Return the shortest solution of ``rows @ p = needs``, and the free directions."""
    if not len(rows):
        return np.zeros(rows.shape[1]), np.eye(rows.shape[1])
    left, singular, right = np.linalg.svd(rows)
    rank = int((singular > PARALLEL).sum())
    step = (needs @ left[:, :rank] / singular[:rank]) @ right[:rank]
    return step, right[rank:].T
