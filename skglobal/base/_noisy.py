"""The answer of a run with ``noisy=True``, and the unbiased estimate of its value.

Values that helped to choose a point are too low on average. So the search only
recommends a point, and fresh evaluations there estimate its mean. They have a phase
of their own, so the estimate can be read from the history however the run ends.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._evaluation.monitor import Estimate
from skglobal._evaluation.noise import sample_deviation
from skglobal._typing import Array
from skglobal.base._run import Run

ESTIMATE = "estimate"

# With 8 values, two standard errors cover 91% of Student's t distribution.
_LEAST_REPLICATES = 8
# A run may be cut short at any time, so it makes an estimate whenever its length has
# doubled, from this length on.
_FIRST_ESTIMATE = 100
_TARGET_GROWTH = 1.25  # After a value below the target, this growth is enough.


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
        reserve = int(min(_n_replicates(limits.max_evals or 0), limits.ceiling / 3))
        with limits.reserving(reserve):
            message = search()
        self._estimate(_n_replicates(objective.n_evals + reserve))
        return message

    def estimate_if_due(self) -> None:
        """Make an interim estimate now and then; call it between a search's steps."""
        objective = self._objective
        if objective.best_fun <= self._monitor.target:
            due = _TARGET_GROWTH * self._last + 3 * _LEAST_REPLICATES
        elif objective.remaining > objective.n_evals:
            due = max(2 * self._last, _FIRST_ESTIMATE)
        else:
            return
        if objective.n_evals >= due and objective.remaining >= _LEAST_REPLICATES:
            self._last = objective.n_evals
            self._estimate(_LEAST_REPLICATES)

    def _estimate(self, n: int) -> None:
        objective, n = self._objective, int(min(n, self._objective.remaining))
        if n < 2 or (x := self._recommend()) is None:
            return
        with objective.phase(ESTIMATE):
            points, values = objective.sample(np.tile(x, (n, 1)))
        if estimate := _summary(objective.space.to_user(points[0]), values):
            self._monitor.accept(estimate)


def report_estimate(result: OptimizeResult) -> None:
    """Put the history's last estimate in the result, in place of the lowest value."""
    history = result.history
    # No single value shows that a point is a minimum of the mean.
    result.xl, result.funl, result.fun_err = result.xl[:0], result.funl[:0], math.nan
    rows, values = np.flatnonzero(history.phase == ESTIMATE), history.fun
    moves = 1 + np.flatnonzero(np.diff(history.x[rows], axis=0).any(axis=1))
    for group in reversed(np.split(rows, moves)) if len(rows) else ():
        if estimate := _summary(history.x[group[0]].copy(), values[group]):
            result.x, result.fun, result.fun_err, result.noise = estimate
            if "maxcv" in result:
                result.maxcv = float(history.maxcv[group[0]])
            n = np.isfinite(values[group]).sum()
            result.message += f" fun is the mean of {n} fresh evaluations at x."
            return
    if math.isfinite(result.fun):
        result.message += " x was not evaluated afresh, so noise may flatter fun."


def _n_replicates(n_evals: int) -> int:
    """Return a number that grows with the run, but as an ever smaller share of it."""
    return max(_LEAST_REPLICATES, math.ceil(math.sqrt(n_evals)))


def _summary(x: Array, values: Array) -> Estimate | None:
    """Return the mean of the finite values with its error, if there are several."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return None
    offsets = values - values[0]  # This keeps the mean of equal values exact.
    spread = sample_deviation(offsets)
    mean = float(values[0] + offsets.mean())
    return Estimate(x, mean, spread / math.sqrt(len(values)), spread)
