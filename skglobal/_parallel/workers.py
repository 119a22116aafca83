"""What a pool needs of its workers, and the kinds that take one task at a time."""

import os
from collections.abc import Collection, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from functools import partial
from typing import Any

from joblib import cpu_count, parallel_config

from skglobal._parallel.deaths import WorkerDied
from skglobal._parallel.portable.local import LocalProcesses
from skglobal._parallel.portable.remote import Task
from skglobal._parallel.portable.settings import SETTINGS
from skglobal._parallel.serialisation import RemoteCall, SerialisedFunction


class Workers:
    """`n_workers` workers, which take `size` tasks at once and answer through futures.

    While they are stalled, no task that they hold has begun.
    """

    may_grow = takes_whole_batches = is_stalled = False
    most_kills = SETTINGS.most_kills

    def __init__(self, size: int) -> None:
        self.size = self.n_workers = size

    def open(self) -> AbstractContextManager[Any]:
        """Hold the workers for a run."""
        return nullcontext()

    def submit(self, call: RemoteCall, task: Task) -> Any:
        """Return the future of ``call(task)``."""
        raise NotImplementedError

    def advance(self, futures: Collection[Any]) -> None:
        """Do what is due before the pool waits for one of `futures`."""

    def reply(self, future: Any, task: Task) -> Any:
        """Return the reply in a future that is done."""
        return future.result()[1]


class ExecutorWorkers(Workers):
    """The user's `concurrent.futures` executor."""

    def __init__(self, size: int, executor: Any) -> None:
        super().__init__(size)
        self._executor = executor

    def submit(self, call: RemoteCall, task: Task) -> Any:
        """Return the future of ``call(task)``."""
        with _explaining_breakage():
            return self._executor.submit(call, task)

    def reply(self, future: Any, task: Task) -> Any:
        """Return the reply in a future that is done."""
        with _explaining_breakage():
            return super().reply(future, task)


class MultiprocessingWorkers(ExecutorWorkers):
    """The user's `multiprocessing` pool."""

    def submit(self, call: RemoteCall, task: Task) -> Any:
        """Return the future of ``call(task)``."""
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        self._executor.apply_async(
            call, [task], {}, future.set_result, future.set_exception
        )
        return future


class ThreadWorkers(Workers):
    """Threads of our own."""

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the threads for a run, without waiting for them at its end."""
        self._threads = ThreadPoolExecutor(self.size, thread_name_prefix="skglobal")
        try:
            yield
        finally:
            self._threads.shutdown(wait=False, cancel_futures=True)

    def submit(self, call: RemoteCall, task: Task) -> Any:
        """Return the future of ``call(task)``, under this thread's `np.errstate`."""
        return self._threads.submit(copy_context().run, call, task)


class ProcessWorkers(ThreadWorkers):
    """Local processes, each served by a thread. They follow joblib's `backend`."""

    def __init__(self, size: int, function: SerialisedFunction, backend: Any) -> None:
        super().__init__(size)
        self._processes = LocalProcesses(
            function.function.parts,
            size,
            function.timeout,
            function.noisy,
            _thread_limits(backend, size),
            _preparations(backend, size),
        )

    @contextmanager
    def open(self) -> Iterator[None]:
        """End the processes if the run is interrupted, and else pass them on."""
        keep = True
        try:
            with super().open():
                yield
        except BaseException as error:
            keep = isinstance(error, Exception)
            raise
        finally:
            self._processes.close(keep=keep)

    def submit(self, call: RemoteCall, task: Task) -> Any:
        """Return the future of a task's reply."""
        self._processes.fill()
        return self._threads.submit(self._processes.perform, task)

    def reply(self, future: Any, task: Task) -> Any:
        """Return the reply in a future that is done."""
        return future.result()


def _thread_limits(backend: Any, n_workers: int) -> dict[str, str]:
    """Share the cores among the workers' BLAS and OpenMP threads, as joblib does."""
    share, chosen = max(cpu_count() // n_workers, 1), backend.inner_max_num_threads
    return {
        name: str(chosen or os.environ.get(name, share))
        for name in backend.MAX_NUM_THREADS_VARS
    }


def _preparations(backend: Any, n_workers: int) -> list[Any]:
    """Return the functions that a process calls before its first task."""
    functions = []
    if n_workers > 1:  # so that joblib inside the objective starts no more processes
        nested, n_jobs = backend.get_nested_backend()
        functions.append(partial(parallel_config, nested, n_jobs=n_jobs))
    options = getattr(backend, "backend_kwargs", {})
    if options.get("initializer") is not None:
        functions.append(partial(options["initializer"], *options.get("initargs", ())))
    return functions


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
