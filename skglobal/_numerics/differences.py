"""Finite differences of any scalar or vector function: steps and quotients.

The steps follow Gill, Murray and Wright, "Practical Optimization", section 8.6.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from skglobal._typing import Array

EPSILON = float(np.finfo(float).eps)
FORWARD_STEP = 1e-8  # in the unit box; about the square root of EPSILON

# "central" and "one-sided" are both of second order, at two evaluations an axis.
Scheme = Literal["forward", "central", "one-sided"]


class Differences(NamedTuple):
    """Derivatives along some axes, with a row for each axis.

    Attributes
    ----------
    derivatives : ndarray
        The best estimates; not finite where the function fails on both sides.
    first : ndarray
        The quotients of the first step alone. They show what a step does to the
        function, which a central quotient across a whole peak does not.
    """

    derivatives: Array
    first: Array


def round_off(value: float) -> float:
    """Return the size of the rounding error in a value."""
    return EPSILON * abs(value)


def balanced_step(noise: Any, scale: Any = 1.0, *, order: int = 1) -> Any:
    """Return the step at which noise and truncation cause errors of one size.

    `scale` is the size of the derivative that a formula of this `order` neglects:
    the second for forward differences, the third for central ones.
    """
    return (noise / scale) ** (1 / (order + 1))


def unit_step(resolution: Any, least: float = FORWARD_STEP) -> Any:
    """Return a forward step in the unit box, where points are `resolution` apart."""
    return np.maximum(least, 0.5 * np.sqrt(resolution))


def inwards(u: Array, steps: Any) -> Array:
    """Return the steps, signed so that they lead to the middle of the unit box."""
    return np.where(u > 0.5, -steps, steps)


def extrapolate(a: Any, quotient_a: Any, b: Any, quotient_b: Any) -> Any:
    """Combine the quotients for the steps `a` and `b` into one of second order."""
    return (b * quotient_a - a * quotient_b) / (b - a)


def slopes_beside_failures(offsets: Array, rises: Array) -> Array:
    """Return second-order slopes from two rows of offsets, and the rises there.

    Where one rise is infinite the other serves, unless it leads down into the failure.
    """
    failed = np.isinf(rises)
    quotients = np.where(failed, 0.0, rises) / offsets
    one_sided = quotients.sum(axis=0)
    one_sided[(failed & (one_sided * offsets < 0)).any(axis=0)] = 0.0
    both = extrapolate(offsets[0], quotients[0], offsets[1], quotients[1])
    return np.where(failed.any(axis=0), one_sided, both)


def differentiate(
    func: Callable[[Array], Array],
    x: Array,
    fx: Any,
    steps: Array,
    *,
    axes: Array | None = None,
    bounds: tuple[Any, Any] = (0.0, 1.0),
    scheme: Scheme = "forward",
) -> Differences:
    """Differentiate `func` at `x` along `axes`, from points within the bounds.

    `func` maps rows to a value or a vector each, and `fx` is its value at `x`.
    The sign of a step gives the side to prefer. The other side is used where
    that one has no room, or the function is not finite there.
    """
    axes = np.arange(len(x)) if axes is None else axes
    here = x[axes]
    lower, upper = (side[axes] if np.ndim(side) else side for side in bounds)
    ahead = np.where(steps > 0, upper - here, here - lower)
    behind = np.where(steps > 0, here - lower, upper - here)
    n_steps = 1 if scheme == "forward" else 2
    size = np.minimum(np.abs(steps), np.maximum(ahead, behind) / n_steps)
    steps = np.where(ahead >= n_steps * size, 1.0, -1.0) * np.copysign(size, steps)

    def quotients(offsets: Array, which: Any = slice(None)) -> tuple[Array, Array]:
        """Return the offsets as they are after rounding, and their quotients."""
        moved = np.minimum(np.maximum(here + offsets, lower), upper)[which]
        points = np.tile(x, (len(moved), 1))
        points[np.arange(len(moved)), axes[which]] = moved
        values = func(points)
        offsets = (moved - here[which]).reshape(-1, *[1] * (values.ndim - 1))
        with np.errstate(all="ignore"):
            return offsets, (values - fx) / offsets

    a, first = quotients(steps)
    best = first
    has_room = np.minimum(ahead, behind) >= size
    if scheme != "forward":
        is_central = has_room & (scheme == "central")
        b, second = quotients(np.where(is_central, -steps, 2 * steps))
        with np.errstate(all="ignore"):
            best = extrapolate(a, first, b, second)
        best = _first_finite(best, _first_finite(first, second))
    if scheme != "central" and not np.isfinite(best).all():
        failed = has_room & ~np.isfinite(best).reshape(len(axes), -1).all(axis=1)
        if failed.any():
            best = best.copy()
            best[failed] = _first_finite(best[failed], quotients(-steps, failed)[1])
    return Differences(best, first)


def _first_finite(preferred: Array, other: Array) -> Array:
    return np.where(np.isfinite(preferred), preferred, other)
