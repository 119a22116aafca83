"""The one record of what a call of the user's code gave."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from skglobal._typing import Array


@dataclass(frozen=True)
class ConstraintNames:
    """The constraints that an `Evaluation` holds, in order.

    Every array of their values has the inequalities first, and then the equalities.
    """

    constraints: tuple[str, ...] = ()
    equalities: tuple[str, ...] = ()

    @classmethod
    def of(cls, constraints: Any, equalities: Any) -> Self:
        """Return the names of two dicts or flat sequences of values."""
        return cls(_names(constraints, "constraint"), _names(equalities, "equality"))

    def __len__(self) -> int:
        return len(self.constraints) + len(self.equalities)

    @property
    def labels(self) -> tuple[str, ...]:
        """All the names."""
        return self.constraints + self.equalities

    @cached_property
    def equal(self) -> Array:
        """Which of the values must be 0, and not only at most 0."""
        return np.arange(len(self)) >= len(self.constraints)

    def violations(self, values: Array) -> Array:
        """Return by how much each value, of a point or of rows, misses its bound."""
        return np.where(self.equal, np.abs(values), np.maximum(values, 0.0))

    def split(self, values: Array) -> tuple[Any, Any]:
        """Return the inequalities and the equalities: dicts if the user named them."""
        n = len(self.constraints)
        return (
            _as_given(self.constraints, values[..., :n], "constraint"),
            _as_given(self.equalities, values[..., n:], "equality"),
        )


@dataclass(slots=True, eq=False)
class Record:
    """A finished call, in the user's units. That of a separate `jac` has no value.

    Attributes
    ----------
    x : ndarray of shape (d,)
        The point.
    fun : float
        The value, or the cost of `residuals`. It is NaN if the call failed.
    phase : str
        The step of the search that asked for the point.
    error : str or None
        How the call failed, in words.
    jac : ndarray of shape (d,) or (n_residuals, d), or None
        The gradient, or the Jacobian of the residuals.
    residuals : ndarray of shape (n_residuals,) or None
        What the function of a fit returned.
    names : ConstraintNames or None
        None unless the function returned an `Evaluation`.
    constraints : ndarray of shape (m,) or None
        The values of the constraints that `names` lists.
    constraints_jac : ndarray of shape (m, d) or None
        Their derivatives.
    info : dict or None
        Side outputs.
    maxcv : float
        The largest violation of those constraints and of the cheap ones. The
        evaluator sets it, since the cheap ones may change between runs.
    """

    x: Array
    fun: float = math.nan
    phase: str = ""
    error: str | None = None
    jac: Array | None = None
    residuals: Array | None = None
    names: ConstraintNames | None = None
    constraints: Array | None = None
    constraints_jac: Array | None = None
    info: dict[str, Any] | None = None
    maxcv: float = 0.0

    def set_constraints(self, constraints: Any, equalities: Any) -> None:
        """Take the values and the names of two dicts or flat sequences."""
        self.names = ConstraintNames.of(constraints, equalities)
        parts = (
            p.values() if isinstance(p, dict) else p for p in (constraints, equalities)
        )
        self.constraints = np.array([value for part in parts for value in part], float)

    @property
    def own_violation(self) -> float:
        """The largest violation of the constraints that the call itself returned."""
        if not self.names or self.constraints is None:
            return 0.0
        return float(np.fmin(self.names.violations(self.constraints).max(), np.inf))


@dataclass
class Failure:
    """An exception raised by the user's code, on its way to becoming a record.

    A fatal one is not the objective's failure at a point, and is never skipped.
    """

    error: BaseException
    is_fatal: bool = False


def _names(values: Any, prefix: str) -> tuple[str, ...]:
    return tuple(values) if isinstance(values, dict) else _numbered(prefix, len(values))


@cache
def _numbered(prefix: str, n: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{i}" for i in range(n))


def _as_given(names: tuple[str, ...], values: Array, prefix: str) -> Any:
    if names == _numbered(prefix, len(names)):
        return values.copy()
    columns = values.tolist() if values.ndim == 1 else values.T.copy()
    return dict(zip(names, columns, strict=True))
