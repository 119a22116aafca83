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
from skglobal._local.settings import SETTINGS
from skglobal._numerics.blas import principal_axes
from skglobal._numerics.differences import slopes_beside_failures
from skglobal._typing import Array


def suit_step(step: Any, second: Any, first: Any) -> tuple[Any, Any]:
    """Say whether a step should change, and to what.

    `first` and `second` are the differences that it gave, in noise levels.
    """
    signal, widest = SETTINGS.signal, SETTINGS.widest_noisy_step
    least, most = SETTINGS.signal_range
    # A slope that stands well clear of the noise needs no wider step.
    is_lost = (second < least * signal) & (first < signal) & (step < widest)
    factor = np.sqrt(signal / np.maximum(second, 1.0))
    better = np.minimum(step * np.maximum(factor, SETTINGS.most_narrowing), widest)
    return is_lost | (second > most * signal), better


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
        self._box = objective.space.metric
        self._noise = noise = objective.noise.at(fx)
        self._directions, steps = self._first_steps(metric)
        n = len(steps)
        self._offsets, self._rises = np.empty((2, n)), np.empty((2, n))
        redo = np.ones(n, dtype=bool)
        for _ in range(SETTINGS.max_retries + 1):
            self._probe(steps, redo)
            steps = np.abs(self._offsets[0])
            slopes, self._seconds = self._quotients()
            is_off, better = suit_step(
                steps, np.abs(self._seconds) / noise, np.abs(slopes) * steps / noise
            )
            if not (redo := redo & is_off).any():
                break
            steps = np.where(
                self._seconds < np.inf, better, SETTINGS.failure_narrowing * steps
            )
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
        if not 1 < n <= SETTINGS.max_mixed:
            return False
        i, j = np.triu_indices(n, 1)
        points = self._x + self._steps[i] + self._steps[j]
        values = np.full(len(points), np.inf)
        inside = (self._box.room(points) >= 0).all(axis=1)
        values[inside] = self._objective(points[inside]) - self._fun
        with np.errstate(invalid="ignore"):
            mixed = values - self._rises[0, i] - self._rises[0, j]
        mixed = np.where(np.isfinite(mixed), mixed, 0.0)
        # Shrinking towards zero keeps noise alone from making a valley.
        mixed = np.sign(mixed) * np.maximum(np.abs(mixed) - self._noise, 0.0)
        least = np.diag(self._hessian).min()
        self._hessian[i, j] = self._hessian[j, i] = mixed
        return bool(
            principal_axes(self._hessian)[0][0] < least / SETTINGS.hidden_valley
        )

    @property
    def _steps(self) -> Array:
        return self._offsets[0, :, None] * self._directions

    def _first_steps(self, metric: Array | None) -> tuple[Array, Array]:
        """Return orthonormal rows, and the step along each that the model suggests."""
        x, continuous = self._x, ~self._objective.space.integer
        directions = np.eye(len(x))
        if metric is None:
            return directions[continuous], np.full(
                continuous.sum(), SETTINGS.noisy_step
            )
        squares = SETTINGS.signal * self._noise * metric
        margins = (
            np.minimum(np.sqrt(np.abs(np.diag(squares))), SETTINGS.widest_noisy_step)
            / 2
        )
        inner = (self._box.room(x) > margins) & continuous
        if inner.sum() > 1:
            block = np.ix_(inner, inner)
            directions[block] = principal_axes(metric[block])[1].T
        directions = directions[continuous]
        steps = np.sqrt(np.abs(((directions @ squares) * directions).sum(axis=1)))
        return directions, np.clip(steps, 1e-12, SETTINGS.widest_noisy_step)

    def _probe(self, steps: Array, which: Array) -> None:
        """Evaluate a step to each side; beside a bound, two steps away from it."""
        x, directions = self._x, self._directions[which]
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = (
                np.array([self._box.lower - x, self._box.upper - x])[:, None]
                / directions
            )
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
        (a, b), whole = self._offsets, np.isfinite(self._rises).all(axis=0)
        quotients = np.where(whole, self._rises / self._offsets, 0.0)
        seconds = 2 * (quotients[0] - quotients[1]) / (a - b) * a**2
        slopes = slopes_beside_failures(self._offsets, self._rises)
        return slopes, np.where(whole, seconds, np.inf)
