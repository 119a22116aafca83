"""All that an algorithm sees of the problem."""

import math
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any

import numpy as np

from skglobal._evaluation.dispatch import Dispatcher
from skglobal._evaluation.domain import SearchDomain
from skglobal._evaluation.scheduler import Assignment, Scheduler
from skglobal._evaluation.settings import SETTINGS
from skglobal._numerics.noise import NoiseLevel
from skglobal._problem.space import Space
from skglobal._record.record import Record
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array

# A value beyond this is a penalty, not a height, and its square would overflow.
HUGE = 1e100
# A point that violates its own `Evaluation` by v has the value INFEASIBLE * (1 + v).
INFEASIBLE = 1e50


class Objective:
    """The function to minimise, on the unit box.

    Call it with a point for a float, or with rows for an array. No point is
    evaluated twice. NaN, infinite and huge values, failures and points that cannot be
    made to meet the cheap constraints all come back as ``inf``. At any limit the call
    raises `Stop`, which the algorithm lets pass.

    Values order points by Deb's rules: a point that violates the constraints of its
    `Evaluation` is above every feasible one, and the higher the more it violates
    them. So a search that only compares values honours those constraints. One that
    models them reads `records`.

    Attributes
    ----------
    dim : int
        The number of variables, at least 1.
    has_gradient : bool
        Whether `gradient` may be called.
    starts : ndarray of shape (k, dim)
        Points to start from, already evaluated, best first; k may be 0.
    start_values : ndarray of shape (k,)
        Their values.
    space : Space
        The map to the user's variables.
    domain : SearchDomain
        The integers and the cheap constraints.
    noise : NoiseLevel
        The size of the noise in the values.
    limits : Limits
        The evaluations and the time that are allowed.
    scheduler : Scheduler
        Runs several searches in step.
    log : EvaluationLog
        The history, in the user's units.
    """

    def __init__(
        self, space: Space, domain: SearchDomain, dispatcher: Dispatcher
    ) -> None:
        self.space, self.domain, self.dim = space, domain, space.dim
        self.has_gradient = dispatcher.function.has_gradient
        self.limits, self.log = dispatcher.evaluator.limits, dispatcher.evaluator.log
        self.noise = NoiseLevel(space, self.log, self._where_feasible)
        self.scheduler = Scheduler(dispatcher)
        self.starts, self.start_values = np.empty((0, self.dim)), np.empty(0)
        self._dispatcher, self._region = dispatcher, domain.region
        self._phase = ContextVar("phase", default="search")
        self._best_row: int | None = None
        self._n_repairs = 0

    def __call__(self, u: Array, *, repair: bool = True) -> Any:
        """Evaluate a point or rows, each made valid first.

        With ``repair=False``, which is for searches that honour the cheap constraints
        themselves, a point that violates them is evaluated where it is.
        """
        if repair and self._region is not None:
            values = self.sample(np.atleast_2d(u))[1]
            return values if u.ndim == 2 else float(values[0])
        x, dispatcher = self.space.to_user(u), self._dispatcher
        points: Any = (x,) if u.ndim == 1 else x
        if dispatcher.is_plain and len(points) and not self.scheduler.is_active:
            funs = dispatcher.values(points, self._phase.get())
            if u.ndim == 1 and -HUGE < funs[0] < HUGE:
                return funs[0]
            values = _as_values(funs)
        else:
            records = self.ask(points)
            if u.ndim == 1 and -HUGE < records[0].fun < HUGE and not records[0].maxcv:
                return records[0].fun
            values = self._values_of(records)
        return values if u.ndim == 2 else float(values[0])

    def sample(self, points: Array) -> tuple[Array, Array]:
        """Evaluate rows, and return where they were evaluated with their values."""
        region = self._region
        if region is None:
            points = self.space.snap(points)
            return points, self(points)
        n_evals = self.n_evals
        points, feasible = region.repair_rows(self.space.snap(points))
        values = np.full(len(points), np.inf)
        values[feasible] = self(points[feasible], repair=False)
        if len(points) and not region.has_point:
            self(points[0], repair=False)  # the least violating point is the answer
            raise Stop(Status.EXHAUSTED, "Check that they can all hold in the bounds.")
        n_repairs = min(region.n_repairs - self._n_repairs, len(points))
        self._n_repairs = region.n_repairs
        if self.n_evals == n_evals:
            cost = SETTINGS.check_cost * len(points) + SETTINGS.repair_cost * n_repairs
            self._dispatcher.evaluator.count_cached(cost)
        return points, values

    def ask(self, x: Array, *, wants_gradient: bool = False) -> list[Record]:
        """Return the record of each row of the user's points, which must be valid."""
        if not len(x):
            return []
        phase = self._phase.get()
        if self.scheduler.is_active:
            return self.scheduler.ask(x, phase, wants_gradient)
        return self._dispatcher.evaluate(x, [phase] * len(x), wants_gradient)

    def records(self, points: Array, *, wants_gradient: bool = False) -> list[Record]:
        """Evaluate rows where they are, and return all that each call gave.

        Derivatives are in the user's units; see `Space.gradient_to_unit`.
        """
        return self.ask(self.space.to_user(points), wants_gradient=wants_gradient)

    def gradient(self, u: Array) -> Array:
        """Return the user's gradient at a point, with 0 where it is undefined."""
        gradient: Any = self.records(u[None], wants_gradient=True)[0].jac
        if not math.hypot(*gradient.tolist()) < HUGE:
            gradient = np.clip(np.nan_to_num(gradient), -HUGE, HUGE)
        return self.space.gradient_to_unit(u, gradient)

    def _values_of(self, records: list[Record]) -> Array:
        """Return the values that a call gives for these records."""
        values = _as_values([record.fun for record in records])
        if self.log.names:
            return self._by_feasibility(values, np.array([r.maxcv for r in records]))
        return values

    def evaluated(self, start: int = 0) -> tuple[Array, Array]:
        """Return the points and values of the history, from the `start`-th on.

        Known points are among them if they lie inside the bounds.
        """
        log, rows = self.log, self.log.rows_inside(start)
        is_slice = isinstance(rows, slice)  # which spares a copy of the whole column
        column = lambda c: np.array(c[rows]) if is_slice else np.array(c)[rows]
        values, violations = clip_values(column(log.values)), column(log.violations)
        return self.space.to_unit(log.x[rows]), self._by_feasibility(values, violations)

    def finish_on_bounds(self, u: Array) -> None:
        """Evaluate a minimum exactly on the bounds that it lies against, if any.

        Every other call stays just inside them. The result takes the lower point.
        """
        inside = self.space.to_user(u)
        x = self.space.onto_bounds(inside)
        if (x != inside).any() and (self._region is None or self._region.allows(x)):
            self.ask(x[None])

    @property
    def is_constrained(self) -> bool:
        """Whether there are cheap constraints, or the function has returned any."""
        return self._region is not None or bool(self.log.names)

    @property
    def batch_size(self) -> int:
        """How many points to evaluate at once. It grows with a cluster."""
        return self._dispatcher.batch_size

    @property
    def n_evals(self) -> int:
        """The number of evaluations so far."""
        return self.log.n_evals

    @property
    def remaining(self) -> float:
        """The number of evaluations left; infinite if only time is limited."""
        return max(self.limits.ceiling - self.log.n_evals, 0)

    @property
    def best_fun(self) -> float:
        """The least value so far, or ``inf``."""
        log = self.log
        value = log.best_fun
        if value == math.inf and log.names and log.best_row >= 0:
            return float(self._values_of([log.record(log.best_row)])[0])
        return math.inf if value >= HUGE else max(value, -HUGE)

    @property
    def best_x(self) -> Array:
        """The point of `best_fun`. Something must have been evaluated."""
        if self._best_row != self.log.best_row:
            self._best_row = self.log.best_row
            self._best_x = self.space.to_unit(self.log.x[self._best_row])
        return self._best_x.copy()

    def count_iteration(self) -> None:
        """Add one to the iteration count that callbacks and the result report."""
        self._dispatcher.evaluator.monitor.n_iter += 1

    def phase(self, name: str) -> AbstractContextManager[None]:
        """Label the block's evaluations in the history."""
        return Assignment(self._phase, name)

    def _by_feasibility(self, values: Array, violations: Array) -> Array:
        most = HUGE / INFEASIBLE / 10  # so that the value is not taken for a penalty
        infeasible: Any = np.inf
        if self.log.names:
            infeasible = INFEASIBLE * (1 + np.minimum(violations, most))
        is_kept = (violations <= self.log.tolerance) | (values == np.inf)
        return np.where(is_kept, values, infeasible)

    def _where_feasible(self, points: Array) -> Array:
        """Return the function's own values where `restore` puts rows, or ``inf``."""
        points = np.array([self.domain.restore(u) for u in points])
        feasible = np.array([self.domain.is_feasible(u) for u in points])
        values = np.full(len(points), np.inf)
        values[feasible] = [record.fun for record in self.records(points[feasible])]
        return clip_values(values)


def _as_values(funs: list[float]) -> Array:
    """Return a list's `clip_values`. Python is quicker to check a few numbers."""
    return np.array(funs) if math.hypot(*funs) < HUGE else clip_values(np.array(funs))


def clip_values(values: Array) -> Array:
    """Return values as the algorithms see them: finite and modest, or ``inf``."""
    if np.abs(values).max(initial=0.0) < HUGE:
        return values
    usable = (values < HUGE) & (values > -np.inf)
    return np.where(usable, np.maximum(values, -HUGE), np.inf)
