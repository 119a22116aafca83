"""A bounded BFGS descent that stays in the basin where it starts.

It follows section 2.3 of Voglis and Lagaris, "Towards 'Ideal Multistart'". They
normalise the step; we cap it by a reach that grows only as fast as steps succeed,
which does the same at any scale of the objective.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from skglobal._gate.objective import Objective
from skglobal._steps.line_search import line_search
from skglobal._steps.slope import Slope, round_off
from skglobal._typing import Array


class Iterate(NamedTuple):
    """Where a descent is, and where its model puts the minimum."""

    x: Array
    fun: float
    goal: Array
    goal_fun: float  # -inf while there is no model
    inverse_hessian: Array | None = None


class Walk(NamedTuple):
    """Where a walk downhill ended, and whether it had come to rest there."""

    x: Array
    fun: float
    at_rest: bool
    noise: float = 0.0  # in the objective's values, if any showed


Cut = Callable[[Iterate], bool]


class Walker(Protocol):
    """Anything that walks downhill along the continuous axes."""

    def walk(self, x: Array, fx: float, tolerance: float, cut: Cut) -> Walk:
        """Descend until steps are shorter than `tolerance`, or `cut` says so."""

    def forget(self) -> None:
        """Drop what earlier walks have learnt about the curvature."""


class Stride(NamedTuple):
    """How long a descent's steps may be, in the unit box, and how many."""

    first: float
    growth: float  # from one step to the next
    max_steps: float = math.inf
    inverse_hessian: Array | None = None  # a first guess, from a similar basin


CAREFUL = Stride(first=3e-3, growth=2.5)  # ends in the nearest minimum
BOLD = Stride(first=0.1, growth=math.inf)  # ends soon, in any minimum

_ON_BOUND = 1e-13


class QuasiNewton:
    """A `Walker` that keeps its curvature from one walk to the next."""

    def __init__(self, objective: Objective, stride: Stride = CAREFUL) -> None:
        self._objective = objective
        self._stride = stride
        self._slope = Slope(objective)
        self._inverse_hessian = stride.inverse_hessian
        self._parts = np.zeros((2, objective.dim, objective.dim))  # guessed, learnt
        if stride.inverse_hessian is not None:
            self._parts[1] = stride.inverse_hessian
        self._prior = 0.0
        self._first_step = stride.first
        self._gradient_is_dear = not objective.has_gradient and objective.dim > 1
        self._iterations_left = min(300 + 100 * objective.dim, stride.max_steps)

    def forget(self) -> None:
        """Drop the curvature, and start the next walk with a short step."""
        self._inverse_hessian = None
        self._first_step = 1e-4

    def walk(self, x: Array, fx: float, tolerance: float, cut: Cut) -> Walk:
        """Descend until steps are shorter than `tolerance`, or `cut` says so."""
        gradient = self._slope(x, fx, self._inverse_hessian)
        reach = self._stride.first
        while self._iterations_left > 0:
            self._iterations_left -= 1
            step, held = self._newton_step(x, gradient)
            decrease = -0.5 * float(gradient @ step)
            model = self._inverse_hessian
            goal_fun = -math.inf if model is None else fx - decrease
            if cut(Iterate(x, fx, x + step, goal_fun, model)):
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
                    longest=min(reach, 2.0) / length,
                    growth=min(self._stride.growth, 10.0),
                    exact=self._gradient_is_dear,
                )
            if lower is not None:
                moved = lower[0] - x
                distance = math.sqrt(moved @ moved)
                gained = fx - lower[1]
                x, fx = lower
                reach = max(self._stride.growth * distance, min(reach / 2, 1.0))
                if max(length, distance) > tolerance and gained > 2 * round_off(fx):
                    previous = gradient
                    gradient = self._slope(x, fx, self._inverse_hessian)
                    self._learn(moved, (gradient - previous) * ~held)
                    self._first_step = min(reach, 3 * distance)
                    continue
            if not self._slope.refine():
                return Walk(x, fx, at_rest=True, noise=self._slope.noise)
            gradient = self._slope(x, fx, self._inverse_hessian)
        return Walk(x, fx, at_rest=False, noise=self._slope.noise)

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

    def _learn(self, s: Array, y: Array) -> None:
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
        force = np.linalg.solve(inverse[held][:, held], free_step[held])
    except np.linalg.LinAlgError:
        return np.zeros_like(free_step)
    return np.where(held, 0.0, free_step - inverse[:, held] @ force)
