"""The user's function as the search sees it: weighted values, a cost and a noise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skglobal._evaluation.dispatch import Dispatcher
from skglobal._least_squares._data import Residuals
from skglobal._least_squares._loss import Loss
from skglobal._least_squares._parameters import Parameters
from skglobal._numerics.differences import EPSILON
from skglobal._problem.function import Function
from skglobal._problem.problem import Problem
from skglobal._record.record import Record
from skglobal._typing import Array


class Fit(NamedTuple):
    """Parameters, with the model's weighted values there and their cost.

    The cost is the sum of the losses, and so twice what SciPy calls the cost.
    """

    p: Array
    values: Array
    cost: float


class FitProblem(NamedTuple):
    """What is to be fitted. `func` and `jac` take the parameters as one array."""

    func: Callable[[Array], object]
    jac: Callable[[Array], object] | None
    data: Residuals
    parameters: Parameters
    loss: Loss
    diff_step: Array | None = None
    central: bool = False  # whether every difference is to be central
    absolute_sigma: bool = False


class ResidualFunction(Function):
    """A function whose value is half the cost of the vector that it returns."""

    returns_residuals = True

    def __init__(self, problem: FitProblem) -> None:
        super().__init__(Problem(problem.func, None, jac=problem.jac))
        self._data, self._loss = problem.data, problem.loss

    def read(self, method: str, x: Array, returned: Any) -> Record:
        """Return the record of a vector or of a Jacobian."""
        data = self._data
        if method == "gradient":
            return Record(x, jac=data.read_jacobian(returned, n=len(x)))
        # The copy protects against a function that fills the same array every time.
        vector = data.read(returned).copy()
        cost = self._loss.cost(data.whiten(vector) - data.target) / 2
        return Record(x, float(cost), residuals=vector)


class Accuracy(NamedTuple):
    """How large the model's signal and noise are around a fit.

    Attributes
    ----------
    signal : float
        The norm of the change in the values when the parameters change a lot.
    noise : float
        The norm of the noise in the values.
    coupling : float
        The noise of the cost over the square root of the cost.
    is_noisy : bool
        Whether there is more noise than rounding in double precision.
    """

    signal: float = 0.0
    noise: float = 0.0
    coupling: float = 0.0
    is_noisy: bool = False


class Model:
    """Evaluates rows of parameters, and gives their values in units of the errors.

    A function that returns residuals is a model whose target is zero.

    Attributes
    ----------
    precision : float
        The relative rounding error of the type that the function returns.
    accuracy : Accuracy
        As it was last measured, at the best fit of that time.
    linear, counts, jumps : ndarray of shape (n,)
        Which parameters are known to enter linearly, to be used as whole numbers,
        and to make the values jump in any other way.
    phase : str
        The name under which the history records the calls.
    n_jacobians : int
        How many Jacobians were computed, by the user's code or by differences.
    """

    def __init__(self, problem: FitProblem, dispatcher: Dispatcher) -> None:
        self.problem, self.evaluator = problem, dispatcher.evaluator
        self._dispatcher = dispatcher
        self.data, self.parameters = problem.data, problem.parameters
        self.loss = problem.loss
        self._best: Fit | None = None
        self._best_row = -1
        self.precision, self.accuracy = EPSILON, Accuracy()
        self.linear, self.counts, self.jumps = np.zeros((3, len(self.parameters)), bool)
        self.phase, self.n_jacobians = "sample", 0

    @property
    def best(self) -> Fit | None:
        """The call with the lowest finite cost."""
        log = self.evaluator.log
        if log.best_row != self._best_row and log.best_fun < np.inf:
            record: Any = self.evaluator.values.get(log.x[log.best_row])
            values = self.data.whiten(self._read(record))
            self._best = Fit(record.x.copy(), values, 2 * log.best_fun)
            self._best_row = log.best_row
        return self._best

    @property
    def target(self) -> Array:
        """The values that would fit perfectly."""
        return self.data.target

    def __call__(self, points: Array) -> Array:
        """Return a row of values for each row of parameters; NaN where it failed."""
        records = self._dispatcher.evaluate(points, [self.phase] * len(points))
        vectors = [self._read(record) for record in records]
        rows = np.empty((len(points), len(self.target)))
        for i, vector in enumerate(vectors):
            rows[i] = np.nan if vector is None else vector
        return self.data.whiten(rows)

    def at(self, p: Array) -> Fit:
        """Call the model once."""
        values = self(p[None])[0]
        return Fit(p, values, self.cost(values))

    def cost(self, values: Array) -> float:
        """Return the cost of the model's values."""
        return self.loss.cost(values - self.target)

    def jacobian(self, p: Array) -> Array:
        """Return the user's derivatives, a row for each parameter."""
        (record,) = self._dispatcher.evaluate([p], [self.phase], wants_gradient=True)
        if record.error is not None or (matrix := record.jac) is None:
            return np.zeros((len(p), len(self.target)))
        return self.data.whiten(matrix.T)

    def noise(self, values: Array) -> float:
        """Return the norm of the error to expect in these values."""
        return max(self.precision * float(np.linalg.norm(values)), self.accuracy.noise)

    def signal(self, values: Array) -> float:
        """Return the norm of a large change of these values."""
        spread = np.linalg.norm(values - values.mean()) or np.linalg.norm(values)
        return max(float(spread), self.accuracy.signal)

    def cost_noise(self, cost: float) -> float:
        """Return the standard deviation of a cost of about this size."""
        return self.accuracy.coupling * cost**0.5 + self.accuracy.noise**2

    def _read(self, record: Record) -> Any:
        """Return a record's vector, or None if the call failed."""
        if (vector := record.residuals) is not None:
            self.data.check_length(vector)
            if vector.dtype == np.float32:
                self.precision = float(np.finfo(np.float32).eps)
        return vector
