"""Score an optimiser on a list of problems, for scikit-learn's model selection."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any
from zlib import crc32

import numpy as np
from sklearn.base import clone

from skglobal._checks import check_choice, check_count, check_flag
from skglobal._constraints.constraints import Constraints
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal.base._targets import Targets


def check_problems(problems: Iterable[Any]) -> list[Problem]:
    """Return a list of problems or ``(func, bounds)`` pairs as a list of Problems."""
    if isinstance(problems, Problem):
        problems = [problems]
    if isinstance(problems, str) or not isinstance(problems, Iterable):
        raise TypeError(
            "Expected a list of Problems or (func, bounds) pairs, such as "
            f"skglobal.benchmarks.load_suite('classic'), got {problems!r}."
        )
    return [_as_problem(item, index) for index, item in enumerate(problems)]


def _as_problem(item: Any, index: int) -> Problem:
    if isinstance(item, tuple | list) and len(item) == 2 and callable(item[0]):
        item = Problem(*item)
    if not isinstance(item, Problem):
        raise TypeError(
            f"Item {index} of the problems is {item!r}, but each must be a Problem or "
            "a pair, as in [(func, bounds), ...]."
        )
    try:
        Space.of(item)
        Constraints(item.constraints)
    except (TypeError, ValueError) as error:
        error.add_note(f"This concerns item {index} of the problems, {item.label!r}.")
        raise
    return item


@dataclass(frozen=True)
class Scorer:
    """Rate an optimiser on a list of problems: a ``scoring=`` for scikit-learn.

    Every optimiser gets the same seeds, whatever its own `random_state`, and the same
    horizon. A `max_evals` below the horizon is honoured, and its best value then stands
    until the horizon, so stopping early gains nothing.

    A problem has 51 targets, from a typical value down to 1e-8 above `f_min`. The unit
    is ``max(1, abs(f_min))``, or the typical gap if that is less. A problem's `jac` is
    used without being counted, and a noisy objective is scored on its lucky values too.

    If `f_min` is unknown, a fixed reference search of one horizon estimates it for
    each candidate anew, and nine more targets lie below the estimate. Measuring each
    candidate against its own best value would reward giving up.

    Parameters
    ----------
    metric : {"area", "success_rate", "final_gap", "minima_found"}, default="area"
        What to measure. Each is between 0 and 1, and higher is better.

        - ``"area"``: the area under the curve of targets reached against the logarithm
          of the evaluations. It is what an optimiser's ``score`` returns.
        - ``"success_rate"``: the share of runs that came within 1e-6 of the optimum.
        - ``"final_gap"``: the last gap to the optimum on a logarithmic scale, as the
          share of targets reached.
        - ``"minima_found"``: the number of minima listed, as a share of `n_minima`.
    horizon : int, default=500
        The most evaluations that a run may spend.
    per_variable : bool, default=True
        Whether to multiply `horizon` by the number of variables.
    n_seeds : int, default=3
        The number of runs on each problem.
    random_state : int, default=0
        Chooses the seeds. Change it to check a winner on fresh ones.

    Examples
    --------
    >>> from skglobal import TabooMultistart
    >>> from skglobal.benchmarks import Scorer, get_problem
    >>> Scorer("success_rate")(TabooMultistart(), [get_problem("himmelblau")])
    1.0
    """

    metric: str = "area"
    _: KW_ONLY
    horizon: int = 500
    per_variable: bool = True
    n_seeds: int = 3
    random_state: int = 0

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, METRICS)
        check_count("horizon", self.horizon)
        check_flag("per_variable", self.per_variable)
        check_count("n_seeds", self.n_seeds)
        check_count("random_state", self.random_state, least=0)

    def __call__(
        self, estimator: Any, problems: Iterable[Any], y: None = None
    ) -> float:
        """Return the mean score of clones of `estimator` over problems and seeds."""
        # In nested cross-validation the estimator is a fitted search.
        estimator = getattr(estimator, "best_estimator_", estimator)
        problems = check_problems(problems)
        if not problems:
            raise ValueError("There are no problems to score on.")
        for problem in problems:
            if self.metric == "minima_found" and not problem.n_minima:
                raise ValueError(f"'minima_found' needs the n_minima of {problem!r}.")
        return float(np.mean([self._score(estimator, problem) for problem in problems]))

    def _score(self, estimator: Any, problem: Problem) -> float:
        horizon = int(self.horizon) * (problem.dim if self.per_variable else 1)
        budget = horizon
        if estimator.max_evals is not None:
            budget = min(check_count("max_evals", estimator.max_evals), horizon)
        target, rate = METRICS[self.metric](problem, horizon)
        candidate = clone(estimator).set_params(max_evals=budget, verbose=0)
        if candidate.n_jobs is None:
            # Or joblib's configuration for the search would set the batch size.
            candidate.set_params(n_jobs=1)
        scores = [
            rate(candidate.set_params(random_state=seed).fit(problem, target=target))
            for seed in self._seeds(problem)
        ]
        return float(np.mean(scores))

    def _seeds(self, problem: Problem) -> list[int]:
        """Give each problem its own seeds, the same in whichever fold it stands."""
        identity = crc32(problem.label.encode() + problem.box.tobytes())
        sequence = np.random.SeedSequence([int(self.random_state), identity])
        return sequence.generate_state(int(self.n_seeds)).tolist()


def default_score(estimator: Any, problems: Iterable[Any]) -> float:
    """Return the area under the curve of targets reached against log evaluations."""
    return Scorer()(estimator, problems)


# A metric gives the value at which a run has nothing more to gain, if there is one,
# and a function that rates the fitted estimator.
Rating = tuple[float | None, Callable[[Any], float]]


def _area(problem: Problem, horizon: int) -> Rating:
    targets = Targets.of(problem, horizon).targets

    def rate(fitted: Any) -> float:
        best = fitted.history_.best_fun
        first_hits = 1 + np.searchsorted(-best, -targets[targets >= best[-1]])
        return np.sum(1 - np.log(first_hits) / np.log(horizon + 1)) / len(targets)

    return float(targets[-1]), rate


def _success_rate(problem: Problem, horizon: int) -> Rating:
    solved = Targets.of(problem, horizon).solved
    return solved, lambda fitted: fitted.history_.best_fun[-1] <= solved


def _final_gap(problem: Problem, horizon: int) -> Rating:
    targets = Targets.of(problem, horizon).targets
    return float(targets[-1]), lambda f: np.mean(f.history_.best_fun[-1] <= targets)


def _minima_found(problem: Problem, horizon: int) -> Rating:
    return None, lambda fitted: min(len(fitted.minima_) / (problem.n_minima or 1), 1)


METRICS = {
    "area": _area,
    "success_rate": _success_rate,
    "final_gap": _final_gap,
    "minima_found": _minima_found,
}
