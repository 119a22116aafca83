"""A quasi-Newton descent that stays in the basin where it starts.

It follows section 2.3 of Voglis and Lagaris, "Towards 'Ideal Multistart'". They
normalise the step; we cap it by a length that grows only as fast as steps succeed,
which does the same at any scale of the objective.

A descent assumes a smooth function until it stalls on a slope that no smooth minimum
leaves. It then goes on in noise with wide differences, or at a kink as in Lewis and
Overton, "Nonsmooth optimization via quasi-Newton methods".
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.termination import Iterate, StopTest
from skglobal._numerics.differences import round_off
from skglobal._numerics.sampling import reflect
from skglobal._typing import Array

_STALL = 1e-7  # A descent stalls about this near to a smooth minimum.
_KINK_STEP = 1e-11  # Rounding still leaves five digits of a difference this short.
# BFGS finds the floor of a kinked valley only if its first steps are far too long.
_RESTART_STEP = 1e-2
_MAX_RESTARTS = 10  # This only bounds the cost; a descent seldom needs three.
_MAX_HESSIANS = 3  # In noise, so many in a row without a gain end a descent.


class LocalResult(NamedTuple):
    """Where a descent ended, and whether it had converged."""

    x: Array
    fun: float
    converged: bool


class StepControl(NamedTuple):
    """How long a descent's steps may be, in the unit box, and how many."""

    first: float
    growth: float  # from one step to the next
    max_steps: float = math.inf
    inverse_hessian: Array | None = None  # a first guess, from a similar basin


# Short steps end in the nearest minimum. Long ones end soon, in any minimum.
SHORT_STEPS = StepControl(first=3e-3, growth=2.5)
LONG_STEPS = StepControl(first=0.1, growth=math.inf)


class DifferenceSteps(Protocol):
    """The ways in which a source of gradients can adapt to a stall."""

    def refine(self) -> bool:
        """Switch to second-order differences, and say whether that is a change."""

    def shorten(self, step: float) -> None:
        """Switch to forward differences with at most this step."""


