"""Steps that meet linearised constraints and keep the integers whole."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from skglobal._constraints.linearise import Linearisation, integer_move
from skglobal._constraints.polytope import shortest_step
from skglobal._constraints.settings import SETTINGS
from skglobal._problem.space import Space
from skglobal._typing import Array

# An integer point may lie exactly on a constraint, and rounding may put it outside.
_SLACK = 1e-10


def integer_step(space: Space, model: Linearisation, u: Array) -> Array | None:
    """Return a point near `u` with whole integers that meets the linear `model`."""
    first, last = space.snap(np.zeros_like(u)), space.snap(np.ones_like(u))
    first[space.one_hot], last[space.one_hot] = 0.0, 1.0  # the model is flat there
    first[space.periodic], last[space.periodic] = u[space.periodic] + [[-0.5], [0.5]]
    slack = model.slack[model.is_constraint]
    slack = np.where(model.equal[: len(slack)], slack, slack + _SLACK)
    rhs = -np.concatenate([slack, u - first, last - u])
    if shortest_step(model.rows, rhs, model.equal) is None:
        return None
    spacing = np.where(space.ordinal, _spacing(space, u), 1.0)
    step = _dive(space, model, rhs, u, spacing)
    if step is None:
        step = _branch_and_bound(space, model, rhs, spacing)
    return None if step is None else space.snap(u + step)


def _spacing(space: Space, u: Array) -> Array:
    """Return how far each integer is from the next, in the unit box."""
    spacing = np.zeros_like(u)
    for axis in np.flatnonzero(space.ordinal).tolist():
        spacing[axis] = max(abs(integer_move(space, u, axis, n)) for n in (-1, 1))
    return spacing


def _dive(
    space: Space, model: Linearisation, rhs: Array, u: Array, spacing: Array
) -> Array | None:
    """The diving heuristic: round the integer that moves most, fix it, solve again."""
    rows, equal = model.rows, model.equal
    unfixed = space.ordinal.copy()
    while (step := shortest_step(rows, rhs, equal)) is not None:
        whole = space.metric.nearest_image(space.snap(u + step), u + step) - u
        fractional = unfixed & (np.abs(whole - step) > SETTINGS.whole * spacing)
        if not fractional.any():
            return step
        axis = int(np.where(fractional, np.abs(step) / spacing, -1.0).argmax())
        if whole[axis] == 0:
            count = int(np.sign(step[axis]))
            whole[axis] = integer_move(space, u, axis, count)
        unfixed[axis] = False
        rows = np.vstack([rows, np.eye(len(u))[axis]])
        rhs, equal = np.append(rhs, whole[axis]), np.append(equal, True)
    return None


def _branch_and_bound(
    space: Space, model: Linearisation, rhs: Array, spacing: Array
) -> Array | None:
    """Return the step of least 1-norm, split into positive and negative parts."""
    rows = np.hstack([model.rows * spacing, -model.rows * spacing])
    # HiGHS has absolute tolerances, so state each row in whole steps.
    unit = spacing.min()
    found = milp(
        np.tile(spacing / unit, 2),
        constraints=LinearConstraint(
            rows / unit, rhs / unit, np.where(model.equal, rhs / unit, np.inf)
        ),
        integrality=np.tile(space.ordinal, 2),
        bounds=Bounds(0.0, np.inf),
        options={"node_limit": SETTINGS.max_nodes, "mip_rel_gap": SETTINGS.mip_gap},
    )
    if found.x is None:
        return None
    forwards, backwards = np.split(found.x, 2)
    return (forwards - backwards) * spacing
