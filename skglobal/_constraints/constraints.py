"""Constraints in any of SciPy's forms, as one vector of margins."""

import reprlib
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from skglobal._checks import check_choice
from skglobal._constraints.calls import CallPolicy
from skglobal._constraints.settings import SETTINGS
from skglobal._record.evaluation import as_numbers
from skglobal._typing import Array

# A point meets the constraints up to this violation, the default tolerance of SLSQP.
FEASIBLE = 1e-6

_PLAIN_TYPES = {float, np.float64, np.ndarray, list, tuple}
DICT_KEYS = ("type", "fun", "jac", "args")


class Constraint:
    """``lower <= fun(x) <= upper``, as margins: how far each side is from failing.

    An equality has one margin, which must be zero. The number of values is learnt
    at the first call, which checks it against the limits.

    Attributes
    ----------
    equal : ndarray of shape (n_margins,)
        Which margins belong to equalities; known after the first call.
    """

    is_linear = False
    policy: CallPolicy | None = None

    def __init__(
        self,
        name: str,
        fun: Callable[..., Any],
        lower: Any,
        upper: Any,
        *,
        jac: Any = None,
        args: tuple[Any, ...] = (),
        vectorized: bool = False,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"{name}: fun must be callable, got {reprlib.repr(fun)}.")
        if not (jac is None or callable(jac) or isinstance(jac, str)):
            raise TypeError(f"{name}: jac must be callable, got {reprlib.repr(jac)}.")
        self.has_jacobian = callable(jac)
        self._name, self._fun, self._jac, self._args = name, fun, jac, args
        self._lower, self._upper = _read_limits(name, lower, upper)
        self._vectorized = vectorized
        self._size: int | None = None
        self._n_calls, self._seconds = 0, 0.0

    def margins(self, points: Array) -> Array:
        """Return the margins at each row of `points`."""
        if self._size is None:
            self._first_call(points[0])
        values = self._values(points)
        return (values.take(self._sources, axis=1) - self._limits) * self._signs

    def violations(self, x: Array) -> Array:
        """Return by how much each of the function's values is outside its limits."""
        misses = np.maximum(shortfalls(self.margins(x[None])[0], self.equal), 0.0)
        return np.bincount(self._sources, misses, minlength=self._size or 0)

    def jacobian(self, x: Array) -> Array:
        """Return the user's derivatives of the margins, a row for each."""
        shape = (self._size or 0, len(x))
        rows = _dense(self._call(x.copy(), np.full(shape, np.nan), self._jac))
        if rows.shape != shape and (1 not in shape or rows.size != np.prod(shape)):
            raise ValueError(
                f"{self._name}: jac must return shape {shape}, a row for each "
                f"value, got {rows.shape}."
            )
        return self._signs[:, None] * rows.reshape(-1, len(x))[self._sources]

    def _values(self, points: Array) -> Array:
        """Return the function's values at each row; NaN where a failure is skipped."""
        started = time.perf_counter()
        failed = [np.nan] * (self._size or 0)
        whole = self._call(points.T.copy(), failed) if self._vectorized else failed
        if whole is not failed:
            values, n_calls = self._as_numbers(whole).T.reshape(len(points), -1), 1
            self._check_size(values.shape[1])
        else:
            inputs = points.copy()[..., None] if self._vectorized else points.copy()
            values = self._as_rows([self._call(x, failed) for x in inputs])
            n_calls = len(points)
        self._n_calls += n_calls
        self._seconds += time.perf_counter() - started
        if self.policy is not None:
            self.policy.note_time(self._name, self._n_calls, self._seconds)
        return values

    def _call(self, x: Array, failed: Any, fun: Any = None) -> Any:
        """Return what the function, or `fun`, returns; `failed` if that is skipped."""
        try:
            return (fun or self._fun)(x, *self._args)
        except Exception as error:
            if not (self.policy and self.policy.skips):
                raise
            self.policy.note_failure(self._name, error)
            return failed

    def _as_rows(self, returned: list[Any]) -> Array:
        if set(map(type, returned)) <= _PLAIN_TYPES:  # the usual case, in one step
            with suppress(TypeError, ValueError):
                if (rows := np.array(returned)).dtype == float:
                    self._check_size(rows.size // len(returned))
                    return rows.reshape(len(returned), -1)
        each = [self._as_numbers(values).ravel() for values in returned]
        for row in each:
            self._check_size(len(row))
        return np.array(each)

    def _as_numbers(self, returned: Any) -> Array:
        if (numbers := as_numbers(returned)) is None:
            raise ValueError(
                f"{self._name} must return a number or an array of numbers, but it "
                f"returned {reprlib.repr(returned)}."
            )
        return numbers

    def _check_size(self, size: int) -> None:
        if size != self._size:
            raise ValueError(
                f"{self._name} returned {self._size} values at first, and now {size}. "
                "Their number must not change."
            )

    def _count_values(self, x: Array) -> int:
        """Return the number of values, at `x` or else wherever the function works."""
        policy = self.policy
        others: Any = policy.other_points() if policy and policy.skips else []
        for n_failed, point in enumerate([x, *others]):
            takes_columns = self._vectorized and self._takes_columns(point)
            try:
                given = point[:, None] if takes_columns else point
                returned = self._fun(given.copy(), *self._args)
                break
            except Exception as error:
                if n_failed < len(others):
                    continue
                if len(others):
                    error.add_note(
                        f"{self._name} failed at all of {len(others)} points, so this "
                        "is raised in spite of on_error='skip'. Give an x0 at which it "
                        "works."
                    )
                raise
        self._vectorized = takes_columns
        return self._as_numbers(returned).size

    def _first_call(self, x: Array) -> None:
        size = self._count_values(x)
        if len(self._lower) not in (1, size):
            raise ValueError(
                f"{self._name} has {size} values, but lb and ub have "
                f"{len(self._lower)}."
            )
        lower, upper = np.resize(self._lower, size), np.resize(self._upper, size)
        equal = lower == upper
        from_below = np.flatnonzero(lower > -np.inf)
        from_above = np.flatnonzero((upper < np.inf) & ~equal)
        self._sources = np.concatenate([from_below, from_above])
        self._limits = np.concatenate([lower[from_below], upper[from_above]])
        self._signs = np.repeat([1.0, -1.0], [len(from_below), len(from_above)])
        self.equal: Array = equal[self._sources]
        self._size = size

    def _takes_columns(self, x: Array) -> bool:
        """Say whether the function treats each column as a point, as it may."""
        n_columns = len(x) + 1  # not square, so that a transposed result is seen
        at = lambda n: self._as_numbers(self._fun(np.tile(x[:, None], n), *self._args))
        try:
            one, many = at(1).reshape(-1, 1), at(n_columns)
        except Exception:  # If it fails at one point too, the next call shows that.
            return False
        return np.atleast_2d(many).shape == (len(one), n_columns) and np.allclose(
            many, one, rtol=1e-9, atol=1e-12, equal_nan=True
        )


class _MatrixConstraint(Constraint):
    """``lower <= matrix @ x <= upper``; without a matrix, limits on x itself."""

    is_linear = True

    def __init__(self, name: str, matrix: Any, lower: Any, upper: Any) -> None:
        self._matrix: Any = None if matrix is None else _dense(matrix)
        if self._matrix is not None and not np.isfinite(self._matrix).all():
            raise ValueError(f"{name}: A must be finite.")
        super().__init__(name, self._product, lower, upper, jac=self._rows)

    def _product(self, x: Array) -> Array:
        return self._matrix @ x

    def _values(self, points: Array) -> Array:
        return points @ self._matrix.T

    def _rows(self, x: Array) -> Array:
        return self._matrix

    def _first_call(self, x: Array) -> None:
        if self._matrix is None:
            self._matrix = np.eye(len(x))
        if self._matrix.shape[1] != len(x):
            raise ValueError(
                f"{self._name}: A has {self._matrix.shape[1]} columns, but there "
                f"are {len(x)} variables."
            )
        super()._first_call(x)


class Constraints:
    """All of a problem's constraints, in the user's units.

    With `vectorized`, a function that can take points as columns gets them so.
    Without a `policy`, an exception of the user's comes out.
    """

    def __init__(
        self,
        constraints: Any,
        *,
        vectorized: bool = False,
        policy: CallPolicy | None = None,
    ) -> None:
        self.parts = [
            _read(f"constraints[{i}]", constraint, vectorized)
            for i, constraint in enumerate(listed(constraints))
        ]
        for part in self.parts:
            part.policy = policy
        self._known: dict[bytes, tuple[Array, float]] = {}

    def __len__(self) -> int:
        return len(self.parts)

    @cached_property
    def equal(self) -> Array:
        """Which margins belong to equalities; known after the first call."""
        return np.concatenate([part.equal for part in self.parts])

    def margins(self, x: Array) -> Array:
        """Return the margins at a point: at least 0, or 0 for an equality, if met."""
        return self._look_up(x)[0]

    def violation(self, x: Array) -> float:
        """Return the largest violation at `x`; a NaN counts as an infinite one."""
        return self._look_up(x)[1]

    def assess(self, points: Array) -> tuple[Array, Array]:
        """Return the `margins` and the `violation` of each row."""
        if len(points) == 1:
            margins, violation = self._look_up(points[0])
            return margins[None], np.array([violation])
        margins = self.margins_of(points)
        return margins, self.violations_of(margins)

    def margins_of(self, points: Array) -> Array:
        """Return the margins at each row, for points that will not come up again."""
        if len(self.parts) == 1:
            return self.parts[0].margins(points)
        return np.concatenate([part.margins(points) for part in self.parts], axis=1)

    def violations_of(self, margins: Array) -> Array:
        """Return the `violation` that each row of margins stands for."""
        misses = shortfalls(margins, self.equal)
        return np.fmin(misses.max(axis=1, initial=0.0), np.inf) + 0.0

    def remember(self, points: Array, margins: Array, violations: Array) -> None:
        """Keep the margins and violations of rows for later questions."""
        if len(self._known) > SETTINGS.n_cached_margins:
            self._known.clear()
        for i, violation in enumerate(violations.tolist()):
            self._known[points[i].tobytes()] = margins[i], violation

    def _look_up(self, x: Array) -> tuple[Array, float]:
        if (key := x.tobytes()) not in self._known:
            margins = self.margins_of(x[None])
            self.remember(x[None], margins, self.violations_of(margins))
        return self._known[key]


def listed(constraints: Any) -> list[Any]:
    """Return one constraint, several or None as a list."""
    if isinstance(constraints, Mapping | str) or not np.iterable(constraints):
        return [] if constraints is None else [constraints]
    return list(constraints)


def shortfalls(margins: Array, equal: Array) -> Array:
    """Return by how much each margin fails; not above 0 if it is met."""
    return np.where(equal, np.abs(margins), -margins)


def _read(name: str, constraint: Any, vectorized: bool) -> Constraint:
    if isinstance(constraint, LinearConstraint | Bounds):
        matrix = getattr(constraint, "A", None)
        return _MatrixConstraint(name, matrix, constraint.lb, constraint.ub)
    if isinstance(constraint, NonlinearConstraint):
        fun, lower, upper = constraint.fun, constraint.lb, constraint.ub
        jac, args = constraint.jac, ()
    elif isinstance(constraint, Mapping):
        for key in constraint:
            check_choice(f"A key of {name}", key, DICT_KEYS)
        kind = constraint.get("type")
        kind = kind.lower() if isinstance(kind, str) else kind
        check_choice(f"{name}['type']", kind, ("eq", "ineq"))
        fun, lower, upper = constraint.get("fun"), 0.0, 0.0 if kind == "eq" else np.inf
        jac, args = constraint.get("jac"), constraint.get("args", ())
        args = tuple(args) if np.iterable(args) else (args,)
    else:
        raise TypeError(
            f"{name} must be a dict such as {{'type': 'ineq', 'fun': g}}, a "
            "LinearConstraint, a NonlinearConstraint or Bounds; got "
            f"{reprlib.repr(constraint)}."
        )
    return Constraint(
        name, fun, lower, upper, jac=jac, args=args, vectorized=vectorized
    )


def _read_limits(name: str, lb: Any, ub: Any) -> tuple[Array, Array]:
    try:
        lower, upper = np.broadcast_arrays(_dense(lb).ravel(), _dense(ub).ravel())
    except (TypeError, ValueError):
        raise ValueError(
            f"{name}: lb and ub must be numbers, or arrays of one length; got "
            f"{reprlib.repr(lb)} and {reprlib.repr(ub)}."
        ) from None
    for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(
            f"{name}: no value lies between lb = {lower[i]} and ub = {upper[i]}. "
            "Write lb <= ub, with -inf or inf for an open side."
        )
    return lower, upper


def _dense(matrix: Any) -> Array:
    if isinstance(matrix, LinearOperator):
        return matrix @ np.eye(matrix.shape[1])
    return np.asarray(matrix.toarray() if issparse(matrix) else matrix, dtype=float)
