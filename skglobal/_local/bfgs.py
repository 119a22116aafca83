"""BFGS in the unit box, on the inverse Hessian."""

import math

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.gradient import GradientEstimator
from skglobal._local.line_search import line_search
from skglobal._local.quasi_newton import SHORT_STEPS, QuasiNewton, StepControl
from skglobal._local.termination import Iterate
from skglobal._typing import Array

_ON_BOUND = 1e-13  # Only rounding keeps a point this near to a bound off it.


class BoundedBFGS(QuasiNewton):
    """The descent where the only constraints are bounds."""

    _differences: GradientEstimator

    def __init__(
        self, objective: Objective, step_control: StepControl = SHORT_STEPS
    ) -> None:
        super().__init__(objective, GradientEstimator(objective), step_control)
        self._gradient_is_costly = not objective.has_gradient and objective.dim > 1
        # The inverse Hessian has a part from the first guess, and one from updates.
        self._parts = np.zeros((2, objective.dim, objective.dim))
        self._prior = 0.0
        self._set_model(step_control.inverse_hessian)

    def _set_model(self, inverse_hessian: Array | None) -> None:
        self._inverse_hessian = inverse_hessian
        if inverse_hessian is not None:
            self._parts[0], self._parts[1] = 0.0, inverse_hessian

    def _reset_model(self, curvature: float | None) -> None:
        dim = self._objective.dim
        self._set_model(None if curvature is None else np.eye(dim) / curvature)

    def _differentiate(self, x: Array, fx: float) -> None:
        self._gradient = self._differences(x, fx, self._inverse_hessian)
        if (stencil := self._differences.stencil) is not None:
            self._set_model(stencil.inverse_hessian())

    def _measure_hessian(self) -> bool:
        if (stencil := self._differences.stencil) is None:
            return False
        shows_valley = stencil.add_mixed_differences()
        self._set_model(stencil.inverse_hessian())
        return shows_valley

    def _predict(self, x: Array, fx: float) -> Iterate:
        self._step, self._held = self._newton_step(x, self._gradient)
        self._residual = self._gradient * ~self._held
        self._decrease = -0.5 * float(self._gradient @ self._step)
        model = self._inverse_hessian
        predicted_fun = -math.inf if model is None else fx - self._decrease
        return Iterate(x, fx, x + self._step, predicted_fun, model)

    def _search_line(
        self, x: Array, fx: float, shortest: float, longest: float
    ) -> tuple[Array, float] | None:
        if not self._decrease > 0:
            return None
        length = math.sqrt(self._step @ self._step)
        return line_search(
            self._objective,
            x,
            fx,
            self._gradient,
            self._step,
            shortest=shortest / length,
            longest=min(longest, 2.0) / length,
            growth=min(self._step_control.growth, 10.0),
            exact=self._gradient_is_costly and not self._is_kinked,
            across=self._is_kinked,
            noise=self._noise,
        )

    def _newton_step(self, x: Array, gradient: Array) -> tuple[Array, Array]:
        """Return the step to the model's minimum, and the axes that a bound holds."""
        held = np.abs(x - 0.5) >= 0.5 - _ON_BOUND
        if on_boundary := bool(np.count_nonzero(held)):
            at_lower, at_upper = held & (x < 0.5), held & (x > 0.5)
            held = (at_lower & (gradient > 0)) | (at_upper & (gradient < 0))
            gradient = np.where(held, 0.0, gradient)
        inverse = self._inverse_hessian
        if inverse is not None:
            step = free_step = -(inverse @ gradient)
            while on_boundary:
                step = _with_axes_held(inverse, free_step, held)
                leaving = (at_lower & (step < 0)) | (at_upper & (step > 0))
                if not leaving.any():
                    break
                held = held | leaving
            if gradient @ step < 0 or not gradient.any():
                return step, held
            self._inverse_hessian = None  # rounding has spoilt it
            return self._newton_step(x, gradient)
        steepest = np.abs(gradient).max()
        if steepest == 0:
            return gradient, held
        direction = gradient / steepest
        return direction * (-self._first_step / math.sqrt(direction @ direction)), held

    def _move_to(self, x: Array, fx: float, s: Array) -> None:
        before = self._gradient
        self._differentiate(x, fx)
        y = (self._gradient - before) * ~self._held
        ss, sy, yy = float(s.dot(s)), float(s.dot(y)), float(y.dot(y))
        if not (yy > 1e-200 and sy > 1e-10 * math.sqrt(yy * ss)):
            return  # No minimum lies ahead on this line.
        if self._is_kinked and sy < -1e-2 * float(s.dot(before)):
            return  # The step crossed no kink, so `y` is mostly rounding.
        if self._inverse_hessian is None:
            self._parts[:] = np.eye(len(s)), np.zeros((len(s), len(s)))
            self._prior = 0.0
        # The update is linear in the first guess, so what is left of that guess is
        # kept apart and rescaled to the flattest direction met so far. BFGS would
        # otherwise need many steps to lengthen it.
        self._prior = max(self._prior, ss / sy)
        hy = self._parts.dot(y / sy)
        along = hy.dot(y)
        along[1] += 1.0
        v = along[:, None] * (s / (2 * sy)) - hy
        self._parts += s[:, None] * v[:, None]
        self._parts += v[:, :, None] * s
        self._inverse_hessian = self._prior * self._parts[0] + self._parts[1]


def _with_axes_held(inverse: Array, free_step: Array, held: Array) -> Array:
    """Return the model's minimum when the `held` axes may not move."""
    if not held.any():
        return free_step
    try:
        multipliers = np.linalg.solve(inverse[held][:, held], free_step[held])
    except np.linalg.LinAlgError:
        return np.zeros_like(free_step)
    return np.where(held, 0.0, free_step - inverse[:, held] @ multipliers)
