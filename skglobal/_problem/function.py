"""Call the user's function."""

import reprlib
from typing import Any

import numpy as np

from skglobal._checks import check_flag
from skglobal._problem.problem import Problem
from skglobal._problem.returned import read_derivatives, read_point, read_points
from skglobal._record.record import Failure, Record
from skglobal._typing import Array


class Function:
    """The user's objective and gradient, with their arguments.

    The methods hand copies to the user's code and return its exceptions as
    `Failure`. They raise only when what came back cannot be a value. A function that
    returns something else than a value overrides `read`.

    Attributes
    ----------
    parts : tuple
        `func`, `jac` and `args`: all that a worker needs.
    has_gradient, returns_pairs : bool
        Whether there is a gradient, and whether it comes with each value.
    returns_residuals, returns_floats : bool
        Whether each value is the cost of a vector of residuals, and whether it comes
        with neither those nor a gradient.
    """

    returns_residuals = False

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
        self.returns_floats = not (self.returns_pairs or self.returns_residuals)

    def value(self, x: Array) -> Record | Failure:
        """Evaluate one point of a function that is not vectorised."""
        try:
            returned = self._func(x.copy(), *self._args)
        except Exception as error:
            return Failure(error)
        if isinstance(returned, float) and self.returns_floats:  # the usual case
            return Record(x, float(returned))
        return self.read("value", x, returned)

    def values(self, points: Array) -> list[Record] | Failure:
        """Evaluate rows in one call of a vectorised function."""
        try:
            returned = self._func(points.T.copy(), *self._args)
        except Exception as error:
            return Failure(error)
        return self.read("values", points, returned)

    def gradient(self, x: Array) -> Record | Failure:
        """Call a separate `jac`. It always gets a single point."""
        try:
            returned = self._jac(x.copy(), *self._args)
        except Exception as error:
            return Failure(error)
        return self.read("gradient", x, returned)

    def read(self, method: str, x: Array, returned: Any) -> Any:
        """Return the outcome of the named method, given what the user's code gave."""
        if method == "gradient":
            return Record(x, jac=read_derivatives(returned, x.shape))
        read = read_point if method == "value" else read_points
        return read(x, returned, with_jac=self.returns_pairs)
