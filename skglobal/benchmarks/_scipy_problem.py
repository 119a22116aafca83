"""A counted problem in the form that SciPy's solvers take."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._constraints.constraints import listed
from skglobal._record.evaluation import as_numbers
from skglobal._record.record import ConstraintNames, Record
from skglobal._typing import Array
from skglobal.base._scoring.counter import CallCounter
from skglobal.benchmarks._scipy_solvers import ScipySolver


class _FoundConstraints(BaseException):
    """The function returned constraints, of which the solver was not told."""


class ScipyProblem:
    """Splits each call into a value, a gradient and constraints.

    Only a call shows that the function returns an `Evaluation` with constraints. The
    solver then starts again with them, and each point is paid for once, in whatever
    order the solver asks for its value and its constraints.
    """

    def __init__(self, counter: CallCounter) -> None:
        self._counter = counter
        self._names: ConstraintNames | None = None
        self._records: dict[bytes, Record] = {}  # without constraints, only the last

    def solve(self, solver: Any, seed: int, options: Any, *, use_x0: bool) -> Any:
        """Start the solver once, and return what it returns."""
        counter = self._counter
        problem = counter.counted()
        problem = replace(
            problem,
            func=self._value,
            jac=self._gradient if problem.jac is True else problem.jac,
            x0=problem.x0 if use_x0 else None,
            constraints=self._with_own(problem.constraints),
            vectorized=False,
        )
        if isinstance(solver, ScipySolver):
            solver.check(replace(problem, name="a function that returns an Evaluation"))
        left = counter.max_evals - counter.nfev
        try:
            return solver(problem, None if left == inf else int(left), seed, **options)
        except _FoundConstraints:
            return self.solve(solver, seed, options, use_x0=use_x0)

    def answer(self, returned: Any) -> OptimizeResult:
        """Return the point that a solver reported, if there is a feasible one."""
        x = as_numbers(getattr(returned, "x", returned))
        if x is None or x.shape != (self._counter.problem.dim,):
            return OptimizeResult()
        record = self._records.get(x.tobytes(), Record(x))
        if not self._counter.allows(record) or (self._names and not record.names):
            return OptimizeResult()
        return OptimizeResult(x=x, fun=getattr(returned, "fun", record.fun))

    def _with_own(self, constraints: Any) -> Any:
        if not self._names:
            return constraints
        equal = self._names.equal
        kinds = {"ineq": ~equal, "eq": equal}
        return listed(constraints) + [
            {"type": kind, "fun": self._slacks, "args": (rows,)}
            for kind, rows in kinds.items()
            if rows.any()
        ]

    def _value(self, x: Any) -> float:
        if not self._names:
            self._records.clear()  # Under noise, a repeated point has a new value.
        return self._record(x).fun

    def _gradient(self, x: Any) -> Any:
        return self._record(x).jac

    def _slacks(self, x: Any, rows: Array) -> Array:
        """Return some constraints with SciPy's sign. A failed run meets none."""
        record = self._record(x)
        if not record.names or record.constraints is None:
            return np.full(rows.sum(), -inf)
        return -record.constraints[rows]

    def _record(self, x: Any) -> Record:
        key = np.asarray(x, float).tobytes()
        if (record := self._records.get(key)) is None:
            record = self._records[key] = self._counter.record(x)
            if record.names and not self._names:
                self._names = record.names
                raise _FoundConstraints
        return record
