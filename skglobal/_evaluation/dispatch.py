"""Have the calls made that a search asks for: here, by workers or by a checkpoint."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from skglobal._evaluation.blocks import Blocks
from skglobal._evaluation.evaluator import Evaluator
from skglobal._parallel.deaths import repeat_if_ended
from skglobal._parallel.pool import Job, Pool, run_here
from skglobal._problem.function import Function
from skglobal._record.record import Failure, Record
from skglobal._typing import Array

Points = Array | Sequence[Array]
# A point, and the phase that asks for it.
Query = tuple[Array, str]


class Dispatcher:
    """The only caller of the user's function. Its evaluator keeps the records.

    The history depends on the requests and on `batch_size`, and never on where a
    point is evaluated or on whether the checkpoint already holds its record. With
    `pads`, each call of a vectorised function has `batch_size` points.
    """

    is_asynchronous = False

    def __init__(
        self,
        function: Function,
        evaluator: Evaluator,
        pool: Pool | None,
        batch_size: int,
        follows_pool: bool,
        pads: bool,
    ) -> None:
        self.function, self.evaluator = function, evaluator
        self._log, self._limits = evaluator.log, evaluator.limits
        self._pool, self._journal = pool, (journal := evaluator.journal)
        self.batch_size, self._follows_pool = batch_size, follows_pool
        self.may_grow = follows_pool or bool(journal and journal.changes_batch_size)
        if journal is not None:
            self.batch_size = journal.next_batch_size(0) or batch_size
        self._run_jobs = pool.run if pool else partial(run_here, function)
        self._blocks = Blocks(function.vectorized, batch_size if pads else None)
        # A target or a callback is consulted between batches. Without one, the
        # workers need not wait for each other there.
        self._pauses = evaluator.monitor.can_stop and not function.vectorized
        is_direct = not (pool or journal or function.vectorized)
        self._is_one_by_one = is_direct and (batch_size == 1 or not self._pauses)
        self._calls_for_floats = self._is_one_by_one and function.returns_floats

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the workers, the checkpoint and the progress bar for a run."""
        evaluator, journal = self.evaluator, self._journal
        if journal is not None:
            journal.reassess(evaluator.violation)
        with ExitStack() as stack:
            # Workers that are forked first do not inherit the lock on the file.
            for part in filter(None, [self._pool, journal]):
                stack.enter_context(part.open())
            if journal is not None and journal.has_records:
                self._limits.stop_clock()
                journal.verify(self._value_off_record)
            stack.enter_context(evaluator.monitor.open(self._limits.max_evals))
            stack.callback(evaluator.close)
            yield

    def adopt_foreign(self) -> None:
        """Go on with what other searches left in the checkpoint."""
        if self._journal is not None and (records := self._journal.take_foreign()):
            self.evaluator.adopt(records)
            self._observe()

    def find(self, x: Array, wants_gradient: bool = False) -> Record | None:
        """Return the record that answers for a point, unless that takes a call."""
        evaluator, function = self.evaluator, self.function
        if wants_gradient:
            recent = evaluator.values if function.returns_pairs else evaluator.gradients
            return recent.get(x)
        if evaluator.noisy or (row := self._log.points.find(x)) < 0:
            return None
        if function.returns_residuals and row not in self._log.errors:
            return evaluator.values.get(x)
        whole = evaluator.values.get(x) if function.returns_pairs else None
        return whole or self._log.record(row)

    def evaluate(
        self, points: Points, phases: Sequence[str], wants_gradient: bool = False
    ) -> list[Record]:
        """Return a record for each row, making as many calls as the limits allow."""
        evaluator, log = self.evaluator, self._log
        if wants_gradient and not self.function.returns_pairs:
            return self._differentiate(points)
        n_before = log.n_evals
        if self._is_one_by_one:  # The general way gives the same, but is slower.
            records = []
            for x, phase in zip(points, phases, strict=True):
                if (record := self.find(x, wants_gradient)) is None:
                    self._limits.check(log.n_evals)
                    record = self._enter(x, phase, self.function("value", x))
                records.append(record)
        else:
            records = self._evaluate_in_batches(points, phases, wants_gradient)
        if log.n_evals == n_before:
            evaluator.count_cached(len(records))
        return records

    @property
    def is_plain(self) -> bool:
        """Whether `values` may stand in for `evaluate`."""
        return self._calls_for_floats and self.evaluator.is_plain

    def values(self, points: Points, phase: str) -> list[float]:
        """Return only the value of each row.

        This is the usual case. It makes no record of a float, which would take as long
        as a cheap function does.
        """
        evaluator, log, (func, _, args) = self.evaluator, self._log, self.function.parts
        values, n_before, is_observed = [], log.n_evals, evaluator.is_observed
        for x in points:
            if evaluator.noisy or (row := log.points.find(x)) < 0:
                self._limits.check(log.n_evals)
                try:
                    returned, row = func(x.copy(), *args), -1
                except Exception as error:
                    returned, row = Failure(error), -1
                if isinstance(returned, float):
                    log.append_value(x, returned, phase)
                    evaluator.n_cached = 0
                    if is_observed:
                        evaluator.observe()
                elif isinstance(returned, Failure):
                    self._enter(x, phase, returned)
                else:
                    self._enter(x, phase, self.function.read("value", x, returned))
            values.append(log.values[row])
        if log.n_evals == n_before:
            evaluator.count_cached(len(values))
        return values

    def _enter(self, x: Array, phase: str, outcome: Record | Failure) -> Record:
        """Put a call on record that was made here, with nothing else running."""
        outcome = repeat_if_ended(self.function, "value", x, outcome)
        self.evaluator.enter(record := self._accept(x, phase, outcome))
        self.evaluator.observe()
        return record

    def _evaluate_in_batches(
        self, points: Points, phases: Sequence[str], wants_gradient: bool
    ) -> list[Record]:
        """Enter the new points in order, and each only once unless it is noisy."""
        journal, log = self._journal, self._log
        repeats = self.evaluator.noisy and not wants_gradient
        keys = range(len(points)) if repeats else [x.tobytes() for x in points]
        queries: dict[Any, Query] = {}
        for key, x, phase in zip(keys, points, phases, strict=True):
            queries.setdefault(key, (x, phase))
        records: dict[Any, Record] = {}

        def unknown(keys: Iterable[Any]) -> list[Any]:
            found = {key: self.find(queries[key][0], wants_gradient) for key in keys}
            records.update((key, each) for key, each in found.items() if each)
            return [key for key, each in found.items() if each is None]

        waiting = unknown(queries)
        while waiting:
            self._limits.check(first := log.n_evals)
            size = self.batch_size if self._pauses else len(waiting)
            chunk = waiting[: int(min(size, self._limits.ceiling - first))]
            n = len(chunk)
            if journal is not None:
                n = journal.count_agreeing(first, (queries[key][0] for key in chunk))
            filled = self._fill({first + i: queries[chunk[i]] for i in range(n)})
            records.update(zip(chunk, filled, strict=False))
            waiting = waiting[n:]
            if journal is not None and n < len(chunk):
                # The search has left the path that the checkpoint recorded.
                self.evaluator.adopt(journal.take_segment(first + n))
                waiting = unknown(waiting)
            self._follow_pool()
            self._observe()
        return [records[key] for key in keys]

    def _fill(self, queries: dict[int, Query]) -> list[Record]:
        """Enter the evaluations with these numbers, from the checkpoint or by calls."""
        evaluator, journal, log = self.evaluator, self._journal, self._log
        early: dict[int, Record] = {}  # those that wait for earlier ones to finish
        entered: list[Record] = []

        def enter_in_order() -> None:
            while log.n_evals in early:
                entered.append(early.pop(log.n_evals))
                evaluator.enter(entered[-1])

        def receive(n: int, outcome: Record | Failure) -> None:
            early[n] = self._accept(*queries[n], outcome)
            if journal is not None:
                journal.save(n, early[n])
            enter_in_order()

        if journal is not None:
            early |= {n: stored for n in queries if (stored := journal.take(n))}
        points = {n: x for n, (x, _) in queries.items() if n not in early}
        try:
            enter_in_order()
            if points:
                self._announce()
                self._blocks.run(
                    self._run_jobs,
                    points,
                    self._pool.size if self._pool else 1,
                    self._limits.check,
                    receive,
                    retry=evaluator.failures.skips or bool(evaluator.failures.forgiven),
                )
        finally:
            if early:  # an error or a stop has left a gap before them
                evaluator.adopt([early.pop(n) for n in sorted(early)])
        return entered

    def _accept(self, x: Array, phase: str, outcome: Record | Failure) -> Record:
        record = self.evaluator.accept(x, phase, outcome)
        if record.error is not None and self.function.returns_pairs:
            record.jac = np.full_like(x, np.nan)
        return record

    def _differentiate(self, points: Points) -> list[Record]:
        """Return the records of a separate `jac`, from the checkpoint or by calls."""
        evaluator, unique = self.evaluator, {x.tobytes(): x for x in points}
        records: dict[bytes, Any] = {k: self.find(x, True) for k, x in unique.items()}
        if all(records.values()):
            evaluator.count_cached(len(points))

        def receive(key: bytes, outcome: Record | Failure) -> None:
            records[key] = evaluator.add_gradient(unique[key], outcome)

        check, jobs = partial(self._limits.check, self._log.n_evals), []
        for key, x in unique.items():
            records[key] = records[key] or evaluator.replay_gradient(x)
            if records[key] is None:
                jobs.append(Job(("gradient", x), check, partial(receive, key)))
        if jobs:
            self._announce()
            self._run_jobs(jobs)
        return [records[x.tobytes()] for x in points]

    def _announce(self) -> None:
        """Get ready for new calls, which end the replay of a checkpoint."""
        if self._journal is not None:
            self._journal.announce()
            self._limits.start_clock()

    def _value_off_record(self, x: Array) -> float:
        """Call the function outside the history and the limits; NaN if it fails."""
        outcomes: list[Any] = []
        self._run_jobs([self._blocks.job(x, lambda: None, outcomes.append)])
        return math.nan if isinstance(outcomes[0], Failure) else outcomes[0].fun

    def _follow_pool(self) -> None:
        """Let the batches grow with a cluster, unless the user has fixed their size."""
        is_replaying = self._journal is not None and self._journal.has_records
        if self._follows_pool and (pool := self._pool) and not is_replaying:
            size = pool.size if self.is_asynchronous else pool.n_workers
            self.batch_size = max(self.batch_size, size)

    def _observe(self) -> None:
        if self._journal and (size := self._journal.next_batch_size(self._log.n_evals)):
            self.batch_size = size
        self.evaluator.observe()
