"""The constraints in the unit box, and their linear model around a point."""

from typing import NamedTuple

import numpy as np

from skglobal._constraints.constraints import FEASIBLE, Constraint, Constraints
from skglobal._differences import (
    FORWARD_STEP,
    Scheme,
    differentiate,
    inwards,
    unit_step,
)
from skglobal._problem.space import Space
from skglobal._typing import Array

# A point that is this many rounding errors inside an inequality still meets it when
# the user computes the constraint with the operations in another order.
_CLEARANCE = 16
_FAR = 1e6  # a finite stand-in for an infinite distance in the unit box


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
    def slopes(self) -> Array:
        """The same as `gradient_norms`."""
        return self.gradient_norms

    @property
    def is_constraint(self) -> Array:
        """Which rows are the user's constraints, and not bounds."""
        return np.arange(len(self.slack)) < len(self.gradient_norms)

    def shortfall(self, depth: Array | float = 0.0) -> Array:
        """Return by how much each slack is below `depth`, or an equality's off 0."""
        outside = np.maximum(depth - self.slack, 0.0)
        return np.where(self.equal, np.abs(self.slack), outside)


class UnitConstraints:
    """The constraints as functions on the unit box."""

    def __init__(self, constraints: Constraints, space: Space) -> None:
        self._constraints = constraints
        self._space = space
        self._continuous = np.flatnonzero(~space.integer)
        self.is_linear = bool(space.linear.all()) and all(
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
        self,
        u: Array,
        *,
        second_order: float | None = None,
        central: bool = False,
        integers: bool = False,
    ) -> Linearisation:
        """Linearise at `u`, along the continuous axes or, with `integers`, all.

        Differences are forward, unless they are to be `central`, or `second_order`
        gives the step of one-sided ones.
        """
        space = self._space
        axes = np.arange(space.dim) if integers else self._continuous
        scheme: Scheme = "one-sided" if second_order else "forward"
        scheme, size = "central" if central else scheme, second_order or FORWARD_STEP
        parts = self._constraints.parts
        margins = self.margins(u)
        each = np.split(margins, np.cumsum([len(part.equal) for part in parts[:-1]]))
        jacobian = np.vstack(
            [
                self._derivatives(part, u, axes, own, scheme, size)
                for part, own in zip(parts, each, strict=True)
            ]
        )
        norms = np.hypot.reduce(jacobian, axis=1, initial=0.0)
        normals = jacobian / np.where(norms > 0, norms, 1.0)[:, None]
        rounding = _CLEARANCE * np.maximum(space.resolution[axes], np.finfo(float).eps)
        identity = np.eye(len(axes))
        zeros = np.zeros(2 * len(axes))
        model = Linearisation(
            axes,
            rows=np.vstack([normals, identity, -identity]),
            slack=zeros,
            equal=np.concatenate([self.equal, zeros > 0]),
            clearance=np.concatenate([np.abs(normals) @ rounding, zeros]),
            gradient_norms=norms,
        )
        return self.moved(model, u)

    def moved(self, model: Linearisation, u: Array) -> Linearisation:
        """Return the model at `u`, keeping the gradients of `model`."""
        margins = self.margins(u)
        with np.errstate(all="ignore"):
            slack = margins / model.gradient_norms
        if not np.abs(slack).max(initial=0.0) < _FAR:
            # No step changes a flat constraint, so it counts as far on either side.
            misses = np.where(self.equal, np.abs(margins), -margins)
            flat = np.where(misses <= FEASIBLE, np.where(self.equal, 0.0, _FAR), -_FAR)
            slack = np.where(np.abs(slack) < _FAR, slack, flat)
        position = u[model.axes]
        return model._replace(slack=np.concatenate([slack, position, 1 - position]))

    def _derivatives(
        self,
        part: Constraint,
        u: Array,
        axes: Array,
        margins: Array,
        scheme: Scheme,
        size: float,
    ) -> Array:
        """Return the Jacobian of one constraint, with 0 where it is undefined."""
        space = self._space
        if part.has_jacobian:
            rows = part.jacobian(space.to_user(u))
            with np.errstate(all="ignore"):
                rows = space.gradient_to_unit(u, rows)[:, axes]
            if np.isfinite(rows).all():
                return rows
        if not len(axes):
            return np.empty((len(margins), 0))
        steps = inwards(u[axes], unit_step(space.resolution[axes], size))
        for i in np.flatnonzero(space.integer[axes]):  # an integer moves by 1
            axis = axes[i]
            up, down = (space.shift_integer(u, axis, n)[axis] for n in (1, -1))
            steps[i] = (down if up == u[axis] else up) - u[axis]
        rows = differentiate(
            lambda points: part.margins(space.to_user(points)),
            u,
            margins,
            steps,
            axes=axes,
            scheme=scheme,
        ).derivatives.T
        return np.where(np.isfinite(rows), rows, 0.0)
