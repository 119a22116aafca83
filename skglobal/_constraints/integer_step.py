"""Steps that meet linearised constraints and keep the integers whole."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from skglobal._constraints.linearise import Linearisation
from skglobal._constraints.polytope import shortest_step
from skglobal._problem.space import Space
from skglobal._typing import Array

_SLACK = 1e-10  # a whole point may lie exactly on a wall, give or take rounding
_MAX_NODES = 200  # of branch and bound; a limit on time would depend on the clock


def integer_step(space: Space, walls: Linearisation, u: Array) -> Array | None:
    """Return a point near `u` with whole integers that `walls` allows, if any."""
    first, last = space.snap(np.zeros_like(u)), space.snap(np.ones_like(u))
    room = walls.slack[walls.is_constraint]
    room = np.where(walls.equal[: len(room)], room, room + _SLACK)
    needs = -np.concatenate([room, u - first, last - u])
    if shortest_step(walls.rows, needs, walls.equal) is None:
        return None
    spacing = np.where(space.integer, _spacing(space, u), 1.0)
    step = _dive(space, walls, needs, u, spacing)
    if step is None:
        step = _branch_and_bound(space, walls, needs, spacing)
    return None if step is None else space.snap(u + step)


def _spacing(space: Space, u: Array) -> Array:
    """Return how far each integer is from the next, in the unit box."""
    spacing = np.zeros_like(u)
    for axis in np.flatnonzero(space.integer).tolist():
        below, above = (space.shift_integer(u, axis, n)[axis] for n in (-1, 1))
        spacing[axis] = max(u[axis] - below, above - u[axis])
    return spacing


def _dive(
    space: Space, walls: Linearisation, needs: Array, u: Array, spacing: Array
) -> Array | None:
    """Round the integer that wants to move most, hold it, and solve again."""
    rows, equal = walls.rows, walls.equal
    loose = space.integer.copy()
    while (step := shortest_step(rows, needs, equal)) is not None:
        whole = space.snap(u + step) - u
        fractional = loose & (np.abs(whole - step) > 1e-6 * spacing)
        if not fractional.any():
            return step
        axis = int(np.where(fractional, np.abs(step) / spacing, -1.0).argmax())
        if whole[axis] == 0:
            count = int(np.sign(step[axis]))
            whole[axis] = space.shift_integer(u, axis, count)[axis] - u[axis]
        loose[axis] = False
        rows = np.vstack([rows, np.eye(len(u))[axis]])
        needs, equal = np.append(needs, whole[axis]), np.append(equal, True)
    return None


def _branch_and_bound(
    space: Space, walls: Linearisation, needs: Array, spacing: Array
) -> Array | None:
    """Return the step of least 1-norm, as a difference of two that are positive."""
    rows = np.hstack([walls.rows * spacing, -walls.rows * spacing])
    # HiGHS has absolute tolerances, so state each row in whole steps.
    unit = spacing.min()
    found = milp(
        np.tile(spacing / unit, 2),
        constraints=LinearConstraint(
            rows / unit, needs / unit, np.where(walls.equal, needs / unit, np.inf)
        ),
        integrality=np.tile(space.integer, 2),
        bounds=Bounds(0.0, np.inf),
        options={"node_limit": _MAX_NODES, "mip_rel_gap": 0.5},
    )
    if found.x is None:
        return None
    forwards, backwards = np.split(found.x, 2)
    return (forwards - backwards) * spacing
