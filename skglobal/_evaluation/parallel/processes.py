"""joblib's loky processes, with an executor for each.

In one executor of many processes a death takes every running evaluation with it,
and hides which of them was the cause.
"""

import multiprocessing
import os
import re
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from skglobal._evaluation.function import Function
from skglobal._evaluation.parallel import remote
from skglobal._evaluation.parallel.pool import FuturePool, worker_death
from skglobal._evaluation.parallel.serialisation import RemoteCall, Task, by_value

_IDLE_SECONDS = 300  # for which a process waits for another run, as in joblib


class _Worker:
    """One process."""

    def __init__(self, env: dict[str, str]) -> None:
        self._executor = ProcessPoolExecutor(
            max_workers=1,
            initializer=by_value(remote.initialise),
            initargs=(os.getpid(), ProcessPoolExecutor.__module__),
            env=env,
        )

    def submit(self, function: Callable[..., Any], *args: Any) -> Any:
        """Return the future of a call."""
        self._latest = self._executor.submit(function, *args)
        return self._latest

    def end(self) -> None:
        """Kill the process, whatever it is doing."""
        # loky's manager thread fails if this overtakes a call that it has yet to send.
        while not (self._latest.running() or self._latest.done()):
            time.sleep(0.001)
        self._executor.shutdown(kill_workers=True)


class _IdleWorkers:
    """Processes kept from one run for the next, since starting one takes a while."""

    def __init__(self) -> None:
        self.workers: list[_Worker] = []
        self._timer: threading.Timer | None = None

    def add(self, workers: list[_Worker]) -> None:
        """Keep `workers`, and end all idle ones unless a run ends again soon."""
        if multiprocessing.parent_process() is not None:
            _end(workers)  # a child could not exit while they live
            return
        self.workers += workers
        if self._timer is not None:
            self._timer.cancel()
        self._timer = timer = threading.Timer(_IDLE_SECONDS, _end, [self.workers])
        timer.daemon = True
        timer.start()


# The key is the parent's process id, which a fork changes, and the limits on threads.
_idle: defaultdict[tuple[Any, ...], _IdleWorkers] = defaultdict(_IdleWorkers)


class ProcessPool(FuturePool):
    """Local processes, started when the first task arrives."""

    def __init__(self, function: Function, size: int, backend: Any) -> None:
        super().__init__(function, size)
        self._env = _thread_limits(backend, size)
        self._idle = _idle[os.getpid(), *self._env.values()]
        self._free: list[_Worker] = []
        self._busy: dict[Any, _Worker] = {}

    @contextmanager
    def open(self) -> Iterator[None]:
        """End the processes if the run is interrupted, and else pass them on."""
        self._packed = self._serialised.packed
        try:
            yield
        except BaseException as error:
            if not isinstance(error, Exception):
                _end(self._free)
            raise
        finally:
            _end(list(self._busy.values()))
            for worker in self._free:
                with suppress(BrokenExecutor):
                    worker.submit(by_value(remote.discard), self._serialised.token)
            self._idle.add(self._free)

    def _start_worker(self) -> _Worker:
        setup = self._serialised.token, self._packed, os.getcwd(), sys.path
        while True:
            try:
                worker = self._idle.workers.pop()
            except IndexError:
                worker = _Worker(self._env)
            with suppress(BrokenExecutor):  # an idle one may have died meanwhile
                worker.submit(by_value(remote.prepare), *setup)
                return worker

    def _submit(self, call: RemoteCall, task: Task) -> Any:
        while True:
            while len(self._free) + len(self._busy) < self.size:
                self._free.append(self._start_worker())
            worker = self._free.pop()
            with suppress(BrokenExecutor):  # it died while idle
                future = worker.submit(call, task)
                self._busy[future] = worker
                return future

    def _reply(self, future: Any, task: Task) -> Any:
        worker = self._busy.pop(future)
        try:
            reply = future.result()
        except BrokenExecutor as error:
            worker.end()
            code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            return worker_death(task, code[1] if code else "cause unknown")
        self._free.append(worker)
        return reply


def _end(workers: list[_Worker]) -> None:
    with suppress(IndexError):  # a run on another thread may take the last one
        while True:
            workers.pop().end()


def _thread_limits(backend: Any, n_workers: int) -> dict[str, str]:
    """Share the cores among the workers' BLAS and OpenMP threads, as joblib does."""
    share, chosen = max(cpu_count() // n_workers, 1), backend.inner_max_num_threads
    return {
        name: str(chosen or os.environ.get(name, share))
        for name in backend.MAX_NUM_THREADS_VARS
    }
