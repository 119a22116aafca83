"""Keep workers busy, and hand over each outcome as it arrives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from skglobal._parallel.deaths import WorkerDied, may_be_blameless, shutdown_behind
from skglobal._parallel.serialisation import (
    MISSING,
    RemoteCall,
    SerialisedFunction,
    Task,
)
from skglobal._problem.function import Failure, Function
from skglobal._record.stop import Stop

# A wait ends after so long, so that new workers of a cluster get work soon.
_WAIT_SECONDS = 0.25


class Job(NamedTuple):
    """A task, what must hold for it to start, and who gets its outcome."""

    task: Task
    check: Callable[[], None]
    deliver: Callable[[Any], Any]
    n_deaths: int = 0  # of workers that were running it


def run_here(function: Function, jobs: Iterable[Job]) -> None:
    """Run jobs one after the other on this thread."""
    for (method, x), check, deliver, _ in jobs:
        check()
        deliver(getattr(function, method)(x))


class Pool(ABC):
    """Runs up to `size` jobs at once, on `n_workers` workers.

    After an error or a stop no further job starts, but those that are running are
    waited for and delivered. Only an interrupt abandons them.
    """

    may_grow = takes_whole_batches = False
    _max_deaths = 2  # a point is to blame if its worker is killed twice

    def __init__(self, function: SerialisedFunction, size: int) -> None:
        self.size = self.n_workers = size
        self.n_running = 0
        self._function = function
        self._errors: list[BaseException] = []
        self._is_abandoned = False

    def open(self) -> AbstractContextManager[Any]:
        """Hold the workers for a run."""
        return nullcontext()

    @abstractmethod
    def _send(self, job: Job, *, with_function: bool) -> None:
        """Hand a job to a worker."""

    @abstractmethod
    def _collect(self, *, block: bool) -> bool:
        """Pass on to `_receive` a job that has ended, and say whether there was one."""

    def run(self, jobs: Iterable[Job]) -> None:
        """Run jobs to their end, starting them in order."""
        for job in jobs:
            while self.n_running >= self.size:
                self.wait()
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
            while self.n_running and not self._is_abandoned:
                self._collect(block=True)
        errors, self._errors = self._errors, []
        if self._is_abandoned:
            self.salvage()
        if errors:  # an interrupt outranks an error, and an error outranks a stop
            raise min(errors, key=lambda e: (_is_orderly(e), isinstance(e, Stop)))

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

    def _start(self, job: Job, *, with_function: bool = False) -> None:
        job.check()
        self._send(job, with_function=with_function)
        self.n_running += 1

    def _receive(self, job: Job, reply: Any) -> None:
        self.n_running -= 1
        outcome = self._function.outcome(job.task, reply)
        if outcome is MISSING:
            if (
                not self._is_abandoned
            ):  # its turn to start had come, so it is not checked
                resent = job._replace(check=lambda: None)
                self._attempt(self._start, resent, with_function=True)
        elif not isinstance(outcome, Failure):
            self._attempt(job.deliver, outcome)
        elif not self._is_abandoned:  # else the interrupt may be its cause
            self._receive_failure(job, outcome)

    def _receive_failure(self, job: Job, failure: Failure) -> None:
        error = failure.error
        if isinstance(error, WorkerDied) and (stop := shutdown_behind(error)):
            self._errors.append(stop)
        elif may_be_blameless(error) and job.n_deaths + 1 < self._max_deaths:
            if not self._errors:
                self._attempt(self._start, job._replace(n_deaths=job.n_deaths + 1))
        elif failure.is_fatal:
            self._errors.append(error)
            self._is_abandoned = not _is_orderly(error)
        else:
            self._attempt(job.deliver, failure)

    def _attempt(self, step: Callable[..., Any], *args: Any, **keywords: Any) -> None:
        try:
            step(*args, **keywords)
        except (Exception, Stop) as error:
            self._errors.append(error)


def _is_orderly(error: BaseException) -> bool:
    """Say whether an error leaves time to wait for the running jobs."""
    return isinstance(error, Exception | Stop)


class FuturePool(Pool):
    """A pool whose workers answer through futures, each job on its own."""

    def __init__(self, function: SerialisedFunction, size: int) -> None:
        super().__init__(function, size)
        self._running: dict[Any, Job] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()

    @abstractmethod
    def _submit(self, call: RemoteCall, task: Task) -> Any:
        """Return the future of ``call(task)``."""

    def _reply(self, future: Any, task: Task) -> Any:
        return future.result()

    def _send(self, job: Job, *, with_function: bool) -> None:
        future = self._submit(RemoteCall(self._function, with_function), job.task)
        self._running[future] = job
        future.add_done_callback(self._ended.put)

    def _collect(self, *, block: bool) -> bool:
        try:
            future = self._ended.get(block, _WAIT_SECONDS)
        except Empty:
            return False
        if (job := self._running.pop(future, None)) is None:
            return True  # it was withdrawn, or has been reported before
        try:
            reply = self._reply(future, job.task)
        except Exception as error:  # the other replies must still arrive
            reply = Failure(error, is_fatal=True)
        self._receive(job, reply)
        return True

    def _cancel(self) -> None:
        for future in self._running:
            future.cancel()


class ExecutorPool(FuturePool):
    """A `concurrent.futures` executor, which `acquire` provides for a run."""

    def __init__(
        self,
        function: SerialisedFunction,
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
        with _explaining_breakage():
            return self._executor.submit(call, task)

    def _reply(self, future: Any, task: Task) -> Any:
        with _explaining_breakage():
            return future.result()


@contextmanager
def _explaining_breakage() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise WorkerDied(
            "A worker died, and the executor given as `workers` cannot replace "
            "it. The work so far is in this error's `result`. With a number of "
            "workers instead, on_error='skip' carries on after a death."
        ) from error
