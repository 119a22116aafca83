"""The minima of a result as a table."""

from typing import TYPE_CHECKING, Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skglobal._evaluation.history import log_of

if TYPE_CHECKING:
    import pandas as pd


def minima_frame(result: Any) -> "pd.DataFrame":
    """Return a table with a row for each local minimum, best first. Needs pandas.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult or estimator
        What :func:`minimize`, :func:`find_minima` or :func:`least_squares` returned,
        the ``infodict`` of :func:`curve_fit`, or a fitted optimiser.

    Returns
    -------
    pandas.DataFrame
        A column for each variable, as in :meth:`History.to_frame`; then ``fun``, and
        ``hits`` and ``shares`` if the result has them. A fit has ``cost`` for ``fun``.

    Examples
    --------
    >>> from skglobal import find_minima, minima_frame
    >>> wells = lambda p: (p["angle"] ** 2 - 1) ** 2 + 0.2 * p["angle"]
    >>> result = find_minima(wells, {"angle": (-2, 2)}, rng=0)
    >>> minima_frame(result)[["angle", "fun"]].round(3)
       angle    fun
    0 -1.024 -0.202
    1  0.974  0.197
    """
    if isinstance(result, BaseEstimator):
        check_is_fitted(result, "result_")
        result = result.result_
    result = result.get("result", result)
    values = {"cost": result.costl} if "costl" in result else {"fun": result.funl}
    others = {key: result[key] for key in ("hits", "shares") if key in result}
    return log_of(result.history).variables.frame(result.xl, **values, **others)
