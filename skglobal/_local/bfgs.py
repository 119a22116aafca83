"""BFGS in the unit box, on the inverse Hessian or with limited memory.

Full BFGS remembers the huge curvatures of a start such as overlapping atoms. Limited
memory, which is algorithm 7.5 of Nocedal and Wright, "Numerical Optimization", forgets
them. It gives way to the full form in a long descent, in noise and at kinks.
"""

import math
from collections import deque
from functools import partial

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.gradient import GradientEstimator
from skglobal._local.line_search import line_search
from skglobal._local.quasi_newton import (
    SHORT_STEPS,
    LineSearch,
    QuasiNewton,
    StepControl,
)
from skglobal._local.settings import SETTINGS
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
        # Limited memory: steps, the changes of gradient that they made, and products.
        self._pairs: deque[tuple[Array, Array, float]] = deque(
            maxlen=step_control.memory
        )
        self._n_updates, self._prior, self._was_capped = 0, 0.0, False
        guess = step_control.inverse_hessian
        self._scale: float | None = guess if isinstance(guess, float) else None
        self._set_model(guess if isinstance(guess, np.ndarray) else None)

    @property
    def _is_limited(self) -> bool:
        is_young = self._n_updates < SETTINGS.limited_steps * self._objective.dim
        return bool(self._pairs.maxlen and is_young and self._inverse_hessian is None)

    def _set_model(self, inverse_hessian: Array | None) -> None:
        self._inverse_hessian = inverse_hessian
        self._pairs.clear()
        if inverse_hessian is not None:
            # It has a part from the first guess, and one from updates.
            self._parts = np.array([0 * inverse_hessian, inverse_hessian])

    def _reset_model(self, curvature: float | None) -> None:
        dim = self._objective.dim
        self._set_model(None if curvature is None else np.eye(dim) / curvature)

    def _learn(self, x: Array, derivatives: Array, step: Array | None) -> None:
        gradient, stencil = derivatives, self._differences.stencil
        if self._wants_hessian and not (stencil and stencil.add_mixed_differences()):
            self._n_hessians = SETTINGS.max_hessians
        if stencil is not None:
            self._set_model(stencil.inverse_hessian())
        if step is not None:
            self._update(step, self._gradient, gradient)
        self._gradient: Array = gradient
        self._wants_hessian = False

    def _predict(self, x: Array, fx: float) -> Iterate:
        gradient, is_limited = self._gradient, self._is_limited
        model = self._scale if is_limited else self._inverse_hessian
        self._step, self._held = self._newton_step(x, gradient)
        self._residual = gradient if self._held is None else gradient * ~self._held
        self._decrease = -0.5 * float(gradient @ self._step)
        has_model = self._inverse_hessian is not None or bool(self._pairs)
        predicted_fun = fx - self._decrease if has_model else -math.inf
        return Iterate(x, fx, x + self._step, predicted_fun, model)

    def _plan_search(
        self, x: Array, fx: float, shortest: float, longest: float
    ) -> LineSearch | None:
        if not self._decrease > 0:
            return None
        if self._is_limited:
            longest = math.sqrt(self._step @ self._step)
        return partial(
            line_search,
            self._objective,
            x,
            fx,
            self._gradient,
            self._step,
            shortest=shortest / math.sqrt(self._step @ self._step),
            longest=self._longest(
                x, self._step, longest if self._is_limited else min(longest, 2.0)
            ),
            growth=min(self._step_control.growth, SETTINGS.max_growth),
            exact=self._gradient_is_costly and not self._is_kinked,
            across=self._is_kinked,
            noise=self._noise,
            bounds=(self._metric.lower, self._metric.upper),
        )

    def _newton_step(self, x: Array, gradient: Array) -> tuple[Array, Array | None]:
        """Return the step to the model's minimum, and the axes that a bound holds."""
        on_bound = self._metric.room(x) <= _ON_BOUND
        inverse, held = self._inverse_hessian, None
        if np.count_nonzero(on_bound):
            outwards = on_bound * np.sign(x - 0.5)
            held = outwards * gradient < 0
            gradient = np.where(held, 0.0, gradient)
        if self._is_limited and not self._pairs and gradient.any():
            return self._capped_step(gradient), held
        if inverse is None and not self._pairs:
            steepest = np.abs(gradient).max()
            direction = gradient / (steepest or 1.0)
            length = math.sqrt(direction @ direction) or 1.0
            return direction * (-self._first_step / length), held
        if inverse is None:
            step = -self._times_limited_inverse(gradient)
            if held is not None:
                step[held | (outwards * step > 0)] = 0.0
        else:
            step = free_step = -(inverse @ gradient)
            while held is not None:
                step = _with_axes_held(inverse, free_step, held)
                if not (leaving := outwards * step > 0).any():
                    break
                held = held | leaving
        if gradient @ step < 0 or not gradient.any():
            return step, held
        self._set_model(None)  # Rounding has spoilt it.
        return self._newton_step(x, gradient)

    def _capped_step(self, gradient: Array) -> Array:
        """Step down the gradient with a cap on each axis, so that all can move."""
        cap, sizes = self._step_control.first, np.abs(gradient)
        if self._scale is None:
            typical = np.quantile(sizes[sizes > 0], SETTINGS.uncapped_share)
            self._scale = float(cap / typical)
        self._was_capped = self._scale * sizes.max() > cap
        return np.clip(-self._scale * gradient, -cap, cap)

    def _times_limited_inverse(self, vector: Array) -> Array:
        """Apply the inverse Hessian by the two-loop recursion."""
        q, shares = vector.copy(), []
        for s, y, sy in reversed(self._pairs):
            shares.append(s.dot(q) / sy)
            q -= shares[-1] * y
        q *= self._scale
        for (s, y, sy), share in zip(self._pairs, reversed(shares), strict=True):
            q += (share - y.dot(q) / sy) * s
        return q

    def _update(self, s: Array, before: Array, after: Array) -> None:
        """Learn from a step `s`, and the gradients at its two ends."""
        y = after - before if self._held is None else (after - before) * ~self._held
        ss, sy, yy = float(s.dot(s)), float(s.dot(y)), float(y.dot(y))
        is_convex = yy > 1e-200 and sy > 1e-10 * math.sqrt(yy * ss)
        if self._is_limited and self._scale is not None:
            has_shrunk = SETTINGS.forget * after.dot(after) < before.dot(before)
            if not self._pairs and self._was_capped and has_shrunk:
                return  # It has left its curvature behind.
            self._n_updates += 1
            if is_convex:
                self._pairs.append((s, y, sy))
                self._scale = sy / yy
            else:
                self._pairs.clear()
                self._scale *= SETTINGS.concave_growth
            return
        if not is_convex:
            return  # No minimum lies ahead on this line.
        if self._is_kinked and sy < -SETTINGS.kink_crossing * float(s.dot(before)):
            return  # The step crossed no kink, so `y` is mostly rounding.
        if self._inverse_hessian is None:
            self._parts = np.array([np.eye(len(s)), np.zeros((len(s), len(s)))])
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
