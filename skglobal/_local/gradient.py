"""Gradients: the user's, or finite differences that stay inside the box."""

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.stencil import Stencil
from skglobal._numerics.blas import principal_axes
from skglobal._numerics.differences import (
    FORWARD_STEP,
    extrapolate,
    round_off,
    unit_step,
)
from skglobal._typing import Array

WIDEST_STEP = 2e-3  # A longer step would no longer measure the basin that it is in.
_AXES_PER_GRADIENT = 50  # At this size, finding the axes costs as much as a gradient.


class GradientEstimator:
    """The gradient of the objective along its continuous axes.

    Differences start forward, at one evaluation an axis. When a descent can get
    no further with them, they become central, or else shorter at a kink. In noise
    they come from a `Stencil`.

    Attributes
    ----------
    stencil : Stencil or None
        The source of the last gradient, if that was taken in noise.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._continuous = ~objective.space.integer
        self._resolution = objective.space.resolution[self._continuous].max(initial=0)
        self._step = float(unit_step(self._resolution))
        self.stencil: Stencil | None = None
        self._central = False
        self._axes, self._axes_age = np.empty((0, 0)), 0

    def __call__(self, x: Array, fx: float, metric: Array | None = None) -> Array:
        """Return the gradient at `x`, whose value is `fx`.

        Differences are taken along the principal axes of `metric`, if given. In
        a narrow valley that keeps the steep directions' error out of the flat one.
        """
        if self._objective.has_gradient:
            return self._objective.gradient(x) * self._continuous
        noise, self.stencil = self._objective.noise, None
        if not noise.at(fx):
            directions = self._directions(x, metric)
            differences = self._central_along if self._central else self._forward_along
            slopes, metric = differences(directions, x, fx), None
        if noise.at(fx):  # The differences may have just shown it.
            self.stencil = Stencil(self._objective, x, fx, metric)
            return self.stencil.gradient
        return self._beside_failures(x, fx) if slopes is None else slopes @ directions

    def refine(self) -> bool:
        """Switch to central differences, and say whether that is a change."""
        was_central, self._central = self._central, True
        return not (was_central or self._objective.has_gradient)

    def shorten(self, step: float) -> None:
        """Switch to forward differences with at most this step."""
        self._step = min(self._step, max(step, 1e3 * self._resolution))
        self._central = False

    def _directions(self, x: Array, metric: Array | None) -> Array:
        """Return orthonormal rows; next to a bound, the axis that leads away."""
        inner = (np.abs(x - 0.5) < 0.5 - self._step) & self._continuous
        n_inner = np.count_nonzero(inner)
        if metric is not None and n_inner == len(x):
            return self._axes_of(metric)
        directions = np.diag(np.where(x > 0.5, -1.0, 1.0))
        if metric is not None and n_inner > 1:
            block = np.ix_(inner, inner)
            directions[block] = self._axes_of(metric[block])
        return directions[self._continuous]

    def _axes_of(self, metric: Array) -> Array:
        """Return principal axes as rows; those of a large matrix serve a while.

        Their cost grows as the cube of its size, and that of a gradient as the square.
        """
        self._axes_age += 1
        if self._axes_age >= len(metric) // _AXES_PER_GRADIENT or len(
            self._axes
        ) != len(metric):
            self._axes, self._axes_age = principal_axes(metric)[1].T, 0
        return self._axes

    def _forward_along(self, directions: Array, x: Array, fx: float) -> Array | None:
        values = self._objective(x + self._step * directions, repair=False)
        return (values - fx) / self._step if values.max() < np.inf else None

    def _central_along(self, directions: Array, x: Array, fx: float) -> Array | None:
        while True:
            offsets, rises = self._probe_twice(directions, x, fx)
            if rises.max() == np.inf:
                return None
            if np.abs(rises).max() > 100 * round_off(fx) or self._step >= WIDEST_STEP:
                (a, b), (slope_a, slope_b) = offsets, rises / offsets
                if self._step > 10 * FORWARD_STEP:  # Coarse rounding may be the cause.
                    second = np.abs(slope_a - slope_b).max() * self._step
                    self._objective.noise.is_rough(x, fx, second, self._step)
                return extrapolate(a, slope_a, b, slope_b)
            self._step = min(50 * self._step, WIDEST_STEP)

    def _probe_twice(
        self, directions: Array, x: Array, fx: float
    ) -> tuple[Array, Array]:
        """Return two offsets along each direction, and how much f rises there."""
        behind = x - self._step * directions
        has_room = (np.abs(behind - 0.5) <= 0.5).all(axis=1)
        offsets = self._step * np.array([np.ones(len(behind)), 2.0 - 3.0 * has_room])
        probes = x + offsets[:, :, None] * directions
        values = self._objective(probes.reshape(-1, len(x)), repair=False)
        return offsets, values.reshape(2, -1) - fx

    def _beside_failures(self, x: Array, fx: float) -> Array:
        """Return a gradient next to failed points, which does not lead into them."""
        directions = self._directions(x, None)
        offsets, rises = self._probe_twice(directions, x, fx)
        failed = np.isinf(rises)
        slopes = np.where(failed, 0.0, rises) / offsets
        slopes = slopes.sum(axis=0) / np.maximum((~failed).sum(axis=0), 1)
        into_failure = (failed & (slopes * offsets < 0)).any(axis=0)
        return np.where(into_failure, 0.0, slopes) @ directions
