"""The constraints in the unit box, and their linear model around a point."""

from typing import Any, NamedTuple

import numpy as np

from skglobal._constraints.constraints import FEASIBLE, Constraints, shortfalls
from skglobal._constraints.settings import SETTINGS
from skglobal._numerics.differences import (
    EPSILON,
    FORWARD_STEP,
    Scheme,
    differentiate,
    inwards,
    unit_step,
)
from skglobal._problem.space import Space
from skglobal._typing import Array

FAR = 1e6  # a finite stand-in for an infinite distance in the unit box


class Linearisation(NamedTuple):
    """The linearised constraints at a point: m of the user's, then the 2n bounds.

    A step ``p`` is feasible in this model if ``slack + rows @ p`` is at least 0, and
    0 where `equal`.

    Attributes
    ----------
    axes : ndarray of shape (n,)
        The axes of the unit box that a step moves.
    rows : ndarray of shape (m + 2n, n)
        Unit normals, pointing inwards; zero where a constraint is flat.
    slack : ndarray of shape (m + 2n,)
        The distance to the boundary of each constraint, negative if it is violated.
    equal : ndarray of shape (m + 2n,)
        Which rows are equalities.
    clearance : ndarray of shape (m + 2n,)
        The slack below which rounding may make a constraint fail.
    gradient_norms : ndarray of shape (m,)
        The lengths of the constraints' gradients.
    """

    axes: Array
    rows: Array
    slack: Array
    equal: Array
    clearance: Array
    gradient_norms: Array

    @property
    def is_constraint(self) -> Array:
        """Which rows are the user's constraints, and not bounds."""
        return np.arange(len(self.slack)) < len(self.gradient_norms)


