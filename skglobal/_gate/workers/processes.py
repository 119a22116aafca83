"""joblib's loky processes, with an executor for each.

In one executor of many processes a death takes every running evaluation with it,
and hides which of them was the cause.
"""

import os
import re
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from skglobal._gate.function import Function
from skglobal._gate.workers import remote
from skglobal._gate.workers.parcel import MISSING, Errand, Task, by_value
from skglobal._gate.workers.pool import FuturePool, death_at

_IDLE_SECONDS = 300  # for which a process waits for another run, as in joblib


class _Spares:
    """Processes that runs pass on, since starting one takes a while."""

    def __init__(self) -> None:
        self.workers: list[ProcessPoolExecutor] = []
        self._timer: threading.Timer | None = None

    def add(self, workers: list[ProcessPoolExecutor]) -> None:
        """Keep `workers`, and end all spare ones unless a run ends again soon."""
        self.workers += workers
        if self._timer is not None:
            self._timer.cancel()
        self._timer = timer = threading.Timer(_IDLE_SECONDS, _end, [self.workers])
        timer.daemon = True
        timer.start()


# The key is the owner, which a fork changes, and the limits on threads.
_spares: defaultdict[tuple[Any, ...], _Spares] = defaultdict(_Spares)


class ProcessPool(FuturePool):
    """Local processes, started when the first task arrives."""

    def __init__(self, function: Function, size: int, backend: Any) -> None:
        super().__init__(function, size)
        self._env = _thread_limits(backend, size)
        self._spares = _spares[os.getpid(), *self._env.values()]
        self._free: list[ProcessPoolExecutor] = []
        self._busy: dict[Any, ProcessPoolExecutor] = {}

    @contextmanager
    def open(self) -> Iterator[None]:
        """End the processes if the run is interrupted, and else pass them on."""
        self._packed = self._parcel.packed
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
                    worker.submit(by_value(remote.discard), self._parcel.token)
            self._spares.add(self._free)

    def _hire(self) -> ProcessPoolExecutor:
        briefing = self._parcel.token, self._packed, os.getcwd(), sys.path
        while True:
            try:
                worker = self._spares.workers.pop()
            except IndexError:
                worker = ProcessPoolExecutor(
                    max_workers=1,
                    initializer=by_value(remote.follow_parent),
                    initargs=(os.getpid(),),
                    env=self._env,
                )
            with suppress(BrokenExecutor):  # a spare one may have died meanwhile
                worker.submit(by_value(remote.prepare), *briefing)
                return worker

    def _submit(self, errand: Errand, task: Task) -> Any:
        while True:
            while len(self._free) + len(self._busy) < self.size:
                self._free.append(self._hire())
            worker = self._free.pop()
            with suppress(BrokenExecutor):  # it died while idle, at nobody's cost
                future = worker.submit(errand, task)
                self._busy[future] = worker
                return future

    def _reply(self, future: Any, task: Task) -> Any:
        worker = self._busy.pop(future)
        try:
            reply = future.result()
        except BrokenExecutor as error:
            _end([worker])
            code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            return death_at(task, code[1] if code else "cause unknown")
        if reply == MISSING:
            # loky has replaced the process, and would again: it takes memory gained
            # after the first task for a leak. A new one gets the function first.
            _end([worker])
        else:
            self._free.append(worker)
        return reply


def _end(workers: list[ProcessPoolExecutor]) -> None:
    with suppress(IndexError):  # a run on another thread may take the last one
        while True:
            workers.pop().shutdown(kill_workers=True)


def _thread_limits(backend: Any, n_workers: int) -> dict[str, str]:
    """Share the cores among the workers' BLAS and OpenMP threads, as joblib does."""
    share, chosen = max(cpu_count() // n_workers, 1), backend.inner_max_num_threads
    return {
        name: str(chosen or os.environ.get(name, share))
        for name in backend.MAX_NUM_THREADS_VARS
    }
