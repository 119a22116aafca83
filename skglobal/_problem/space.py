"""The map between the user's variables and the unit box that algorithms search."""

import math
from typing import Any

import numpy as np

from skglobal._problem.bounds import check_inside, read_bounds, read_mask, read_starts
from skglobal._problem.scales import LogScale, OpenScale
from skglobal._typing import Array


class Space:
    """The variables: their bounds, scales and types.

    Fixed variables have no axis in the unit box. Each integer takes the part of its
    axis that rounds to it.

    Attributes
    ----------
    lower, upper : ndarray of shape (n_features,)
        The bounds, in the user's units.
    x0 : ndarray of shape (k, n_features)
        The user's starting points; k may be 0.
    dim : int
        The number of axes of the unit box.
    integer : ndarray of shape (dim,)
        Which axes are integers.
    width : ndarray of shape (dim,)
        The length of each axis, in the user's units where it is linear.
    resolution : ndarray of shape (dim,)
        The least step along each axis that floats can express.
    n_points : float
        The number of distinct points, infinite with a continuous variable.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        x0: Any = None,
        integrality: Any = None,
        log_scale: Any = False,
    ) -> None:
        starts = read_starts(x0)
        lower, upper = read_bounds(bounds, None if starts is None else starts.shape[1])
        self.n_features = len(lower)
        self.integrality = read_mask("integrality", integrality, self.n_features)
        self.log_scale = read_mask("log_scale", log_scale, self.n_features)
        self.x0 = np.empty((0, self.n_features)) if starts is None else starts
        check_inside("x0", self.x0, lower, upper)
        self.lower = np.where(self.integrality, np.ceil(lower), lower) + 0.0
        self.upper = np.where(self.integrality, np.floor(upper), upper) + 0.0
        self._check_variables()
        self.x0 = self.nearest_valid(self.x0)

        self.free = np.flatnonzero(self.lower < self.upper)
        self.dim = len(self.free)
        self.integer = self.integrality[self.free]
        self._has_integers = bool(self.integer.any())
        self._low, self._high = self.lower[self.free], self.upper[self.free]
        self.n_points = math.inf
        if self.integer.all():
            self.n_points = math.prod((self._high - self._low + 1).tolist())
        self._lay_out_axes()

    def arguments(self) -> dict[str, Any]:
        """Return the plain data from which ``Space(**arguments)`` builds this again."""
        return {
            "bounds": np.column_stack([self.lower, self.upper]),
            "x0": self.x0 if len(self.x0) else None,
            "integrality": self.integrality,
            "log_scale": self.log_scale,
        }

    def _check_variables(self) -> None:
        for i, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            if low > high:
                raise ValueError(f"x[{i}] is an integer, but its bounds hold none.")
            if self.log_scale[i] and low < high and not 0 < low < high < np.inf:
                raise ValueError(
                    f"x[{i}] is log-scaled, so its bounds must be positive and "
                    f"finite; got ({low}, {high})."
                )
            if (np.isinf(low) or np.isinf(high)) and not len(self.x0):
                raise ValueError(
                    f"The bounds of x[{i}] are open: ({low}, {high}). Give finite "
                    "bounds, or an x0 around which to search."
                )
            if np.isfinite([low, high]).all() and float(high) - float(low) == np.inf:
                raise ValueError(
                    f"The bounds of x[{i}] are too far apart for floats. For an "
                    "open side write None, and give an x0."
                )

    def _lay_out_axes(self) -> None:
        self._scales: list[LogScale | OpenScale] = []
        is_log = self.log_scale[self.free]
        is_open = np.isinf(self._low) | np.isinf(self._high)
        if is_log.any():
            self._scales.append(LogScale(np.flatnonzero(is_log)))
        if is_open.any():
            starts = self.x0[:, self.free[is_open]]
            self._scales.append(OpenScale(np.flatnonzero(is_open), starts))
        self.linear = ~(is_log | is_open)
        self._origin = self._to_even_scale(self._low - 0.5 * self.integer)
        end = self._to_even_scale(self._high + 0.5 * self.integer)
        self.width = end - self._origin
        # Rounding must not keep u = 1 short of the upper bound.
        short = self._origin + self.width < end
        self.width[short] = np.nextafter(self.width[short], np.inf)
        self.resolution = np.spacing(np.maximum(-self._origin, end)) / self.width
        if self._scales:
            open_ends = self._from_even_scale(np.array([self._origin, end]))
            self._low = np.where(np.isinf(self._low), open_ends[0].round(), self._low)
            self._high = np.where(
                np.isinf(self._high), open_ends[1].round(), self._high
            )

    def _to_even_scale(self, x: Array) -> Array:
        for scale in self._scales:
            x[..., scale.columns] = scale.forward(x[..., scale.columns])
        return x

    def _from_even_scale(self, t: Array) -> Array:
        for scale in self._scales:
            t[..., scale.columns] = scale.inverse(t[..., scale.columns])
        return t

    def to_user(self, u: Array) -> Array:
        """Map a point or rows of the unit box to new, valid points of the user's."""
        x = u * self.width
        x += self._origin
        if self._scales:
            x = self._from_even_scale(x)
            x = np.where(u <= 0, self._low, np.where(u >= 1, self._high, x))
        if self._has_integers:
            x[..., self.integer] = np.rint(x[..., self.integer]) + 0.0  # never -0.0
        # Unlike clip, these two also turn NaN into a bound.
        np.fmin(np.fmax(x, self._low, x), self._high, x)
        if self.dim == self.n_features:
            return x
        full = np.tile(self.lower, (*x.shape[:-1], 1))
        full[..., self.free] = x
        return full

    def to_unit(self, x: Array) -> Array:
        """Map a point or rows of the user's to the unit box."""
        x = x[..., self.free]
        on_top = (x >= self._high) & ~self.integer
        u = (self._to_even_scale(x) - self._origin) / self.width
        return np.where(on_top, 1.0, np.clip(u, 0.0, 1.0))

    def at_open_end(self, x: Array) -> Array:
        """Return the variables of a user's point that are at an open side's far end."""
        at_end = (np.isinf(self.lower[self.free]) & (x[self.free] <= self._low)) | (
            np.isinf(self.upper[self.free]) & (x[self.free] >= self._high)
        )
        return self.free[at_end]

    def nearest_valid(self, x: Array) -> Array:
        """Round the integers of the user's points, and keep them in bounds."""
        rounded = np.where(self.integrality, np.rint(x), x)
        return np.clip(rounded, self.lower, self.upper) + 0.0

    def snap(self, u: Array) -> Array:
        """Move a point or rows into the unit box and onto whole integers."""
        u = np.minimum(np.maximum(u, 0.0), 1.0)
        if self._has_integers:
            return np.where(self.integer, self.to_unit(self.to_user(u)), u)
        return u

    def shift_integer(self, u: Array, axis: int, count: int) -> Array:
        """Return `u` with `count` added to one integer, as far as its bounds allow."""
        x = self.to_user(u)
        x[self.free[axis]] += count
        shifted = u.copy()
        shifted[axis] = self.to_unit(self.nearest_valid(x))[axis]
        return shifted

    def gradient_to_unit(self, u: Array, gradient: Array) -> Array:
        """Apply the chain rule to a gradient, or to the rows of a Jacobian."""
        derivative = self.width
        if self._scales:
            t, derivative = self._origin + u * self.width, derivative.copy()
            for scale in self._scales:
                derivative[scale.columns] *= scale.derivative(t[scale.columns])
        if self.dim < self.n_features:
            gradient = gradient[..., self.free]
        return gradient * derivative