class QuasiNewton(ABC):
    """Descends along the continuous axes, and keeps its model for the next descent.

    This class decides when to go on, adapt or end. A subclass holds the model.
    """

    # The part of the gradient that no bound or constraint balances; see `_predict`.
    _residual: Array

    def __init__(
        self,
        objective: Objective,
        differences: DifferenceSteps,
        step_control: StepControl,
    ) -> None:
        self._objective = objective
        self._differences = differences
        self._step_control = step_control
        self._first_step = step_control.first
        self._iterations_left = min(300 + 100 * objective.dim, step_control.max_steps)
        self._noise = self._recent_slope = 0.0
        self._is_kinked = False

    @property
    def is_smooth(self) -> bool:
        """Whether the descents so far have met neither noise nor a kink."""
        return not (self._noise or self._is_kinked)

    def reset(self) -> None:
        """Drop the model, and start the next descent with a short step."""
        self._reset_model(None)
        self._first_step = 1e-4

    def solve(
        self, x: Array, fx: float, tolerance: float, should_stop: StopTest
    ) -> LocalResult:
        """Descend until a step is below `tolerance`, or `should_stop` is true."""
        self._best = x, fx
        self._max_length = self._step_control.first
        self._n_hessians = self._n_restarts = 0
        self._fun_at_restart = math.inf
        if self._is_kinked:
            self._reset_model(self._recent_slope / _RESTART_STEP)
            self._fun_at_restart = fx
        self._differentiate(x, fx)
        while self._iterations_left > 0:
            self._iterations_left -= 1
            at = self._predict(x, fx)
            if should_stop(at):
                break
            x, fx, has_gained = self._take_step(at, tolerance)
            if not has_gained:
                if (start := self._recover(x, fx)) is None:
                    self._land_on_kink()
                    return LocalResult(*self._best, converged=True)
                x, fx = start
        return LocalResult(*self._best, converged=False)

    def _take_step(self, at: Iterate, tolerance: float) -> tuple[Array, float, bool]:
        """Return the next point and its value, and whether the step counts."""
        self._noise = self._objective.noise.at(at.fun)
        self._is_kinked &= not self._noise
        slope = math.sqrt(self._residual @ self._residual)
        self._recent_slope = max(self._recent_slope / 2, slope)
        if self._is_kinked:  # A short step there is no sign of convergence.
            tolerance = _KINK_STEP
            self._max_length = max(self._max_length, _RESTART_STEP / 10)
        lower = self._search_line(at.x, at.fun, tolerance, self._max_length)
        if lower is None:
            return at.x, at.fun, False
        x, fx = lower
        if fx < self._best[1] or self._noise:  # In noise the lowest is only lucky.
            self._best = lower
        distance = math.dist(x, at.x)
        self._max_length = max(
            self._step_control.growth * distance, min(self._max_length / 2, 1.0)
        )
        is_long = distance > tolerance or (
            at.step_length > tolerance and not self._is_kinked
        )
        if not (is_long and at.fun - fx > 2 * round_off(fx) + self._noise):
            return x, fx, False
        self._move_to(x, fx, x - at.x)
        self._first_step = min(self._max_length, 3 * distance, 1.0)
        self._n_hessians = 0
        return x, fx, True

    def _recover(self, x: Array, fx: float) -> tuple[Array, float] | None:
        """Adapt to the cause of a stall; return where to go on, if anywhere."""
        noise, assumed = self._objective.noise, self._noise
        slope = math.sqrt(self._residual @ self._residual)
        # In a smooth basin wider than 1e-3, the slope would have fallen further.
        is_steep = slope > 1e3 * _STALL * self._recent_slope
        is_rough = noise.is_rough(x, fx, is_steep * slope * _STALL, _STALL)
        level = noise.at(fx)
        if level or assumed:
            self._max_length = max(self._max_length, self._step_control.first)
            if not assumed:  # What was learnt before the noise showed is worthless.
                self.reset()
                self._first_step = self._step_control.first
            is_news = max(level, assumed) > 2 * min(level, assumed)
            if not is_news and self._n_hessians >= _MAX_HESSIANS:
                return None
            self._differentiate(x, fx)
            if not is_news:
                self._n_hessians += 1 if self._measure_hessian() else _MAX_HESSIANS
            return x, fx
        if slope and (is_rough or self._is_kinked):
            return self._restart_beside_kink(x, fx, slope)
        if not self._refine():
            return None
        self._differentiate(x, fx)
        return x, fx

    def _restart_beside_kink(
        self, x: Array, fx: float, slope: float
    ) -> tuple[Array, float] | None:
        """Start a new model off the kink, for as long as restarts gain.

        Differences that straddle a kink give no true gradient, and spoil the model.
        """
        step = max(_KINK_STEP, 1e4 * round_off(fx) / slope)
        has_gained = self._best[1] < self._fun_at_restart - 1e3 * step * slope
        self._n_restarts += 1
        if not has_gained or self._n_restarts > _MAX_RESTARTS:
            return None
        self._fun_at_restart, self._is_kinked = self._best[1], True
        objective = self._objective
        x = objective.domain.restore(reflect(x - self._residual * (_STALL / slope)))
        if (
            not objective.domain.is_feasible(x)
            or (fx := objective(x, repair=False)) == math.inf
        ):
            return None
        self._differences.shorten(step)
        self._reset_model(slope / _RESTART_STEP)
        self._differentiate(x, fx)
        return x, fx

    def _land_on_kink(self) -> None:
        """Move the best point of the run onto its kink, to the last digit.

        At a cusp such as that of ``sqrt(abs(x))``, the last digits count most.
        """
        objective, (x, fx) = self._objective, self._best
        slope = math.sqrt(self._residual @ self._residual)
        is_best = fx <= objective.best_fun + 100 * _KINK_STEP * slope
        if not (self._is_kinked and slope and is_best and objective.domain.is_box):
            return
        step = self._residual * (100 * _KINK_STEP / slope)
        for _ in range(24):  # The step ends below the spacing of floats.
            points, values = objective.sample(np.array([x - step, x + step]))
            if values.min() < fx:
                x, fx = points[values.argmin()], float(values.min())
            step = step / 2
        self._best = x, fx

    @abstractmethod
    def _reset_model(self, curvature: float | None) -> None:
        """Give the model this curvature in all directions, or drop it."""

    @abstractmethod
    def _differentiate(self, x: Array, fx: float) -> None:
        """Take the gradient at a point."""

    @abstractmethod
    def _predict(self, x: Array, fx: float) -> Iterate:
        """Find the step to the model's minimum, and set `_residual`."""

    @abstractmethod
    def _search_line(
        self, x: Array, fx: float, shortest: float, longest: float
    ) -> tuple[Array, float] | None:
        """Find a lower point along that step, between these distances."""

    @abstractmethod
    def _move_to(self, x: Array, fx: float, s: Array) -> None:
        """Take the gradient at the end of the step `s`, and update the model."""

    def _refine(self) -> bool:
        """Ask for a more accurate gradient, and say whether there is one."""
        return self._differences.refine()

    def _measure_hessian(self) -> bool:
        """Measure the model in noise, and say whether that showed a hidden valley."""
        return False
