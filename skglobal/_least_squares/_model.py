"""The only caller of the user's model: counted, weighted, and on the workers."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple
from warnings import catch_warnings

import numpy as np

from skglobal._evaluation.function import Failure, Function
from skglobal._evaluation.parallel.choice import choose_pool
from skglobal._evaluation.parallel.pool import Job
from skglobal._least_squares._data import Data
from skglobal._least_squares._loss import Loss
from skglobal._least_squares._parameters import Parameters
from skglobal._problem.problem import Problem
from skglobal._typing import Array


class OutOfCalls(Exception):
    """The next calls of the model would pass the limit."""


class Fit(NamedTuple):
    """Parameters, with the model's weighted values there and their cost."""

    p: Array
    values: Array
    cost: float


class _Curve(Function):
    """The model at the data, in the form that workers take."""

    def __init__(self, f: Callable[..., Any], x: Any) -> None:
        # A closure travels as code, so that a worker need not import this package.
        def values_at(p: Array) -> Array:
            with np.errstate(all="ignore"):  # most trial parameters are far off
                return np.array(f(x, *p))

        super().__init__(Problem(values_at, None))

    def _read_value(self, x: Array, returned: Any) -> Any:
        return returned


class Model:
    """The model's values, in units of the errors.

    Attributes
    ----------
    target : ndarray of shape (m,)
        The observations, in the same units.
    n_calls, ceiling : int
        The calls of the model so far, and the most that there may be.
    best : Fit or None
        The call with the lowest finite cost.
    precision : float
        The relative rounding error of the model's values.
    first_error : BaseException or None
        The first exception that was taken for a failed point.
    """

    def __init__(
        self,
        f: Callable[..., Any],
        jac: Callable[..., Any] | None,
        data: Data,
        parameters: Parameters,
        loss: Loss,
        workers: Any,
    ) -> None:
        self.data, self.parameters, self.loss = data, parameters, loss
        self.target = data.whiten(data.y.ravel())
        self.has_jacobian = jac is not None
        self.n_calls, self.ceiling = 0, math.inf
        self.best: Fit | None = None
        self.precision = float(np.finfo(float).eps)
        self.first_error: BaseException | None = None
        self._jac: Any = jac
        self._curve = _Curve(f, data.x)
        self._pool = choose_pool(self._curve, workers, None)
        # With an open side the user has not promised that the model is defined.
        self._tolerated: tuple[type[Exception], ...] = (ArithmeticError,)
        if not parameters.is_closed.all():
            self._tolerated += (ValueError,)

    def open(self) -> AbstractContextManager[Any]:
        """Hold the workers."""
        return nullcontext() if self._pool is None else self._pool.open()

    @contextmanager
    def leaving(self, n_calls: int) -> Iterator[None]:
        """Keep so many calls back from the block."""
        self.ceiling -= n_calls
        try:
            yield
        finally:
            self.ceiling += n_calls

    @contextmanager
    def exploring(self, *, leaving: int) -> Iterator[None]:
        """End the block while so many calls are left, and hide the model's warnings.

        They would be about absurd parameters that the user never chose.
        """
        with (
            self.leaving(leaving),
            suppress(OutOfCalls),
            catch_warnings(action="ignore"),
        ):
            yield

    def __call__(self, points: Array) -> Array:
        """Return a row of values for each row of parameters; NaN where it failed."""
        if self.n_calls + len(points) > self.ceiling:
            raise OutOfCalls
        self.n_calls += len(points)
        rows = np.empty((len(points), len(self.target)))

        def keep(i: int, outcome: Any) -> None:
            rows[i] = self._read(outcome)

        if self._pool is None:
            for i, p in enumerate(points):
                keep(i, self._curve.value(p))
        else:
            self._pool.run(
                Job(("value", p), lambda: None, partial(keep, i))
                for i, p in enumerate(points)
            )
        rows = self.data.whiten(rows)
        for p, values in zip(points, rows, strict=True):
            if (cost := self.cost(values)) < (self.best.cost if self.best else np.inf):
                self.best = Fit(p.copy(), values.copy(), cost)
        return rows

    def at(self, p: Array) -> Fit:
        """Call the model once."""
        values = self(p[None])[0]
        return Fit(p, values, self.cost(values))

    def cost(self, values: Array) -> float:
        """Return the cost of the model's values."""
        return self.loss.cost(values - self.target)

    def jacobian(self, p: Array) -> Array:
        """Return the user's derivatives, a row for each parameter."""
        rows = np.asarray(self._jac(self.data.x, *p), dtype=float)
        shape = (len(self.target), len(p))
        if rows.shape != shape and (len(p) > 1 or rows.size != shape[0]):
            raise ValueError(
                f"jac must return shape {shape}, a row for each observation and a "
                f"column for each parameter; got {rows.shape}."
            )
        return self.data.whiten(rows.reshape(shape).T)

    def _read(self, outcome: Any) -> Array | float:
        if isinstance(outcome, Failure):
            if not isinstance(outcome.error, self._tolerated):
                raise outcome.error
            self.first_error = self.first_error or outcome.error
            return np.nan
        shape = self.data.y.shape
        if outcome.dtype.kind in "biuf":
            if outcome.dtype == np.float32:
                self.precision = max(self.precision, float(np.finfo(np.float32).eps))
            if outcome.size in (1, len(self.target)):
                return outcome.ravel()
        raise ValueError(
            f"The model must return real numbers of shape {shape}, like ydata, but it "
            f"returned shape {outcome.shape} and dtype {outcome.dtype}."
        )
