"""The standard library's pools, through their public interfaces."""

import multiprocessing
import multiprocessing.pool
import re
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any
from weakref import WeakKeyDictionary

from skglobal._evaluation.parallel import remote
from skglobal._evaluation.parallel.serialisation import by_value

_Pool = multiprocessing.pool.Pool

_ROUND_SECONDS = 0.1  # in which every worker that is ready starts its task
_LONGEST_COUNT = 30  # seconds, for new processes that import a large script
_FIRST_TASKS = 16

_sizes: WeakKeyDictionary[Executor, int] = WeakKeyDictionary()


class _PoolExecutor(Executor):
    """A `multiprocessing` pool as an executor, so that each task reports on its own."""

    def __init__(self, pool: _Pool) -> None:
        self._pool = pool
        found = re.search(r"pool_size=(\d+)", repr(pool))
        self.num_workers = int(found[1]) if found else None

    def submit(self, function: Callable[..., Any], /, *args: Any, **_: Any) -> Any:
        """Return the future of a call."""
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        self._pool.apply_async(
            function, args, {}, future.set_result, future.set_exception
        )
        return future


def executor_of(mapper: Callable[..., Any]) -> Executor | None:
    """Return the executor or pool whose own map `mapper` is, if there is one."""
    owner: Any = getattr(mapper, "__self__", None)
    if isinstance(owner, Executor) and mapper == owner.map:
        return owner
    if getattr(mapper, "__func__", None) in (
        _Pool.map,
        _Pool.imap,
        _Pool.imap_unordered,
    ):
        return _PoolExecutor(owner)
    return None


def size_of(executor: Executor) -> int | None:
    """Return the number of an executor's workers, if it can be known."""
    if isinstance(size := getattr(executor, "num_workers", None), int):
        return size  # as mpi4py's executor has it too
    is_local = isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
    if not (is_local or "loky" in type(executor).__module__):
        return None  # a task may be a job in a queue, and too dear to send for this
    if executor not in _sizes:
        _sizes[executor] = _count_workers(executor)
    return _sizes[executor] or None


def _count_workers(executor: Executor) -> int:
    """Count the tasks that run at once, until two rounds agree.

    These executors tell their size in no public way. They start processes on
    demand, so the count also goes on until each new process has taken part.
    """
    before = set(multiprocessing.active_children())
    give_up, most, n_tasks = time.time() + _LONGEST_COUNT, 0, _FIRST_TASKS
    while time.time() < give_up:
        end = time.time() + _ROUND_SECONDS + n_tasks * 1e-3
        sleep = by_value(remote.sleep_until)
        futures = [executor.submit(sleep, end) for _ in range(n_tasks)]
        n = sum(future.result() for future in futures)
        n_new = len(set(multiprocessing.active_children()) - before)
        if n == n_tasks:
            n_tasks *= 4
        elif n == most >= max(n_new, 1):
            break
        most = max(most, n)
    return most
