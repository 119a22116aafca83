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

    A call hands a copy to the user's code and returns its exceptions as `Failure`.
    It raises only when what came back cannot be a value. A function that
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
        jac = problem.jac
        if not (jac is None or isinstance(jac, bool | np.bool_) or callable(jac)):
            raise TypeError(
                "jac must be a callable, True if func returns (value, gradient), or "
                f"None for finite differences; got {reprlib.repr(jac)}."
            )
        self.parts: tuple[Any, Any, tuple[Any, ...]] = problem.func, jac, problem.args
        self.vectorized = check_flag("vectorized", problem.vectorized)
        self.has_gradient = callable(jac) or bool(jac)
        self.returns_pairs = self.has_gradient and not callable(jac)
        self.returns_floats = not (self.returns_pairs or self.returns_residuals)

    def __call__(self, method: str, x: Array) -> Any:
        """Return the "value" of a point, the "values" of rows or a "gradient".

        Only a vectorised function has "values", for which it gives a list of records.
        A "gradient" is that of a separate `jac`, which always gets a single point.
        """
        func, jac, args = self.parts
        try:
            returned = (jac if method == "gradient" else func)(x.T.copy(), *args)
        except Exception as error:
            return Failure(error)
        return self.read(method, x, returned)

    def read(self, method: str, x: Array, returned: Any) -> Any:
        """Return the outcome of the named method, given what the user's code gave."""
        if method == "gradient":
            return Record(x, jac=read_derivatives(returned, x.shape))
        read = read_point if method == "value" else read_points
        return read(x, returned, with_jac=self.returns_pairs)
