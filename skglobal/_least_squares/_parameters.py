"""The parameters of a model: their bounds, their sizes, and the user's hint."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from skglobal._typing import Array

# A parameter stays this far inside a bound of zero, where many models are undefined.
# It is far below any physical constant, and its fourth power is still a float.
_ABOVE_ZERO = 1e-60


class Parameters:
    """What is known about the parameters before the model is called.

    Attributes
    ----------
    bounds : ndarray of shape (2, n)
        The user's lower and upper bounds, infinite where a side is open.
    lower, upper : ndarray of shape (n,)
        The bounds of the search, which lie just inside those.
    free : ndarray of shape (n,)
        Which parameters have room between their bounds.
    is_closed : ndarray of shape (n,)
        Which have two finite bounds.
    first : ndarray of shape (n,)
        The first start: the hint, or else the one that SciPy would take.
    has_hint : bool
        Whether the user gave a start.
    size : ndarray of shape (n,)
        A plausible, positive magnitude for each.
    """

    def __init__(self, n: int, hint: Array | None, sides: tuple[Array, Array]) -> None:
        if not {side.size for side in sides} <= {1, n}:
            raise ValueError(
                f"There are {n} parameters, but bounds=(lower, upper) has "
                f"{sides[0].size} lower and {sides[1].size} upper bounds."
            )
        lower, upper = self.bounds = np.array([np.resize(side, n) for side in sides])
        usable = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
        for i in np.flatnonzero(~usable):
            raise ValueError(
                f"No value of parameter {i} lies between its bounds, {lower[i]} "
                f"and {upper[i]}. Write bounds=(lower bounds, upper bounds)."
            )
        self.free = lower < upper
        self.is_closed = np.isfinite(lower) & np.isfinite(upper)
        self.has_hint = hint is not None
        self.first = self._default_start() if hint is None else hint.clip(lower, upper)
        fallback = np.where(self.free, np.minimum(upper - lower, 1.0), 1.0)
        self.size = np.where(self.first == 0, fallback, np.abs(self.first))
        finite = np.where(np.isinf(self.bounds), 0.0, np.abs(self.bounds))
        margins = np.maximum(np.spacing(finite), _ABOVE_ZERO * fallback)
        margins *= margins.sum(axis=0) < upper - lower
        self.lower, self.upper = lower + margins[0], upper - margins[1]

    def __len__(self) -> int:
        return len(self.lower)

    def clip(self, p: Array) -> Array:
        """Move a point or rows inside the bounds."""
        return np.minimum(np.maximum(p, self.lower), self.upper)

    def magnitude(self, p: Array, share: float = 1e-4) -> Array:
        """Return ``abs(p)``; where that is about zero, a `share` of its size."""
        unit = np.minimum(self.size, 1.0)
        return np.where(np.abs(p) > 1e-13 * unit, np.abs(p), share * unit)

    def active(self, p: Array) -> Array:
        """Return -1 for a parameter at its lower bound, 1 at its upper, and else 0."""
        return np.where(p <= self.lower, -1, np.where(p >= self.upper, 1, 0))

    def _default_start(self) -> Array:
        start = np.ones(len(self.free))
        for i, (low, high) in enumerate(self.bounds.T):
            if self.is_closed[i]:
                start[i] = low / 2 + high / 2
            elif np.isfinite(low) or np.isfinite(high):
                start[i] = low + 1 if np.isfinite(low) else high - 1
        return start


def read_hint(name: str, start: Any) -> Array | None:
    """Return the user's start as a flat array, or None if there is none."""
    if start is None:
        return None
    if np.iscomplexobj(start):
        raise ValueError(f"{name} must be real, got {start!r}.")
    hint = np.array(start, dtype=float).ravel()
    if not (hint.size and np.isfinite(hint).all()):
        raise ValueError(f"{name} must hold a finite number per parameter: {hint}.")
    return hint


def read_sides(bounds: Any) -> tuple[Array, Array]:
    """Return the lower and the upper bounds; a single number stays one."""
    if isinstance(bounds, Bounds):
        bounds = bounds.lb, bounds.ub
    try:
        lower, upper = (None, None) if bounds is None else bounds
        return _read_side(lower, -np.inf), _read_side(upper, np.inf)
    except (TypeError, ValueError):
        raise ValueError(
            "As in SciPy's least squares, bounds must be (lower bounds, upper bounds), "
            f"such as ([0, -5, 0], [1, 5, 9]), or a Bounds; got {bounds!r}."
        ) from None


def read_scales(name: str, scales: Any, n: int) -> Array | None:
    """Return a positive number for each parameter, or None if none was given."""
    if scales is None:
        return None
    with suppress(TypeError, ValueError):
        values = np.broadcast_to(np.array(scales, dtype=float), n)
        if ((values > 0) & (values < np.inf)).all():
            return values
    raise ValueError(
        f"{name} must be a positive number, or one for each of the {n} parameters; "
        f"got {scales!r}."
    )


def _read_side(side: Any, open_end: float) -> Array:
    values = np.array(side, dtype=object)
    numbers = [open_end if value is None else value for value in values.flat]
    return np.array(numbers, dtype=float).reshape(values.shape)
