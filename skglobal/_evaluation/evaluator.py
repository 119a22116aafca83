"""Evaluate points: each once, within the limits, and all on record."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from skglobal._checkpoint.format import Gradient, Record
from skglobal._checkpoint.journal import Journal
from skglobal._constraints.constraints import Constraints
from skglobal._evaluation.blocks import run_in_blocks, value_job
from skglobal._evaluation.failures import Failures
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.limits import Limits
from skglobal._evaluation.monitor import Monitor
from skglobal._numerics.table import GradientCache
from skglobal._parallel.pool import Job, Pool, run_here
from skglobal._problem.function import Evaluation, Failure, Function
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array

Points = Array | Sequence[Array]
# A point, and the phase that asks for it.
Query = tuple[Array, str]

# A search that asks only for known points so many times in a row is taken to be in
# an endless loop. That many lookups take a fraction of a second.
_MAX_CACHED = 20_000
# A resumed search may retrace adopted points, and ask for each a few times.
_CACHED_PER_ADOPTED = 4


class Evaluator:
    """The only caller of the user's function. It works in the user's units.

    The history depends on the requests and on `batch_size`, and never on where a
    point is evaluated or on whether the checkpoint already holds its value. With
    `noisy`, a point is evaluated as often as it is asked for. Otherwise the run
    stops once all the `n_points` points that exist are known.
    """

    is_asynchronous = False

    def __init__(
        self,
        function: Function,
        n_features: int,
        limits: Limits,
        failures: Failures,
        monitor: Monitor,
        *,
        constraints: Constraints | None = None,
        pool: Pool | None = None,
        journal: Journal | None = None,
        batch_size: int = 1,
        follows_pool: bool = False,
        noisy: bool = False,
        n_points: float = math.inf,
    ) -> None:
        self.function, self.limits, self.monitor = function, limits, monitor
        self.batch_size, self._follows_pool = batch_size, follows_pool
        self.may_grow = follows_pool or bool(journal and journal.changes_batch_size)
        if journal is not None:
            self.batch_size = journal.next_batch_size(0) or batch_size
        self.history = History(n_features)
        self.log = log_of(self.history)
        self.n_gradients = 0
        self.n_cached = 0  # the requests for known points since the last evaluation
        self.failures, self._constraints = failures, constraints
        self._pool, self._journal = pool, journal
        self._run_jobs = pool.run if pool else partial(run_here, function)
        self._noisy, self._n_points = noisy, n_points
        self._max_cached = _MAX_CACHED
        self._gradients = GradientCache(n_features)
        # A target or a callback is consulted between batches. Without one, the
        # workers need not wait for each other there.
        self._pauses = monitor.can_stop and not function.vectorized
        self._is_direct = pool is None and journal is None
        self._is_one_by_one = (
            self._is_direct
            and not function.vectorized
            and (batch_size == 1 or not self._pauses)
        )

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the workers, the checkpoint and the progress bar for a run."""
        if self._journal is not None and self._constraints is not None:
            self._journal.reassess(self._constraints.violation)
        with ExitStack() as stack:
            # Workers that are forked first do not inherit the lock on the file.
            for part in filter(None, [self._pool, self._journal]):
                stack.enter_context(part.open())
            if self._journal is not None and self._journal.has_records:
                self.limits.stop_clock()
                self._journal.verify(self._value_off_record)
            stack.enter_context(self.monitor.open(self.limits.max_evals))
            stack.callback(self._close)
            yield

    def has_value_at(self, x: Array) -> bool:
        """Say whether the value at `x` needs no evaluation."""
        return not self._noisy and self.log.points.find(x) >= 0

    def has_gradient_at(self, x: Array) -> bool:
        """Say whether the gradient at `x` needs no evaluation."""
        return x in self._gradients

    def value(self, x: Array, phase: str) -> float:
        """Return the value of one point."""
        if not self._is_direct:
            return self.values([x], [phase])[0]
        if self._noisy or (row := self.log.points.find(x)) < 0:
            row = self._evaluate_one(x, phase)
        else:
            self.count_cached()
        return self.log.values[row]

    def values(self, points: Points, phases: Sequence[str]) -> list[float]:
        """Return the values of rows, evaluating as many as the limits allow."""
        log, n_before = self.log, len(self.log)
        if self._is_one_by_one:
            rows = []
            for x, phase in zip(points, phases, strict=True):
                row = -1 if self._noisy else log.points.find(x)
                rows.append(row if row >= 0 else self._evaluate_one(x, phase))
        else:
            queries = list(zip(points, phases, strict=True))
            new = queries if self._noisy else _unknown(queries, self.has_value_at)
            rows = self._evaluate_many(new, self.has_value_at)
            if len(rows) < len(queries):
                rows = [log.points.find(x) for x in points]
        if len(log) == n_before:
            self.count_cached(len(rows))
        return [log.values[row] for row in rows]

    def gradients(self, points: Points, phases: Sequence[str]) -> list[Array]:
        """Return the user's gradient at each row."""
        is_simple = self._is_direct and not self.function.returns_pairs
        if is_simple and len(points) == 1 and not self.has_gradient_at(x := points[0]):
            self.limits.check(len(self.log))
            return [self._receive_gradient(x, self.function.gradient(x))]
        new = _unknown(zip(points, phases, strict=True), self.has_gradient_at)
        if not new:
            self.count_cached(len(points))
        elif self.function.returns_pairs:
            self._evaluate_many(new, self.has_gradient_at)
        else:
            self._differentiate([x for x, _ in new])
        return [self._gradients[x] for x in points]

    def count_cached(self, n_requests: int = 1) -> None:
        """Count requests that needed no evaluation, so that no loop runs for ever."""
        self.n_cached += n_requests
        self.limits.check(len(self.log))
        if self.n_cached > self._max_cached:
            raise Stop(Status.EXHAUSTED, "The search found no new point to try.")

    def adopt_foreign(self) -> None:
        """Start the history with what other searches left in the checkpoint."""
        if self._journal is not None and (records := self._journal.take_foreign()):
            self._adopt(records)
            self._observe()

    def _evaluate_one(self, x: Array, phase: str) -> int:
        """Evaluate a point on this thread, with no checkpoint; return its row.

        `_evaluate_many` would do the same, in several times the time.
        """
        row = len(self.log.values)
        self.limits.check(row)
        outcome = self.function.value(x)
        if self.function.returns_floats and type(outcome) is tuple:
            self.log.append(x, outcome[0], phase, self._violation(x))
            self.n_cached = 0
        else:
            self._enter(self._record_of(x, phase, outcome))
        if self.monitor.is_watching or row + 1 >= self._n_points:
            self._observe()
        return row

    def _evaluate_many(
        self, queries: list[Query], is_known: Callable[[Array], bool]
    ) -> list[int]:
        """Enter `queries` in order; return the rows of those that were not adopted."""
        rows: list[int] = []
        journal, done = self._journal, 0
        while done < len(queries):
            self.limits.check(first := len(self.log))
            size = self.batch_size if self._pauses else len(queries)
            size = int(min(size, self.limits.ceiling - first))
            chunk = queries[done : done + size]
            n = len(chunk)
            if journal is not None:
                n = journal.count_agreeing(first, (x for x, _ in chunk))
            self._evaluate_rows(dict(enumerate(chunk[:n], start=first)))
            rows += range(first, first + n)
            done += n
            if journal is not None and n < len(chunk):
                # The search has left the path that the checkpoint recorded.
                self._adopt(journal.take_segment(first + n))
                queries, done = [q for q in queries[done:] if not is_known(q[0])], 0
            self._follow_pool()
            self._observe()
        return rows

    def _evaluate_rows(self, queries: dict[int, Query]) -> None:
        """Fill rows of the history from the checkpoint, or else by evaluating them."""
        journal, entered = self._journal, self.log.values
        early: dict[int, Record] = {}  # those that wait for earlier rows to finish
        is_plain = self.function.returns_floats and not (
            journal is not None or self.monitor.only_shows
        )

        def enter_in_order() -> None:
            while len(entered) in early:
                self._enter(early.pop(len(entered)))

        def receive(row: int, outcome: Evaluation | Failure) -> None:
            x, phase = queries[row]
            if is_plain and row == len(entered) and type(outcome) is tuple:
                self.log.append(x, outcome[0], phase, self._violation(x))
                self.n_cached = 0
            else:
                early[row] = self._record_of(x, phase, outcome)
                if journal is not None:
                    journal.save(row, early[row])
            if early:
                enter_in_order()

        if journal is not None:
            early |= {row: r for row in queries if (r := journal.take(row))}
        points = {row: x for row, (x, _) in queries.items() if row not in early}
        try:
            enter_in_order()
            if points:
                self._call(points, receive)
        finally:
            if early:  # an error or a stop has left a gap before them
                self._adopt([early.pop(row) for row in sorted(early)])

    def _call(self, points: dict[int, Array], receive: Callable[..., None]) -> None:
        """Pass each row with the outcome at its point to `receive`, in any order."""
        check = self.limits.check
        if self.function.vectorized:
            n_blocks, skips = self._pool.size if self._pool else 1, self.failures.skips
            run_in_blocks(self._run, points, n_blocks, check, receive, retry=skips)
        else:
            self._run(
                Job(("value", x), partial(check, row), partial(receive, row))
                for row, x in points.items()
            )

    def _differentiate(self, points: list[Array]) -> None:
        """Enter the gradients at `points`, from the checkpoint or a separate `jac`."""
        journal, receive, jobs = self._journal, self._receive_gradient, []
        check = partial(self.limits.check, len(self.log))
        for x in points:
            if journal is not None and (stored := journal.take_gradient(x)):
                self._enter_gradient(*stored)
            else:
                jobs.append(Job(("gradient", x), check, partial(receive, x)))
        if jobs:
            self._run(jobs)

    def _receive_gradient(self, x: Array, outcome: Array | Failure) -> Array:
        error = None
        if isinstance(outcome, Failure):
            error = self.failures.tolerate("jac", outcome)
            outcome = np.full_like(x, np.nan)
        if self._journal is not None:
            self._journal.save_gradient(Gradient(x, outcome, error))
        self._enter_gradient(x, outcome, error)
        return outcome

    def _run(self, jobs: Iterable[Job]) -> None:
        self._announce()
        self._run_jobs(jobs)

    def _announce(self) -> None:
        """Get ready for new evaluations, which end the replay of a checkpoint."""
        if self._journal is not None:
            self._journal.announce()
            self.limits.start_clock()

    def _value_off_record(self, x: Array) -> float:
        """Call the function outside the history and the limits; NaN if it fails."""
        outcomes: list[Any] = []
        self._run_jobs([value_job(self.function, x, lambda: None, outcomes.append)])
        return math.nan if isinstance(outcomes[0], Failure) else outcomes[0][0]

    def _record_of(self, x: Array, phase: str, outcome: Evaluation | Failure) -> Record:
        """Return what the history keeps of an outcome; raise unless it is tolerated."""
        error = None
        if isinstance(outcome, Failure):
            error = self.failures.tolerate("func", outcome)
            has_pair = self.function.returns_pairs
            outcome = math.nan, np.full_like(x, np.nan) if has_pair else None
        return Record(x, outcome[0], phase, outcome[1], error, self._violation(x))

    def _violation(self, x: Array) -> float:
        return 0.0 if self._constraints is None else self._constraints.violation(x)

    def _enter(self, record: Record) -> None:
        """Append an evaluation that the search asked for."""
        self._append(record)
        if record.error is not None:
            self.failures.check("func", len(self.log))
        if self.monitor.only_shows:
            self.monitor.observe(self.log)

    def _adopt(self, records: list[Record]) -> None:
        """Append evaluations in other rows than the search meant them for."""
        for record in records:
            self._append(record)
        self._max_cached += _CACHED_PER_ADOPTED * len(records)
        if self._journal is not None:
            self._journal.note_adoption(len(self.log))

    def _append(self, record: Record) -> None:
        x, error = record.x, record.error
        self.log.append(x, record.fun, record.phase, record.maxcv, error)
        if error is not None:
            self.failures.count("func", error)
        if record.jac is not None:
            self._enter_gradient(x, record.jac)
        self.n_cached = 0

    def _enter_gradient(self, x: Array, jac: Array, error: str | None = None) -> None:
        self.n_gradients += 1
        self._keep_gradient(x, jac, has_failed=error is not None)
        if error is not None:
            self.failures.count("jac", error)
            self.failures.check("jac", self.n_gradients)

    def _keep_gradient(self, x: Array, jac: Array, *, has_failed: bool) -> None:
        self._gradients[x] = jac

    def _follow_pool(self) -> None:
        """Let the batches grow with a cluster, unless the user has fixed their size."""
        is_replaying = self._journal is not None and self._journal.has_records
        if self._follows_pool and (pool := self._pool) and not is_replaying:
            size = pool.size if self.is_asynchronous else pool.n_workers
            self.batch_size = max(self.batch_size, size)

    def _observe(self) -> None:
        if self._journal and (size := self._journal.next_batch_size(len(self.log))):
            self.batch_size = size
        if self.monitor.is_watching:
            self.monitor.observe(self.log)
        if len(self.log) >= self._n_points:
            raise Stop(Status.EXHAUSTED, "Every possible point has been evaluated.")

    def _close(self) -> None:
        """End the history with the stored evaluations that were never asked for."""
        if self._journal is not None:
            self._adopt(self._journal.take_all())
            # Once the user has mended the function, the same call must try again.
            if broken := self.failures.never_worked:
                with suppress(OSError):
                    self._journal.withdraw_failures(broken)


def _unknown(
    queries: Iterable[Query], is_known: Callable[[Array], bool]
) -> list[Query]:
    """Return the queries that need an evaluation, each point once."""
    first: dict[bytes, Query] = {}
    for query in queries:
        if not is_known(query[0]):
            first.setdefault(query[0].tobytes(), query)
    return list(first.values())
