"""Keep workers busy, and hand over each outcome as it arrives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from skglobal._evaluation.function import Failure, Function
from skglobal._evaluation.parallel.serialisation import (
    MISSING,
    RemoteCall,
    SerialisedFunction,
    Task,
)
from skglobal._evaluation.stop import Stop


class Job(NamedTuple):
    """A task, what must hold for it to start, and who gets its outcome."""

    task: Task
    check: Callable[[], None]
    deliver: Callable[[Any], Any]


def run_here(function: Function, jobs: Iterable[Job]) -> None:
    """Run jobs one after the other on this thread."""
    for (method, x), check, deliver in jobs:
        check()
        deliver(getattr(function, method)(x))


class WorkerDied(RuntimeError):
    """A worker's process ended in the middle of an evaluation."""


def worker_death(task: Task, how: str) -> Failure:
    """Return the failure of a task whose worker died."""
    error = WorkerDied(f"A worker died during an evaluation ({how}).")
    error.add_note(
        f"It was evaluating x = {task[1].tolist()}. The objective may have crashed or "
        "run out of memory. The work so far is in this error's `result`; "
        "on_error='skip' counts a death as a failed evaluation and carries on."
    )
    return Failure(error)


def _or_fatal(fetch: Callable[..., Any], *args: Any) -> Any:
    """Return a reply, or the error in fetching it, so that the others still arrive."""
    try:
        return fetch(*args)
    except Exception as error:
        return Failure(error, is_fatal=True)


class Pool(ABC):
    """Runs up to `size` tasks at once."""

    def __init__(self, function: Function, size: int) -> None:
        self.size = size
        self._serialised = SerialisedFunction(function)
        self._n_running = 0
        self._errors: list[BaseException] = []

    def open(self) -> AbstractContextManager[Any]:
        """Hold the workers for a run."""
        return nullcontext()

    @abstractmethod
    def _start(self, job: Job, *, with_function: bool) -> None:
        """Hand a job to a worker."""

    @abstractmethod
    def _collect(self, *, wait: bool) -> Iterator[tuple[Job, Any]]:
        """Yield jobs that have ended, with their replies; at least one if `wait`."""

    def run(self, jobs: Iterable[Job]) -> None:
        """Run jobs, starting them in order.

        After an error or a stop no further job starts, but those that are running
        are waited for and delivered. Only an interrupt abandons them.
        """
        errors = self._errors
        errors.clear()
        try:
            for job in jobs:
                while self._n_running >= self.size:
                    self._deliver()
                if not errors:
                    self._attempt(job.check)
                if errors:
                    break
                self._start(job, with_function=False)
                self._n_running += 1
            while self._n_running:
                self._deliver()
        except BaseException:
            with suppress(BaseException):
                self._deliver_successes()
            raise
        if errors:
            raise min(errors, key=lambda error: isinstance(error, Stop))

    def _deliver(self) -> None:
        interrupt = None
        for job, reply in self._collect(wait=True):
            outcome = self._serialised.outcome(job.task, reply)
            if outcome is MISSING:
                self._start(job, with_function=True)
                continue
            self._n_running -= 1
            if not (isinstance(outcome, Failure) and outcome.is_fatal):
                self._attempt(job.deliver, outcome)
            elif isinstance(outcome.error, Exception):
                self._errors.append(outcome.error)
            else:
                interrupt = outcome.error
        if interrupt is not None:
            raise interrupt

    def _deliver_successes(self) -> None:
        """After an interrupt, deliver all but failures, which it may have caused."""
        for job, reply in self._collect(wait=False):
            outcome = self._serialised.outcome(job.task, reply)
            if outcome is not MISSING and not isinstance(outcome, Failure):
                self._attempt(job.deliver, outcome)

    def _attempt(self, step: Callable[..., None], *args: Any) -> None:
        try:
            step(*args)
        except (Exception, Stop) as error:
            self._errors.append(error)


class FuturePool(Pool):
    """A pool whose workers answer through futures."""

    def __init__(self, function: Function, size: int) -> None:
        super().__init__(function, size)
        self._running: dict[Any, Job] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()

    @abstractmethod
    def _submit(self, call: RemoteCall, task: Task) -> Any:
        """Return the future of ``call(task)``."""

    def _reply(self, future: Any, task: Task) -> Any:
        return future.result()

    def _start(self, job: Job, *, with_function: bool) -> None:
        future = self._submit(
            RemoteCall(self._serialised, with_function=with_function), job.task
        )
        self._running[future] = job
        future.add_done_callback(self._ended.put)

    def _collect(self, *, wait: bool) -> Iterator[tuple[Job, Any]]:
        while True:
            try:
                future = self._ended.get(block=wait)
            except Empty:
                return
            wait, job = False, self._running.pop(future)
            yield job, _or_fatal(self._reply, future, job.task)

    def _cancel(self) -> None:
        for future in self._running:
            future.cancel()


class ExecutorPool(FuturePool):
    """A `concurrent.futures` executor, which `acquire` provides for a run."""

    def __init__(
        self,
        function: Function,
        size: int,
        acquire: Callable[[], AbstractContextManager[Executor]],
    ) -> None:
        super().__init__(function, size)
        self._acquire = acquire

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the executor for a run."""
        with self._acquire() as self._executor:
            try:
                yield
            finally:
                self._cancel()

    def _submit(self, call: RemoteCall, task: Task) -> Any:
        return self._executor.submit(call, task)

    def _reply(self, future: Any, task: Task) -> Any:
        try:
            return future.result()
        except BrokenExecutor as error:
            raise WorkerDied(
                "A worker died, and the executor given as `workers` cannot replace "
                "it. The work so far is in this error's `result`. With a number of "
                "workers instead, on_error='skip' carries on after a death."
            ) from error


class MapPool(Pool):
    """Any ``map(func, iterable)``, which `acquire` provides, a batch at a time."""

    def __init__(
        self,
        function: Function,
        size: int,
        acquire: Callable[[], AbstractContextManager[Callable[..., Any]]],
    ) -> None:
        super().__init__(function, size)
        self._acquire = acquire
        self._batch: list[Job] = []
        self._with_function = False

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the map for a run."""
        with self._acquire() as self._map:
            yield

    def _start(self, job: Job, *, with_function: bool) -> None:
        self._batch.append(job)
        self._with_function |= with_function

    def _collect(self, *, wait: bool) -> Iterator[tuple[Job, Any]]:
        if not wait:
            return
        batch, call = (
            self._batch,
            RemoteCall(self._serialised, with_function=self._with_function),
        )
        self._batch, self._with_function = [], False
        replies = self._map(call, [job.task for job in batch])
        n_answered = 0
        for reply in replies if isinstance(replies, Iterable) else ():
            if hasattr(reply, "result"):  # a future, as from a Dask client's map
                reply = _or_fatal(reply.result)
            if n_answered < len(batch):
                yield batch[n_answered], reply
            n_answered += 1
        if n_answered != len(batch):
            raise ValueError(
                "A map-like `workers` or `n_jobs` is called as map(func, items), and "
                f"must return a result for each item, in order. For {len(batch)} "
                f"items it returned {n_answered}."
            )
