"""Searches without bounds, in a box that moves on for as long as the values fall."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skglobal._constraints.constraints import FEASIBLE
from skglobal._local.limited_memory import limited_memory_descent
from skglobal._local.quasi_newton import StepControl
from skglobal._local.termination import Iterate, StopTest
from skglobal._numerics.differences import differentiate, inwards
from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.optimize import _translation as translation
from skglobal.optimize._domain_errors import tolerating_domain_errors

# A descent's box reaches this many times a variable's scale to each side, so that
# few descents leave it. A step is at first 0.4 of the scale, and so stays in its basin.
_DESCENT_REACH = 10.0
_MAX_STEP = 0.02
_STEP_CONTROL = StepControl(first=_MAX_STEP, growth=4.0)
MANY_VARIABLES = 12  # About here, limited memory starts to differ from full BFGS.
_EDGE = 0.05  # A point within this share of the box from an open side has left it.
# The box grows by this factor along the axes on which it was left, 1e15 in all.
_GROWTH, _MAX_BOXES = 4.0, 25
# In N + 1 evaluations: how long a global search stays in a box that it could leave,
# and the least that it is given in a new one.
_LEAST_STAY, _LEAST_BUDGET = 30, 150
_HESSIAN_STEP = 1e-4  # in the unit box; the square root of a gradient's error


class LocalMinimum(NamedTuple):
    """Where a search ended, in the user's units."""

    x: Array
    fun: float  # infinite if no feasible point had a value
    success: bool  # the search did not fail, or run away


class MovingBox:
    """A problem with open bounds, and the evaluations that its searches have made.

    Attributes
    ----------
    nfev, njev : int
        The calls of the objective and of its gradient.
    noise : float
        The largest noise that a search has seen.
    """

    def __init__(self, problem: dict[str, Any], rng: np.random.Generator) -> None:
        self.problem = problem
        self.nfev = self.njev = 0
        self.noise = 0.0
        self._rng = rng
        self._bounds = problem["bounds"]

    def descend(
        self,
        problem: dict[str, Any],
        x: Array,
        scale: Array,
        should_stop: StopTest | None = None,
    ) -> LocalMinimum:
        """Descend from `x`. `should_stop` sees true values, but unit-box points."""
        reach, is_done = _DESCENT_REACH * scale, False

        def is_over(at: Iterate, run: Run) -> bool:
            nonlocal is_done
            is_done = should_stop is not None and should_stop(at)
            if is_done or np.abs(at.x - 0.5).max() < 0.5 - _EDGE:
                return is_done
            return bool(self._left(run.objective.space.to_user(at.x), box, _EDGE).any())

        def step(run: Run) -> None:
            nonlocal is_done
            objective, stop = run.objective, partial(is_over, run=run)
            u, fu = objective.starts[0], objective.start_values[0]
            if (
                objective.domain.is_box
                and objective.dim >= MANY_VARIABLES
                and fu < math.inf
            ):
                u, fu, is_stopped = limited_memory_descent(
                    objective, u, fu, _MAX_STEP, stop
                )
                if is_stopped:
                    return
            end = run.descend(u, fu, step_control=_STEP_CONTROL, should_stop=stop)
            is_done |= end.minimum is not None

        for _ in range(_MAX_BOXES):
            box, is_done = self._box(x, reach), False
            result = self._fit(step, problem, box, x)
            x, left = result.x, self._left(result.x, box, _EDGE)
            if not left.any():
                return _minimum(result, is_done or len(result.xl) > 0)
            reach = np.where(left, _GROWTH * reach, reach)
        return _minimum(result, False)

    def search(
        self,
        problem: dict[str, Any],
        x: Array,
        reach: Array,
        budget: float,
        effort: float,
    ) -> LocalMinimum:
        """Search globally around `x`, and further while that leads outwards."""
        unit, end = len(x) + 1, self.nfev + budget

        def has_gained(fun: float, history: Any, noise: float) -> bool:
            return bool(history.fun[0] - fun > 4 * noise + 1e-9 * abs(fun))

        def is_leaving(state: OptimizeResult, run: Run) -> bool:
            if state.nfev < _LEAST_STAY * unit or state.nfev % unit:
                return False
            objective = run.objective
            return bool(self._left(state.x, box, _EDGE).any()) and has_gained(
                state.fun, run.history, objective.noise.level
            )

        for _ in range(_MAX_BOXES):
            box = self._box(x, reach)
            result = translation.search(
                {**problem, "bounds": box, "x0": x},
                partial(translation.auto_search, effort=effort),
                ceiling=max(end - self.nfev, min(budget, _LEAST_BUDGET * unit)),
                run_callback=is_leaving,
                rng=self._rng,
            )
            self._count(result)
            # In ripples or noise, the best point is only somewhere on the low side.
            x, left = result.x, self._left(result.x, box, 0.25)
            left &= has_gained(result.fun, result.history, result.noise)
            if not left.any():
                return _minimum(result, True)
            reach = np.where(left, _GROWTH * reach, reach)
        return _minimum(result, False)

    def derivatives(self, x: Array, scale: Array) -> tuple[Array, Array | None]:
        """Return the gradient at `x` and, without constraints, the Hessian."""
        gradient, hessian = np.full(len(x), np.nan), np.zeros((len(x), len(x)))

        def step(run: Run) -> None:
            objective, space = run.objective, run.objective.space
            at = partial(translation.gradient_inside, objective)
            here = at(u := objective.starts[0])
            gradient[:] = translation.in_user_units(space, here)
            if not objective.is_constrained:
                steps = inwards(u, np.full(len(u), _HESSIAN_STEP))
                rows = differentiate(lambda v: np.array([*map(at, v)]), u, here, steps)[
                    0
                ]
                rows = np.nan_to_num(rows) / np.outer(space.width, space.width)
                hessian[np.ix_(space.free, space.free)] = (rows + rows.T) / 2

        problem = tolerating_domain_errors(self.problem, everywhere=True)
        self._fit(step, problem, self._box(x, _DESCENT_REACH * scale), x)
        return gradient, None if problem.get("constraints") else hessian

    def _fit(
        self,
        step: Callable[[Run], None],
        problem: dict[str, Any],
        box: Bounds,
        x: Array,
    ) -> OptimizeResult:
        optimizer = translation.Procedure(random_state=self._rng)
        optimizer.procedure = step
        result = optimizer.fit(**{**problem, "bounds": box, "x0": x}).result_
        self._count(result)
        return result

    def _count(self, result: OptimizeResult) -> None:
        self.nfev += result.nfev
        self.njev += result.njev
        self.noise = max(self.noise, result.noise)

    def _box(self, x: Array, reach: Array) -> Bounds:
        reach = np.maximum(reach, 1e-6 * np.abs(x))  # Floats must resolve the box.
        lower, upper = self._bounds.lb, self._bounds.ub
        return Bounds(np.maximum(lower, x - reach), np.minimum(upper, x + reach))

    def _left(self, x: Array, box: Bounds, share: float) -> Array:
        """Say along which axes `x` is near a side of `box` that is not a bound."""
        margin = share * (box.ub - box.lb)
        below = (box.lb > self._bounds.lb) & (x <= box.lb + margin)
        return below | ((box.ub < self._bounds.ub) & (x >= box.ub - margin))


def _minimum(result: OptimizeResult, success: bool) -> LocalMinimum:
    if not (math.isfinite(result.fun) and result.get("maxcv", 0.0) <= FEASIBLE):
        return LocalMinimum(result.x, math.inf, False)
    return LocalMinimum(result.x, result.fun, success)
