"""Read a run, whether it comes as a fitted estimator or as a result."""

from math import ceil
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from sklearn.utils.validation import check_is_fitted

from skglobal._checks import check_choice
from skglobal._evaluation.history import log_of
from skglobal._record.record import Record
from skglobal._typing import Array
from skglobal.base._labels import by_label
from skglobal.plot._style import MAX_DOTS


def result_of(run: Any) -> OptimizeResult:
    """Return the result of a run; for a least-squares fit, with its costs as values."""
    if not isinstance(run, OptimizeResult):
        check_is_fitted(run, "result_")
        run = run.result_
    if "history" not in run:
        raise ValueError(
            "This result has no history, which only our own searches keep."
        )
    if "costl" in run:
        return OptimizeResult(run, fun=run.cost, funl=run.costl)
    return run


def labelled_results(runs: Any) -> dict[str, OptimizeResult]:
    """Return the results of one run, a list of them or a dict, by their labels."""
    runs = [runs] if isinstance(runs, OptimizeResult) else runs  # A result is a dict.
    return {label: result_of(run) for label, run in by_label(runs, _label).items()}


def heights_of(history: Any, column: str | None) -> Array:
    """Return each row's value, or else its constraint or side output of that name."""
    if column is None:
        return history.fun
    records = list(map(log_of(history).record, range(len(history))))
    names = dict.fromkeys(name for record in records for name in _outputs(record))
    check_choice("column", column, names)
    return np.array([height_of(record, column) for record in records])


def height_of(record: Record, column: str | None) -> float:
    """Return the same of one call; NaN if it lacks that output."""
    value = record.fun if column is None else _outputs(record).get(column)
    if value is not None and (
        np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf"
    ):
        raise ValueError(f"column must hold numbers, but {column!r} has {value!r}.")
    return np.nan if value is None else float(np.asarray(value).item())


def thinned(rows: Array) -> Array:
    """Return at most MAX_DOTS of the rows, evenly spread over the run."""
    return rows[:: max(ceil(len(rows) / MAX_DOTS), 1)]


def _outputs(record: Record) -> dict[str, Any]:
    outputs = {"fun": record.fun, "maxcv": record.maxcv, **(record.info or {})}
    if record.names and record.constraints is not None:
        outputs |= zip(record.names.labels, record.constraints, strict=True)
    return outputs


def _label(run: Any) -> str:
    return "result" if isinstance(run, OptimizeResult) else type(run).__name__
