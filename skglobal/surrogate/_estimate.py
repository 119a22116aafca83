"""What a noisy search reports when it has not evaluated its answer afresh."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._problem.space import Space
from skglobal.surrogate._proposer import Proposer


def report_estimate(result: OptimizeResult, proposer: Proposer, space: Space) -> None:
    """Put the best estimate in a result, in place of the lowest noisy value."""
    point, value = proposer.estimate()
    result.fun_err = math.nan
    if value < math.inf:
        history = result.history
        row = np.abs(space.to_unit(history.x) - point).max(axis=1).argmin()
        result.x, result.fun = history.x[row].copy(), value
        if "maxcv" in result:
            result.maxcv = float(history.maxcv[row])
