"""Worker processes on this machine, each served by a thread."""

import os
from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import cloudpickle
from joblib import cpu_count, parallel_config

from skglobal._parallel.child import ChildProcess, perform_on_any
from skglobal._parallel.pool import FuturePool
from skglobal._parallel.serialisation import (
    RemoteCall,
    SerialisedFunction,
    Task,
)

# Processes are kept for the next run, since starting one takes a while. The key is
# their parent's process id, which a fork changes.
_idle: defaultdict[int, list[ChildProcess]] = defaultdict(list)


class ProcessPool(FuturePool):
    """Local processes, started when the first task arrives.

    They take their settings from joblib's `backend`, as joblib's own would.
    """

    def __init__(self, function: SerialisedFunction, size: int, backend: Any) -> None:
        super().__init__(function, size)
        self._backend = backend
        self._free: deque[ChildProcess] = deque()
        self._all: list[ChildProcess] = []
        self._is_closed = False

    @contextmanager
    def open(self) -> Iterator[None]:
        """End the processes if the run is interrupted, and else pass them on."""
        self._packed = self._function.packed
        self._kind = (
            _thread_limits(self._backend, self.size),
            cloudpickle.dumps(_preparations(self._backend, self.size)),
            self._function.timeout is not None,
        )
        self._threads = ThreadPoolExecutor(self.size, thread_name_prefix="skglobal")
        try:
            yield
        except BaseException as error:
            if not isinstance(error, Exception):
                self._free.clear()
            raise
        finally:
            self._is_closed = True
            kept = [] if self.n_running else list(self._free)
            for child in self._all:
                child.rest() if child in kept else child.end()
            _idle[os.getpid()] += kept
            self._threads.shutdown(wait=False, cancel_futures=True)

    def _launch(self) -> ChildProcess:
        child = None
        with suppress(IndexError):  # no idle process is left
            while (idle := _idle[os.getpid()].pop()).kind != self._kind:
                idle.end()
            child = idle
        self._all.append(child := child or ChildProcess(*self._kind))
        if self._is_closed:  # the run was interrupted while this thread was starting it
            child.end()
        return child

    def _submit(self, call: RemoteCall, task: Task) -> Any:
        while len(self._all) < self.size:
            self._free.append(self._launch())
        function = self._function
        message = function.token, self._packed, task, function.timeout
        return self._threads.submit(perform_on_any, self._free, self._launch, *message)


def _thread_limits(backend: Any, n_workers: int) -> dict[str, str]:
    """Share the cores among the workers' BLAS and OpenMP threads, as joblib does."""
    share, chosen = max(cpu_count() // n_workers, 1), backend.inner_max_num_threads
    return {
        name: str(chosen or os.environ.get(name, share))
        for name in backend.MAX_NUM_THREADS_VARS
    }


def _preparations(backend: Any, n_workers: int) -> list[Any]:
    """Return the functions that a process calls when it starts."""
    functions = []
    if n_workers > 1:  # so that joblib inside the objective starts no more processes
        nested, n_jobs = backend.get_nested_backend()
        functions.append(partial(parallel_config, nested, n_jobs=n_jobs))
    options = getattr(backend, "backend_kwargs", {})
    if options.get("initializer") is not None:
        functions.append(partial(options["initializer"], *options.get("initargs", ())))
    return functions
