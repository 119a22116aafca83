"""All that an algorithm sees of the problem."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np

from skglobal._constraints.constraints import FEASIBLE
from skglobal._constraints.repair import Region
from skglobal._evaluation.batches import Request
from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.noise import NoiseLevel
from skglobal._evaluation.scheduler import Scheduler
from skglobal._problem.space import Space
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array

# A value beyond this is a penalty, not a height, and its square would overflow.
HUGE = 1e100
# Checking the constraints, and a repair, take as long as this many lookups of a point.
_IDLE_CHECK, _IDLE_REPAIR = 10, 100


class Objective:
    """The function to minimise, on the unit box.

    Call it with a point for a float, or with rows for an array. No point is
    evaluated twice. NaN, infinite and huge values, failures and points that cannot be
    made feasible all come back as ``inf``. At any limit the call raises `Stop`,
    which the algorithm lets pass.

    Attributes
    ----------
    dim : int
        The number of variables, at least 1.
    is_asynchronous : bool
        Whether a search goes on as soon as its own points are evaluated.
    has_gradient : bool
        Whether `gradient` may be called.
    region : Region or None
        The constraints, for the local solvers and models that follow them.
    is_constrained : bool
        Whether there are constraints besides the bounds.
    is_box : bool
        Whether every point of the unit box is evaluated where it is: there are
        neither constraints nor integers.
    noise : NoiseLevel
        The size of the noise in the values.
    starts : ndarray of shape (k, dim)
        Points to start from, already evaluated, best first; k may be 0.
    start_values : ndarray of shape (k,)
        Their values.
    urgent_phases : set of str
        Among searches in step, those in such a phase do not wait for the others.
    """

    def __init__(
        self, space: Space, evaluator: Evaluator, region: Region | None
    ) -> None:
        self.space = space
        self.region = region
        self.is_constrained = region is not None
        self.is_box = region is None and not space.integer.any()
        self.dim = space.dim
        self.is_asynchronous = evaluator.is_asynchronous
        self.has_gradient = evaluator.function.has_gradient
        self.limits = evaluator.limits
        self.monitor = evaluator.monitor
        self.history = evaluator.history
        self.log = evaluator.log
        self.noise = NoiseLevel(space, self.log, self._where_feasible)
        self.starts = np.empty((0, self.dim))
        self.start_values = np.empty(0)
        self.urgent_phases: set[str] = set()
        self._evaluator = evaluator
        self._phase = "search"
        self._best_row: int | None = None
        self._n_repairs = 0
        self._scheduler = Scheduler(evaluator)

    def __call__(self, u: Array, *, repair: bool = True) -> Any:
        """Evaluate a point or rows, each at its `project`-ion.

        With ``repair=False``, which is for searches that honour the constraints
        themselves, an infeasible point is evaluated where it is.
        """
        if repair and self.region is not None:
            return (
                self.sample(u)[1] if u.ndim == 2 else float(self.sample(u[None])[1][0])
            )
        x = self.space.to_user(u)
        if x.ndim == 2:
            answers = self._ask(x)
            values = np.array(answers, dtype=float)
            return values if math.hypot(*answers) < HUGE else clip_values(values)
        if not self._scheduler.is_active:
            value = self._evaluator.value(x, self._phase)
        else:
            value = self._ask(x[None])[0]
        return value if -HUGE < value < HUGE else float(clip_values(np.array(value)))

    def sample(self, points: Array) -> tuple[Array, Array]:
        """Evaluate rows, and return where they were evaluated with their values."""
        if self.region is None:
            points = self.project(points)
            return points, self(points)
        n_evals = self.n_evals
        points, feasible = self.region.repair_rows(self.space.snap(points))
        values = self._values_where(feasible, points)
        if len(points) and not self.region.has_point:
            self(points[0], repair=False)  # the least violating point is the answer
            raise Stop(Status.EXHAUSTED, "Check that they can all hold in the bounds.")
        n_repairs = self.region.n_repairs - self._n_repairs
        self._n_repairs = self.region.n_repairs
        if self.n_evals == n_evals:
            repairs = _IDLE_REPAIR * min(n_repairs, len(points))
            self._evaluator.count_cached(_IDLE_CHECK * len(points) + repairs)
        return points, values

    def project(self, u: Array) -> Array:
        """Return the nearest valid point to a point, or to each row, at no cost.

        Valid means inside the box, with whole integers, and feasible if possible.
        """
        u = self.space.snap(u)
        if self.region is None:
            return u
        repaired = [self.region.repair(row) for row in np.atleast_2d(u)]
        return np.array(repaired).reshape(u.shape)

    def is_feasible(self, u: Array) -> bool:
        """Say whether a point meets the constraints, at no cost."""
        return self.region is None or self.region.is_feasible(u)

    def restore(self, u: Array) -> Array:
        """Move only the continuous variables, as near to feasible as they get."""
        return u if self.region is None else self.region.restore(u)

    def finish_on_bounds(self, u: Array) -> None:
        """Evaluate a minimum exactly on the bounds that it lies against, if any.

        Every other call stays just inside them. The result takes the lower point.
        """
        inside = self.space.to_user(u)
        x = self.space.onto_bounds(inside)
        if (x != inside).any() and (self.region is None or self.region.allows(x)):
            self._ask(x[None])

    def gradient(self, u: Array) -> Array:
        """Return the user's gradient at a point, with 0 where it is undefined."""
        gradient = self._ask(self.space.to_user(u)[None], wants_gradient=True)[0]
        if not math.hypot(*gradient.tolist()) < HUGE:
            gradient = np.clip(np.nan_to_num(gradient), -HUGE, HUGE)
        return self.space.gradient_to_unit(u, gradient)

    def evaluate_starts(self) -> None:
        """Evaluate the user's x0, exactly as given, and fill `starts`."""
        self._evaluator.adopt_foreign()
        x0 = self.space.x0
        with self.phase("x0"):
            if self.region is not None:
                starts = self.space.to_unit(x0)
                feasible = np.array([self.region.is_feasible(u) for u in starts], bool)
                self.project(starts[feasible])  # The repair remembers feasible points.
                self.sample(self.project(starts[~feasible]))
                x0 = x0[feasible]
            self._ask(x0)
        points, values = self.evaluated()
        order = np.argsort(values, kind="stable")[: max(len(self.space.x0), 1)]
        self.starts, self.start_values = points[order], values[order]

    @property
    def batch_size(self) -> int:
        """How many points to evaluate at once. It grows with a cluster."""
        return self._evaluator.batch_size

    @property
    def n_evals(self) -> int:
        """The number of evaluations so far."""
        return len(self.log.values)

    @property
    def n_own_evals(self) -> int:
        """Like `n_evals`, but it leaves out the searches that run beside this one."""
        return self._scheduler.n_own_evals

    @property
    def remaining(self) -> float:
        """The number of evaluations left; infinite if only time is limited."""
        return max(self.limits.ceiling - len(self.log.values), 0)

    @property
    def best_fun(self) -> float:
        """The least feasible value so far, or ``inf``."""
        value = self.log.best_fun
        return math.inf if value >= HUGE else max(value, -HUGE)

    @property
    def best_x(self) -> Array:
        """The point of `best_fun`. Something must have been evaluated."""
        if self._best_row != self.log.best_row:
            self._best_row = self.log.best_row
            self._best_x = self.space.to_unit(self.log.x[self._best_row])
        return self._best_x.copy()

    def evaluated(self, start: int = 0) -> tuple[Array, Array]:
        """Return the points and values of the history, from row `start` on."""
        log = self.log
        values = clip_values(np.array(log.values[start:]))
        values[np.array(log.violations[start:]) > FEASIBLE] = np.inf
        return self.space.to_unit(log.x[start:]), values

    def phases_since(self, start: int) -> dict[str, int]:
        """Count the history's rows by phase, from row `start` on."""
        return self.log.count_phases(start)

    def count_iteration(self) -> None:
        """Add one to the iteration count that callbacks and the result report."""
        self.monitor.n_iter += 1

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Label the block's evaluations in the history."""
        outer, self._phase = self._phase, name
        try:
            yield
        finally:
            self._phase = outer

    def limited_to(self, n_evals: float) -> AbstractContextManager[None]:
        """Leave the block after `n_evals` evaluations. Not for use in `together`."""
        return self.limits.lowered(self.n_evals + n_evals)

    def together(self, searches: Sequence[Callable[[], Any]]) -> list[Any]:
        """Run searches in step, so that their evaluations fill batches.

        Only one runs at a time and it yields only when it evaluates, so they may
        share state. Returns what each returned.
        """
        with self.phase(self._phase):
            return self._scheduler.run([self._in_this_phase(s) for s in searches])

    def run_copies(self, search: Callable[[], Any], *, wait: bool = True) -> None:
        """Run as many copies of `search` as fill the workers, until one has no work.

        Without `wait`, and inside `overlapping`, the others finish in the background.
        """
        with self.phase(self._phase):
            self._scheduler.run_copies(self._in_this_phase(search), wait=wait)

    def overlapping(self) -> AbstractContextManager[None]:
        """Let an asynchronous run's steps overlap; the block's end waits for all."""
        return self._scheduler.overlapping()

    def _in_this_phase(self, search: Callable[[], Any]) -> Callable[[], Any]:
        phase = self._phase

        def labelled() -> Any:
            self._phase = phase
            return search()

        return labelled

    def _where_feasible(self, points: Array) -> Array:
        """Evaluate rows where `restore` puts them; ``inf`` if that is infeasible."""
        points = np.array([self.restore(u) for u in points])
        feasible = np.array([self.is_feasible(u) for u in points])
        return self._values_where(feasible, points)

    def _values_where(self, feasible: Array, points: Array) -> Array:
        """Evaluate the rows that are marked feasible; the others are ``inf``."""
        if np.count_nonzero(feasible) == len(points):
            return self(points, repair=False)
        values = np.full(len(points), np.inf)
        values[feasible] = self(points[feasible], repair=False)
        return values

    def _ask(self, points: Array, *, wants_gradient: bool = False) -> list[Any]:
        if not len(points):
            return []
        if not self._scheduler.is_active:
            evaluate = (
                self._evaluator.gradients if wants_gradient else self._evaluator.values
            )
            return evaluate(points, [self._phase] * len(points))
        is_urgent = self._phase in self.urgent_phases
        request = Request(points, self._phase, wants_gradient, is_urgent)
        self._scheduler.ask(request)
        self._phase = request.phase
        return request.answers


def clip_values(values: Array) -> Array:
    """Return values as the algorithms see them: finite and modest, or ``inf``."""
    if np.abs(values).max(initial=0.0) < HUGE:
        return values
    usable = (values < HUGE) & (values > -np.inf)
    return np.where(usable, np.maximum(values, -HUGE), np.inf)
