"""The one translation from SciPy's global solvers to a skglobal search."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skglobal._all_minima import AllMinimaSearch
from skglobal._auto import AutoSearch
from skglobal._evaluation.stop import Status, Stop
from skglobal._minimize import build_optimizer
from skglobal._problem.problem import Problem
from skglobal._typing import Array
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run
from skglobal.base._scipy_conventions import cap

# A callback for each evaluation that is also given the run.
RunCallback = Callable[[OptimizeResult, Run], Any]

_LOCAL_PHASES = ("descent", "polish")
# A minimum that has been the best for this many evaluations per variable is as
# settled as SciPy's solvers are when they report convergence.
_SETTLED = 300
_DESCRIBING = ("func", "bounds", "args", "jac")
_DRIFT = 1e-7  # as a share of the box; finite differences resolve no less


class _ExposingRun(BaseOptimizer):
    """Keeps the run where a `RunCallback` can reach it."""

    def _search_until_stopped(self, run: Run) -> Stop:
        self._run = run
        return super()._search_until_stopped(run)


class _ExposedAutoSearch(_ExposingRun, AutoSearch):
    pass


class _ExposedAllMinimaSearch(_ExposingRun, AllMinimaSearch):
    pass


def search(
    problem: Mapping[str, Any],
    *,
    ceiling: float,
    effort: float = 1.0,
    all_minima: bool = False,
    from_centre: bool = False,
    run_callback: RunCallback | None = None,
    **settings: Any,
) -> OptimizeResult:
    """Search until progress ceases, or for `ceiling` evaluations if sooner.

    `problem` holds the arguments of `fit`, and `settings` those of `minimize` that
    say how to run. A greater `effort` makes the search wait longer for progress.
    """
    template = (
        _ExposedAllMinimaSearch(patience=effort)
        if all_minima
        else _ExposedAutoSearch(patience=max(effort, 1.0))
    )
    optimizer: Any = build_optimizer(template, **settings)
    if ceiling < math.inf:
        cap(optimizer, int(ceiling), len(problem["bounds"].lb))
    callback = (
        None
        if run_callback is None
        else lambda state: run_callback(state, optimizer._run)
    )
    if from_centre:
        problem = {**problem, "x0": _centre(problem["bounds"])}
    result = optimizer.fit(**problem, callback=callback).result_
    if from_centre and result.status == Status.CONVERGED and result.nfev < ceiling:
        _undo_drift(result, problem)
    return result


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
    """Return the middle of each closed range, and of an open one the nearest to 0."""
    is_closed = np.isfinite(box.lb) & np.isfinite(box.ub)
    middle = np.where(is_closed, box.lb, 0.0) / 2 + np.where(is_closed, box.ub, 0.0) / 2
    return np.clip(middle, box.lb, box.ub)


def _undo_drift(result: OptimizeResult, problem: Mapping[str, Any]) -> None:
    """Put back any variable that started at its best and has moved by mere noise.

    SciPy's `direct` and `shgo` return the centre's coordinates exactly.
    """
    start, box = problem["x0"], problem["bounds"]
    size = np.where(np.isfinite(box.ub - box.lb), box.ub - box.lb, 1.0)
    x = np.where(np.abs(result.x - start) < _DRIFT * size, start, result.x)
    if "maxcv" in result or (x == result.x).all():
        return
    value = Problem(**{name: problem[name] for name in _DESCRIBING})(x)
    result.nfev += 1
    if value <= result.fun:
        is_answer = (result.xl == result.x).all(axis=1)
        result.x = result.xl[is_answer] = x
        result.fun = result.funl[is_answer] = value


def is_settled(result: OptimizeResult) -> bool:
    """Say whether the answer is a minimum that a long search has not bettered."""
    earlier = result.nfev - _SETTLED * len(result.x)
    if earlier <= 0 or not len(result.funl):
        return False
    slack = 1e-9 * max(abs(result.fun), 1.0)
    return bool(
        max(result.history.best_fun[earlier], result.funl[0]) <= result.fun + slack
    )


def ran_out(result: OptimizeResult) -> bool:
    """Say whether the ceiling on evaluations ended the search."""
    return bool(result.status == Status.MAX_EVALS)


def reason(result: OptimizeResult) -> str:
    """Say why a search ended, without advice on keywords that SciPy's calls lack."""
    if not result.success:
        return result.message
    if ran_out(result):
        return f"Reached the limit of {result.nfev} evaluations."
    return "Optimization terminated successfully."


def is_local(phases: Array) -> Array:
    """Say which evaluations belong to local searches."""
    return np.isin(phases, _LOCAL_PHASES)


def fields(result: OptimizeResult, **more: Any) -> OptimizeResult:
    """Return the fields that all of SciPy's solvers have, and `more`."""
    names = ("message", "success", "fun", "x", "nit", "nfev")
    return OptimizeResult({name: result[name] for name in names} | more)
