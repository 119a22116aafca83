"""The one translation from SciPy's global solvers to a skglobal search."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skglobal._auto import AutoSearch
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.objective import Objective
from skglobal._local.feasible_gradient import gradient_at
from skglobal._minimize import build_optimizer
from skglobal._problem.space import Space
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run
from skglobal.base._scipy_conventions import cap
from skglobal.optimize._domain_errors import (
    BesideBoundError,
    marking_errors_beside_bounds,
)
from skglobal.optimize._settings import SETTINGS

# A callback for each evaluation that is also given the run.
RunCallback = Callable[[OptimizeResult, Run], Any]

_LOCAL_PHASES = ("descent", "polish")


class Procedure(BaseOptimizer):
    """Runs a function of the run as its search, and can end with a gradient."""

    procedure: Callable[[Run], Any]
    wants_gradient = False
    gradient: Array | None = None

    def _setup_options(self) -> dict[str, Any]:
        return {"forgiven": (BesideBoundError,)}

    def _check_params(self, run: Run) -> None:
        self.run = run

    def _search(self, run: Run) -> str:
        return self.procedure(run) or "Done."

    def _finish(self, run: Run, stop: Stop) -> Stop:
        objective, stop = run.objective, super()._finish(run, stop)
        has_ended = stop.status in (Status.CONVERGED, Status.MAX_EVALS)
        if self.wants_gradient and has_ended and objective.best_fun < math.inf:
            objective.limits.ceiling += objective.dim + 1
            with suppress(Stop), objective.phase("polish"):
                gradient = gradient_inside(objective, objective.best_x)
                self.gradient = in_user_units(objective.space, gradient)
        return stop


def auto_search(run: Run, effort: float = 1.0) -> str:
    """Search as `AutoSearch` does; with more `effort`, wait longer for progress."""
    return AutoSearch(patience=float(effort))._search(run)


def search(
    problem: Mapping[str, Any],
    procedure: Callable[[Run], Any],
    *,
    ceiling: float = math.inf,
    unlimited: bool = False,
    from_centre: bool = False,
    with_gradient: bool = False,
    run_callback: RunCallback | None = None,
    **settings: Any,
) -> OptimizeResult:
    """Run `procedure` until it ends, or for `ceiling` evaluations if sooner.

    `problem` holds the arguments of `fit`, and `settings` those of `minimize` that
    say how to run. `with_gradient` keeps some evaluations for the result's ``jac``.
    `unlimited` lifts the limit that any run has by default.
    """
    optimizer: Any = build_optimizer(Procedure(), **settings)
    optimizer.procedure, optimizer.wants_gradient = procedure, with_gradient
    box = problem["bounds"]
    if unlimited:
        optimizer._default_max_evals = math.inf
    elif ceiling < math.inf:
        cap(optimizer, int(ceiling) - with_gradient * (len(box.lb) + 1), len(box.lb))
    problem = marking_errors_beside_bounds(problem)
    if from_centre:
        problem["x0"] = _centre(box)
    if run_callback is not None:
        problem["callback"] = lambda state: run_callback(state, optimizer.run)
    result = optimizer.fit(**problem).result_
    if optimizer.gradient is not None:
        result.jac = optimizer.gradient
    return result


def gradient_inside(objective: Objective, u: Array) -> Array:
    """Return the gradient at `u`, by differences that the margin does not shorten."""
    if not objective.is_constrained:
        u = u.clip(SETTINGS.inside, 1 - SETTINGS.inside)
    if (value := objective(u, repair=False)) == math.inf:
        return np.full(len(u), np.nan)
    return gradient_at(objective, u, value)


def in_user_units(space: Space, gradient: Array) -> Array:
    """Convert a gradient on a closed box; it is NaN for fixed and integer variables."""
    full = np.full(space.n_features, np.nan)
    full[space.free] = np.where(space.integer, np.nan, gradient / space.width)
    return full


class IterationCount(NamedTuple):
    """SciPy's iterations, as numbers of evaluations."""

    first: int  # before the iterations begin
    each: int
    limit: float  # on iterations

    @property
    def ceiling(self) -> float:
        """The evaluations that the limit on iterations allows."""
        return self.first + self.each * self.limit

    def count(self, n_evals: int) -> int:
        """Return the number of iterations that have begun, at least 1 if allowed."""
        begun = math.ceil((n_evals - self.first) / self.each)
        return int(min(max(begun, 1), self.limit))

    def each_iteration(self, callback: RunCallback) -> RunCallback:
        """Return a callback that calls `callback` at the end of each iteration."""
        n_ended = 0

        def if_ended(state: OptimizeResult, run: Run) -> Any:
            nonlocal n_ended
            ended = (state.nfev - self.first) // self.each
            if ended <= n_ended:
                return False
            n_ended = ended
            return callback(state, run)

        return if_ended

    def is_mid_iteration(self, n_evals: int) -> bool:
        """Say whether the last iteration was cut short, and so not reported."""
        return n_evals < self.first + self.each * self.count(n_evals)


def _centre(box: Bounds) -> Array:
    """Return the middle of each closed range, and of an open one a point near 0."""
    has_lower, has_upper = np.isfinite(box.lb), np.isfinite(box.ub)
    lower, upper = np.where(has_lower, box.lb, 0.0), np.where(has_upper, box.ub, 0.0)
    near_zero = np.where(has_lower, np.maximum(lower + 1, 0.0), 0.0)
    near_zero += np.where(has_upper, np.minimum(upper - 1, 0.0), 0.0)
    return np.where(has_lower & has_upper, lower / 2 + upper / 2, near_zero)


def ran_out(result: OptimizeResult) -> bool:
    """Say whether a limit on evaluations ended the search."""
    return bool(result.status == Status.MAX_EVALS)


def has_converged(result: OptimizeResult) -> bool:
    """Say whether the search ended by itself, or a long while after its last gain."""
    if not ran_out(result):
        return result.status in (Status.CONVERGED, Status.EXHAUSTED)
    least, most = (n * len(result.x) for n in SETTINGS.settled)
    earlier = result.nfev - min(max(result.nfev // 2, least), most)
    if earlier <= 0:
        return False
    gain = result.history.best_fun[earlier] - result.fun
    return bool(gain <= SETTINGS.least_gain * abs(result.fun))


def reason(result: OptimizeResult) -> str:
    """Say why a search ended, without advice on keywords that SciPy's calls lack."""
    if has_converged(result):
        return "Optimization terminated successfully."
    if ran_out(result):
        return f"Reached the limit of {result.nfev} evaluations."
    return result.message


def is_local(phases: Array) -> Array:
    """Say which evaluations belong to local searches."""
    return np.isin(phases, _LOCAL_PHASES)


def fields(result: OptimizeResult, **more: Any) -> OptimizeResult:
    """Return the fields that all of SciPy's solvers have, and `more`."""
    shared = {name: result[name] for name in ("message", "success", "x", "nit", "nfev")}
    shared |= outputs_at(result.x, result.history)
    return OptimizeResult(shared | {"fun": np.float64(result.fun)} | more)


def outputs_at(x: Array, history: History) -> dict[str, Any]:
    """Return the fields that an `Evaluation` at `x` adds, if there was one."""
    log = log_of(history)
    if log.names is None or not len(rows := np.flatnonzero((log.x == x).all(axis=1))):
        return {}
    row = int(rows[-1])
    constraints, equalities = log.names.split(log.constraints[row])
    outputs = {"constraints": constraints, "equalities": equalities}
    return outputs | {"maxcv": history.maxcv[row], "info": history.info[row]}
