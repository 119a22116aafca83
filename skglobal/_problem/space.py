"""The map between the user's variables and the unit box that algorithms search."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from skglobal._numerics.distances import BoxMetric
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
from skglobal._problem.settings import SETTINGS
from skglobal._record.evaluation import as_numbers
from skglobal._typing import Array

_OFF, _ON = 0.25, 0.75  # where 0 and 1 lie on the axis of a binary integer


class Space:
    """The variables: their bounds, scales and types.

    Fixed variables have no axis in the unit box. Each integer takes the part of its
    axis that rounds to it. The ends of a continuous axis map to just inside the
    bounds, since many objectives are undefined on them; see `onto_bounds`.

    A choice among three or more values is one-hot encoded: each value has a binary
    integer axis, and the largest coordinate selects. All values are then equally far
    apart and none lies between two others, so no method can find an order in them.

    The two bounds of a periodic variable are the same point, which is written as the
    lower one. Its axis wraps around: `u` and ``u + 1`` map to the same point. So an
    integer with the bounds (0, 24) takes the values 0 to 23.

    Attributes
    ----------
    variables : Variables
        The names and choices.
    lower, upper : ndarray of shape (n_features,)
        The bounds, in the user's units.
    integrality, log_scale, periodicity : ndarray of shape (n_features,)
        Which variables are integers, are log-scaled and are periodic.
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
    periodic : ndarray of shape (dim,)
        Which axes wrap around.
    metric : BoxMetric
        Distances in the unit box, which go the short way around those axes.
    invariant : callable or None
        ``invariant(u)`` gives the user's invariant at a point of the unit box, as a
        flat array of floats.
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
        periodic: Any = False,
        invariant: Callable[[Any], Any] | None = None,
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
        self.periodicity = read_mask("periodic", periodic, n, variables)
        integers = tuple(np.flatnonzero(self.integrality).tolist())
        self.variables = replace(variables, integers=integers)
        self.x0 = np.empty((0, n)) if starts is None else starts
        self._check_periodic(lower, upper)
        reach = np.where(self.periodicity, np.inf, 0.0)
        check_inside("x0", self.x0, lower - reach, upper + reach, variables)
        self.lower = np.where(self.integrality, np.ceil(lower), lower) + 0.0
        self.upper = np.where(self.integrality, np.floor(upper), upper) + 0.0
        self._check_variables()
        self.x0 = self.nearest_valid(self.x0)

        self._assign_axes()
        self.n_points = math.inf
        if self.integer.all():
            counts = self.upper - self.lower + ~self.periodicity
            self.n_points = math.prod(np.maximum(counts, 1).tolist())
        self._lay_out_axes()
        self._move_ends_inside()
        if not (invariant is None or callable(invariant)):
            raise TypeError(f"invariant must be callable or None, got {invariant!r}.")
        self._invariant: Any = invariant
        self.invariant = None if invariant is None else self._invariant_at

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Return the space of a problem."""
        return cls(
            problem.bounds,
            x0=problem.x0,
            integrality=problem.integrality,
            log_scale=problem.log_scale,
            periodic=problem.periodic,
            invariant=problem.invariant,
        )

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> Self:
        """Return the space whose `arguments` a pickle of any release holds."""
        if (x0 := arguments["x0"]) is not None:
            x0 = read_variables(arguments["bounds"])[0].marked(x0)
        return cls(**arguments | {"x0": x0})

    def arguments(self) -> dict[str, Any]:
        """Return the plain data from which ``Space(**arguments)`` builds this again.

        The invariant is left out, since it is code and may not pickle.
        """
        pairs = zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        return {
            "bounds": self.variables.bounds(pairs),
            "x0": self.variables.marked(self.x0) if len(self.x0) else None,
            "integrality": self.integrality,
            "log_scale": self.log_scale,
            "periodic": self.periodicity,
        }

    def _check_periodic(self, lower: Array, upper: Array) -> None:
        for i in np.flatnonzero(self.periodicity).tolist():
            subject = f"{self.variables.label(i)} is periodic, so"
            sides = f"({lower[i]}, {upper[i]})"
            if np.isinf(lower[i]) or np.isinf(upper[i]):
                raise ValueError(
                    f"{subject} its bounds must be one period apart; got {sides}."
                )
            if self.log_scale[i]:
                raise ValueError(f"{subject} it cannot be log-scaled.")
            if self.integrality[i] and (lower[i] % 1 or upper[i] % 1):
                raise ValueError(
                    f"{subject} its two bounds are the same point. For an integer they "
                    f"must be whole numbers, as (0, 24) for the hour; got {sides}."
                )

    def _invariant_at(self, u: Array) -> Array:
        returned = self._invariant(self.variables.decode(self.to_user(u)))
        if (numbers := as_numbers(returned)) is None or not numbers.size:
            raise ValueError(
                "invariant must return a number or an array of numbers, but it "
                f"returned {reprlib.repr(returned)}."
            )
        return numbers.flatten()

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
        self.periodic = self.periodicity[self.free]
        self.metric = BoxMetric(self.periodic)
        self._has_periodic = bool(self.periodic.any())
        self._has_integers = bool(self.integer.any())
        self._has_axis_each = bool((counts == 1).all())
        self._low = self.lower[self.free]
        self._high = np.where(self.one_hot, 1.0, self.upper[self.free])
        self._high -= self.periodic & self.integer

    def _lay_out_axes(self) -> None:
        self._scales: list[LogScale | OpenScale] = []
        self._open: OpenScale | None = None
        is_log = self.log_scale[self.free]
        is_open = np.isinf(self._low) | np.isinf(self._high)
        if is_log.any():
            self._scales.append(LogScale(np.flatnonzero(is_log)))
        if is_open.any():
            starts = self.x0[:, self.free[is_open]]
            self._open = OpenScale(np.flatnonzero(is_open), starts)
            self._scales.append(self._open)
        self.linear = ~(is_log | is_open)
        self._origin = self._to_even_scale(self._low - 0.5 * self.integer)
        end = self._to_even_scale(self._high + 0.5 * self.integer)
        self.width = end - self._origin
        # Rounding must not keep u = 1 short of the upper bound.
        short = self._origin + self.width < end
        self.width[short] = np.nextafter(self.width[short], np.inf)
        self.resolution = np.spacing(np.maximum(-self._origin, end)) / self.width
        if self._scales:
            low, high = self._from_even_scale(np.array([self._origin, end])).round()
            self._low = np.where(np.isinf(self._low), low, self._low)
            self._high = np.where(np.isinf(self._high), high, self._high)

    def _move_ends_inside(self) -> None:
        bounds = np.array([self.lower, self.upper])[:, self.free]
        ends, inwards = np.array([self._low, self._high]), np.array([[1.0], [-1.0]])
        shares = np.array([[SETTINGS.margin], [1 - SETTINGS.margin]])
        near = self._from_even_scale(self._origin + shares * self.width)
        margin = np.minimum(np.abs(near - ends), SETTINGS.largest_margin)
        least = SETTINGS.margin_floats * np.spacing(np.abs(ends))
        inner = ends + inwards * np.maximum(margin, least)
        can_move = np.isfinite(bounds) & ~self.integer & (inner[0] <= inner[1])
        can_move &= ~self.periodic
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
        if self._has_periodic:
            u = self._wrap_unit(u)
        x = u * self.width
        x += self._origin
        if self._scales:
            x = self._from_even_scale(x)
            x = np.where(u <= 0, self._low, np.where(u >= 1, self._high, x))
        if self._has_integers:
            x[..., self.integer] = np.rint(x[..., self.integer]) + 0.0  # never -0.0
        # Unlike clip, these two also turn NaN into a bound.
        np.fmin(np.fmax(x, self._low, x), self._high, x)
        if self._has_periodic:  # Rounding can reach the upper bound.
            x = np.where(self.periodic & (x == self.upper[self.free]), self._low, x)
        if self._has_axis_each:
            return x
        full = np.tile(self.lower, (*x.shape[:-1], 1))
        full[..., self.free] = x
        for i, block in self.blocks.items():
            full[..., i] = u[..., block].argmax(axis=-1)
        return full

    def _wrap_unit(self, u: Array) -> Array:
        turns = np.where(self.periodic & np.isfinite(u), u, 0.0)
        # The remainder of a tiny negative number rounds to 1, so it is taken twice.
        return np.where(self.periodic, turns % 1.0 % 1.0, u)

    def wrap(self, x: Array) -> Array:
        """Move each periodic variable of the user's points into [lower, upper)."""
        if not self.periodicity.any():
            return x
        wraps = self.periodicity & (self.lower < self.upper) & np.isfinite(x)
        wraps &= (x < self.lower) | (x >= self.upper)
        period = np.where(wraps, self.upper - self.lower, 1.0)
        wrapped = self.lower + np.where(wraps, x - self.lower, 0.0) % period
        return np.where(wraps, np.where(wrapped < self.upper, wrapped, self.lower), x)

    def to_unit(self, x: Array) -> Array:
        """Map a point or rows of the user's to the unit box."""
        x = self.wrap(x)[..., self.free]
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

    def stretch(self, u: Array) -> float:
        """Return how many times longer a step is at `u` than at x0, on an open axis.

        Far out, a short step of the unit box may span many periods of a function.
        """
        if (scale := self._open) is None:
            return 1.0
        return scale.stretch((self._origin + u * self.width)[scale.columns]).max()

    def reach(self, u: Array, steps: Array) -> Array | float:
        """Return the multiple of `steps` from `u` that each axis allows.

        A modest step of the unit box can cross many decades of an open axis. It would
        pass over the minima near x0, and end where differences are too coarse.
        """
        if (scale := self._open) is None:
            return math.inf
        t, room = self._origin + u * self.width, np.full(self.dim, np.inf)
        room[scale.columns] = scale.furthest(t[scale.columns])
        with np.errstate(divide="ignore", over="ignore"):
            return (room - np.sign(steps) * t) / np.abs(steps * self.width)

    def at_open_end(self, x: Array) -> Array:
        """Return the variables of a user's point that are at an open side's far end."""
        at_low = np.isinf(self.lower[self.free]) & (x[self.free] <= self._low)
        at_high = np.isinf(self.upper[self.free]) & (x[self.free] >= self._high)
        return self.free[at_low | at_high]

    def nearest_valid(self, x: Array) -> Array:
        """Round the integers of the user's points, and wrap or clip to the bounds."""
        rounded = np.where(self.integrality, np.rint(x), x)
        return np.clip(self.wrap(rounded), self.lower, self.upper) + 0.0

    def snap(self, u: Array) -> Array:
        """Move a point or rows into the unit box and onto whole integers."""
        if self._has_periodic:
            u = self._wrap_unit(u)
        inside = np.minimum(np.maximum(u, 0.0), 1.0)
        if not self._has_integers:
            return inside
        # Clipping a choice's axes would make ties, which the first value wins.
        x = self.to_user(np.where(self.one_hot, u, inside) if self.blocks else inside)
        return np.where(self.integer, self.to_unit(x), inside)

    def shift_integer(self, u: Array, axis: int, count: int) -> Array:
        """Return `u` with `count` added to one integer, as far as its bounds allow.

        A periodic one wraps around. On a one-hot axis, adding selects that value and
        subtracting does nothing.
        """
        shifted = u.copy()
        if self.one_hot[axis]:
            if count > 0:
                shifted[self.blocks[self.free[axis]]] = _OFF
                shifted[axis] = _ON
            return shifted
        x = self.to_user(u)
        x[self.free[axis]] += count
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