class UnitConstraints:
    """The constraints as functions on the unit box."""

    def __init__(self, constraints: Constraints, space: Space) -> None:
        self._constraints = constraints
        self._space, self._metric = space, space.metric
        self._continuous = np.flatnonzero(~space.integer)
        # The same axes, as an index that needs no copy where there are no integers.
        self._axes = self._continuous if space.integer.any() else slice(None)
        self._all_rounding = SETTINGS.clearance * np.maximum(space.resolution, EPSILON)
        self._rounding = self._all_rounding[self._axes]
        self._has_jacobians = any(part.has_jacobian for part in constraints.parts)
        # A linear constraint jumps where a periodic variable wraps around.
        self.is_linear = bool((space.linear & ~space.periodic).all()) and all(
            part.is_linear for part in constraints.parts
        )

    @property
    def equal(self) -> Array:
        """Which margins belong to equalities; known after the first call."""
        return self._constraints.equal

    def margins(self, u: Array) -> Array:
        """Return the margins at a point: at least 0, or 0 for an equality, if met."""
        return self._constraints.margins(self._space.to_user(u))

    def violation(self, u: Array) -> float:
        """Return the largest violation at a point, in the user's units."""
        return self._constraints.violation(self._space.to_user(u))

    def linearise(
        self, u: Array, *, second_order: float | None = None, integers: bool = False
    ) -> Linearisation:
        """Linearise at `u`, along the continuous axes or, with `integers`, all.

        Differences are forward, unless `second_order` gives the step of one-sided ones.
        """
        axes = np.arange(len(u)) if integers else self._continuous
        margins = self.margins(u)
        scheme: Scheme = "one-sided" if second_order else "forward"
        size = second_order or FORWARD_STEP
        normals, norms = _normalise(self._jacobian(u, margins, axes, scheme, size))
        identity, zeros = np.eye(len(axes)), np.zeros(2 * len(axes))
        model = Linearisation(
            axes,
            np.concatenate([normals, identity, -identity]),
            zeros,
            np.concatenate([self.equal, zeros > 0]),
            np.concatenate([np.abs(normals) @ self._all_rounding[axes], zeros]),
            norms,
        )
        return self.moved(model, u)

    def moved(self, model: Linearisation, u: Array) -> Linearisation:
        """Return the model at `u`, keeping the gradients of `model`."""
        axes, rows, _, equal, clearance, norms = model
        lower, upper = self._step_bounds(u, axes)
        slack = self.slack(self.margins(u), norms), -lower, upper
        return Linearisation(axes, rows, np.concatenate(slack), equal, clearance, norms)

    def slack(self, margins: Array, norms: Array) -> Array:
        """Return margins as distances in the unit box, given their gradients' norms."""
        is_near = np.abs(margins) < FAR * norms
        if np.count_nonzero(is_near) == is_near.size:
            return margins / norms
        # No step changes a flat constraint, so it counts as far on either side.
        misses = shortfalls(margins, self.equal)
        flat = np.where(misses <= FEASIBLE, np.where(self.equal, 0.0, FAR), -FAR)
        return np.divide(margins, norms, out=flat, where=is_near)

    def normals(
        self, points: Array, margins: Array, *, central: bool = False
    ) -> tuple[Array, Array]:
        """Return each row's unit normals and gradient norms, on the continuous axes."""
        jacobians = np.full((*margins.shape, len(self._continuous)), np.nan)
        if len(points) > 1 and not (central or self._has_jacobians):
            jacobians = self._forward_jacobians(points, margins)
        scheme: Scheme = "central" if central else "forward"
        for i in np.flatnonzero(~np.isfinite(jacobians).all(axis=(1, 2))):
            jacobians[i] = self._jacobian(
                points[i], margins[i], self._continuous, scheme, FORWARD_STEP
            )
        return _normalise(jacobians)

    def _forward_jacobians(self, points: Array, margins: Array) -> Array:
        """Difference all rows at once, as one function of a common inward offset."""
        space, axes, signs = self._space, self._continuous, inwards(points, 1.0)

        def margins_at(offsets: Array) -> Array:
            moved = (points + offsets[:, None] * signs).reshape(-1, space.dim)
            found = self._constraints.margins_of(space.to_user(moved))
            return found.reshape(len(offsets), *margins.shape)

        origin, steps = np.zeros(space.dim), unit_step(space.resolution[axes])
        found = differentiate(margins_at, origin, margins, steps, axes=axes)
        return found.derivatives.transpose(1, 2, 0) * signs[:, None, axes]

    def _step_bounds(self, u: Array, axes: Any = None) -> tuple[Array, Array]:
        """Return the least and the greatest step along the continuous axes, or `axes`.

        Half a turn leads anywhere on a periodic axis.
        """
        if self._metric.wraps:
            u = np.where(self._metric.periodic, 0.5, u)
        here = u[..., self._axes if axes is None else axes]
        return -here, 1 - here

    def _jacobian(
        self, u: Array, margins: Array, axes: Array, scheme: Scheme, size: float
    ) -> Array:
        """Return the Jacobian at one point, with 0 where it is undefined."""
        space, blocks, first = self._space, [], 0
        steps = inwards(u[axes], unit_step(space.resolution[axes], size))
        for i in np.flatnonzero(space.ordinal[axes]):  # An integer moves by 1.
            up, down = (integer_move(space, u, axes[i], n) for n in (1, -1))
            steps[i] = up or down
        for part in self._constraints.parts:
            own = margins[first : first + len(part.equal)]
            first += len(part.equal)
            rows = np.full((len(own), len(axes)), np.nan)
            if part.has_jacobian:
                given = part.jacobian(space.to_user(u))
                with np.errstate(all="ignore"):
                    rows = space.gradient_to_unit(u, given)[:, axes]
            if not np.isfinite(rows).all():
                func = lambda points, part=part: part.margins(space.to_user(points))
                found = differentiate(func, u, own, steps, axes=axes, scheme=scheme)
                rows = found.derivatives.T
            blocks.append(np.where(np.isfinite(rows), rows, 0.0))
        return np.concatenate(blocks)


def integer_move(space: Space, u: Array, axis: int, count: int) -> float:
    """Return the step along an axis that adds `count`, as far as the bounds allow."""
    return float(space.metric.offset(u, space.shift_integer(u, axis, count))[axis])


def _normalise(jacobians: Array) -> tuple[Array, Array]:
    """Return the rows at unit length, or zero, and their lengths."""
    norms = np.hypot.reduce(jacobians, axis=-1, initial=0.0)
    return jacobians / (norms + (norms == 0))[..., None], norms
