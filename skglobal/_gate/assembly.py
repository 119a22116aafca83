"""Check a problem and put the gate together around it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skglobal._gate.backlog import Backlog
from skglobal._gate.cashier import Cashier
from skglobal._gate.checkpoint.identity import describe_call, describe_problem
from skglobal._gate.checkpoint.journal import Journal
from skglobal._gate.checks import check_count, draw_seed
from skglobal._gate.constraints import Constraints
from skglobal._gate.failures import Failures
from skglobal._gate.function import Function
from skglobal._gate.ledger import Ledger
from skglobal._gate.limits import Limits
from skglobal._gate.monitor import Monitor
from skglobal._gate.objective import Objective
from skglobal._gate.problem import Problem
from skglobal._gate.repair import Region
from skglobal._gate.space import Space
from skglobal._gate.workers.choice import choose_pool


class Gate:
    """All the parts of the gate.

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

        journal, backlog = None, Backlog()
        if checkpoint is not None:
            journal = Journal(
                checkpoint,
                describe_problem(problem, space, len(constraints)),
                describe_call(problem, space, method, settings),
            )
            if settings["random_state"] is None:
                self.seed = journal.seed_or(self.seed)
            batch_size = chosen or journal.batch_size_for(self.seed, batch_size)
            backlog = journal.resume(self.seed, batch_size)

        self._cashier = Cashier(
            function, constraints or None, limits, self.failures, backlog, pool, journal
        )
        self.ledger = Ledger(
            self._cashier, space, monitor, batch_size=batch_size, noisy=noisy
        )
        region = Region(constraints, space) if len(constraints) else None
        self.objective = Objective(space, self.ledger, region)

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold what a run needs, and release it however the run ends."""
        monitor = self.ledger.monitor
        with self._cashier.open():
            monitor.open(self.ledger.limits.max_evals)
            try:
                yield
            finally:
                self.ledger.close()
                monitor.close()
