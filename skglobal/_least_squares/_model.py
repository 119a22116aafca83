"""The user's function as the search sees it: weighted values, a cost and a noise."""

from typing import Any, NamedTuple

import numpy as np

from skglobal._least_squares._data import Residuals
from skglobal._least_squares._feasible import FeasibleSet
from skglobal._least_squares._loss import Loss
from skglobal._least_squares._parameters import FitParameters
from skglobal._numerics.differences import EPSILON
from skglobal._problem.function import Function
from skglobal._problem.problem import Problem
from skglobal._record.record import Record
from skglobal._typing import Array
from skglobal.base._run import Run


class Fit(NamedTuple):
    """Parameters, with the model's weighted values there and their cost.

    The cost is the sum of the losses, and so twice what SciPy calls the cost.
    """

    p: Array
    values: Array
    cost: float


class Tolerances(NamedTuple):
    """SciPy's tolerances on the gradient, the cost and the step; 0 if not in force."""

    gtol: float = 0.0
    ftol: float = 0.0
    xtol: float = 0.0


class FitProblem(NamedTuple):
    """All that describes a fit, beyond the arguments of `BaseOptimizer.fit`."""

    data: Residuals
    parameters: FitParameters
    loss: Loss
    identity: tuple[Any, ...]  # the objects for which a checkpoint is written
    forgiven: tuple[type, ...]  # exceptions that count as failed points
    diff_step: Array | None
    central: bool  # whether every difference is to be central
    absolute_sigma: bool
    tolerances: Tolerances
    sparsity: Any  # a row for each parameter: which residuals depend on it


class ResidualFunction(Function):
    """A function whose value is half the cost of the vector that it returns."""

    returns_residuals = True

    def __init__(self, problem: Problem, data: Residuals, loss: Loss) -> None:
        super().__init__(problem)
        self._data, self._loss = data, loss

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
    feasible_set : FeasibleSet or None
        The constraints, outside which the model is never called.
    precision : float
        The relative rounding error of the type that the function returns.
    accuracy : Accuracy
        As it was last measured, at the best fit of that time.
    data_size : float
        The norm of the weighted data, or infinity while it is unknown.
    linear, counts, jumps : ndarray of shape (n,)
        Which parameters are known to enter linearly, to be used as whole numbers,
        and to make the values jump in any other way.
    n_jacobians : int
        How many Jacobians were computed, by the user's code or by differences.
    n_known : int
        How many rows of the history are known data.
    tolerance_met : str
        Which of the user's tolerances last ended a descent.
    """

    def __init__(self, problem: FitProblem, run: Run) -> None:
        self.problem, self.objective = problem, run.objective
        self.evaluator, self.phase = run.evaluator, run.objective.phase
        self.data, self.loss = problem.data, problem.loss
        self.parameters = parameters = problem.parameters
        self.feasible_set = None
        if constraints := run.evaluator.constraints:
            tolerance = run.objective.log.tolerance
            self.feasible_set = FeasibleSet(constraints, parameters, tolerance)
        self.precision, self.accuracy = EPSILON, Accuracy()
        self.data_size = float(np.linalg.norm(self.target)) or np.inf
        self.linear, self.counts, self.jumps = np.zeros((3, len(parameters)), bool)
        self.n_jacobians, self.tolerance_met = 0, "ftol"
        self._best: Fit | None = None
        # Known rows are only starts, since their costs may be those of other data.
        self._n_seen = self.n_known = len(run.objective.log)

    @property
    def target(self) -> Array:
        """The values that would fit perfectly."""
        return self.data.target

    @property
    def best(self) -> Fit | None:
        """The feasible call with the lowest finite cost."""
        self._update_best()
        return self._best

    def __call__(self, points: Array) -> Array:
        """Return a row of values for each row of parameters; NaN where it failed.

        A row that violates the constraints is evaluated where it is restored to.
        """
        if (feasible_set := self.feasible_set) is None:
            return self._evaluate(points)
        points = self.restore(points)
        allowed = np.array([feasible_set.allows(p) for p in points], dtype=bool)
        self.evaluator.count_cached(len(points) - allowed.sum())
        values = self._evaluate(points[allowed])
        rows = np.full((len(points), values.shape[1]), np.nan)
        rows[allowed] = values
        return rows

    def at(self, p: Array) -> Fit:
        """Call the model once."""
        values = self(points := self.restore(p[None]))[0]
        return Fit(points[0], values, self.cost(values))

    def restore(self, points: Array, which: Array | None = None) -> Array:
        """Move rows onto the constraints, by changing `which` parameters or all."""
        if self.feasible_set is None:
            return points
        which = self.parameters.smooth if which is None else which
        moved = [self.feasible_set.restore(p, which) for p in points]
        return np.reshape(moved, points.shape)

    def repair(self, points: Array) -> Array:
        """Return feasible rows near these guesses, however far off they are."""
        points, space = self.restore(points), self.objective.space
        for p in points if self.feasible_set else ():
            if self.feasible_set and not self.feasible_set.allows(p):
                p[:] = space.to_user(self.objective.domain.project(space.to_unit(p)))
        return points

    def revived(self, points: Array, at: Array) -> Array:
        """Move the amplitudes that a bound holds `at` a fit, which hides a term."""
        parameters = self.parameters
        is_idle = self.linear & (parameters.active(at) != 0)
        halfway = parameters.clip(points / 2 + parameters.first / 2)
        return np.where(is_idle, halfway, points)

    def wrapped(self, fit: Fit) -> Fit:
        """Return the fit with its periodic parameters between their bounds."""
        return fit._replace(p=self.objective.space.wrap(fit.p))

    def cost(self, values: Array) -> float:
        """Return the cost of the model's values."""
        return self.loss.cost(values - self.target)

    def jacobian(self, p: Array) -> Array:
        """Return the user's derivatives, a row for each parameter."""
        x = self.objective.space.wrap(p)
        (record,) = self.objective.ask(x[None], wants_gradient=True)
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

    def _evaluate(self, points: Array) -> Array:
        records = self.objective.ask(self.objective.space.wrap(points))
        vectors = [self._read(record) for record in records]
        self._update_best()
        rows = np.empty((len(points), len(self.target)))
        for i, vector in enumerate(vectors):
            rows[i] = np.nan if vector is None else vector
        return self.data.whiten(rows)

    def _update_best(self) -> None:
        """Look through the new rows of the history, while their vectors are kept."""
        log, best = self.objective.log, self._best
        for row in range(self._n_seen, len(log)):
            is_lower = 2 * log.values[row] < (best.cost if best else np.inf)
            if is_lower and log.violations[row] <= log.tolerance:
                record = self.evaluator.values.get(log.x[row])
                if record and record.residuals is not None:
                    values = self.data.whiten(self._read(record))
                    best = Fit(record.x.copy(), values, 2 * record.fun)
        self._best, self._n_seen = best, len(log)

    def _read(self, record: Record) -> Any:
        """Return a record's vector, or None if the call failed."""
        if (vector := record.residuals) is not None:
            self.data.check_length(vector)
            if vector.dtype == np.float32:
                self.precision = float(np.finfo(np.float32).eps)
        return vector
