"""Gradients: the user's, or finite differences that stay inside the box."""

import numpy as np

from skglobal._blas import principal_axes
from skglobal._differences import extrapolate, round_off, unit_step
from skglobal._evaluation.objective import Objective
from skglobal._typing import Array

_KINK_STEP = 1e-11  # Rounding still leaves five digits of a step this short.
WIDEST_STEP = 2e-3  # A longer step would no longer measure the basin that it is in.


class GradientEstimator:
    """The gradient of the objective along its continuous axes.

    Differences start forward, at one evaluation an axis. When a descent can get
    no further with them, `refine` makes them central, and then finer at a kink
    or wider in noise.

    Attributes
    ----------
    noise : float
        The size of the objective's noise, or 0 if none has shown.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._continuous = ~objective.space.integer
        self._resolution = objective.space.resolution[self._continuous].max(initial=0)
        self._step = float(unit_step(self._resolution))
        self._central = self._finest = False
        self._steepest = 0.0
        self._second = self._coarse_second = 0.0  # largest second differences
        self.noise = 0.0

    def __call__(self, x: Array, fx: float, metric: Array | None = None) -> Array:
        """Return the gradient at `x`, whose value is `fx`.

        Differences are taken along the principal axes of `metric`, if given. In
        a narrow valley that keeps the steep directions' error out of the flat one.
        """
        if self._objective.has_gradient:
            return self._objective.gradient(x) * self._continuous
        directions = self._directions(x, metric)
        differences = self._central_along if self._central else self._forward_along
        slopes = differences(directions, x, fx)
        if slopes is None:
            return self._beside_failures(x, fx)
        self._steepest = max(self._steepest, np.abs(slopes).max())
        return slopes @ directions

    def refine(self) -> bool:
        """Switch to more accurate differences, and say whether there were any."""
        if self._objective.has_gradient:
            return False
        if not self._central:
            self._central = True
            return True
        if not self._finest and self._second > 1e-5 * self._steepest * self._step:
            self._finest, self._coarse_second = True, self._second
            self._step = max(_KINK_STEP, 1e3 * self._resolution)
            return True
        return False

    def _directions(self, x: Array, metric: Array | None) -> Array:
        """Return orthonormal rows; next to a bound, the axis that leads away."""
        inner = (np.abs(x - 0.5) < 0.5 - self._step) & self._continuous
        n_inner = np.count_nonzero(inner)
        if metric is not None and n_inner == len(x):
            return principal_axes(metric)[1].T
        directions = np.diag(np.where(x > 0.5, -1.0, 1.0))
        if metric is not None and n_inner > 1:
            block = np.ix_(inner, inner)
            directions[block] = principal_axes(metric[block])[1].T
        return directions[self._continuous]

    def _forward_along(self, directions: Array, x: Array, fx: float) -> Array | None:
        values = self._objective(x + self._step * directions, repair=False)
        return (values - fx) / self._step if values.max() < np.inf else None

    def _central_along(self, directions: Array, x: Array, fx: float) -> Array | None:
        while True:
            offsets, rises = self._probe_twice(directions, x, fx)
            if rises.max() == np.inf:
                return None
            (a, b), (slope_a, slope_b) = offsets, rises / offsets
            self._second = np.abs(slope_a - slope_b).max() * self._step
            # At a kink the second difference shrinks with the step. Noise does not.
            if self._second > 0.1 * self._coarse_second > 0:
                self.noise = max(self._second, self._coarse_second) / 2
            self._coarse_second = 0.0
            resolved = np.abs(rises).max() > 100 * max(round_off(fx), self.noise)
            if resolved or self._step >= WIDEST_STEP:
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
