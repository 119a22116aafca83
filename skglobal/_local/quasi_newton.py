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
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.gradient import DifferenceSteps
from skglobal._local.settings import SETTINGS
from skglobal._local.termination import Iterate, StopTest
from skglobal._numerics.differences import round_off
from skglobal._typing import Array

LineSearch = Callable[[], tuple[Array, float] | None]


class LocalResult(NamedTuple):
    """Where a descent ended, and whether it had converged."""

    x: Array
    fun: float
    converged: bool


class StepControl(NamedTuple):
    """How long a descent's steps may be, in the unit box, and how many.

    Attributes
    ----------
    first, growth : float
        The length of the first step, and the most that one step exceeds the last.
    max_steps : float
        The most steps.
    inverse_hessian : ndarray, float or None
        A first guess, from a similar basin; in limited memory, only its scale.
    max_move : float
        The most that a step moves along any one axis.
    memory : int
        If positive, a descent without constraints remembers only so many steps. Then
        `first` caps each axis's move while it remembers none, and `growth` is unused.
    least_gain : float
        It ends, unconverged, once a step has gained less and the next promises less.
    """

    first: float
    growth: float
    max_steps: float = math.inf
    inverse_hessian: Any = None
    max_move: float = math.inf
    memory: int = 0
    least_gain: float = 0.0


SHORT_STEPS = StepControl(SETTINGS.short_step, SETTINGS.short_growth)
LONG_STEPS = StepControl(SETTINGS.long_step, math.inf)


