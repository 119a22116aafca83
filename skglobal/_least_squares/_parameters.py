"""The parameters of a model: how many, their bounds, and the user's hint."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from skglobal._typing import Array


class Parameters:
    """What is known about the parameters before the model is called.

    Attributes
    ----------
    lower, upper : ndarray of shape (n,)
        The bounds, infinite where a side is open.
    free : ndarray of shape (n,)
        Which parameters have room between their bounds.
    is_closed : ndarray of shape (n,)
        Which have two finite bounds.
    first : ndarray of shape (n,)
        The first start: `p0`, or else the one that SciPy would take.
    has_hint : bool
        Whether `p0` was given.
    size : ndarray of shape (n,)
        A plausible, positive magnitude for each.
    """

    def __init__(self, f: Callable[..., Any], p0: Any, bounds: Any) -> None:
        lower, upper = _read_sides(bounds)
        self.has_hint = p0 is not None
        if self.has_hint:
            p0 = np.array(p0, dtype=float).ravel()
            if not (p0.size and np.isfinite(p0).all()):
                raise ValueError(f"p0 must hold a finite number per parameter: {p0}.")
        n = len(p0) if self.has_hint else _count(f, max(len(lower), len(upper)))
        if not {len(lower), len(upper)} <= {1, n}:
            raise ValueError(
                f"There are {n} parameters, but bounds=(lower, upper) has "
                f"{len(lower)} lower and {len(upper)} upper bounds."
            )
        self.lower, self.upper = np.resize(lower, n), np.resize(upper, n)
        usable = (self.lower <= self.upper) & (self.lower < np.inf)
        for i in np.flatnonzero(~(usable & (self.upper > -np.inf))):
            raise ValueError(
                f"No value of parameter {i} lies between its bounds, {self.lower[i]} "
                f"and {self.upper[i]}. Write bounds=(lower bounds, upper bounds)."
            )
        self.free = self.lower < self.upper
        self.is_closed = np.isfinite(self.lower) & np.isfinite(self.upper)
        self.first = self.clip(p0) if self.has_hint else self._default_start()
        fallback = np.where(self.free, np.minimum(self.upper - self.lower, 1.0), 1.0)
        self.size = np.where(self.first == 0, fallback, np.abs(self.first))

    def __len__(self) -> int:
        return len(self.lower)

    def clip(self, p: Array) -> Array:
        """Move a point or rows inside the bounds."""
        return np.minimum(np.maximum(p, self.lower), self.upper)

    def distance_from_expected(self, p: Array) -> float:
        """Rate how far `p` is from what the user expects, to choose among equals."""
        expected = self.first if self.has_hint else np.ones(len(p))
        unit = self.size if self.has_hint else 1.0
        return float(np.sum((np.arcsinh(p / unit) - np.arcsinh(expected / unit)) ** 2))

    def _default_start(self) -> Array:
        start = np.ones(len(self))
        for i, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            if self.is_closed[i]:
                start[i] = low / 2 + high / 2
            elif np.isfinite(low) or np.isfinite(high):
                start[i] = low + 1 if np.isfinite(low) else high - 1
        return start


def _read_sides(bounds: Any) -> tuple[Array, Array]:
    if isinstance(bounds, Bounds):
        bounds = bounds.lb, bounds.ub
    try:
        lower, upper = (None, None) if bounds is None else bounds
        return _read_side(lower, -np.inf), _read_side(upper, np.inf)
    except (TypeError, ValueError):
        raise ValueError(
            "As in SciPy's curve_fit, bounds must be (lower bounds, upper bounds), "
            f"such as ([0, -5, 0], [1, 5, 9]), or a Bounds; got {bounds!r}."
        ) from None


def _read_side(side: Any, open_end: float) -> Array:
    values = np.array(side, dtype=object).ravel()
    return np.array([open_end if value is None else value for value in values], float)


def _count(f: Callable[..., Any], n_bounds: int) -> int:
    """Return the number of parameters, from the signature or else the bounds."""
    try:
        kinds = [p.kind for p in inspect.signature(f).parameters.values()]
    except ValueError:  # some compiled functions have no signature
        kinds = []
    n_named = sum(kind < inspect.Parameter.VAR_POSITIONAL for kind in kinds) - 1
    if n_bounds > 1 and (not kinds or inspect.Parameter.VAR_POSITIONAL in kinds):
        return n_bounds
    if n_named < 1:
        raise ValueError(
            "Unable to determine number of fit parameters. Name them, as in "
            "f(x, a, b), or give p0 or bounds with an entry for each."
        )
    return n_named
