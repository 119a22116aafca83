"""Gradients: the user's, or finite differences that stay inside the box."""

import numpy as np

from skglobal._gate.objective import Objective
from skglobal._typing import Array

EPSILON = float(np.finfo(float).eps)

_FORWARD_STEP = 1e-8  # about the square root of EPSILON
_CENTRAL_STEP = 1e-6
_KINK_STEP = 1e-11
_WIDEST_STEP = 2e-3


def round_off(value: float) -> float:
    """Return the size of the rounding error in a value of the objective."""
    return EPSILON * abs(value)


class Slope:
    """The gradient of the objective along its continuous axes.

    Differences start forward, at one evaluation an axis. When a descent can get
    no further with them, `refine` makes them central, and at a kink finer.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._axes = np.flatnonzero(~objective.space.integer)
        self._rows = np.arange(len(self._axes))
        self._resolution = objective.space.resolution[self._axes]
        self._step = np.maximum(_FORWARD_STEP, 0.5 * np.sqrt(self._resolution))
        self._central = self._at_kink = self._finest = False
        self._steepest = 0.0

    def __call__(self, x: Array, fx: float) -> Array:
        """Return the gradient at `x`, whose value is `fx`."""
        objective = self._objective
        if objective.has_gradient:
            slopes = objective.gradient(x)[self._axes]
        else:
            slopes = (
                self._central_at(x, fx) if self._central else self._forward_at(x, fx)
            )
            self._steepest = max(self._steepest, np.abs(slopes).max())
        if len(slopes) == len(x):
            return slopes
        gradient = np.zeros_like(x)
        gradient[self._axes] = slopes
        return gradient

    def refine(self) -> bool:
        """Switch to more accurate differences, and say whether there were any."""
        if self._objective.has_gradient:
            return False
        if not self._central:
            self._central = True
            self._step = np.maximum(self._step, _CENTRAL_STEP)
            return True
        if self._at_kink and not self._finest:
            self._finest = True
            self._step = np.maximum(_KINK_STEP, 1e3 * self._resolution)
            return True
        return False

    def _rises(self, x: Array, fx: float, *offsets: Array) -> Array:
        """Return how much f rises along each axis, a row for each set of offsets."""
        probes = np.empty((len(offsets), len(self._axes), len(x)))
        probes[...] = x
        probes[:, self._rows, self._axes] += offsets
        values = self._objective(probes.reshape(-1, len(x)), repair=False)
        return values.reshape(len(offsets), -1) - fx

    def _inwards(self, x: Array) -> Array:
        return np.where(x[self._axes] > 0.5, -self._step, self._step)

    def _forward_at(self, x: Array, fx: float) -> Array:
        step = self._inwards(x)
        (rises,) = self._rises(x, fx, step)
        if rises.max() == np.inf:
            return self._central_at(x, fx)
        return rises / step

    def _central_at(self, x: Array, fx: float) -> Array:
        while True:
            a = self._inwards(x)
            room = np.minimum(x, 1 - x)[self._axes] >= self._step
            b = np.where(room, -a, 2 * a)
            rises = self._rises(x, fx, a, b)
            resolved = np.abs(rises).max() > 100 * round_off(fx)
            if resolved or self._step.max() >= _WIDEST_STEP:
                break
            self._step = np.minimum(50 * self._step, _WIDEST_STEP)
        if rises.max() == np.inf:
            return _beside_wall(rises, np.array([a, b]))
        slope_a, slope_b = rises[0] / a, rises[1] / b
        self._at_kink = np.abs(slope_a - slope_b).max() > 1e-3 * self._steepest
        return (b * slope_a - a * slope_b) / (b - a)


def _beside_wall(rises: Array, offsets: Array) -> Array:
    """Return slopes where some probes failed, with none that leads into the wall."""
    failed = np.isinf(rises)
    slopes = np.where(failed, 0.0, rises) / offsets
    slopes = slopes.sum(axis=0) / np.maximum((~failed).sum(axis=0), 1)
    into_wall = (failed & (slopes * offsets < 0)).any(axis=0)
    return np.where(into_wall, 0.0, slopes)
