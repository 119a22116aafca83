"""Score an optimiser on a list of problems, for scikit-learn's model selection."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field
from math import inf
from operator import is_
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from skglobal._checks import check_choice, check_count, check_flag
from skglobal._problem.problem import Problem
from skglobal.base._scoring.measure import RunRules, measure, optimizer_in
from skglobal.base._scoring.problems import check_problems
from skglobal.base._scoring.reference import Reference, SeedSource
from skglobal.base._scoring.settings import SETTINGS
from skglobal.base._scoring.targets import (
    Targets,
    check_targets,
    warn_if_misleading,
    warn_of_guess,
)
from skglobal.base._scoring.trace import Trace

METRICS = ("answer", "final_gap", "success_rate", "area", "minima_found")


@dataclass(frozen=True)
class Scorer:
    """Rate an optimiser on a list of problems: a ``scoring=`` for scikit-learn.

    Runs are measured as :func:`compare` measures them. Every optimiser gets the same
    seeds, whatever its own `random_state`, and each problem has its own. An optimiser
    runs once for each seed. If it stops early, or has a `max_evals` below the horizon,
    its answer stands. In a dict of scorers that differ only in their metric, all share
    one set of runs.

    If `f_min` is unknown, a fixed reference search of one horizon estimates it, and
    nine more targets lie below the estimate. Measuring each candidate against its own
    best value would reward giving up.

    Parameters
    ----------
    metric : str, default="answer"
        What to measure. Each is between 0 and 1, and higher is better.

        - ``"answer"``: ``"final_gap"``, with ties broken by the value itself and then
          by speed. It is what an optimiser's ``score`` returns.
        - ``"final_gap"``: the share of the targets that the answer reaches.
        - ``"success_rate"``: the share of runs that end within the tolerance of
          the optimum; see `targets`.
        - ``"area"``: the area under the curve of targets reached against the logarithm
          of the evaluations. It rewards early progress more than the answer.
        - ``"minima_found"``: the number of minima listed, as a share of `n_minima`.
    horizon : int, default=500
        The most evaluations that a run may spend.
    per_variable : bool, default=True
        Whether to multiply `horizon` by the number of variables.
    n_seeds : int, default=3
        The number of runs on each problem.
    random_state : int, default=0
        Chooses the seeds. Change it to check a winner on fresh ones. With 0 they are
        those of :func:`compare`.
    targets : {"relative", "absolute"} or array-like, default="relative"
        As in :func:`compare`.
    gradient : bool, default=False
        Whether to hand over a problem's `jac`. Its calls are outside the budget.

    Examples
    --------
    >>> from skglobal import TabooMultistart
    >>> from skglobal.benchmarks import Scorer, get_problem
    >>> Scorer("success_rate")(TabooMultistart(), [get_problem("himmelblau")])
    1.0
    """

    metric: str = "answer"
    _: KW_ONLY
    horizon: int = 500
    per_variable: bool = True
    n_seeds: int = 3
    random_state: int = 0
    targets: Any = "relative"
    gradient: bool = False

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, METRICS)
        check_count("horizon", self.horizon)
        check_flag("per_variable", self.per_variable)
        check_count("n_seeds", self.n_seeds)
        check_count("random_state", self.random_state, least=0)
        check_targets(self.targets)
        check_flag("gradient", self.gradient)
        if not isinstance(self.targets, str):  # A tuple can be compared and hashed.
            object.__setattr__(self, "targets", tuple(np.ravel(self.targets).tolist()))

    def __call__(
        self, estimator: Any, problems: Iterable[Any], y: None = None
    ) -> float:
        """Return the mean score of clones of `estimator` over problems and seeds."""
        estimator, problems = optimizer_in(estimator), check_problems(problems)
        if not problems:
            raise ValueError("There are no problems to score on.")
        for problem in problems:
            if self.metric == "minima_found" and not problem.n_minima:
                raise ValueError(f"'minima_found' needs the n_minima of {problem!r}.")
            if self.metric == "success_rate" and problem.f_min is None:
                warn_of_guess(repr(problem))
        # scikit-learn calls the scorers of a dict in turn, with the same objects.
        rules = vars(self) | {"metric": None}
        inputs = [*estimator.get_params().values()]
        inputs += [value for problem in problems for value in vars(problem).values()]
        unread = _UNREAD.get(estimator)
        if not (
            unread and self.metric in unread.scores and unread.is_of(rules, inputs)
        ):
            unread = _UNREAD[estimator] = _Scores(rules, inputs)
            unread.scores = self._all_scores(estimator, problems)
        return unread.scores.pop(self.metric)

    def _all_scores(self, estimator: Any, problems: list[Problem]) -> dict[str, float]:
        source = SeedSource()
        rows = [row for p in problems for row in self._rate_runs(estimator, p, source)]
        return {name: float(np.mean([row[name] for row in rows])) for name in METRICS}

    def _rate_runs(
        self, estimator: Any, problem: Problem, source: SeedSource
    ) -> list[dict[str, float]]:
        horizon = int(self.horizon) * (problem.dim if self.per_variable else 1)
        is_guess = problem.f_min is None
        reference = Reference.of(problem, [estimator], horizon if is_guess else 0)
        optimum = reference.least if problem.f_min is None else problem.f_min
        targets = Targets.of(reference, optimum, self.targets, beyond=is_guess)
        # A run at the last target has nothing more to gain, except further minima.
        goes_on = problem.n_minima or optimum == inf
        rules = RunRules(
            horizon, self.gradient, -inf if goes_on else optimum + targets.gaps[-1]
        )
        numbers, stream = range(int(self.n_seeds)), int(self.random_state)
        runs = []
        for seed in source.seeds(problem, reference, numbers, stream).values():
            try:
                runs.append(measure(estimator, problem, seed, rules))
            except Exception as error:
                error.add_note(
                    f"This was {estimator!r} on {problem!r}, with random_state={seed}."
                )
                raise
        if optimum == inf:  # Only now, so that the function's own error comes first.
            raise ValueError(
                f"{problem!r} gave the reference search no finite, feasible value, so "
                "it cannot be scored. Check it, or give its f_min."
            )
        warn_if_misleading(problem, reference, min(run.fun for run in runs))
        found = [0 if run.xl is None else len(run.xl) for run in runs]
        return [
            _rate(targets.trace(run), horizon)
            | {"minima_found": min(n / (problem.n_minima or 1), 1)}
            for run, n in zip(runs, found, strict=True)
        ]


def _rate(trace: Trace, horizon: int) -> dict[str, float]:
    gap, share, targets = trace.gap(), trace.share(), trace.targets
    lateness = np.log(trace.evals_to(targets)) / np.log(horizon + 1)
    area = np.mean(np.maximum(1 - lateness, 0))
    # The share of the targets, but rising also between one target and the next.
    nearness = np.interp(gap, targets[::-1], np.linspace(1, 0, len(targets)))
    answer = share + SETTINGS.value_weight * (nearness - share)
    return {
        "answer": answer + SETTINGS.speed_weight * (area - share),
        "final_gap": share,
        "success_rate": gap <= trace.tolerance,
        "area": area,
    }


@dataclass
class _Scores:
    """The scores of a set of runs. Each is read once, so a repeated call runs anew."""

    rules: dict[str, Any]
    inputs: list[Any]
    scores: dict[str, float] = field(default_factory=dict)

    def is_of(self, rules: dict[str, Any], inputs: list[Any]) -> bool:
        is_alike = rules == self.rules and len(inputs) == len(self.inputs)
        return is_alike and all(map(is_, inputs, self.inputs))


_UNREAD: WeakKeyDictionary[Any, _Scores] = WeakKeyDictionary()
