"""Check a problem and assemble what evaluates it."""

import math
import warnings
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

from skglobal._checkpoint.identity import describe_call, describe_problem
from skglobal._checkpoint.journal import Journal
from skglobal._checks import check_count, check_flag, check_number, draw_seed
from skglobal._constraints.constraints import Constraints
from skglobal._constraints.repair import Region
from skglobal._evaluation.asynchronous import AsynchronousEvaluator
from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.failures import Failures
from skglobal._evaluation.history import log_of
from skglobal._evaluation.limits import Limits
from skglobal._evaluation.monitor import Monitor
from skglobal._evaluation.objective import Objective
from skglobal._parallel.choice import choose_pool
from skglobal._parallel.maps import MapPool
from skglobal._problem.function import Function
from skglobal._problem.numeric import numeric_problem
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._problem.stacklevel import user_stacklevel

_Evaluator = TypeVar("_Evaluator", bound=Evaluator)


def assemble(
    kind: type[_Evaluator],
    function: Function,
    n_features: int,
    settings: dict[str, Any],
    monitor: Monitor,
    *,
    default_evals: int,
    journal: Journal | None = None,
    forgiven: tuple[type, ...] = (),
    **options: Any,
) -> tuple[_Evaluator, int]:
    """Check an estimator's `settings`; return an evaluator and the run's seed."""
    limits = Limits(settings["max_evals"], settings["max_time"], default_evals)
    failures = Failures(settings["on_error"], forgiven)
    seed = draw_seed(settings["random_state"])
    if (chosen := settings.get("batch_size")) is not None:
        chosen = check_count("batch_size", chosen)
    # A subclass that was written before these two settings existed lacks them.
    asynchronous = check_flag("asynchronous", settings.get("asynchronous", False))
    if (timeout := settings.get("eval_timeout")) not in (None, math.inf):
        timeout = check_number("eval_timeout", timeout, above=0)
    pool = choose_pool(
        function,
        settings["n_jobs"],
        chosen,
        timeout=None if timeout == math.inf else timeout,
        has_deadline=limits.max_time is not None,
        checkpoint=journal.path if journal else None,
    )
    batch_size = chosen or (pool.n_workers if pool else 1)
    if asynchronous and isinstance(pool, MapPool):
        warnings.warn(
            "This map takes a whole batch at a time, so the run is not asynchronous. "
            "Give a number of workers, or the map of an executor, a multiprocessing "
            "pool or a Dask client itself.",
            RuntimeWarning,
            stacklevel=user_stacklevel(),
        )
    elif asynchronous and pool is not None and kind is Evaluator:
        kind = cast(type[_Evaluator], AsynchronousEvaluator)
    if journal is not None:
        if settings["random_state"] is None:
            seed = journal.seed_or(seed)
        batch_size = chosen or journal.batch_size_for(seed, batch_size)
        journal.resume(seed, batch_size)
    options |= {"pool": pool, "journal": journal, "batch_size": batch_size}
    options["follows_pool"] = chosen is None and pool is not None and pool.may_grow
    return kind(function, n_features, limits, failures, monitor, **options), seed


class EvaluationSetup:
    """The space, the evaluator and the objective of one run.

    Building it calls none of the user's code, starts no worker and writes nothing.
    `settings` are the estimator's parameters, and `method` is its name.
    """

    def __init__(
        self,
        problem: Problem,
        settings: dict[str, Any],
        monitor: Monitor,
        *,
        method: str,
        default_evals: int,
        noisy: bool = False,
        checkpoint: Any = None,
    ) -> None:
        self.space = space = Space.of(problem)
        problem = numeric_problem(problem)
        function = Function(problem)
        constraints = Constraints(problem.constraints, vectorized=problem.vectorized)
        journal = None
        if checkpoint is not None:
            journal = Journal(
                checkpoint,
                describe_problem(problem, space, len(constraints)),
                describe_call(problem, space, method, settings),
            )
        self.evaluator, self.seed = assemble(
            Evaluator,
            function,
            space.n_features,
            settings,
            monitor,
            default_evals=default_evals,
            journal=journal,
            constraints=constraints or None,
            noisy=noisy,
            n_points=math.inf if noisy and space.dim else space.n_points,
        )
        log_of(self.evaluator.history).variables = space.variables
        self.failures, self.journal = self.evaluator.failures, journal
        region = Region(constraints, space) if len(constraints) else None
        self.objective = Objective(space, self.evaluator, region)

    def open(self) -> AbstractContextManager[None]:
        """Hold what a run needs, and release it however the run ends."""
        return self.evaluator.open()
