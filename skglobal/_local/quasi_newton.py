"""A bounded BFGS descent that stays in the basin where it starts.

It follows section 2.3 of Voglis and Lagaris, "Towards 'Ideal Multistart'". They
normalise the step; we cap it by a length that grows only as fast as steps succeed,
which does the same at any scale of the objective.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from skglobal._differences import round_off
from skglobal._evaluation.objective import Objective
from skglobal._local.gradient import GradientEstimator
from skglobal._local.line_search import line_search
from skglobal._local.termination import Iterate, StopTest
from skglobal._typing import Array


class LocalResult(NamedTuple):
    """Where a descent ended, and whether it had converged."""

    x: Array
    fun: float
    converged: bool
    noise: float = 0.0  # in the objective's values, if any showed


class LocalSolver(Protocol):
    """Anything that descends along the continuous axes."""

    def solve(
        self, x: Array, fx: float, tolerance: float, should_stop: StopTest
    ) -> LocalResult:
        """Descend until a step is below `tolerance`, or `should_stop` is true."""

    def reset(self) -> None:
        """Drop what earlier descents have learnt about the curvature."""


class StepControl(NamedTuple):
    """How long a descent's steps may be, in the unit box, and how many."""

    first: float
    growth: float  # from one step to the next
    max_steps: float = math.inf
    inverse_hessian: Array | None = None  # a first guess, from a similar basin


# Short steps end in the nearest minimum. Long ones end soon, in any minimum.
SHORT_STEPS = StepControl(first=3e-3, growth=2.5)
LONG_STEPS = StepControl(first=0.1, growth=math.inf)

_ON_BOUND = 1e-13  # Only rounding keeps a point this near to a bound off it.


class QuasiNewton:
    """A `LocalSolver` that keeps its curvature from one descent to the next."""

    def __init__(
        self, objective: Objective, step_control: StepControl = SHORT_STEPS
    ) -> None:
        self._objective = objective
        self._step_control = step_control
        self._gradient = GradientEstimator(objective)
        self._inverse_hessian = step_control.inverse_hessian
        # The inverse Hessian has a part from the first guess, and one from updates.
        self._parts = np.zeros((2, objective.dim, objective.dim))
        if step_control.inverse_hessian is not None:
            self._parts[1] = step_control.inverse_hessian
        self._prior = 0.0
        self._first_step = step_control.first
        self._gradient_is_costly = not objective.has_gradient and objective.dim > 1
        self._iterations_left = min(300 + 100 * objective.dim, step_control.max_steps)

    def reset(self) -> None:
        """Drop the curvature, and start the next descent with a short step."""
        self._inverse_hessian = None
        self._first_step = 1e-4

    def solve(
        self, x: Array, fx: float, tolerance: float, should_stop: StopTest
    ) -> LocalResult:
        """Descend until a step is below `tolerance`, or `should_stop` is true."""
        gradient = self._gradient(x, fx, self._inverse_hessian)
        max_length = self._step_control.first
        while self._iterations_left > 0:
            self._iterations_left -= 1
            step, held = self._newton_step(x, gradient)
            decrease = -0.5 * float(gradient @ step)
            model = self._inverse_hessian
            predicted_fun = -math.inf if model is None else fx - decrease
            if should_stop(Iterate(x, fx, x + step, predicted_fun, model)):
                break
            length = math.sqrt(step @ step)
            lower = None
            if decrease > 0:
                lower = line_search(
                    self._objective,
                    x,
                    fx,
                    gradient,
                    step,
                    shortest=tolerance / length,
                    longest=min(max_length, 2.0) / length,
                    growth=min(self._step_control.growth, 10.0),
                    exact=self._gradient_is_costly,
                )
            if lower is not None:
                moved = lower[0] - x
                distance = math.sqrt(moved @ moved)
                gained = fx - lower[1]
                x, fx = lower
                max_length = max(
                    self._step_control.growth * distance, min(max_length / 2, 1.0)
                )
                if max(length, distance) > tolerance and gained > 2 * round_off(fx):
                    previous = gradient
                    gradient = self._gradient(x, fx, self._inverse_hessian)
                    self._update(moved, (gradient - previous) * ~held)
                    self._first_step = min(max_length, 3 * distance)
                    continue
            if not self._gradient.refine():
                return LocalResult(x, fx, converged=True, noise=self._gradient.noise)
            gradient = self._gradient(x, fx, self._inverse_hessian)
        return LocalResult(x, fx, converged=False, noise=self._gradient.noise)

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

    def _update(self, s: Array, y: Array) -> None:
        """Apply the BFGS update for a step `s` that changed the gradient by `y`."""
        ss, sy, yy = float(s.dot(s)), float(s.dot(y)), float(y.dot(y))
        if not (yy > 1e-200 and sy > 1e-10 * math.sqrt(yy * ss)):
            return  # no minimum lies ahead on this line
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
        change = s[:, None] * (along[:, None] * (s / (2 * sy)) - hy)[:, None]
        self._parts += change + change.transpose(0, 2, 1)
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
