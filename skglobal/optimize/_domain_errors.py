"""Survive an objective that fails where SciPy's solver would not have called it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skglobal._typing import Array

# What `math`, NumPy's strict modes and lmfit raise outside a function's domain.
_DOMAIN_ERRORS = ArithmeticError, ValueError, RuntimeWarning
# SciPy's samples almost never come within this share of the range from a bound. Our
# descents do, and there a variance may underflow, or 1 + sin(x) round to 0.
_NEAR_BOUND = 1e-5


def tolerating_domain_errors(
    problem: Mapping[str, Any], *, everywhere: bool = False
) -> dict[str, Any]:
    """Return a problem whose functions give NaN where they fail beside a bound."""
    lower, upper = problem["bounds"].lb, problem["bounds"].ub
    width = np.where(np.isfinite(upper - lower), upper - lower, 1.0)
    integrality = np.array(problem.get("integrality"), dtype=bool)  # `fit` checks it
    can_move = (lower < upper) & ~np.resize(integrality, len(lower))
    near = np.where(can_move, np.inf if everywhere else _NEAR_BOUND * width, -1.0)
    guarded, jac = dict(problem), problem.get("jac")
    returns = "pair" if jac is True else "value"
    returns = "values" if problem.get("vectorized") else returns
    if callable(problem["func"]):
        guarded["func"] = _Tolerant(problem["func"], returns, lower, upper, near)
    if callable(jac):
        guarded["jac"] = _Tolerant(jac, "gradient", lower, upper, near)
    return guarded


@dataclass
class _Tolerant:
    """A function that returns NaN for an error within `near` of a bound."""

    func: Callable[..., Any]
    returns: str
    lower: Array
    upper: Array
    near: Array  # negative for variables that SciPy puts on their bounds too

    def __call__(self, x: Array, *args: Any) -> Any:
        try:
            return self.func(x.copy(), *args)
        except Exception as error:
            distances = np.minimum(x.T - self.lower, self.upper - x.T)
            # On the bound itself only a finished minimum is at stake.
            is_domain_error = isinstance(error, _DOMAIN_ERRORS)
            near = self.near if is_domain_error else np.minimum(self.near, 0.0)
            if not (distances <= near).any():
                raise
        if self.returns == "values" and x.shape[1] > 1:
            return np.array([self(one[:, None], *args) for one in x.T]).ravel()
        gradient = np.full(len(x), np.nan)
        failed = {"values": [np.nan], "gradient": gradient, "pair": (np.nan, gradient)}
        return failed.get(self.returns, np.nan)
