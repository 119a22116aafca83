"""One run of one estimator on one problem, with its calls counted."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf
from numbers import Integral
from time import process_time
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skglobal._checks import check_count
from skglobal._constraints.constraints import FEASIBLE
from skglobal._problem.numeric import indexed_bounds, numeric_problem
from skglobal._problem.problem import Problem
from skglobal._record.record import Record
from skglobal._typing import Array
from skglobal.base._interrupted import forget_result
from skglobal.base._scoring.counter import CallCounter, RunFinished


@dataclass(frozen=True)
class RunRules:
    """A run's budget, whether it gets the gradient, and the value at which it ends."""

    max_evals: int | None
    gradient: bool
    target: float = -inf


@dataclass
class Measurement:
    """What a run did. `evals` and `values` say when its best point changed, to what."""

    evals: Array
    values: Array
    x: Array | None
    xl: Array | None
    nfev: int
    njev: int
    cpu_time: float
    error: str | None = None

    @property
    def fun(self) -> float:
        """The value that the run ended with."""
        return float(self.values[-1]) if len(self.values) else inf


def optimizer_in(estimator: Any) -> Any:
    """Return the winner of a fitted search, the step of a pipeline, or `estimator`."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    return optimizer_in(estimator[-1]) if isinstance(estimator, Pipeline) else estimator


def without_noise(problem: Problem) -> Problem:
    """Return the problem by which a run is scored."""
    if problem.true_func is None:
        return problem
    return replace(problem, func=problem.true_func, jac=None, true_func=None)


def measure(
    estimator: Any, problem: Problem, seed: int, rules: RunRules, *, skip: bool = False
) -> Measurement:
    """Run a clone. With `skip`, a run that raises counts as far as it came."""
    candidate = _prepared(estimator, seed, rules.max_evals)
    # A noisy value at the target says nothing of the true one.
    target = rules.target if problem.true_func is None else -inf
    numeric, budget = numeric_problem(problem), rules.max_evals or inf
    counter = CallCounter(numeric, budget, target, gradient=rules.gradient)
    result = error = None
    started = process_time()
    try:
        with suppress(RunFinished):
            result = _fit(candidate, counter, indexed_bounds(problem))
    except Exception as raised:
        if not skip:
            raise
        error = f"{type(raised).__name__}: {raised}"
    forget_result()  # The cut-off was no interrupt of the user's.
    cpu_time = process_time() - started
    steps = counter.improvements
    if problem.true_func is not None:
        steps = _true_steps(problem, counter, result)
    return Measurement(
        np.array([number for number, _, _ in steps], int),
        np.array([value for _, _, value in steps]),
        steps[-1][1] if steps else None,
        getattr(result, "xl", None),
        counter.nfev,
        counter.njev,
        cpu_time,
        error,
    )


def _prepared(estimator: Any, seed: int, budget: int | None) -> Any:
    """Return a clone that takes the path of the user's run, but in this process."""
    candidate = clone(estimator)
    own = candidate.get_params(deep=False)
    if own.get("max_evals") is not None:
        limit = check_count("max_evals", own["max_evals"])
        budget = min(limit, budget or limit)
    # Calls made in other processes would escape the counter.
    changes = {"random_state": seed, "max_evals": budget, "n_jobs": 1, "verbose": 0}
    if isinstance(own.get("n_jobs"), Integral) and own["n_jobs"] != 1:
        changes["batch_size"] = own.get("batch_size") or effective_n_jobs(own["n_jobs"])
    return candidate.set_params(**{k: v for k, v in changes.items() if k in own})


def _fit(candidate: Any, counter: CallCounter, bounds: Any) -> Any:
    counted = replace(counter.counted(), bounds=bounds)
    if not any(map(candidate.get_params().get, ["eval_timeout", "pad_batches"])):
        return candidate.fit(counted).result_
    # Calls in another process escape the counter, and padding would be charged by it.
    # The run's own history then gives the evaluations.
    unlimited = CallCounter(counter.problem, gradient=bool(counted.jac)).counted()
    target = counter.target if counter.target > -inf else None
    result = candidate.fit(replace(unlimited, bounds=bounds), target=target).result_
    history = result.history
    counter.nfev, counter.njev = result.nfev, result.njev
    values = history.fun
    for row in np.flatnonzero(history.feasible).tolist():
        counter.note(row + 1, Record(history.x[row], float(values[row])))
    return result


def _true_steps(
    problem: Problem, counter: CallCounter, result: Any
) -> list[tuple[int, Array, float]]:
    """Rate by `true_func` each point that seemed best, and then the one reported."""
    points = {number: x for number, x, _ in counter.improvements}
    is_reported = getattr(result, "x", None) is not None
    if is_reported and getattr(result, "maxcv", 0) <= FEASIBLE:
        points[counter.nfev] = result.x
    truth = CallCounter(numeric_problem(without_noise(problem)))
    records = {number: truth.record(x) for number, x in points.items()}
    return [
        (number, r.x, r.fun if np.isfinite(r.fun) and truth.allows(r) else inf)
        for number, r in records.items()
    ]
