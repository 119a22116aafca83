"""Gradients and curvatures in noise, from differences whose steps suit the noise.

As in Shi, Xie, Xuan and Nocedal, "Adaptive finite-difference interval estimation for
noisy derivative-free optimization", a step is changed until its difference is a set
multiple of the noise. We test the second difference along each principal axis of
the descent's model, so the same points also measure the curvature.
"""

import math
from typing import Any

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._numerics.blas import principal_axes
from skglobal._numerics.differences import extrapolate
from skglobal._typing import Array

# A second difference of this many noise levels gives the curvature to a tenth, and
# a gradient whose error costs a hundredth of the noise.
_SIGNAL = 30.0
_TOO_NARROW, _TOO_WIDE = _SIGNAL / 4, _SIGNAL * 16
_WIDEST_STEP = 0.1
FIRST_STEP = 1e-3
MAX_RETRIES = 4
_MAX_MIXED = 30  # With more variables, mixed differences cost over seven gradients.


def suit_step(step: Any, second: Any, first: Any) -> tuple[Any, Any]:
    """Say whether a step should change, and to what.

    `first` and `second` are the differences that it gave, in noise levels.
    """
    # A slope that stands well clear of the noise needs no wider step.
    is_lost = (second < _TOO_NARROW) & (first < _SIGNAL) & (step < _WIDEST_STEP)
    factor = np.maximum(np.sqrt(_SIGNAL / np.maximum(second, 1.0)), 0.03)
    return is_lost | (second > _TOO_WIDE), np.minimum(step * factor, _WIDEST_STEP)


class Stencil:
    """Central differences around a point.

    Attributes
    ----------
    gradient : ndarray of shape (dim,)
        The gradient along the continuous axes.
    """

    def __init__(
        self, objective: Objective, x: Array, fx: float, metric: Array | None
    ) -> None:
        self._objective, self._x, self._fun = objective, x, fx
        self._noise = noise = objective.noise.at(fx)
        self._directions, steps = self._first_steps(metric)
        n = len(steps)
        self._offsets, self._rises = np.empty((2, n)), np.empty((2, n))
        redo = np.ones(n, dtype=bool)
        for _ in range(MAX_RETRIES + 1):
            self._probe(steps, redo)
            steps = np.abs(self._offsets[0])
            slopes, self._seconds = self._quotients()
            is_off, better = suit_step(
                steps, np.abs(self._seconds) / noise, np.abs(slopes) * steps / noise
            )
            if not (redo := redo & is_off).any():
                break
            steps = np.where(self._seconds < np.inf, better, 0.3 * steps)
        self.gradient = slopes @ self._directions
        self._hessian = np.diag(np.where(self._seconds < np.inf, self._seconds, 0.0))

    def inverse_hessian(self) -> Array:
        """Return the measured inverse Hessian, made positive definite."""
        curvatures, axes = principal_axes(self._hessian)
        # A curvature that is lost in the noise may be as large as the noise.
        curvatures = np.maximum(np.abs(curvatures), 2 * self._noise)
        root = (axes / np.sqrt(curvatures)).T @ self._steps
        return root.T @ root

    def add_mixed_differences(self) -> bool:
        """Measure the whole Hessian, and say whether it shows a hidden valley."""
        n = len(self._hessian)
        if not 1 < n <= _MAX_MIXED:
            return False
        i, j = np.triu_indices(n, 1)
        points = self._x + self._steps[i] + self._steps[j]
        values = np.full(len(points), np.inf)
        inside = (np.abs(points - 0.5) <= 0.5).all(axis=1)
        values[inside] = self._objective(points[inside]) - self._fun
        with np.errstate(invalid="ignore"):
            mixed = values - self._rises[0, i] - self._rises[0, j]
        mixed = np.where(np.isfinite(mixed), mixed, 0.0)
        # Shrinking towards zero keeps noise alone from making a valley.
        mixed = np.sign(mixed) * np.maximum(np.abs(mixed) - self._noise, 0.0)
        least = np.diag(self._hessian).min()
        self._hessian[i, j] = self._hessian[j, i] = mixed
        return bool(principal_axes(self._hessian)[0][0] < least / 3)

    @property
    def _steps(self) -> Array:
        return self._offsets[0, :, None] * self._directions

    def _first_steps(self, metric: Array | None) -> tuple[Array, Array]:
        """Return orthonormal rows, and the step along each that the model suggests."""
        x, continuous = self._x, ~self._objective.space.integer
        directions = np.eye(len(x))
        if metric is None:
            return directions[continuous], np.full(continuous.sum(), FIRST_STEP)
        squares = _SIGNAL * self._noise * metric
        margins = np.minimum(np.sqrt(np.abs(np.diag(squares))), _WIDEST_STEP) / 2
        inner = (np.abs(x - 0.5) < 0.5 - margins) & continuous
        if inner.sum() > 1:
            block = np.ix_(inner, inner)
            directions[block] = principal_axes(metric[block])[1].T
        directions = directions[continuous]
        steps = np.sqrt(np.abs(((directions @ squares) * directions).sum(axis=1)))
        return directions, np.clip(steps, 1e-12, _WIDEST_STEP)

    def _probe(self, steps: Array, which: Array) -> None:
        """Evaluate a step to each side; beside a bound, two steps away from it."""
        x, directions = self._x, self._directions[which]
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.array([-x / directions, (1 - x) / directions])
        ends[:, directions == 0] = [[-math.inf], [math.inf]]
        behind, ahead = -ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)
        less, more = np.minimum(behind, ahead), np.maximum(behind, ahead)
        is_central = less >= steps[which] / 2
        first = np.minimum(steps[which], np.where(is_central, more, more / 2))
        second = np.where(is_central, -np.minimum(first, less), 2 * first)
        offsets = np.where(ahead >= behind, 1.0, -1.0) * [first, second]
        points = x + offsets[:, :, None] * directions
        values = self._objective(points.reshape(-1, len(x)))
        self._offsets[:, which] = offsets
        self._rises[:, which] = values.reshape(2, -1) - self._fun

    def _quotients(self) -> tuple[Array, Array]:
        """Return the slopes, and the second differences for the first offsets."""
        failed = np.isinf(self._rises)
        (a, b), quotients = (
            self._offsets,
            np.where(failed, 0, self._rises / self._offsets),
        )
        slopes = extrapolate(a, quotients[0], b, quotients[1])
        seconds = 2 * (quotients[0] - quotients[1]) / (a - b) * a**2
        # Beside failed points the other side serves, unless it leads into them.
        one_sided = quotients.sum(axis=0)
        one_sided[(failed & (one_sided * self._offsets < 0)).any(axis=0)] = 0.0
        whole = ~failed.any(axis=0)
        return np.where(whole, slopes, one_sided), np.where(whole, seconds, np.inf)
