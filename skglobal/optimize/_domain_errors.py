"""Survive an objective that fails where SciPy's solver would not have called it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skglobal._typing import Array
from skglobal.optimize._settings import SETTINGS

# What `math`, NumPy's strict modes and lmfit raise outside a function's domain.
DOMAIN_ERRORS = ArithmeticError, ValueError, RuntimeWarning


class BesideBoundError(Exception):
    """The objective failed beside a bound. A run counts that as a failed evaluation."""


def marking_errors_beside_bounds(problem: Mapping[str, Any]) -> dict[str, Any]:
    """Return a problem whose functions raise `BesideBoundError` where that applies."""
    lower, upper = problem["bounds"].lb, problem["bounds"].ub
    width = np.where(np.isfinite(upper - lower), upper - lower, 1.0)
    integrality = np.array(problem.get("integrality"), dtype=bool)  # `fit` checks it
    can_move = (lower < upper) & ~np.resize(integrality, len(lower))
    near = np.where(can_move, SETTINGS.near_bound * width, -1.0)
    return dict(problem) | {
        name: _Marking(problem[name], lower, upper, near)
        for name in ("func", "jac")
        if callable(problem.get(name))
    }


@dataclass
class _Marking:
    func: Callable[..., Any]
    lower: Array
    upper: Array
    near: Array  # negative for variables that SciPy puts on their bounds too

    def __call__(self, x: Array, *args: Any) -> Any:
        try:
            return self.func(x.copy(), *args)
        except Exception as error:
            distances = np.minimum(x.T - self.lower, self.upper - x.T)
            # On the bound itself only a finished minimum is at stake.
            is_domain_error = isinstance(error, DOMAIN_ERRORS)
            near = self.near if is_domain_error else np.minimum(self.near, 0.0)
            if (distances <= near).any():
                raise BesideBoundError(repr(error)) from error
            raise
