"""The parameters of a model: their names, bounds, kinds and sizes."""

from typing import Any

import numpy as np

from skglobal._least_squares._settings import SETTINGS
from skglobal._problem.bounds import read_mask
from skglobal._problem.variables import Variables
from skglobal._typing import Array


class FitParameters:
    """What is known about the parameters before the model is called.

    A fit works in the user's units, since a unit box would cost it digits. `given`
    holds the user's `integrality`, `periodic` and `log_scale`.

    Attributes
    ----------
    variables : Variables
        The names and choices.
    bounds : ndarray of shape (2, n)
        The user's lower and upper bounds, infinite where a side is open.
    lower, upper : ndarray of shape (n,)
        The bounds of a step: just inside those, and infinite if they wrap round.
    free, smooth : ndarray of shape (n,)
        Which parameters have room between their bounds, and which of those are real.
    is_closed, is_log, integer, periodic : ndarray of shape (n,)
        Which have two finite bounds, are searched in logarithms, are whole numbers
        or choices, and wrap round.
    first : ndarray of shape (n,)
        The first start: the hint, and for the rest the middle of the bounds, or 1.
    has_hint : bool
        Whether the user gave a start.
    size : ndarray of shape (n,)
        A plausible, positive magnitude for each; in logarithms, the lower bound.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, variables: Variables, bounds: Array, hint: Array | None, given: Any
    ) -> None:
        self.variables, self.bounds, n = variables, bounds, bounds.shape[1]
        self.integer, self.periodic, self.is_log = (
            read_mask(kind, given[kind], n, variables)
            for kind in ("integrality", "periodic", "log_scale")
        )
        self.integer[list(variables.choices)] = True
        lower = np.where(self.integer, np.ceil(bounds[0]), bounds[0])
        upper = np.where(self.integer, np.floor(bounds[1]), bounds[1])
        for i in np.flatnonzero(lower > upper).tolist():
            raise ValueError(
                f"{variables.label(i)} is an integer, but none lies between its bounds."
            )
        self.free = lower < upper
        self.smooth = self.free & ~self.integer
        self.is_closed = np.isfinite(lower) & np.isfinite(upper)
        # A mask decides for every parameter, which names and None do not.
        if np.asarray(given["log_scale"]).dtype.kind not in "biu":
            is_wide = (lower > 0) & (upper >= SETTINGS.log_ratio * lower)
            self.is_log |= is_wide & self.is_closed & ~self.periodic & ~self.integer
        self.has_hint = hint is not None
        self.first = self._default_start(lower, upper)
        if hint is not None:
            self.first = np.where(np.isnan(hint), self.first, hint)
        fallback = np.where(self.free, np.minimum(upper - lower, 1.0), 1.0)
        finite = np.where(np.isinf(bounds), 0.0, np.abs(bounds))
        margins = np.maximum(np.spacing(finite), SETTINGS.above_zero * fallback)
        margins *= (margins.sum(axis=0) < upper - lower) & ~self.integer
        self.lower = np.where(self.periodic & self.free, -np.inf, lower + margins[0])
        self.upper = np.where(self.periodic & self.free, np.inf, upper - margins[1])
        start = np.abs(self.first.clip(lower, upper))
        self.size = np.where(self.is_log, lower, np.where(start == 0, fallback, start))
        self.first = self.clip(self.first)

    def __len__(self) -> int:
        return len(self.lower)

    def clip(self, p: Array) -> Array:
        """Move a point or rows inside the bounds, and onto whole numbers."""
        p = np.where(self.integer, np.rint(p) + 0.0, p)
        return np.minimum(np.maximum(p, self.lower), self.upper)

    def with_value(self, p: Array, axis: Any, values: Any) -> Array:
        """Return `p` with a valid value on one axis; a row for each, if several."""
        is_axis = np.arange(len(p)) == axis
        return np.where(is_axis, self.clip(np.asarray(values)[..., None] + 0 * p), p)

    def around(self, p: Array, axes: Array, steps: Array) -> Array:
        """Return valid points a step ahead on each of the axes, and then behind."""
        moves = np.eye(len(p))[axes] * steps[:, None]
        return self.clip(p + np.vstack([moves, -moves]))

    def to_even(self, p: Array) -> Array:
        """Return the coordinates in which steps are taken: values or logarithms."""
        return np.log(p, out=p.copy(), where=self.is_log)

    def from_even(self, z: Array) -> Array:
        """Return the valid parameters that such coordinates stand for."""
        return self.clip(np.exp(z, out=z.copy(), where=self.is_log))

    def stretch(self, p: Array) -> Array:
        """Return the derivative of each parameter by its even coordinate."""
        return np.where(self.is_log, p, 1.0)

    def scale(self, p: Array) -> Array:
        """Return ``abs(p)``, or its size where that is larger."""
        return np.maximum(np.abs(p), self.size)

    def unit(self, p: Array) -> Array:
        """Return ``abs(p)``, or where that is larger the least of its size and 1."""
        return np.maximum(np.abs(p), np.minimum(self.size, 1.0))

    def magnitude(self, p: Array, share: float = SETTINGS.share_at_zero) -> Array:
        """Return ``abs(p)``; where that is about zero, a `share` of its size."""
        unit = np.minimum(self.size, 1.0)
        return np.where(np.abs(p) > SETTINGS.about_zero * unit, np.abs(p), share * unit)

    def active(self, p: Array) -> Array:
        """Return -1 for a parameter at its lower bound, 1 at its upper, and else 0."""
        return np.where(p <= self.lower, -1, np.where(p >= self.upper, 1, 0))

    def _default_start(self, lower: Array, upper: Array) -> Array:
        middle = np.where(self.is_log, lower**0.5 * upper**0.5, lower / 2 + upper / 2)
        beside = np.where(lower > -np.inf, lower + 1, upper - 1)
        return np.where(self.is_closed, middle, np.where(np.isinf(beside), 1.0, beside))
