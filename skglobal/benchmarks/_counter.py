"""Count a solver's calls from outside it, and cut it off at the budget."""

from math import inf
from typing import Any

import numpy as np

from skglobal._constraints.constraints import FEASIBLE, Constraints
from skglobal._problem.problem import Problem
from skglobal._typing import Array

# Solvers that rescale the box overshoot its sides by rounding errors of this order.
ROUNDING = 1e-12


class RunFinished(BaseException):
    """The run is over. Not an Exception, which tolerant solvers would swallow."""


class CallCounter:
    """Counts a solver's calls of a problem, and records each feasible improvement."""

    def __init__(self, problem: Problem, max_evals: float, target: float) -> None:
        self.problem = problem
        self.max_evals = max_evals
        self.target = target
        self.nfev = self.njev = 0
        self.best_fun = inf
        self.best_x: Array | None = None
        self.improved_at: list[int] = []
        self.improved_to: list[float] = []
        plain = problem.jac is not True and not problem.vectorized and not problem.args
        self._value = problem.func if plain else problem
        self._constraints = Constraints(problem.constraints)
        low, high = problem.box.T
        self._low = low - ROUNDING * np.abs(low)
        self._high = high + ROUNDING * np.abs(high)

    @property
    def finished(self) -> bool:
        """Whether the budget is spent or the target reached."""
        return self.nfev >= self.max_evals or self.best_fun <= self.target

    def counted(self, *, gradient: bool) -> Problem:
        """Return the problem as a solver sees it: counted, and without its solution."""
        problem = self.problem
        return Problem(
            self.func,
            problem.bounds,
            jac=self.jac if gradient and problem.jac else None,
            x0=problem.x0,
            constraints=problem.constraints,
            integrality=problem.integrality,
            log_scale=problem.log_scale,
        )

    def func(self, x: Any) -> float:
        """Return the value at x."""
        if self.finished:
            raise RunFinished
        self.nfev += 1
        value: Any = self._value(np.array(x, float))  # a copy: it may be written into
        if not isinstance(value, float):
            value = float(np.asarray(value).item())
        if -inf < value < self.best_fun and self._allowed(x := np.array(x, float)):
            self.best_x, self.best_fun = x, value
            self.improved_at.append(self.nfev)
            self.improved_to.append(value)
        return value

    def jac(self, x: Any) -> Array:
        """Return the gradient at x."""
        self.njev += 1
        problem, point = self.problem, np.array(x, float)
        if callable(problem.jac):
            return problem.jac(point, *problem.args)
        return problem.func(point, *problem.args)[1]

    def _allowed(self, x: Array) -> bool:
        integrality = self.problem.integrality
        if not ((self._low <= x) & (x <= self._high)).all():
            return False
        if integrality is not None and np.any(np.logical_and(integrality, x % 1)):
            return False
        return not self._constraints or self._constraints.violation(x) <= FEASIBLE
