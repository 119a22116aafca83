"""One run of one optimiser on one problem, with its calls counted."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from math import inf
from time import process_time
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from skglobal._problem.numeric import indexed_bounds, numeric_problem
from skglobal._problem.problem import Problem
from skglobal.benchmarks._counter import CallCounter, RunFinished
from skglobal.benchmarks._scipy_solvers import DETERMINISTIC, ScipySolver
from skglobal.benchmarks._trace import TARGET_GAPS

# Some solvers take only a 32-bit signed seed, and read 0 as "use the clock".
SEED_RANGE = (1, 2**31 - 1)


@dataclass(frozen=True)
class Rules:
    """The conditions that all runs of a comparison share."""

    max_evals: int | None
    per_variable: bool
    gradient: bool
    restart: bool
    stop_at_target: bool

    def budget(self, problem: Problem) -> int | None:
        """Return the number of evaluations allowed on a problem."""
        if self.max_evals is None:
            return None
        return self.max_evals * (problem.dim if self.per_variable else 1)

    def target(self, problem: Problem) -> float:
        """Return the value at which a run on a problem ends."""
        if self.stop_at_target and problem.f_min is not None:
            return problem.f_min + float(TARGET_GAPS[-1])
        return -inf


def run(optimizer: Any, problem: Problem, seed: int, rules: Rules) -> dict[str, Any]:
    """Run an estimator or a solver, and return what was measured."""
    budget = rules.budget(problem)
    counter = CallCounter(
        numeric_problem(problem), budget or inf, rules.target(problem)
    )
    counted = counter.counted(gradient=rules.gradient)
    result = None
    started = process_time()
    with suppress(RunFinished):
        if isinstance(optimizer, BaseEstimator):
            counted = replace(counted, bounds=indexed_bounds(problem))
            result = _fit(optimizer, counted, budget, seed)
        elif rules.restart and budget and not _is_deterministic(optimizer):
            _restart_until_finished(optimizer, counted, counter, seed)
        else:
            result = optimizer(counted, budget, _solver_seed(seed, 0))
    return {
        "fun": counter.best_fun,
        "nfev": counter.nfev,
        "njev": counter.njev,
        "cpu_time": process_time() - started,
        "x": counter.best_x,
        "xl": getattr(result, "xl", None),
        "improvements": (
            np.array(counter.improved_at, int),
            np.array(counter.improved_to),
        ),
    }


def _fit(estimator: Any, problem: Problem, budget: int | None, seed: int) -> Any:
    # Calls made in other processes would escape the counter.
    estimator = clone(estimator).set_params(random_state=seed, n_jobs=1)
    if budget is not None:
        estimator.set_params(max_evals=min(budget, estimator.max_evals or budget))
    return estimator.fit(problem).result_


def _is_deterministic(solver: Any) -> bool:
    return isinstance(solver, ScipySolver) and solver.name in DETERMINISTIC


def _restart_until_finished(
    solver: Any, problem: Problem, counter: CallCounter, seed: int
) -> None:
    for start in count():
        spent = counter.nfev
        solver(problem, int(counter.max_evals) - spent, _solver_seed(seed, start))
        if counter.finished or counter.nfev == spent:
            return
        problem = replace(problem, x0=None)


def _solver_seed(seed: int, start: int) -> int:
    return int(np.random.default_rng([seed, start]).integers(*SEED_RANGE))
