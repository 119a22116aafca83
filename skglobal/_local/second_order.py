"""Confirm a minimum under simulated constraints by the second-order conditions.

A point that meets the Karush-Kuhn-Tucker conditions is a strict minimum if the
Lagrangian curves upwards in each direction that the active constraints leave free:
theorem 12.6 of Nocedal and Wright, "Numerical Optimization". A vertex has no such
direction, and k of them cost k (k + 1) runs.
"""

import math
from collections.abc import Callable

import numpy as np

from skglobal._constraints.polytope import solve_rows
from skglobal._local.feasible_gradient import LinearModel
from skglobal._local.quadratic_programme import QPStep
from skglobal._local.settings import SETTINGS
from skglobal._numerics.differences import round_off
from skglobal._typing import Array


def doubt_about_minimum(
    here: LinearModel,
    qp: QPStep,
    step: float,
    outputs_after: Callable[[Array, Array], Array],
    max_free: int,
) -> float | None:
    """Return how far a strict minimum may lie from the model's point; None if unsure.

    `step` is that of the model's differences. ``outputs_after(moves, held)`` runs the
    function after each move, with the `held` cheap constraints kept as they are.
    """
    linear, size = here.linear, max(SETTINGS.curvature_step, 10 * step)
    doubt = max(math.hypot(*qp.step), step)
    if qp.is_restoring or doubt > size:
        return None
    share = min(SETTINGS.significance * step, 1 / SETTINGS.significance)
    held = linear.equal | (qp.multipliers > share * math.hypot(*here.gradient))
    null = solve_rows(linear.rows[held] @ here.basis, np.zeros(held.sum()))[1]
    free = (here.basis @ null).T
    if not len(free):
        return 2 * doubt
    is_touched = linear.slack < 2 * size * np.abs(linear.rows @ free.T).max(axis=1)
    if len(free) > max_free or (is_touched & ~held).any():
        return None

    i, j = np.triu_indices(len(free))
    moves = size * (free[i] + (i != j)[:, None] * free[j])
    rises = outputs_after(np.vstack([moves, -moves]), held) - here.outputs
    if not np.isfinite(rises).all():
        return None
    weights = np.append(1.0, (qp.multipliers / here.norms)[here.simulated])
    ahead, behind = rises.reshape(2, len(moves), -1) * weights
    seconds, hessian = (ahead + behind).sum(axis=1), np.zeros((len(free),) * 2)
    diagonal = seconds[i == j]
    mixed = np.where(i == j, seconds, (seconds - diagonal[i] - diagonal[j]) / 2)
    hessian[i, j] = hessian[j, i] = mixed
    # Along a curve of minima, the curvatures of the outputs cancel.
    error = max(share, SETTINGS.cancellation) * np.abs(ahead + behind).sum(axis=1).max()
    error += SETTINGS.visible_slope * round_off(np.abs(weights) @ np.abs(here.outputs))
    if np.linalg.eigvalsh(hessian)[0] <= error:
        return None
    # Newton's step must be short, which it is not at an inflection.
    slopes = (ahead - behind).sum(axis=1)[i == j] / 2
    miss = size * math.hypot(*np.linalg.solve(hessian, slopes))
    return 2 * max(doubt, miss) if miss < size / 10 else None
