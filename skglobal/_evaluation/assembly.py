"""Check a problem and assemble what evaluates it."""

import math
from contextlib import AbstractContextManager
from typing import Any

from skglobal._checks import check_count, draw_seed
from skglobal._constraints.constraints import Constraints
from skglobal._constraints.repair import Region
from skglobal._evaluation.checkpoint.identity import describe_call, describe_problem
from skglobal._evaluation.checkpoint.journal import Journal
from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.failures import Failures
from skglobal._evaluation.function import Function
from skglobal._evaluation.limits import Limits
from skglobal._evaluation.monitor import Monitor
from skglobal._evaluation.objective import Objective
from skglobal._evaluation.parallel.choice import choose_pool
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space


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
        function = Function(problem)
        self.space = space = Space(
            problem.bounds,
            x0=problem.x0,
            integrality=problem.integrality,
            log_scale=problem.log_scale,
        )
        constraints = Constraints(problem.constraints, vectorized=problem.vectorized)
        limits = Limits(settings["max_evals"], settings["max_time"], default_evals)
        self.failures = Failures(settings["on_error"])
        self.seed = draw_seed(settings["random_state"])
        if (chosen := settings["batch_size"]) is not None:
            chosen = check_count("batch_size", chosen)
        pool = choose_pool(function, settings["n_jobs"], chosen)
        batch_size = chosen or (pool.size if pool else 1)

        journal = None
        if checkpoint is not None:
            journal = Journal(
                checkpoint,
                describe_problem(problem, space, len(constraints)),
                describe_call(problem, space, method, settings),
            )
            if settings["random_state"] is None:
                self.seed = journal.seed_or(self.seed)
            batch_size = chosen or journal.batch_size_for(self.seed, batch_size)
            journal.resume(self.seed, batch_size)

        self.evaluator = Evaluator(
            function,
            space.n_features,
            limits,
            self.failures,
            monitor,
            constraints=constraints or None,
            pool=pool,
            journal=journal,
            batch_size=batch_size,
            noisy=noisy,
            n_points=math.inf if noisy and space.dim else space.n_points,
        )
        region = Region(constraints, space) if len(constraints) else None
        self.objective = Objective(space, self.evaluator, region)

    def open(self) -> AbstractContextManager[None]:
        """Hold what a run needs, and release it however the run ends."""
        return self.evaluator.open()
