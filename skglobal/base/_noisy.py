"""The answer of a run with ``noisy=True``, and the unbiased estimate of its value.

Values that helped to choose a point are too low on average. So the search only
recommends a point, and fresh evaluations there estimate its mean. They have a phase
of their own, so the estimate can be read from the history however the run ends.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._evaluation.log import EvaluationLog
from skglobal._evaluation.monitor import Estimate
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.base._error_bar import mean_and_error
from skglobal.base._outputs import mean_constraints
from skglobal.base._run import Run
from skglobal.base._settings import SETTINGS

ESTIMATE = "estimate"


class Replication:
    """Repeats evaluations at the point that a search recommends.

    `recommend` returns the point whose mean is probably lowest, or None.
    """

    def __init__(self, run: Run, recommend: Callable[[], Array | None]) -> None:
        self._objective, self._recommend = run.objective, recommend
        self._monitor = run.evaluator.monitor
        self._last = 0

    def after(self, search: Callable[[], str]) -> str:
        """Run `search`, and keep the last evaluations for the estimate."""
        objective, limits, message = self._objective, self._objective.limits, ""
        most = limits.ceiling * SETTINGS.most_share
        reserve = int(min(_n_repeats(limits.max_evals or 0), most))
        with limits.reserving(reserve):
            message = search()
        self._estimate(_n_repeats(objective.n_evals + reserve))
        return message

    def estimate_if_due(self) -> None:
        """Make an interim estimate now and then; call it between a search's steps."""
        objective, n = self._objective, SETTINGS.least_repeats
        if objective.best_fun <= self._monitor.target:
            due = SETTINGS.target_growth * self._last + n / SETTINGS.most_share
        elif objective.remaining > objective.n_evals:
            due = max(2 * self._last, SETTINGS.first)
        else:
            return
        if objective.n_evals >= due and objective.remaining >= n:
            self._last = objective.n_evals
            self._estimate(n)

    def _estimate(self, n: int) -> None:
        objective, n = self._objective, int(min(n, self._objective.remaining))
        if n < 2 or (u := self._recommend()) is None:
            return
        with objective.phase(ESTIMATE):
            objective.sample(np.tile(u, (n, 1)))
        estimate, rows = _last_estimate(objective.log, objective.space)
        if estimate is not None:
            is_feasible = not mean_constraints(objective.log, rows)[1].any()
            self._monitor.accept(estimate, is_feasible=is_feasible)


def report_estimate(result: OptimizeResult, log: EvaluationLog, space: Space) -> None:
    """Put the history's last estimate in the result, in place of the lowest value."""
    # No single value shows that a point is a minimum of the mean.
    result.xl, result.funl = result.xl[:0], result.funl[:0]
    result.setdefault("fun_err", math.nan)
    estimate, rows = _last_estimate(log, space)
    if estimate is not None:
        result.x, result.fun, result.fun_err, result.noise = estimate
        if "maxcv" in result:
            result.maxcv = log.violations[rows[0]]
        result.message += f" fun is the mean of {len(rows)} fresh evaluations at x."
    elif math.isfinite(result.fun) and math.isnan(result.fun_err):
        result.message += " x was not evaluated afresh, so noise may flatter fun."


def _n_repeats(n_evals: int) -> int:
    """Return a number that grows with the run, but as an ever smaller share of it."""
    return max(SETTINGS.least_repeats, math.ceil(math.sqrt(n_evals)))


def _last_estimate(log: EvaluationLog, space: Space) -> tuple[Estimate | None, Array]:
    """Return the latest estimate of several finite values, and the rows of those."""
    values = np.array(log.values)
    is_usable = np.isfinite(values)
    is_usable[list(log.outside)] = False
    rows = np.flatnonzero(is_usable & (np.array(log.phases(), str) == ESTIMATE))
    moves = 1 + np.flatnonzero(np.diff(log.x[rows], axis=0).any(axis=1))
    for group in reversed(np.split(rows, moves)):
        if len(group) > 1:
            x, points = log.x[group[0]].copy(), space.to_unit(log.x[is_usable])
            summary = mean_and_error(
                space.to_unit(x), values[group], points, values[is_usable]
            )
            return Estimate(x, *summary), group
    return None, rows[:0]
