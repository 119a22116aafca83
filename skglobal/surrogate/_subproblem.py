"""The least point of a quadratic within a ball and linear walls."""

import numpy as np

from skglobal._typing import Array

_PARALLEL = 1e-10
_ON_THE_SPHERE = 1.02  # a step this many radii long is near enough


def walled_step(
    gradient: Array,
    hessian: Array,
    radius: float,
    rows: Array,
    room: Array,
    equal: Array,
) -> Array:
    """Minimise in the ball with ``room + rows @ step >= 0``, or ``== 0`` where `equal`.

    The step keeps to each wall that it meets, which is exact enough for a model.
    """
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    rows, room = rows / lengths[:, None], room / lengths
    active, step = equal.copy(), np.zeros(len(gradient))
    while True:
        goal = _face_step(gradient, hessian, radius, rows[active], -room[active])
        slack, rate = np.maximum(room + rows @ step, 0), rows @ (goal - step)
        blocking = np.flatnonzero(~active & (slack + rate < -_PARALLEL * radius))
        if not len(blocking):
            return goal
        shares = slack[blocking] / -rate[blocking]
        step = step + shares.min() * (goal - step)
        active[blocking[shares.argmin()]] = True


def ball_step(gradient: Array, hessian: Array, radius: float) -> Array:
    """Minimise in the ball, by Newton's method on the secular equation."""
    curvatures, directions = np.linalg.eigh(hessian)
    slopes = gradient @ directions
    size = max(np.abs(curvatures).max(), np.linalg.norm(slopes) / radius)
    if size == 0:
        return np.zeros(len(gradient))
    slopes = slopes / size
    shifted = (curvatures - min(curvatures[0], 0)) / size + 1e-12
    for _ in range(20):
        step = slopes / shifted
        length = np.sqrt(step @ step)
        if length <= _ON_THE_SPHERE * radius:
            break
        shifted += (length / radius - 1) * length**2 / (step @ (step / shifted))
    return -directions @ step


def _face_step(
    gradient: Array, hessian: Array, radius: float, rows: Array, needs: Array
) -> Array:
    """Minimise in the ball with ``rows @ step == needs``."""
    if not len(rows):
        return ball_step(gradient, hessian, radius)
    left, sizes, right = np.linalg.svd(rows)
    rank = int((sizes > _PARALLEL).sum())
    base = (needs @ left[:, :rank] / sizes[:rank]) @ right[:rank]
    free, room = right[rank:], radius**2 - base @ base
    if not len(free) or room <= 0:
        return base
    slope, curvature = free @ (gradient + hessian @ base), free @ hessian @ free.T
    return base + ball_step(slope, curvature, np.sqrt(room)) @ free
