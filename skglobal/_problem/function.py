"""Call the user's function, and make sense of what comes back."""

import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from skglobal._checks import check_flag
from skglobal._problem.problem import Problem
from skglobal._typing import Array

# A value, and what came with it, if anything: a gradient, or a vector of residuals.
Evaluation = tuple[float, Array | None]


@dataclass
class Failure:
    """An exception raised by the user's code, carried as a value.

    A fatal one is not the objective's failure at a point, and is never skipped.
    """

    error: BaseException
    is_fatal: bool = False


class Function:
    """The user's objective and gradient, with their arguments.

    The methods hand copies to the user's code and return its exceptions as
    `Failure`. They raise only when what came back cannot be a value.
    """

    def __init__(self, problem: Problem) -> None:
        func, jac, args = problem.func, problem.jac, problem.args
        if not callable(func):
            raise TypeError(f"func must be callable, got {reprlib.repr(func)}.")
        if not (jac is None or isinstance(jac, bool | np.bool_) or callable(jac)):
            raise TypeError(
                "jac must be a callable, True if func returns (value, gradient), or "
                f"None for finite differences; got {reprlib.repr(jac)}."
            )
        self._func = func
        self._jac: Any = jac
        self._args = args if isinstance(args, tuple) else (args,)
        self.parts = func, jac, self._args
        self.vectorized = check_flag("vectorized", problem.vectorized)
        self.has_gradient = callable(jac) or bool(jac)
        self.returns_pairs = self.has_gradient and not callable(jac)
        self.returns_floats = not self.returns_pairs

    def value(self, x: Array) -> Evaluation | Failure:
        """Evaluate one point."""
        if self.vectorized:
            outcomes = self.values(x[None])
            return outcomes if isinstance(outcomes, Failure) else outcomes[0]
        try:
            returned = self._func(x.copy(), *self._args)
        except Exception as error:
            return Failure(error)
        if isinstance(returned, float) and self.returns_floats:  # the usual case
            return float(returned), None
        return self._read_value(x, returned)

    def values(self, points: Array) -> list[Evaluation] | Failure:
        """Evaluate rows in one call of a vectorised function."""
        try:
            returned = self._func(points.T.copy(), *self._args)
        except Exception as error:
            return Failure(error)
        return self._read_values(points, returned)

    def gradient(self, x: Array) -> Array | Failure:
        """Call a separate `jac`. It always gets a single point."""
        try:
            returned = self._jac(x.copy(), *self._args)
        except Exception as error:
            return Failure(error)
        return self._read_gradient(x, returned)

    def read(self, method: str, x: Array, returned: Any) -> Any:
        """Check what a worker returned, as the named method would have."""
        if method == "gradient":
            return self._read_gradient(x, returned)
        read = self._read_value if method == "value" else self._read_values
        return read(x, returned)

    def _read_value(self, x: Array, returned: Any) -> Evaluation:
        if self.returns_pairs:
            value, gradient = _as_pair(returned)
            return _as_number(value), _as_gradient(gradient, x.shape)
        return _as_number(returned), None

    def _read_gradient(self, x: Array, returned: Any) -> Array:
        return _as_gradient(returned, x.shape)

    def _read_values(self, points: Array, returned: Any) -> list[Evaluation]:
        gradients: Any = [None] * len(points)
        if self.returns_pairs:
            returned, columns = _as_pair(returned)
            gradients = _as_gradient(columns, points.T.shape).T
        values = _as_numbers(returned)
        if values is None or values.size != len(points):
            raise ValueError(
                "With vectorized=True, func gets an array of shape (d, S) and must "
                f"return S values. For S = {len(points)} it returned "
                f"{_describe(returned)}."
            )
        return list(zip(values.ravel().tolist(), gradients, strict=True))


def _describe(returned: Any) -> str:
    if isinstance(returned, np.ndarray):
        return f"an array of shape {returned.shape} and dtype {returned.dtype}"
    return reprlib.repr(returned)


def _as_numbers(returned: Any) -> Array | None:
    """Return real numbers as a new array of floats, and anything else as None."""
    try:
        numbers = np.asarray(returned)
        if numbers.dtype.kind == "O":  # Fraction or Decimal, but not None
            return np.array([float(n) for n in numbers.flat]).reshape(numbers.shape)
    except (TypeError, ValueError):
        return None
    return numbers.astype(float) if numbers.dtype.kind in "biuf" else None


def _as_number(returned: Any) -> float:
    if isinstance(returned, float):
        return float(returned)
    numbers = _as_numbers(returned)
    if numbers is not None and numbers.size == 1:
        return float(numbers.item())
    hint = ""
    if returned is None:
        hint = " Is a `return` missing?"
    elif isinstance(returned, tuple) and len(returned) == 2:
        hint = " If that is (value, gradient), pass jac=True."
    raise ValueError(
        "func must return a scalar value, one real number, but it returned "
        f"{_describe(returned)}.{hint}"
    )


def _as_pair(returned: Any) -> tuple[Any, Any]:
    if not (isinstance(returned, tuple | list) and len(returned) == 2):
        raise ValueError(
            "With jac=True, func must return (value, gradient), but it returned "
            f"{_describe(returned)}."
        )
    return returned[0], returned[1]


def _as_gradient(returned: Any, shape: tuple[int, ...]) -> Array:
    gradient = _as_numbers(returned)
    if gradient is not None and gradient.shape == shape:
        return gradient
    if gradient is None or gradient.squeeze().shape != np.empty(shape).squeeze().shape:
        raise ValueError(
            f"The gradient (jac) must have shape {shape}, got {_describe(returned)}."
        )
    return gradient.reshape(shape)
