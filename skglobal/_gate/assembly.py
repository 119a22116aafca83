"""Check a problem and put the gate together around it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skglobal._gate.checks import check_choice, check_count, draw_seed
from skglobal._gate.constraints import Constraints
from skglobal._gate.function import Function
from skglobal._gate.ledger import Ledger
from skglobal._gate.limits import Limits
from skglobal._gate.monitor import Monitor
from skglobal._gate.objective import Objective
from skglobal._gate.problem import Problem
from skglobal._gate.repair import Region
from skglobal._gate.space import Space


class Gate:
    """All the parts of the gate. Building it calls none of the user's code.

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
        self.space = Space(
            problem.bounds,
            x0=problem.x0,
            integrality=problem.integrality,
            log_scale=problem.log_scale,
        )
        constraints = Constraints(problem.constraints, vectorized=problem.vectorized)
        check_choice("on_error", settings["on_error"], ("raise", "skip"))
        batch_size = settings["batch_size"]
        self.seed = draw_seed(settings["random_state"])
        self.ledger = Ledger(
            function,
            self.space,
            constraints,
            Limits(settings["max_evals"], settings["max_time"], default_evals),
            monitor,
            batch_size=1
            if batch_size is None
            else check_count("batch_size", batch_size),
            noisy=noisy,
        )
        region = Region(constraints, self.space) if len(constraints) else None
        self.objective = Objective(self.space, self.ledger, region)

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold what a run needs, and release it however the run ends."""
        monitor = self.ledger.monitor
        monitor.open(self.ledger.limits.max_evals)
        try:
            yield
        finally:
            monitor.close()
