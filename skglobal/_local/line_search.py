"""A line search that needs values only, and so also works across kinks."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from skglobal._local.settings import SETTINGS
from skglobal._numerics.differences import round_off
from skglobal._typing import Array


def line_search(
    objective: Callable[[Array], float],
    x: Array,
    fx: float,
    gradient: Array,
    step: Array,
    *,
    shortest: float,
    longest: float,
    growth: float = 3.0,
    exact: bool = False,
    across: bool = False,
    noise: float = 0.0,
    bounds: tuple[Any, Any] = (0.0, 1.0),
) -> tuple[Array, float] | None:
    """Find a lower point on the path ``clip(x + t * step)``, or return None.

    `t` starts at 1, stays between `shortest` and `longest`, and grows at most by
    the factor `growth` at a time. With `exact`, one more evaluation may go to
    the vertex of a parabola, which is worth it when a gradient costs many. With
    `across`, a point beyond a kink is preferred to a lower one before it, since only
    its gradient tells anything new.

    A step whose gain would be lost in the `noise` is taken unless it clearly leads
    up, as in Berahas, Byrd and Nocedal, "Derivative-free optimization of noisy
    functions via quasi-Newton methods".
    """
    best, best_value = None, fx
    low, high, last_vertex = 0.0, math.inf, math.inf
    t = min(1.0, longest)
    for _ in range(SETTINGS.max_trials):
        y = _along(x, t, step, bounds)
        promised = float(gradient @ (y - x))
        # A bound can bend the path uphill; then there is no need to look.
        fy = objective(y) if promised < 0 else math.inf
        if 0 < -promised <= SETTINGS.lost_gain * noise and best is None:
            return (y, fy) if fy < fx + SETTINGS.lost_gain * noise else None
        share = (fy - fx) / promised if promised < 0 else -math.inf
        vertex = t / (2 * (1 - share)) if share < 1 else math.inf
        if share > SETTINGS.too_little and (fy < best_value or across):
            best, best_value = y, fy
            if share < SETTINGS.still_linear or t >= longest:
                if exact and abs(share - 0.5) > SETTINGS.inexact and t < longest:
                    y = _along(x, min(vertex, longest), step, bounds)
                    if (fy := objective(y)) < best_value:
                        return y, fy
                break
            low = t
        elif (
            best is not None
            and not across
            and (fy < fx or t < SETTINGS.narrow_bracket * low)
        ):
            break
        else:
            high = t
            if t - low <= shortest or 0 < -promised <= round_off(fx):
                break
        if high == math.inf:
            t = min(vertex, growth * t, longest)
        elif low > 0:
            t = (low + high) / 2
        elif vertex < SETTINGS.backtrack[0] * t and _agree(vertex, last_vertex):
            # Two trials lie on one parabola, so it can be trusted at any depth.
            if (t := vertex) < shortest:
                break
        else:
            t = _backtrack(x, step, t, vertex, bounds)
        last_vertex = vertex
    return None if best is None else (best, best_value)


def _along(x: Array, t: float, step: Array, bounds: tuple[Any, Any]) -> Array:
    return np.minimum(np.maximum(x + t * step, bounds[0]), bounds[1])


def _agree(a: float, b: float) -> bool:
    return max(a, b) < SETTINGS.same_vertex * min(a, b)


def _backtrack(
    x: Array, step: Array, t: float, vertex: float, bounds: tuple[Any, Any]
) -> float:
    """Shorten a step, but try the first bound on its way before stopping short."""
    least, most = SETTINGS.backtrack
    shorter = min(max(vertex, least * t), most * t)
    y = x + t * step
    outside = (y < bounds[0]) | (y > bounds[1])
    if not outside.any():
        return shorter
    room = np.where(step > 0, 1 - x, -x)[outside]
    to_bound = float((room / step[outside]).min()) * (1 + 1e-9)
    return to_bound if shorter < to_bound < 0.99 * t else shorter
