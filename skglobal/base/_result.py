"""Turn what a run has recorded into SciPy's result."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.objective import HUGE
from skglobal._minima.archive import MinimaArchive
from skglobal._minima.settings import SETTINGS
from skglobal._numerics.noise import NoiseLevel
from skglobal._problem.space import Space
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array


def build_result(
    space: Space,
    evaluator: Evaluator,
    minima: MinimaArchive,
    stop: Stop,
    *,
    n_iter: int,
    noise: NoiseLevel | None = None,
) -> tuple[OptimizeResult, Array]:
    """Return the result, and the rows of `minima` that it lists."""
    history, log = evaluator.history, evaluator.log
    x, fun, violation = np.full(space.n_features, np.nan), math.nan, math.inf
    if log.best_row >= 0:
        x, fun, violation = log.best()
    elif len(log):
        violation = min(log.violations)
    status, message = _status_and_message(stop, fun, violation, log.tolerance)

    rows = minima.ranked(fun)
    xl, funl = space.to_user(minima.points[rows]), minima.values[rows]
    if len(rows):
        # A finite difference beside a minimum is often lower in the last digit.
        row, distance = minima.nearest(space.to_unit(x))
        radius = 0.0 if noise and noise.is_random else minima.radii[row]
        row = minima.original[row]
        if distance < max(SETTINGS.same_point, radius) and row in rows:
            others = rows != row
            rows = np.append(row, rows[others])
            xl, funl = np.vstack([x, xl[others]]), np.append(fun, funl[others])
    if log.best_row >= 0:
        (x,), (fun,) = _on_bounds_if_no_higher(space, history, x[None], np.array([fun]))
        fun, (xl, funl) = float(fun), _on_bounds_if_no_higher(space, history, xl, funl)
    notes = [*_notes(space, x, fun, minima, rows), *minima.notes()]
    level = 0.0 if noise is None else noise.at(fun)
    if noise is not None and level:
        notes.append(_noise_note(level, is_random=noise.is_random))
    if evaluator.journal and (n := evaluator.journal.n_replayed):
        notes.append(
            f"{n} of the {log.n_evals} evaluations were replayed from the checkpoint, "
            "which cannot tell if the function has been edited since."
        )
    message = " ".join([message, *notes])

    result = OptimizeResult(
        x=x,
        fun=fun,
        success=status <= Status.EXHAUSTED,
        status=int(status),
        message=message,
        nfev=log.n_evals,
        njev=evaluator.n_gradients,
        nfail=sum(row >= len(log) - log.n_evals for row in log.errors),
        nit=n_iter,
        noise=level,
        xl=xl,
        funl=funl,
        history=history,
    )
    if evaluator.constraints is not None or log.names is not None:
        result.maxcv = violation
    return result, rows


def _on_bounds_if_no_higher(
    space: Space, history: History, points: Array, values: Array
) -> tuple[Array, Array]:
    """Move each row onto the bounds beside it, if it was evaluated there as low."""
    log, exact = log_of(history), space.onto_bounds(points)
    points, values = points.copy(), values.copy()
    for i in np.flatnonzero((exact != points).any(axis=1)):
        row = log.points.find(exact[i])
        is_feasible = row >= 0 and log.violations[row] <= log.tolerance
        if is_feasible and -math.inf < log.values[row] <= values[i]:
            points[i], values[i] = exact[i], log.values[row]
    return points, values


def _status_and_message(
    stop: Stop, fun: float, violation: float, tolerance: float
) -> tuple[Status, str]:
    """Return why the run ended, unless it ended without an answer."""
    if stop.status in (Status.INTERRUPTED, Status.ERROR):
        return stop.status, stop.message
    if violation > tolerance:
        return Status.INFEASIBLE, (
            "No point was found that meets the constraints; the least violation "
            f"is {violation:.3g}. {stop.message}"
        )
    if not math.isfinite(fun):
        return Status.NOT_FINITE, (
            f"The objective returned no finite value, only NaN or inf. {stop.message}"
        )
    return stop.status, stop.message


def _noise_note(level: float, *, is_random: bool) -> str:
    note = f"Noise of about {level:.2g} in the values limits the answer."
    if not is_random:
        return f"{note} It may come from rounding, or from a solver's tolerance."
    return (
        f"{note} They seem random, so fun is the luckiest draw; noisy=True estimates "
        "the mean instead."
    )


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
