"""Check a problem and assemble what evaluates it."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any

from skglobal._checks import check_count, draw_seed
from skglobal._constraints.constraints import Constraints
from skglobal._constraints.repair import Region
from skglobal._evaluation.checkpoint import format as lines
from skglobal._evaluation.checkpoint.identity import (
    describe_call,
    describe_problem,
    is_same_search,
)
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
from skglobal._typing import Array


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
            journal = _Journal(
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


class _Journal(Journal):
    """The methods that are about to move into `Journal`."""

    def resume(self, seed: int, batch_size: int) -> None:
        """Complete the description of the call, and line up the stored evaluations.

        A run resumes by asking for the same points again, and finding each in its row.
        """
        self._run = self._run | {"seed": seed, "batch_size": batch_size}
        segments, self._stored.segments = self._stored.segments, []
        own = segments.pop() if segments and segments[-1].run == self._run else None
        self._records: dict[int, lines.Record] = {}
        self._segment_ends: list[int] = []
        self._foreign_end = 0
        records = self._records
        for segment in segments:
            records.update(enumerate(segment.in_order(), start=len(records)))
            self._segment_ends.append(len(records))
            if segment.records and not is_same_search(self._run, segment.run):
                self._foreign_end = len(records)
        self._first, self._is_announced = len(records), own is not None
        if own is not None:
            records |= {self._first + n: record for n, record in own.records.items()}

    def reassess(self, violation: Callable[[Array], float]) -> None:
        """Measure the stored violations anew, in case the constraints have changed."""
        for row, record in self._records.items():
            self._records[row] = record._replace(maxcv=violation(record.x))

    def count_agreeing(self, first: int, points: Iterable[Array]) -> int:
        """Count the points, for rows from `first`, before one that the file denies."""
        n = 0
        for x in points:
            record = self._records.get(first + n)
            if record is not None and record.x.tobytes() != x.tobytes():
                break
            n += 1
        return n

    def take(self, row: int) -> lines.Record | None:
        """Hand over the stored evaluation of `row`, if there is one."""
        return self._records.pop(row, None)

    def take_gradient(self, x: Array) -> lines.Gradient | None:
        """Hand over the stored gradient at `x`, if there is one."""
        return self._stored.gradients.pop(x.tobytes(), None)

    def take_foreign(self) -> list[lines.Record]:
        """Hand over the evaluations that this search cannot be expected to ask for."""
        return self._take_before(self._foreign_end)

    def take_segment(self, row: int) -> list[lines.Record]:
        """Hand over the evaluations up to the end of the segment that holds `row`."""
        ends = [*self._segment_ends, math.inf]
        return self._take_before(ends[bisect_right(ends, row)])

    def take_all(self) -> list[lines.Record]:
        """Hand over every stored evaluation that is left."""
        return self._take_before(math.inf)

    def _take_before(self, end: float) -> list[lines.Record]:
        return [self._records.pop(row) for row in sorted(self._records) if row < end]
