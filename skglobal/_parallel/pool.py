"""Keep workers busy, and hand over each outcome as it arrives."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from skglobal._parallel.deaths import repeat_if_ended, shutdown_behind, tries_allowed
from skglobal._parallel.portable.remote import Task
from skglobal._parallel.portable.settings import SETTINGS
from skglobal._parallel.serialisation import MISSING, RemoteCall, SerialisedFunction
from skglobal._parallel.workers import Workers
from skglobal._problem.function import Function
from skglobal._record.record import Failure
from skglobal._record.stop import Stop
from skglobal._typing import Array


class Job(NamedTuple):
    """The arguments of a `Function`, a check of the limits, a receiver."""

    task: tuple[str, Array]
    check: Callable[[], None]
    deliver: Callable[[Any], Any]
    n_deaths: int = 0  # of workers that were running it


def run_here(function: Function, jobs: Iterable[Job]) -> None:
    """Run jobs one after the other on this thread."""
    for (method, x), check, deliver, _ in jobs:
        check()
        deliver(repeat_if_ended(function, method, x, function(method, x)))


class Pool:
    """Runs up to `size` jobs at once, on `n_workers` workers of any kind.

    After an error or a stop no further job starts, but those that are running are
    waited for and delivered. Only an interrupt abandons them.
    """

    def __init__(self, function: SerialisedFunction, workers: Workers) -> None:
        self._function, self._workers = function, workers
        self.may_grow = workers.may_grow
        self.takes_whole_batches = workers.takes_whole_batches
        self._running: dict[Any, tuple[Job, Task]] = {}  # by future
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._numbers = itertools.count()
        self._errors: list[BaseException] = []
        self._is_abandoned = False

    size = property(lambda self: self._workers.size)
    n_workers = property(lambda self: self._workers.n_workers)
    n_running = property(lambda self: len(self._running))

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the workers for a run."""
        with self._workers.open():
            try:
                yield
            finally:
                self._cancel()
                self._function.close()

    def run(self, jobs: Iterable[Job]) -> None:
        """Run jobs to their end, starting them in order."""
        for job in jobs:
            while self.n_running >= self.size:
                (self.finish if self.takes_whole_batches else self.wait)()
            self.start(job)
        self.finish()

    def start(self, job: Job) -> None:
        """Start a job, for which there must be room."""
        with self._salvaging():
            self._attempt(self._start, job)
        if self._errors:
            self.finish()

    def wait(self) -> None:
        """Deliver the next job that ends, if one does so soon."""
        with self._salvaging():
            self._collect(block=True)
        if self._errors:
            self.finish()

    def finish(self) -> None:
        """Wait for the jobs that are running, and raise the first error of any."""
        with self._salvaging():
            while self._running and not self._is_abandoned:
                self._collect(block=True)
        errors, self._errors = self._errors, []
        if self._is_abandoned:
            self.salvage()
        if errors:  # an interrupt outranks an error, and an error outranks a stop
            raise min(errors, key=lambda e: (not _is_interrupt(e), isinstance(e, Stop)))

    def salvage(self) -> None:
        """After an interrupt, deliver what has succeeded, and wait for nothing."""
        self._is_abandoned = True
        with suppress(BaseException):
            while self._collect(block=False):
                pass

    @contextmanager
    def _salvaging(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.salvage()
            raise

    def _start(self, job: Job) -> None:
        job.check()
        self._send(job, (*job.task, next(self._numbers)), with_function=False)

    def _send(self, job: Job, task: Task, with_function: bool) -> None:
        future = self._workers.submit(RemoteCall(self._function, with_function), task)
        self._running[future] = job, task
        future.add_done_callback(self._ended.put)

    def _collect(self, *, block: bool) -> bool:
        """Receive a job that has ended, and say whether there was one."""
        if block and self._ended.empty():
            self._workers.advance(self._running)
            if self._workers.is_stalled:  # no job has begun, so the limits still apply
                for job, _ in self._running.values():
                    self._attempt(job.check)
                if self._errors:
                    self._cancel()
        try:
            future = self._ended.get(block, SETTINGS.wait_seconds)
        except Empty:  # a callback may have been lost
            future = next((each for each in self._running if each.done()), None)
        if future in self._running:
            self._receive(future, *self._running.pop(future))
        return future is not None

    def _receive(self, future: Any, job: Job, task: Task) -> None:
        if future.cancelled():
            self._repeat(job)
            return
        try:
            outcome = self._function.outcome(task, self._workers.reply(future, task))
        except Exception as error:  # the other replies must still arrive
            outcome = Failure(error, is_fatal=True)
        if outcome is not MISSING and not isinstance(outcome, Failure):
            self._attempt(job.deliver, outcome)
            self._attempt(self._function.warn)
        elif self._is_abandoned:
            pass  # the interrupt may be the failure's cause
        elif outcome is MISSING:  # its turn to start had come, so it is not checked
            self._attempt(self._send, job, task, True)
        else:
            self._receive_failure(job, outcome)

    def _receive_failure(self, job: Job, failure: Failure) -> None:
        error = failure.error
        if stop := shutdown_behind(error):
            self._errors.append(stop)
        elif job.n_deaths + 1 < tries_allowed(error, self._workers.most_kills):
            self._repeat(job._replace(n_deaths=job.n_deaths + 1))
        elif failure.is_fatal:
            self._errors.append(error)
            self._is_abandoned = _is_interrupt(error)
        else:
            self._attempt(job.deliver, failure)

    def _repeat(self, job: Job) -> None:
        if not (self._errors or self._is_abandoned):
            self._attempt(self._start, job)

    def _cancel(self) -> None:
        for future in self._running:
            with suppress(Exception):  # its cluster may be gone
                future.cancel()

    def _attempt(self, step: Callable[..., Any], *args: Any) -> None:
        try:
            step(*args)
        except (Exception, Stop) as error:
            self._errors.append(error)


def _is_interrupt(error: BaseException) -> bool:
    return isinstance(error, KeyboardInterrupt)
