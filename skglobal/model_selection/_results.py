"""Join the `cv_results_` of several batches of candidates."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from skglobal._typing import Array

Results = dict[str, Any]


def join_results(batches: list[Results], error_score: Any) -> Results:
    """Return the results that one search of all the candidates would have.

    A batch in which every fit failed has only its "params". Its scores are
    `error_score`, and its times, which scikit-learn does not report, are NaN.
    """
    candidates = [params for batch in batches for params in batch["params"]]
    results: Results = {}
    for key in max(batches, key=lambda batch: sum("test" in key for key in batch)):
        if key == "params":
            names = dict.fromkeys(name for params in candidates for name in params)
            results |= {f"param_{name}": _column(name, candidates) for name in names}
            results[key] = candidates
        elif key.startswith("rank_"):
            means = results[key.replace("rank_", "mean_", 1)]
            losses = np.where(np.isnan(means), np.inf, -means)
            results[key] = rankdata(losses, method="min").astype(np.int32)
        elif not key.startswith("param_"):
            missing = _failed_value(key, error_score)
            results[key] = np.concatenate(
                [batch.get(key, [missing] * len(batch["params"])) for batch in batches]
            )
    return results


def _failed_value(key: str, error_score: Any) -> float:
    if error_score == "raise" or key.endswith(("_fit_time", "_score_time")):
        return np.nan
    return error_score - error_score if key.startswith("std_") else error_score


def _column(name: str, candidates: list[dict[str, Any]]) -> Array:
    """Return a parameter's values, masked where a candidate does not have it."""
    values = {i: params[name] for i, params in enumerate(candidates) if name in params}
    is_numeric = all(isinstance(v, int | float | np.number) for v in values.values())
    dtype = np.array(list(values.values())).dtype if is_numeric else object
    column = np.ma.masked_array(np.zeros(len(candidates), dtype), mask=True)
    for i, value in values.items():
        column[i] = value
    return column
