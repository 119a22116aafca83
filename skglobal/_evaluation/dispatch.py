"""Get evaluations done: from the checkpoint, on the workers, or here."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skglobal._constraints.constraints import Constraints
from skglobal._evaluation.checkpoint.format import Gradient, Record
from skglobal._evaluation.checkpoint.journal import Journal
from skglobal._evaluation.failures import Failures
from skglobal._evaluation.function import Evaluation, Failure, Function
from skglobal._evaluation.limits import Limits
from skglobal._evaluation.parallel.pool import Job, Pool
from skglobal._evaluation.replay import Replay
from skglobal._typing import Array

# A point, and the phase that asks for it.
Order = tuple[Array, str]


@dataclass
class Dispatcher:
    """The only caller of the user's function.

    Each evaluation goes to the checkpoint as it finishes, and to the evaluator in
    the order in which it was asked for.
    """

    function: Function
    constraints: Constraints | None
    limits: Limits
    failures: Failures
    backlog: Replay
    pool: Pool | None
    journal: Journal | None

    def __post_init__(self) -> None:
        self.is_direct = self.pool is None and self.journal is None

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the workers and the checkpoint."""
        if self.constraints is not None:
            self.backlog.reassess(self.constraints.violation)
        with ExitStack() as stack:
            # Workers that are forked first do not inherit the lock on the file.
            for part in filter(None, [self.pool, self.journal]):
                stack.enter_context(part.open())
            try:
                yield
            finally:
                # Once the typo is mended, the same call must start afresh.
                if self.journal is not None and self.failures.hopeless:
                    with suppress(OSError):
                        self.journal.withdraw_failures(self.failures.hopeless)

    def call(self, x: Array) -> Evaluation | Failure:
        """Evaluate a point here and now, which is all that it takes if `is_direct`."""
        if not self.function.vectorized:
            return self.function.value(x)
        outcomes = self.function.values(x[None])
        return outcomes if isinstance(outcomes, Failure) else outcomes[0]

    def differentiate(self, x: Array) -> Gradient:
        """Likewise call a separate `jac`."""
        return self._gradient_of(x, self.function.gradient(x))

    def pay(
        self, first: int, orders: list[Order], enter: Callable[[Record], None]
    ) -> None:
        """Pass a record of each order to `enter`, for the rows from `first` on."""
        if self.is_direct:
            self._pay_directly(first, orders, enter)
        else:
            self._pay_through_backlog(first, orders, enter)

    def _pay_directly(
        self, first: int, orders: list[Order], enter: Callable[[Record], None]
    ) -> None:
        if self.function.vectorized and len(orders) > 1:
            outcomes = self.function.values(np.array([x for x, _ in orders]))
            if not isinstance(outcomes, Failure):
                for (x, phase), outcome in zip(orders, outcomes, strict=True):
                    enter(self.record_of(x, phase, outcome))
                return
            self.failures.tolerate("func", outcomes)
        for row, (x, phase) in enumerate(orders, start=first):
            self.limits.check(row)
            enter(self.record_of(x, phase, self.call(x)))

    def _pay_through_backlog(
        self, first: int, orders: list[Order], enter: Callable[[Record], None]
    ) -> None:
        turn, end = first, first + len(orders)

        def enter_in_turn() -> None:
            nonlocal turn
            while turn < end and turn in self.backlog:
                turn += 1
                enter(self.backlog.take(turn - 1))

        def receive(row: int, outcome: Evaluation | Failure) -> None:
            record = self.record_of(*orders[row - first], outcome)
            self.backlog.put(row, record)
            if self.journal is not None:
                self.journal.save(row, record)
            enter_in_turn()

        unpaid = {
            row: x
            for row, (x, _) in enumerate(orders, start=first)
            if row not in self.backlog
        }
        enter_in_turn()
        if unpaid and self.function.vectorized:
            self._pay_in_blocks(unpaid, receive)
        elif unpaid:
            self._run(
                Job(("value", x), self._check_for(row), partial(receive, row))
                for row, x in unpaid.items()
            )

    def pay_for_gradients(
        self, points: list[Array], n_evals: int, enter: Callable[[Gradient], None]
    ) -> None:
        """Pass the gradient at each point to `enter`, in any order."""

        def receive(x: Array, outcome: Array | Failure) -> None:
            gradient = self._gradient_of(x, outcome)
            if self.journal is not None:
                self.journal.save_gradient(gradient)
            enter(gradient)

        jobs, check = [], self._check_for(n_evals)
        for x in points:
            if (stored := self.backlog.gradients.pop(x.tobytes(), None)) is not None:
                enter(stored)
            else:
                jobs.append(Job(("gradient", x), check, partial(receive, x)))
        if jobs:
            self._run(jobs)

    def _pay_in_blocks(
        self, unpaid: dict[int, Array], receive: Callable[[int, Any], None]
    ) -> None:
        """Call a vectorised function, once for each worker."""
        suspects: list[int] = []

        def receive_block(rows: list[int], outcomes: Any) -> None:
            if not isinstance(outcomes, Failure):
                _receive_all(receive, rows, outcomes)
            elif len(rows) > 1 and self.failures.skips:
                suspects.extend(rows)  # one bad point must not condemn the rest
            else:
                receive(rows[0], outcomes)

        def job(rows: list[int]) -> Job:
            task = "values", np.array([unpaid[row] for row in rows])
            return Job(task, self._check_for(rows[0]), partial(receive_block, rows))

        n_blocks = min(self.pool.size if self.pool else 1, len(unpaid))
        self._run(job(rows.tolist()) for rows in np.array_split(list(unpaid), n_blocks))
        self._run(job([row]) for row in sorted(suspects))

    def _check_for(self, row: int) -> Callable[[], None]:
        return partial(self.limits.check, row)

    def _run(self, jobs: Iterable[Job]) -> None:
        if self.journal is not None:
            self.journal.announce()
        if self.pool is not None:
            self.pool.run(jobs)
            return
        for (method, x), check, deliver in jobs:
            check()
            deliver(getattr(self.function, method)(x))

    def _gradient_of(self, x: Array, outcome: Array | Failure) -> Gradient:
        if not isinstance(outcome, Failure):
            return Gradient(x, outcome)
        error = self.failures.tolerate("jac", outcome)
        return Gradient(x, np.full_like(x, np.nan), error)

    def record_of(self, x: Array, phase: str, outcome: Evaluation | Failure) -> Record:
        """Return what the history keeps of an outcome; raise unless it is tolerated."""
        error = None
        if isinstance(outcome, Failure):
            error = self.failures.tolerate("func", outcome)
            has_pair = self.function.returns_pairs
            outcome = math.nan, np.full_like(x, np.nan) if has_pair else None
        violation = 0.0 if self.constraints is None else self.constraints.violation(x)
        return Record(x, outcome[0], phase, outcome[1], error, violation)


def _receive_all(
    receive: Callable[[int, Any], None], rows: list[int], outcomes: list[Evaluation]
) -> None:
    """Receive a whole block, though the disk be full after some of it."""
    errors = []
    for row, outcome in zip(rows, outcomes, strict=True):
        try:
            receive(row, outcome)
        except OSError as error:
            errors.append(error)
    if errors:
        raise errors[0]
