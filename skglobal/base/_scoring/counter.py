"""Count a solver's calls from outside it, and cut it off at the budget."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from skglobal._constraints.constraints import FEASIBLE, Constraints
from skglobal._problem.problem import Problem
from skglobal._problem.returned import read_point, read_points
from skglobal._record.evaluation import Evaluation
from skglobal._record.record import Record
from skglobal._typing import Array

# Solvers that rescale the box overshoot its sides by rounding errors of this order.
ROUNDING = 1e-12
_SOLUTION = "name", "f_min", "x_min", "n_minima", "true_func"


class RunFinished(BaseException):
    """The run is over. Not an Exception, which tolerant solvers would swallow."""


class CallCounter:
    """Counts the calls of a numeric problem, and records each feasible improvement."""

    def __init__(
        self,
        problem: Problem,
        max_evals: float = inf,
        target: float = -inf,
        *,
        gradient: bool = False,
    ) -> None:
        self.problem, self.max_evals, self.target = problem, max_evals, target
        self.nfev = self.njev = 0
        self.best_fun = inf
        self.improvements: list[tuple[int, Array, float]] = []  # when, where, to what
        self._gradient = gradient and bool(problem.jac)
        self._returns_pairs = bool(problem.jac) and not callable(problem.jac)
        self._constraints = Constraints(problem.constraints)
        low, high = problem.box.T
        self._low = low - ROUNDING * np.abs(low)
        self._high = high + ROUNDING * np.abs(high)

    @property
    def finished(self) -> bool:
        """Whether the budget is spent or the target reached."""
        return self.nfev >= self.max_evals or self.best_fun <= self.target

    def counted(self) -> Problem:
        """Return the problem as a solver sees it: counted, and without its solution."""
        jac: Any = (self._returns_pairs or self.jac) if self._gradient else None
        unknown: Any = dict.fromkeys(_SOLUTION)
        return replace(self.problem, func=self.func, jac=jac, args=(), **unknown)

    def func(self, x: Any) -> Any:
        """Return what the function does, less a gradient that is withheld."""
        returned, _ = self._call(np.array(x, float))
        is_pair = self._returns_pairs and not isinstance(returned, Evaluation)
        return returned[0] if is_pair and not self._gradient else returned

    def record(self, x: Any) -> Record:
        """Evaluate one point, also where the function is vectorised."""
        x = np.array(x, float)
        return self._call(x[:, None] if self.problem.vectorized else x)[1][0]

    def jac(self, x: Any) -> Array:
        """Return the gradient at x, from the problem's separate function for it."""
        self.njev += 1
        jac: Any = self.problem.jac
        return jac(np.array(x, float), *self.problem.args)

    def allows(self, record: Record) -> bool:
        """Say whether a point is inside the bounds and meets every constraint."""
        x, integrality = record.x, self.problem.integrality
        if not ((self._low <= x) & (x <= self._high)).all():
            return False
        if integrality is not None and np.any(np.logical_and(integrality, x % 1)):
            return False
        if self._constraints and not self._constraints.violation(x) <= FEASIBLE:
            return False
        return record.own_violation <= FEASIBLE

    def note(self, number: int, record: Record) -> None:
        """Keep the evaluation with this number, if it is a feasible improvement."""
        if -inf < record.fun < self.best_fun and self.allows(record):
            self.best_fun = record.fun
            self.improvements.append((number, record.x, record.fun))

    def _call(self, x: Array) -> tuple[Any, list[Record]]:
        if self.finished:
            raise RunFinished
        problem, first = self.problem, self.nfev + 1
        n_points = x.shape[1] if problem.vectorized else 1
        self.nfev += n_points
        self.njev += n_points * (self._gradient and self._returns_pairs)
        returned = problem.func(x.copy(), *problem.args)  # it may write into x
        if problem.vectorized:
            records = read_points(x.T, returned, with_jac=self._returns_pairs)
        else:
            records = [read_point(x, returned, with_jac=self._returns_pairs)]
        for number, record in enumerate(records, first):
            self.note(number, record)
        return returned, records
