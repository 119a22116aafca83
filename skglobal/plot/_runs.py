"""Read a run, whether it comes as a fitted estimator or as a result."""

from typing import Any

from scipy.optimize import OptimizeResult
from sklearn.utils.validation import check_is_fitted

from skglobal.base._labels import by_label


def result_of(run: Any) -> OptimizeResult:
    """Return the result of a run; for a least-squares fit, with its costs as values."""
    if not isinstance(run, OptimizeResult):
        check_is_fitted(run, "result_")
        return run.result_
    if "history" not in run:
        raise ValueError("This result has no history: it must come from skglobal.")
    if "costl" in run:
        return OptimizeResult(run, fun=run.cost, funl=run.costl)
    return run


def labelled_results(runs: Any) -> dict[str, OptimizeResult]:
    """Return the results of one run, a list of them or a dict, by their labels."""
    runs = [runs] if isinstance(runs, OptimizeResult) else runs  # A result is a dict.
    return {label: result_of(run) for label, run in by_label(runs, _label).items()}


def _label(run: Any) -> str:
    return "result" if isinstance(run, OptimizeResult) else type(run).__name__
