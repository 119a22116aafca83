"""Constraints in any of SciPy's forms, as two vector functions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from skglobal._gate.checks import check_choice
from skglobal._typing import Array


class _Range(NamedTuple):
    """``lower <= fun(x) <= upper``."""

    fun: Callable[[Array], Any]
    lower: Any
    upper: Any


class Constraints:
    """All of a problem's constraints, in the user's units."""

    def __init__(self, constraints: Any) -> None:
        if constraints is None:
            constraints = ()
        elif not isinstance(constraints, list | tuple):
            constraints = [constraints]
        self._ranges = [_read(constraint) for constraint in constraints]

    def __len__(self) -> int:
        return len(self._ranges)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Return the values that must be zero, and those that must not be negative."""
        zero, slack = [], []
        for fun, lower, upper in self._ranges:
            values = np.asarray(fun(x.copy()), dtype=float).ravel()
            values, lower, upper = np.broadcast_arrays(values, lower, upper)
            equal = lower == upper
            has_lower, has_upper = (lower > -np.inf) & ~equal, (upper < np.inf) & ~equal
            zero.append(values[equal] - lower[equal])
            slack.append(values[has_lower] - lower[has_lower])
            slack.append(upper[has_upper] - values[has_upper])
        return np.concatenate(zero), np.concatenate(slack)

    def violation(self, x: Array) -> float:
        """Return the largest violation at `x`; a NaN counts as an infinite one."""
        zero, slack = self(x)
        worst = np.concatenate([np.abs(zero), -slack]).max(initial=0.0)
        return np.inf if np.isnan(worst) else float(worst) + 0.0


def _read(constraint: Any) -> _Range:
    if isinstance(constraint, NonlinearConstraint):
        return _Range(constraint.fun, constraint.lb, constraint.ub)
    if isinstance(constraint, LinearConstraint):
        return _Range(lambda x: constraint.A @ x, constraint.lb, constraint.ub)
    if isinstance(constraint, Bounds):
        return _Range(lambda x: x, constraint.lb, constraint.ub)
    if isinstance(constraint, dict):
        check_choice("A constraint's 'type'", constraint.get("type"), ("eq", "ineq"))
        fun, args = constraint["fun"], constraint.get("args", ())
        upper = 0.0 if constraint["type"] == "eq" else np.inf
        return _Range(lambda x: fun(x, *args), 0.0, upper)
    raise TypeError(
        "A constraint must be a dict, LinearConstraint, NonlinearConstraint or "
        f"Bounds, got {constraint!r}."
    )
