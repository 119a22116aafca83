"""Gradients: the user's, or finite differences that stay inside the box."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.settings import SETTINGS
from skglobal._local.stencil import Stencil
from skglobal._numerics.blas import principal_axes
from skglobal._numerics.differences import (
    FORWARD_STEP,
    round_off,
    slopes_beside_failures,
    unit_step,
)
from skglobal._typing import Array


class DifferenceSteps(ABC):
    """The step and the order of finite differences, which adapt to a stall."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._box = objective, objective.space.metric
        self._continuous = ~objective.space.integer
        self._resolution = objective.space.resolution[self._continuous].max(initial=0)
        self.step = float(unit_step(self._resolution))
        self._is_refined = False

    @abstractmethod
    def __call__(self, x: Array, fx: float, metric: Array | None = None) -> Any:
        """Return the derivatives at `x`. A `metric` may guide the directions."""

    def refine(self) -> bool:
        """Switch to second-order differences, and say whether that is a change."""
        was_refined, self._is_refined = self._is_refined, True
        return not was_refined

    def shorten(self, step: float) -> None:
        """Switch to forward differences with at most this step."""
        self.step = min(self.step, max(step, 1e3 * self._resolution))
        self._is_refined = False


class GradientEstimator(DifferenceSteps):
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
        super().__init__(objective)
        self.stencil: Stencil | None = None
        self._steepest = 0.0
        self._axes, self._axes_age = np.empty((0, 0)), 0

    def __call__(self, x: Array, fx: float, metric: Array | None = None) -> Array:
        """Return the gradient at `x`, whose value is `fx`.

        Differences are taken along the principal axes of `metric`, if given. In
        a narrow valley that keeps the steep directions' error out of the flat one.
        """
        objective = self._objective
        if objective.has_gradient:
            return objective.gradient(x) * self._continuous
        noise, self.stencil = objective.noise, None
        if not noise.at(fx):
            directions = self._directions(x, metric)
            if not self._is_refined:
                rises = objective(x + self.step * directions, repair=False) - fx
                if rises.max() < self._cliff:
                    steepest = math.sqrt(rises @ rises) / self.step
                    self._steepest = max(self._steepest, steepest)
                    return rises / self.step @ directions
            offsets, rises = self._probe_twice(directions, x, fx)
            if rises.max() == np.inf and metric is not None:
                # Failures mostly begin at some value of one variable.
                directions = self._directions(x, None)
                offsets, rises = self._probe_twice(directions, x, fx)
            if not noise.at(fx):  # The differences may have just shown it.
                return slopes_beside_failures(offsets, rises) @ directions
            metric = None
        self.stencil = Stencil(objective, x, fx, metric)
        return self.stencil.gradient

    @property
    def _cliff(self) -> float:
        """The rise within one difference that is no slope, and counts as a failure."""
        return SETTINGS.cliff * self._steepest or math.inf

    def refine(self) -> bool:
        """Switch to central differences, and say whether that is a change."""
        return super().refine() and not self._objective.has_gradient

    def _directions(self, x: Array, metric: Array | None) -> Array:
        """Return orthonormal rows; next to a bound, the axis that leads away."""
        inner = (self._box.room(x) > self.step) & self._continuous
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
        is_old = self._axes_age >= len(metric) // SETTINGS.axes_per_gradient
        if is_old or len(self._axes) != len(metric):
            self._axes, self._axes_age = principal_axes(metric)[1].T, 0
        return self._axes

    def _probe_twice(
        self, directions: Array, x: Array, fx: float
    ) -> tuple[Array, Array]:
        """Return two offsets along each direction, and how much f rises there.

        The step widens until the rises stand clear of rounding.
        """
        while True:
            has_room = (self._box.room(x - self.step * directions) >= 0).all(axis=1)
            offsets = self.step * np.where([[False], [True]], 2.0 - 3.0 * has_room, 1.0)
            probes = (x + offsets[:, :, None] * directions).reshape(-1, len(x))
            rises = self._objective(probes, repair=False).reshape(2, -1) - fx
            rises[(rises >= self._cliff) & (rises[::-1] < self._cliff)] = np.inf
            is_visible = np.abs(rises).max() > SETTINGS.visible_slope * round_off(fx)
            if is_visible or self.step >= SETTINGS.widest_step:
                break
            self.step = min(SETTINGS.widening * self.step, SETTINGS.widest_step)
        if self.step > 10 * FORWARD_STEP and rises.max() < np.inf:
            # Coarse rounding may be why the step had to widen.
            second = np.ptp(rises / offsets, axis=0).max() * self.step
            self._objective.noise.is_rough(x, fx, second, self.step)
        return offsets, rises
