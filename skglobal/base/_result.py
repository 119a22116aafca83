"""Turn what a run has recorded into SciPy's result."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._constraints.constraints import FEASIBLE
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.objective import HUGE
from skglobal._evaluation.stop import Status, Stop
from skglobal._local.archive import MinimaArchive
from skglobal._local.descent import SAME_POINT
from skglobal._problem.space import Space
from skglobal._typing import Array


def build_result(
    space: Space,
    history: History,
    minima: MinimaArchive,
    stop: Stop,
    *,
    n_iter: int,
    n_gradients: int = 0,
    constrained: bool = False,
) -> tuple[OptimizeResult, Array]:
    """Return the result, and the rows of `minima` that it lists."""
    x, fun, violation = np.full(space.n_features, np.nan), math.nan, math.inf
    if len(history):
        x, fun, violation = log_of(history).best()
    status, message = _status_and_message(stop, fun, violation)

    rows = minima.ranked(fun)
    xl, funl = space.to_user(minima.points[rows]), minima.values[rows]
    if len(rows):
        # A finite difference beside a minimum is often lower in the last digit.
        row, distance = minima.nearest(space.to_unit(x))
        if distance < SAME_POINT and row in rows:
            others = rows != row
            rows = np.append(row, rows[others])
            xl, funl = np.vstack([x, xl[others]]), np.append(fun, funl[others])
    message = " ".join([message, *_notes(space, x, fun, minima, rows)])

    result = OptimizeResult(
        x=x,
        fun=fun,
        success=status <= Status.EXHAUSTED,
        status=int(status),
        message=message,
        nfev=len(history),
        njev=n_gradients,
        nfail=len(history.errors),
        nit=n_iter,
        xl=xl,
        funl=funl,
        history=history,
    )
    if constrained:
        result.maxcv = violation
    return result, rows


def _status_and_message(stop: Stop, fun: float, violation: float) -> tuple[Status, str]:
    """Return why the run ended, unless it ended without an answer."""
    if stop.status in (Status.INTERRUPTED, Status.ERROR):
        return stop.status, stop.message
    if violation > FEASIBLE:
        return Status.INFEASIBLE, (
            "No point was found that meets the constraints; the least violation "
            f"is {violation:.3g}. {stop.message}"
        )
    if not math.isfinite(fun):
        return Status.NOT_FINITE, (
            f"The objective returned no finite value, only NaN or inf. {stop.message}"
        )
    return stop.status, stop.message


def _notes(
    space: Space, x: Array, fun: float, minima: MinimaArchive, rows: Array
) -> Iterator[str]:
    """Yield what the user should know before trusting the answer."""
    if any(row in minima.valleys for row in rows):
        yield (
            "Some minima lie on a plateau or a curve of equal ones, for which a few "
            "rows stand."
        )
    for i in space.at_open_end(x)[:1]:
        yield (
            f"x[{i}] ran to the far end of its open side: the objective may have no "
            "minimum."
        )
    if HUGE <= abs(fun) < math.inf:
        yield (
            f"The search cannot tell values beyond {HUGE:g} apart: scale the "
            "objective down, or take its logarithm."
        )
