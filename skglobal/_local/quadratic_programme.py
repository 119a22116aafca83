"""The subproblem of SQP: a quadratic model within linearised constraints."""

import math
from typing import NamedTuple

import numpy as np

from skglobal._constraints.linearise import Linearisation
from skglobal._constraints.polytope import PARALLEL, least_distance, solve_rows
from skglobal._local.feasible_gradient import LinearModel
from skglobal._local.settings import SETTINGS
from skglobal._typing import Array

# An elastic variable costs the inverse of this, against 1 for a step of its size.
_ELASTICITY = 1e-3
_THIN = 1e3  # A strip this many clearances wide is wider than the errors of nnls.


class QPStep(NamedTuple):
    """The step to the minimum of the quadratic model."""

    step: Array
    decrease: float  # of the objective's model; negative if feasibility has a price
    multipliers: Array  # the Lagrange multiplier of each row
    is_vertex: bool = False  # the constraints alone decide the step
    is_restoring: bool = False  # they conflict, so the step only lessens the violation


def usable_slack(here: LinearModel) -> Array:
    """Return how far a step may go towards each constraint, allowing for rounding.

    It is negative only for a simulated constraint, since the others always hold.
    """
    linear, first = here.linear, here.simulated.start
    room = linear.slack - linear.clearance * ~linear.equal
    room[:first] = np.maximum(room[:first], 0.0) * ~linear.equal[:first]
    return room


def solve_qp(here: LinearModel, hessian: Array | None, first_step: float) -> QPStep:
    """Minimise the model. Without a Hessian, the free step is `first_step` long."""
    room = usable_slack(here)
    qp = _solve_within(here, room, hessian, first_step)
    if qp is None:  # Two opposite inequalities leave no room for their clearances.
        linear, own = here.linear, here.simulated
        wider = room.copy()
        wider[own] += (_THIN * linear.clearance * ~linear.equal)[own]
        qp = _solve_within(here, wider, hessian, first_step)
    return qp or _restoring_step(here, room)


def _solve_within(
    here: LinearModel, room: Array, hessian: Array | None, first_step: float
) -> QPStep | None:
    linear, basis = here.linear, here.basis
    rows, slope = linear.rows, math.hypot(*here.gradient) or 1.0
    equal = linear.equal.copy()
    equal[: here.simulated.start] = False  # The basis keeps to the cheap equalities.
    offset, null = solve_rows(rows[equal] @ basis, -room[equal])
    offset, basis = basis @ offset, basis @ null
    if hessian is None:
        hessian = np.eye(len(basis)) * (slope / first_step)
        curvatures = np.full(basis.shape[1], 1 / first_step)
    else:
        curvatures, axes = np.linalg.eigh(basis.T @ hessian @ basis / slope)
        curvatures = np.maximum(curvatures, SETTINGS.least_curvature)
        basis = basis @ axes
    # In these coordinates the model is a round bowl, centred at `free`.
    stretched = basis / np.sqrt(curvatures)
    pull = here.gradient + hessian @ offset
    free = -(pull / slope) @ stretched
    left, multipliers = room + rows @ offset, np.zeros(len(room))
    movable = np.abs(rows @ basis).max(axis=1, initial=0.0) > PARALLEL
    movable &= ~linear.equal
    bowl_rows = rows[movable] @ stretched
    shift, found = least_distance(bowl_rows, -left[movable] - bowl_rows @ free)
    is_stuck = ~movable & (np.where(equal, -np.abs(left), left) < -_slip(offset))
    is_huge = here.outputs.size > 1 and found.max(initial=0.0) > SETTINGS.conflict
    if shift is None or is_huge or (offset.any() and is_stuck.any()):
        return None
    multipliers[movable] = slope * found
    step = stretched @ (free + shift)
    # A long free step leaves few digits, so put the step on its constraints again.
    active = multipliers > 0
    misses = -(left + rows @ step)[active]
    correction, directions = solve_rows(rows[active] @ basis, misses)
    step += basis @ correction
    rise = pull @ step + slope * curvatures @ (step @ basis) ** 2 / 2
    rise += (here.gradient + pull) @ offset / 2
    if equal.any():
        unbalanced = (pull + hessian @ step - multipliers @ rows) @ here.basis
        normals = (rows[equal] @ here.basis).T
        multipliers[equal] = np.linalg.lstsq(normals, unbalanced, rcond=PARALLEL)[0]
    return QPStep(offset + step, -rise, multipliers, not directions.size)


def shortfalls(linear: Linearisation, room: Array) -> Array:
    """Return the distance by which each row is violated, given its slack."""
    return np.where(linear.equal, np.abs(room), np.maximum(-room, 0.0))


def _slip(offset: Array) -> float:
    """Return the error that rough normals may cause over a step."""
    return 10 * PARALLEL * math.hypot(*offset) + 1e-14


def _restoring_step(here: LinearModel, room: Array) -> QPStep:
    """Return a step that minimises the squared violations of simulated constraints."""
    linear, basis = here.linear, here.basis
    is_simulated = np.arange(len(room)) >= here.simulated.start
    rows = linear.rows @ basis
    movable = np.abs(rows).max(axis=1, initial=0.0) > PARALLEL
    both = movable & linear.equal
    rows = np.vstack([rows[movable], -rows[both]])
    # No step gains more than the diameter of the box, so no row counts for more.
    rhs = np.minimum(np.append(-room[movable], room[both]), math.sqrt(len(basis)))
    is_elastic = np.append(is_simulated[movable], is_simulated[both])
    elastic = _ELASTICITY * np.eye(len(rhs))[:, is_elastic]
    point = least_distance(np.hstack([rows, elastic]), rhs).point
    step = np.zeros(len(basis)) if point is None else basis @ point[: basis.shape[1]]
    decrease = -float(here.gradient @ step)
    return QPStep(step, decrease, np.zeros(len(room)), is_restoring=True)