class QuasiNewton(ABC):
    """Descends along the continuous axes, and keeps its model for the next descent.

    This class decides when to go on, adapt or end. A subclass holds the model. On a
    periodic axis a descent walks out of the unit box, so that its path has no jump.
    """

    # The part of the gradient that no bound or constraint balances; see `_predict`.
    _residual: Array
    _inverse_hessian: Array | None = None  # if the model has that form

    def __init__(
        self,
        objective: Objective,
        differences: DifferenceSteps,
        step_control: StepControl,
    ) -> None:
        self._objective, self._metric = objective, objective.space.metric
        self._differences = differences
        self._step_control = step_control
        self._first_step = step_control.first
        fixed, each = SETTINGS.max_steps
        self._steps_left = min(fixed + each * objective.dim, step_control.max_steps)
        self._noise = self._recent_slope = self._slope = 0.0
        self._is_kinked = self._wants_hessian = False

    @property
    def is_smooth(self) -> bool:
        """Whether the descents so far have met neither noise nor a kink."""
        return not (self._noise or self._is_kinked)

    def reset(self) -> None:
        """Drop the model, and start the next descent with a short step."""
        self._reset_model(None)
        self._first_step = SETTINGS.reset_step

    def sample(self, points: Array) -> tuple[Array, Array]:
        """Make rows valid, and return them with the values that this descent lowers."""
        valid, values = self._objective.sample(points)
        return self._metric.nearest_image(valid, points), values

    def strict_minimum_radius(self) -> float | None:
        """Return the doubt about the last point's place, if it is surely a minimum."""
        return None

    def solve(
        self, x: Array, fx: float, tolerance: float, should_stop: StopTest
    ) -> LocalResult:
        """Descend until a step is below `tolerance`, or `should_stop` is true."""
        self._best = x, fx
        self._max_length = self._step_control.first
        self._n_hessians = self._n_restarts = 0
        self._fun_at_restart = gain = math.inf
        if self._is_kinked:
            self._reset_model(self._recent_slope / SETTINGS.restart_step)
            self._fun_at_restart = fx
        step, least_gain = None, self._step_control.least_gain
        while self._steps_left > 0:
            self._steps_left -= 1
            self._learn(x, self._differences(x, fx, self._inverse_hessian), step)
            at = self._predict(x, fx)
            if should_stop(at) or (gain < least_gain > at.predicted_gain):
                break
            shortest = self._prepare_step(at, tolerance)
            search = self._plan_search(x, at.fun, shortest, self._max_length)
            lower = search() if search else None
            x, fx = (self._corrected(lower[0]), lower[1]) if lower else (x, at.fun)
            gain, step = at.fun - fx, x - at.x
            if lower is None or not self._accept(at, x, fx, shortest):
                if (start := self._recover(x, fx)) is None:
                    self._land_on_kink()
                    return self._result(converged=True)
                (x, fx), step = start, None
        return self._result(converged=False)

    def _result(self, *, converged: bool) -> LocalResult:
        return LocalResult(*self._best, converged)

    def _prepare_step(self, at: Iterate, tolerance: float) -> float:
        """Note the noise and the slope, and return the shortest step that counts."""
        self._noise = self._objective.noise.at(at.fun)
        self._is_kinked &= not self._noise
        self._slope = math.sqrt(self._residual @ self._residual)
        self._recent_slope = max(self._recent_slope / 2, self._slope)
        if not self._is_kinked:
            return tolerance
        # At a kink, a short step is no sign of convergence.
        self._max_length = max(self._max_length, SETTINGS.restart_step / 10)
        return SETTINGS.kink_step

    def _longest(self, x: Array, step: Array, longest: float) -> float:
        """Return the most by which a `step` from `x` may be multiplied."""
        factor, max_move = longest / math.sqrt(step @ step), self._step_control.max_move
        factor = min(factor, float(np.min(self._objective.space.reach(x, step))))
        if max_move < math.inf:
            return min(factor, max_move / np.abs(step).max())
        return factor

    def _accept(self, at: Iterate, x: Array, fx: float, shortest: float) -> bool:
        """Adapt the step's length to a lower point, and say whether that counts."""
        if fx < self._best[1] or self._noise:  # In noise the lowest is only lucky.
            self._best = x, fx
        distance = math.dist(x, at.x)
        self._max_length = max(
            self._step_control.growth * distance, min(self._max_length / 2, 1.0)
        )
        is_long = distance > shortest or (
            at.step_length > shortest and not self._is_kinked
        )
        if not (is_long and at.fun - fx > 2 * round_off(fx) + self._noise):
            return False
        self._first_step = min(self._max_length, SETTINGS.blind_growth * distance, 1.0)
        self._n_hessians = 0
        return True

    def _recover(self, x: Array, fx: float) -> tuple[Array, float] | None:
        """Adapt to the cause of a stall; return where to go on, if anywhere."""
        noise, assumed, slope = self._objective.noise, self._noise, self._slope
        is_steep = slope > SETTINGS.steep_stall * self._recent_slope
        near = SETTINGS.tolerance
        is_rough = noise.is_rough(x, fx, is_steep * slope * near, near)
        level = noise.at(fx)
        if level or assumed:
            self._max_length = max(self._max_length, self._step_control.first)
            if not assumed:  # What was learnt before the noise showed is worthless.
                self.reset()
                self._first_step = self._step_control.first
            self._wants_hessian = max(level, assumed) <= 2 * min(level, assumed)
            if self._wants_hessian and self._n_hessians >= SETTINGS.max_hessians:
                self._wants_hessian = False
                return None
            if self._wants_hessian:  # It is the last, unless it shows a hidden valley.
                self._n_hessians += 1
            return x, fx
        if slope and (is_rough or self._is_kinked):
            return self._restart_beside_kink(x, fx, slope)
        return (x, fx) if self._refine() else None

    def _restart_beside_kink(
        self, x: Array, fx: float, slope: float
    ) -> tuple[Array, float] | None:
        """Start a new model off the kink, for as long as restarts gain.

        Differences that straddle a kink give no true gradient, and spoil the model.
        """
        least = SETTINGS.visible_curvature * round_off(fx) / slope
        step = max(SETTINGS.kink_step, least)
        gain = self._fun_at_restart - self._best[1]
        self._n_restarts += 1
        has_gained = gain > SETTINGS.restart_gain * step * slope
        if not has_gained or self._n_restarts > SETTINGS.max_restarts:
            return None
        self._fun_at_restart, self._is_kinked = self._best[1], True
        x = self._metric.reflect(x - self._residual * (SETTINGS.tolerance / slope))
        (x,), (fx,) = self.sample(x[None])
        if fx == math.inf:
            return None
        self._differences.shorten(step)
        self._reset_model(slope / SETTINGS.restart_step)
        return x, float(fx)

    def _land_on_kink(self) -> None:
        """Move the best point of the run onto its kink, to the last digit.

        At a cusp such as that of ``sqrt(abs(x))``, the last digits count most.
        """
        objective, (x, fx), slope = self._objective, self._best, self._slope
        if not (self._is_kinked and slope and objective.domain.is_box):
            return
        if fx > objective.best_fun + SETTINGS.cusp_step * slope or objective.log.names:
            return
        step = self._residual * (SETTINGS.cusp_step / slope)
        for _ in range(SETTINGS.cusp_halvings):
            points, values = self.sample(np.array([x - step, x + step]))
            if values.min() < fx:
                x, fx = points[values.argmin()], float(values.min())
            step = step / 2
        self._best = x, fx

    @abstractmethod
    def _reset_model(self, curvature: float | None) -> None:
        """Give the model this curvature in all directions, or drop it."""

    @abstractmethod
    def _learn(self, x: Array, derivatives: Any, step: Array | None) -> None:
        """Keep the derivatives at a point; update the model if a `step` led there."""

    @abstractmethod
    def _predict(self, x: Array, fx: float) -> Iterate:
        """Find the step to the model's minimum, and set `_residual`."""

    @abstractmethod
    def _plan_search(
        self, x: Array, fx: float, shortest: float, longest: float
    ) -> LineSearch | None:
        """Return the search along that step, between these distances, if worthwhile."""

    def _corrected(self, y: Array) -> Array:
        """Return the point that the search evaluated for `y`."""
        return y

    def _refine(self) -> bool:
        """Ask for a more accurate gradient, and say whether there is one."""
        return self._differences.refine()
