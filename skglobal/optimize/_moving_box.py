"""Searches without bounds, in a box that moves on for as long as the values fall."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skglobal._constraints.repair import Region
from skglobal._evaluation.domain import SearchDomain
from skglobal._evaluation.objective import INFEASIBLE, Objective
from skglobal._local.quasi_newton import StepControl
from skglobal._local.termination import Iterate, StopTest
from skglobal._numerics.differences import differentiate, inwards
from skglobal._problem.space import Space
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.optimize import _translation as translation
from skglobal.optimize._domain_errors import DOMAIN_ERRORS, BesideBoundError
from skglobal.optimize._settings import SETTINGS

# Says whether a search may use a point of the user's that has this value.
PointTest = Callable[[Array, float], Any]

_FULL_MEMORY = StepControl(first=SETTINGS.first_step, growth=SETTINGS.step_growth)
_LIMITED_MEMORY = _FULL_MEMORY._replace(
    max_move=SETTINGS.max_move, memory=SETTINGS.memory
)


class LocalMinimum(NamedTuple):
    """Where a search ended, in the user's units."""

    x: Array
    fun: float  # infinite if no feasible point had a value
    success: bool  # the search did not fail, or run away


class BoxObjective(Objective):
    """A run's objective on a box within its bounds. It shares the run's evaluator.

    Its history and its best point begin with `start_at`. The value is infinite wherever
    `allows` refuses a point.

    Attributes
    ----------
    should_leave : callable or None
        Asked after each call. If it returns True, the search in this box is stopped.
    """

    should_leave: Callable[[], Any] | None = None

    def __init__(self, run: Run, box: Bounds, allows: PointTest | None) -> None:
        space, constraints = Space(box), run.evaluator.constraints
        region = Region(constraints, space) if constraints else None
        super().__init__(space, SearchDomain(space, region), run.objective._dispatcher)
        self._allows = allows
        self._first = self._n_ranked = len(self.log)

    def start_at(self, x: Array) -> None:
        """Evaluate a point of the user's, and make it the start."""
        self._best = x, math.inf
        start = self.domain.project(self.space.to_unit(x))
        self.starts, self.start_values = self.sample(start[None])
        self._best = self.space.to_user(self.starts[0]), float(self.start_values[0])

    def __call__(self, u: Array, *, repair: bool = True) -> Any:
        """Evaluate a point or rows."""
        values = super().__call__(u, repair=repair)
        if self.should_leave is not None and self.should_leave():
            raise Stop(Status.EXHAUSTED, "The search has left its box.")
        if self._allows is None or (repair and self.domain.region is not None):
            return values  # A repaired point has been through here already.
        values = self._where_allowed(np.atleast_2d(u), np.atleast_1d(values))
        return values if u.ndim == 2 else float(values[0])

    def evaluated(self, start: int = 0) -> tuple[Array, Array]:
        """Return the points and values of the history that belong to this box."""
        points, values = super().evaluated(max(start, self._first))
        return points, self._where_allowed(points, values)

    def lowest(self) -> tuple[Array, float]:
        """Return the best point of this box in the user's units, and its value."""
        if (first := self._n_ranked) < len(self.log):
            self._n_ranked, values = len(self.log), self.evaluated(first)[1]
            if (value := float(values.min())) < self._best[1]:
                self._best = self.log.x[first + values.argmin()].copy(), value
        return self._best

    @property
    def best_fun(self) -> float:
        """The least value in this box, or ``inf``."""
        return self.lowest()[1]

    @property
    def best_x(self) -> Array:
        """The point of `best_fun`."""
        return self.space.to_unit(self.lowest()[0])

    def _where_allowed(self, points: Array, values: Array) -> Array:
        if self._allows is None:
            return values
        allowed = map(self._allows, self.space.to_user(points), values.tolist())
        return np.where(list(map(bool, allowed)), values, np.inf)


