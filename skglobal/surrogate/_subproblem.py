"""The trust-region subproblem: a quadratic in a ball, with linear constraints."""

import numpy as np

from skglobal._typing import Array

_PARALLEL = 1e-10  # directions this near to parallel differ only by rounding
_ON_THE_SPHERE = 1.02  # a step this many radii long is near enough


def constrained_step(
    gradient: Array,
    hessian: Array,
    radius: float,
    rows: Array,
    slack: Array,
    equal: Array,
) -> Array:
    """Minimise in the ball with ``slack + rows @ step >= 0``, or 0 where `equal`.

    It is an active-set method that never drops a constraint, which is exact enough
    for a model.
    """
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    rows, slack = rows / lengths[:, None], slack / lengths
    active, step = equal.copy(), np.zeros(len(gradient))
    while True:
        goal = _face_step(gradient, hessian, radius, rows[active], -slack[active])
        left, rate = np.maximum(slack + rows @ step, 0), rows @ (goal - step)
        blocking = np.flatnonzero(~active & (left + rate < -_PARALLEL * radius))
        if not len(blocking):
            return goal
        shares = left[blocking] / -rate[blocking]
        step = step + shares.min() * (goal - step)
        active[blocking[shares.argmin()]] = True


def ball_step(gradient: Array, hessian: Array, radius: float) -> Array:
    """Minimise in the ball, by Newton's method on the secular equation."""
    curvatures, directions = np.linalg.eigh(hessian)
    components = gradient @ directions
    size = max(np.abs(curvatures).max(), np.linalg.norm(components) / radius)
    if size == 0:
        return np.zeros(len(gradient))
    components = components / size
    shifted = (curvatures - min(curvatures[0], 0)) / size + 1e-12
    for _ in range(20):
        step = components / shifted
        length = np.sqrt(step @ step)
        if length <= _ON_THE_SPHERE * radius:
            break
        shifted += (length / radius - 1) * length**2 / (step @ (step / shifted))
    return -directions @ step


def _face_step(
    gradient: Array, hessian: Array, radius: float, rows: Array, targets: Array
) -> Array:
    """Minimise in the ball with ``rows @ step == targets``."""
    if not len(rows):
        return ball_step(gradient, hessian, radius)
    left, sizes, right = np.linalg.svd(rows)
    rank = int((sizes > _PARALLEL).sum())
    base = (targets @ left[:, :rank] / sizes[:rank]) @ right[:rank]
    free, left_over = right[rank:], radius**2 - base @ base
    if not len(free) or left_over <= 0:
        return base
    reduced = free @ (gradient + hessian @ base), free @ hessian @ free.T
    return base + ball_step(*reduced, np.sqrt(left_over)) @ free
