"""Give each worker a new point as soon as it has finished the last."""

import heapq
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from skglobal._checkpoint.journal import Journal
from skglobal._evaluation.batches import Request
from skglobal._evaluation.dispatch import Dispatcher, Points
from skglobal._evaluation.settings import SETTINGS
from skglobal._parallel.pool import Pool
from skglobal._record.record import Record
from skglobal._record.stop import Stop
from skglobal._typing import Array

# The kind of call that a point needs, and the point's bytes.
Key = tuple[str, bytes]


class AsynchronousDispatcher(Dispatcher):
    """A dispatcher whose history is in the order in which evaluations finish.

    Evaluations run on while a search that has its answer chooses its next points.
    The searches learn of one evaluation at a time, so their course depends only on
    the seed and on that order, and a checkpoint can replay it.
    """

    is_asynchronous = True
    _pool: Pool
    _answered: list[Request]  # since `serve` last returned
    _n_known: int  # of their rows, those that needed no evaluation

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self._running: Counter[Key] = Counter()
        self._order = itertools.count()
        self.withdraw()

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold what a run needs, and end it with the evaluations that still run."""
        with super().open():
            try:
                yield
            except Exception:
                with suppress(Exception, Stop):
                    self._pool.finish()
                raise
            except BaseException:
                self._pool.salvage()
                raise
            with suppress(Stop):
                self._pool.finish()

    def submit(self, request: Request) -> None:
        """Answer what is known of a request, and queue its other rows."""
        is_separate = request.wants_gradient and not self.function.returns_pairs
        method = "gradient" if is_separate else "value"
        for i, x in enumerate(request.points):
            if i in request.answers:
                continue
            if is_separate:
                self.evaluator.replay_gradient(x)
            if record := self.find(x, request.wants_gradient):
                request.answers[i] = record
            else:
                key = method, x.tobytes()
                self._waiting.setdefault(key, []).append((request, i))
                rank = not request.is_urgent, request.step, next(self._order)
                heapq.heappush(self._queue, (rank, (key, x, request.phase)))
                self.load += 1
        if request.is_answered:
            self._answered.append(request)
            self._n_known += len(request.points)

    def serve(self) -> list[Request]:
        """Fill the workers and take one answer; return the requests that are done."""
        n_known, self._n_known = self._n_known, 0
        if n_known:
            self.evaluator.count_cached(n_known)
        # Known points come first, but a search that only repeats itself must not
        # hold up the others.
        is_patient = self.evaluator.n_cached < SETTINGS.patience
        if self._waiting and not (self._answered and is_patient):
            self._advance()
        answered, self._answered = self._answered, []
        return answered

    def withdraw(self) -> None:
        """Forget the open requests. Evaluations that have started run on."""
        self.load = 0  # the rows that wait for an answer
        self._waiting: dict[Key, list[tuple[Request, int]]] = {}
        # The rows that have yet to start: a heap, in the order in which they should.
        self._queue: list[tuple[Any, tuple[Key, Array, str]]] = []
        self._answered = []
        self._n_known = 0

    def evaluate(
        self, points: Points, phases: Sequence[str], wants_gradient: bool = False
    ) -> list[Record]:
        """Return a record for each row. Outside the scheduler they share one phase."""
        try:
            self.submit(
                request := Request(np.asarray(points), phases[0], wants_gradient)
            )
            while self._waiting or self._answered:
                self.serve()
        finally:
            self.withdraw()
        return request.records

    def _resubmit(self) -> None:
        """Look at the open requests anew."""
        requests = [request for rows in self._waiting.values() for request, _ in rows]
        answered = self._answered
        self.withdraw()
        self._answered = answered
        for request in dict.fromkeys(requests):
            self.submit(request)

    def _advance(self) -> None:
        """Enter the next evaluation of the checkpoint, or wait for a worker's."""
        row = self._log.n_evals
        if self._journal is not None and self._journal.has_records:
            self._limits.check(row)
            self._replay(self._journal, row)
        else:
            self._start_jobs()
            if self._pool.n_running:
                self._pool.wait()
            self._follow_pool()
        if self._log.n_evals > row:
            self._observe()

    def _replay(self, journal: Journal, row: int) -> None:
        """Hand over a stored row, or adopt the rest if no search waits for it."""
        if (record := journal.take(row)) is None:
            self.evaluator.adopt(journal.take_all())
        elif _key(record) in self._waiting:
            self._hand_over(record)
            return
        else:
            self.evaluator.adopt([record, *journal.take_segment(row)])
        self._resubmit()

    def _start_jobs(self) -> None:
        """Fill the free workers: urgent requests first, then by step and age."""
        pool = self._pool
        if self._running and not pool.n_running:  # a stop has dropped jobs
            self._running.clear()
            self._resubmit()
        while self._queue and pool.n_running < pool.size:
            key, x, phase = self._queue[0][1]
            rows = self._waiting.get(key, [])
            n_repeated = sum(self._is_repeated(request) for request, _ in rows)
            if rows and self._running[key] < max(n_repeated, 1):
                if not self._may_start():
                    return
                self._start(key, x, phase)
            heapq.heappop(self._queue)

    def _is_repeated(self, request: Request) -> bool:
        """Say whether each row of a request needs an evaluation of its own."""
        return self.evaluator.noisy and not request.wants_gradient

    def _may_start(self) -> bool:
        """Say whether the limits allow another job; stop the run if none is left."""
        try:
            self._limits.check(self._log.n_evals + self._pool.n_running)
        except Stop:
            if not self._pool.n_running:
                raise
            return False
        return True

    def _start(self, key: Key, x: Array, phase: str) -> None:
        def receive(outcome: Any) -> None:
            self._running[key] -= 1
            if not self._running[key]:
                del self._running[key]
            if key[0] == "gradient":
                self._answer(key, self.evaluator.add_gradient(x, outcome))
                return
            record = self._accept(x, phase, outcome)
            try:
                if self._journal is not None:
                    self._journal.save(self._log.n_evals, record)
            finally:
                self._hand_over(record)

        self._announce()
        self._running[key] += 1
        check = partial(self._limits.check, self._log.n_evals + self._pool.n_running)
        self._pool.start(self._blocks.job(x, check, receive, key[0]))

    def _hand_over(self, record: Record) -> None:
        self.evaluator.enter(record)
        self._answer(_key(record), record)

    def _answer(self, key: Key, record: Record) -> None:
        """Answer those who wait for `key`. A noisy value serves only the first."""
        is_used = False
        for request, row in self._waiting.pop(key, []):
            if is_used and self._is_repeated(request):
                self._waiting.setdefault(key, []).append((request, row))
                continue
            is_used |= self._is_repeated(request)
            request.answers[row] = record
            self.load -= 1
            if request.is_answered:
                self._answered.append(request)


def _key(record: Record) -> Key:
    return "value", record.x.tobytes()
