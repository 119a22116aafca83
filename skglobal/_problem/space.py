"""The map between the user's variables and the unit box that algorithms search."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from skglobal._problem.bounds import (
    check_inside,
    read_bounds,
    read_mask,
    read_starts,
    read_variables,
    warn_if_misread,
)
from skglobal._problem.problem import Problem
from skglobal._problem.scales import LogScale, OpenScale
from skglobal._typing import Array

_OFF, _ON = 0.25, 0.75  # where 0 and 1 lie on the axis of a binary integer
# A continuous variable is kept off its bounds by this share of its range, which is far
# below the least step of a descent. In its own units the margin is at most the second
# number, so that a constraint that holds only on the bound is still met.
_MARGIN, _LARGEST_MARGIN = 1e-13, 1e-10


class Space:
    """The variables: their bounds, scales and types.

    Fixed variables have no axis in the unit box. Each integer takes the part of its
    axis that rounds to it. The ends of a continuous axis map to just inside the
    bounds, since many objectives are undefined on them; see `onto_bounds`.

    A choice among three or more values is one-hot encoded: each value has a binary
    integer axis, and the largest coordinate selects. All values are then equally far
    apart and none lies between two others, so no method can find an order in them.

    Attributes
    ----------
    variables : Variables
        The names and choices.
    lower, upper : ndarray of shape (n_features,)
        The bounds, in the user's units.
    x0 : ndarray of shape (k, n_features)
        The user's starting points; k may be 0.
    dim : int
        The number of axes of the unit box.
    n_free : int
        The number of variables that are not fixed; without choices it equals `dim`.
    free : ndarray of shape (dim,)
        The variable that each axis belongs to.
    integer, one_hot, ordinal : ndarray of shape (dim,)
        Which axes are integers; which of those stand for a value of a choice; and
        which are the other integers.
    blocks : dict of int to slice
        The axes of each one-hot variable.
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
        variables, bounds = read_variables(bounds)
        starts = read_starts(x0, variables)
        n_given = None if starts is None else starts.shape[1]
        lower, upper = read_bounds(bounds, n_given, variables)
        warn_if_misread(bounds, variables)
        self.n_features = n = len(lower)
        self.log_scale = read_mask("log_scale", log_scale, n, variables)
        self.integrality = read_mask("integrality", integrality, n, variables)
        self.integrality[list(variables.choices)] = True
        integers = tuple(np.flatnonzero(self.integrality).tolist())
        self.variables = replace(variables, integers=integers)
        self.x0 = np.empty((0, n)) if starts is None else starts
        check_inside("x0", self.x0, lower, upper, variables)
        self.lower = np.where(self.integrality, np.ceil(lower), lower) + 0.0
        self.upper = np.where(self.integrality, np.floor(upper), upper) + 0.0
        self._check_variables()
        self.x0 = self.nearest_valid(self.x0)

        self._assign_axes()
        self.n_points = math.inf
        if self.integer.all():
            self.n_points = math.prod((self.upper - self.lower + 1).tolist())
        self._lay_out_axes()
        self._move_ends_inside()

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Return the space of a problem."""
        return cls(
            problem.bounds,
            x0=problem.x0,
            integrality=problem.integrality,
            log_scale=problem.log_scale,
        )

    def arguments(self) -> dict[str, Any]:
        """Return the plain data from which ``Space(**arguments)`` builds this again."""
        pairs = zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        return {
            "bounds": self.variables.bounds(pairs),
            "x0": self.x0 if len(self.x0) else None,
            "integrality": self.integrality,
            "log_scale": self.log_scale,
        }

    def _check_variables(self) -> None:
        for i, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            label = self.variables.label(i)
            if low > high:
                raise ValueError(f"{label} is an integer, but its bounds hold none.")
            if self.log_scale[i] and low < high and not 0 < low < high < np.inf:
                raise ValueError(
                    f"{label} is log-scaled, so its bounds must be positive and "
                    f"finite; got ({low}, {high})."
                )
            if (np.isinf(low) or np.isinf(high)) and not len(self.x0):
                raise ValueError(
                    f"The bounds of {label} are open: ({low}, {high}). Give finite "
                    "bounds, or an x0 around which to search."
                )
            if np.isfinite([low, high]).all() and float(high) - float(low) == np.inf:
                raise ValueError(
                    f"The bounds of {label} are too far apart for floats. For an "
                    "open side write None, and give an x0."
                )

    def _assign_axes(self) -> None:
        counts = (self.lower < self.upper).astype(int)
        self.n_free = int(counts.sum())
        self.blocks: dict[int, slice] = {}
        for i, choice in self.variables.choices.items():
            if len(choice.values) > 2:  # two values have no order to hide
                first, counts[i] = int(counts[:i].sum()), len(choice.values)
                self.blocks[i] = slice(first, first + len(choice.values))
        self.free = np.repeat(np.arange(self.n_features), counts)
        self.dim = len(self.free)
        self.integer, self.one_hot = self.integrality[self.free], counts[self.free] > 1
        self.ordinal = self.integer & ~self.one_hot
        self._has_integers = bool(self.integer.any())
        self._has_axis_each = bool((counts == 1).all())
        self._low = self.lower[self.free]
        self._high = np.where(self.one_hot, 1.0, self.upper[self.free])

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

    def _move_ends_inside(self) -> None:
        bounds = np.array([self.lower, self.upper])[:, self.free]
        ends, inwards = np.array([self._low, self._high]), np.array([[1.0], [-1.0]])
        near = self._origin + np.array([[_MARGIN], [1 - _MARGIN]]) * self.width
        margin = np.minimum(np.abs(self._from_even_scale(near) - ends), _LARGEST_MARGIN)
        # A few floats further in, x / bound does not round to 1.
        inner = ends + inwards * np.maximum(margin, 4 * np.spacing(np.abs(ends)))
        can_move = np.isfinite(bounds) & ~self.integer & (inner[0] <= inner[1])
        self._low, self._high = np.where(can_move, inner, ends)
        self._moved = can_move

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
        if self._has_axis_each:
            return x
        full = np.tile(self.lower, (*x.shape[:-1], 1))
        full[..., self.free] = x
        for i, block in self.blocks.items():
            full[..., i] = u[..., block].argmax(axis=-1)
        return full

    def to_unit(self, x: Array) -> Array:
        """Map a point or rows of the user's to the unit box."""
        x = x[..., self.free]
        for block in self.blocks.values():
            x[..., block] = x[..., block] == np.arange(block.stop - block.start)
        on_top = (x >= self._high) & ~self.integer
        on_bottom = (x <= self._low) & ~self.integer
        u = (self._to_even_scale(x) - self._origin) / self.width
        return np.where(on_top | on_bottom, on_top, np.clip(u, 0.0, 1.0))

    def onto_bounds(self, x: Array) -> Array:
        """Put on its bound each variable of the user's points that is just inside."""
        free, exact = x[..., self.free], x.copy()
        at_low, at_high = self._moved
        free = np.where(at_low & (free <= self._low), self.lower[self.free], free)
        free = np.where(at_high & (free >= self._high), self.upper[self.free], free)
        exact[..., self.free] = free
        return exact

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
        inside = np.minimum(np.maximum(u, 0.0), 1.0)
        if not self._has_integers:
            return inside
        # Clipping a choice's axes would make ties, which the first value wins.
        x = self.to_user(np.where(self.one_hot, u, inside) if self.blocks else inside)
        return np.where(self.integer, self.to_unit(x), inside)

    def shift_integer(self, u: Array, axis: int, count: int) -> Array:
        """Return `u` with `count` added to one integer, as far as its bounds allow.

        On a one-hot axis, adding selects that value and subtracting does nothing.
        """
        if self.one_hot[axis]:
            shifted = u.copy()
            if count > 0:
                shifted[self.blocks[self.free[axis]]] = _OFF
                shifted[axis] = _ON
            return shifted
        x = self.to_user(u)
        x[self.free[axis]] += count
        shifted = u.copy()
        shifted[axis] = self.to_unit(self.nearest_valid(x))[axis]
        return shifted

    def is_selected(self, u: Array, axis: int) -> bool:
        """Say whether an axis stands for the value that a choice has at a valid `u`."""
        return bool(self.one_hot[axis] and u[axis] > 0.5)

    def gradient_to_unit(self, u: Array, gradient: Array) -> Array:
        """Apply the chain rule to a gradient, or to the rows of a Jacobian."""
        derivative = self.width
        if self._scales:
            t, derivative = self._origin + u * self.width, derivative.copy()
            for scale in self._scales:
                derivative[scale.columns] *= scale.derivative(t[scale.columns])
        if not self._has_axis_each:
            gradient = np.where(self.one_hot, 0.0, gradient[..., self.free])
        return gradient * derivative