class MovingBox:
    """Descents and global searches within one run, whose bounds may be open.

    Attributes
    ----------
    is_noisy : bool
        Whether a search has seen noise.
    """

    def __init__(self, problem: dict[str, Any], rng: np.random.Generator) -> None:
        self.problem, self.bounds, self._rng = problem, problem["bounds"], rng
        self.is_noisy = False
        self._earlier = np.zeros(2, int)

    def carry_out(self, x0: Array, searches: Iterator[None]) -> OptimizeResult:
        """Exhaust `searches`, which uses this box, in a run; return the run's result.

        Only if the history grows too large does a second run take over, at a `yield`.
        """
        is_full = True

        def advance(run: Run) -> None:
            nonlocal is_full
            self._run, log = run, run.objective.log
            is_full = any(len(log) * len(x0) > SETTINGS.max_history for _ in searches)

        while is_full:
            is_full, problem = False, {**self.problem, "x0": x0}
            result = translation.search(problem, advance, unlimited=True, rng=self._rng)
            self._earlier += result.nfev, result.njev
        result.nfev, result.njev = self._earlier.tolist()
        return result

    @property
    def n_gradients(self) -> float:
        """The cost so far, in gradients or in what they take by differences."""
        nfev, njev = self._earlier
        if self._run.objective.has_gradient:
            return njev + self._run.evaluator.n_gradients
        return (nfev + self._run.objective.n_evals) / (len(self.bounds.lb) + 1)

    def forgive_domain_errors(self, everywhere: bool) -> None:
        """Say whether they are failed evaluations even away from the bounds."""
        errors = DOMAIN_ERRORS if everywhere else ()
        self._run.evaluator.failures.forgiven = (BesideBoundError, *errors)

    def descend(
        self, x: Array, scale: Array, should_stop: StopTest, allows: PointTest | None
    ) -> LocalMinimum:
        """Descend from `x`. `should_stop` sees true values, but unit-box points."""
        is_done = False

        def descend_in(run: Run) -> None:
            nonlocal is_done
            objective, is_done = run.objective, False

            def is_over(at: Iterate) -> bool:
                nonlocal is_done
                is_done = should_stop(at)
                if is_done or np.abs(at.x - 0.5).max() < 0.5 - SETTINGS.edge:
                    return is_done
                return bool(self._left(objective, at.x, SETTINGS.edge).any())

            start = objective.starts[0], objective.start_values[0]
            is_large = objective.dim >= SETTINGS.many_variables
            control = _LIMITED_MEMORY if is_large else _FULL_MEMORY
            end = run.descend(*start, step_control=control, should_stop=is_over)
            is_done |= end.minimum is not None

        left = lambda objective: self._left(objective, objective.best_x, SETTINGS.edge)
        found = self._follow(
            descend_in, left, x, SETTINGS.descent_reach * scale, allows
        )
        return found._replace(success=found.success and is_done)

    def search(
        self,
        x: Array,
        reach: Array,
        budget: float,
        effort: float,
        allows: PointTest | None,
    ) -> LocalMinimum:
        """Search globally around `x`, and further while that leads outwards."""
        unit, end = len(x) + 1, self._run.objective.n_evals + budget

        def left(objective: Objective, edge: float = SETTINGS.wide_edge) -> Array:
            fun = objective.best_fun
            least = objective.noise.tie(fun) + SETTINGS.least_gain * abs(fun)
            has_gained = min(objective.start_values.tolist(), default=fun) - fun > least
            return self._left(objective, objective.best_x, edge) & has_gained

        def search_in(run: Run) -> None:
            objective: Any = run.objective
            first, least = objective.n_evals, min(budget, SETTINGS.least_budget * unit)
            objective.should_leave = lambda: (
                objective.n_evals - first > SETTINGS.least_stay * unit
                and left(objective, SETTINGS.edge).any()
            )
            with run.limited_to(max(end - first, least)):
                translation.auto_search(run, effort)

        return self._follow(search_in, left, x, reach, allows)

    def derivatives(self, x: Array, scale: Array) -> tuple[Array, Array | None]:
        """Return the gradient at `x` and, without constraints, the Hessian."""
        self.forgive_domain_errors(everywhere=True)
        objective = self._objective(x, SETTINGS.descent_reach * scale, None)
        space, at = objective.space, partial(translation.gradient_inside, objective)
        here = at(u := space.to_unit(x))
        gradient, hessian = translation.in_user_units(space, here), None
        if not objective.is_constrained:
            steps = inwards(u, np.full(len(u), SETTINGS.hessian_step))
            rows = differentiate(lambda v: np.array([*map(at, v)]), u, here, steps)[0]
            rows = np.nan_to_num(rows) / np.outer(space.width, space.width)
            hessian = np.zeros((len(x), len(x)))
            hessian[np.ix_(space.free, space.free)] = (rows + rows.T) / 2
        return gradient, hessian

    def _follow(
        self,
        search: Callable[[Run], None],
        left: Callable[[Objective], Array],
        x: Array,
        reach: Array,
        allows: PointTest | None,
    ) -> LocalMinimum:
        """Repeat `search` in a larger box for as long as it has `left` on some axis."""
        evaluator, reach = self._run.evaluator, reach.copy()
        for _ in range(SETTINGS.max_boxes):
            objective = self._objective(x, reach, allows)
            setup: Any = SimpleNamespace(objective=objective, evaluator=evaluator)
            try:
                objective.start_at(x)
                search(Run(setup, self._run.rng, None))
            except Stop as stop:
                if stop.status != Status.EXHAUSTED:  # That ends only this box.
                    raise
            evaluator.n_cached = 0
            self.is_noisy |= objective.noise.level > 0
            (x, fun), axes = objective.lowest(), left(objective)
            if not fun < INFEASIBLE:
                return LocalMinimum(x, math.inf, False)
            if not axes.any():
                return LocalMinimum(x, fun, True)
            reach[objective.space.free[axes]] *= SETTINGS.box_growth
        return LocalMinimum(x, fun, False)

    def _objective(
        self, x: Array, reach: Array, allows: PointTest | None
    ) -> BoxObjective:
        reach = np.maximum(reach, SETTINGS.least_reach * np.abs(x))
        lower, upper = self.bounds.lb, self.bounds.ub
        box = Bounds(np.maximum(lower, x - reach), np.minimum(upper, x + reach))
        return BoxObjective(self._run, box, allows)

    def _left(self, objective: Objective, u: Array, edge: float) -> Array:
        """Say on which axes `u` is near a side of the box that is not a bound."""
        space = objective.space
        below = (space.lower > self.bounds.lb)[space.free] & (u <= edge)
        return below | ((space.upper < self.bounds.ub)[space.free] & (u >= 1 - edge))
