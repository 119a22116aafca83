"""Add to a result what the function's `Evaluation` said at its point."""

import math
from collections import UserDict

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.log import EvaluationLog
from skglobal._record.record import Record
from skglobal._record.stop import Status
from skglobal._typing import Array
from skglobal.base._settings import SETTINGS

_NAMES_IN_MESSAGE = 6


def add_outputs(result: OptimizeResult, evaluator: Evaluator) -> None:
    """Give the constraints and side outputs at ``result.x``, and say which matter.

    Under noise, the constraints are the means of the evaluations at that point.
    """
    log = evaluator.log
    if log.best_row < 0:
        return
    violated = _violated_cheap_constraints(result.x, evaluator)
    if (names := log.names) is not None:
        rows = np.flatnonzero((log.x == result.x).all(axis=1) & np.isfinite(log.values))
        if not len(rows) or (log.best_row in rows and not evaluator.noisy):
            rows = np.array([log.best_row])
        values, is_violated = mean_constraints(log, rows)
        record = Record(result.x, names=names, constraints=values)
        result.constraints, result.equalities = names.split(values)
        result.maxcv = evaluator.violation(record)
        # SciPy cannot print a result that holds an empty dict.
        result.info = dict(log.infos.get(int(rows[-1]), ())) or UserDict()
        labels = np.array(names.labels, object)
        order = np.argsort(-names.violations(values), kind="stable")
        result.violated = violated = (
            labels[order][is_violated[order]].tolist() + violated
        )
        is_active = ~(names.equal | is_violated) & (-values <= _margins(log))
        result.active = labels[is_active].tolist()
        if result.active and not violated:
            result.message += f" Active constraints: {_listed(result.active)}."
    if violated and result.success:  # Under noise, x is not the least violating point.
        result.success, result.status = False, int(Status.INFEASIBLE)
    if violated and result.status == Status.INFEASIBLE:
        result.message += f" x violates {_listed(violated)}."


def mean_constraints(log: EvaluationLog, rows: Array) -> tuple[Array, Array]:
    """Return the constraints' means over rows, and which are violated beyond doubt."""
    values = log.constraints[rows]
    if not log.names:
        return values[0], np.zeros(0, bool)
    with np.errstate(invalid="ignore"):
        offsets = np.nan_to_num(values - values[0])  # Equal values keep an exact mean.
    means = values[0] + offsets.mean(axis=0)
    errors = offsets.std(axis=0) / math.sqrt(max(len(rows) - 1, 1))
    return means, log.names.violations(means) > log.tolerance + 2 * errors


def _violated_cheap_constraints(x: Array, evaluator: Evaluator) -> list[str]:
    log, constraints = evaluator.log, evaluator.constraints
    if constraints is None or log.violations[log.best_row] <= log.tolerance:
        return []
    return [
        f"constraints[{i}]"
        for i, part in enumerate(constraints.parts)
        if not part.violations(x).max(initial=0.0) <= log.tolerance
    ]


def _margins(log: EvaluationLog) -> Array:
    """Return how far below 0 each constraint may be, and still count as active."""
    sizes = np.abs(log.constraints[np.isfinite(log.values)])
    typical = np.median(sizes, axis=0) if len(sizes) else np.zeros(sizes.shape[1])
    return np.maximum(
        SETTINGS.active * np.where(typical < np.inf, typical, 0.0), log.tolerance
    )


def _listed(names: list[str]) -> str:
    rest = len(names) - _NAMES_IN_MESSAGE
    return ", ".join(names[:_NAMES_IN_MESSAGE]) + f" and {rest} more" * (rest > 0)
