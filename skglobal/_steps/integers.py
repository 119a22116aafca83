"""Descent along the integer axes."""

import numpy as np

from skglobal._gate.objective import Objective
from skglobal._typing import Array


def step_integers(objective: Objective, x: Array, fx: float) -> tuple[Array, float]:
    """Descend until adding or taking 1 from no single integer lowers the value."""
    axes = np.flatnonzero(objective.space.integer)
    improved = True
    while improved:
        before = fx
        for axis in axes:
            for sign in (1, -1):
                x, fx = _stride_along(objective, x, fx, axis, sign)
        improved = fx < before
    return x, fx


def _stride_along(
    objective: Objective, x: Array, fx: float, axis: int, count: int
) -> tuple[Array, float]:
    """Keep stepping while it pays, twice as far each time."""
    while True:
        shifted = objective.space.shift_integer(x, axis, count)
        if shifted[axis] == x[axis]:
            return x, fx
        (y,), (fy,) = objective.sample(shifted[None])
        if not fy < fx:
            return x, fx
        x, fx, count = y, float(fy), 2 * count
