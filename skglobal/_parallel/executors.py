"""The standard library's pools, through their public interfaces."""

import multiprocessing
import multiprocessing.pool
import re
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any
from weakref import WeakKeyDictionary

from skglobal._parallel import remote
from skglobal._parallel.serialisation import by_value

_Pool = multiprocessing.pool.Pool

_ROUND_SECONDS = 0.1  # in which every worker that is ready starts its task
_LONGEST_ROUND = 2.0  # on a busy machine the rounds double, up to this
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
    demand, and one that is still starting counts too.
    """
    sleep, before = by_value(remote.sleep_until), _children()
    most, n_tasks, seconds = 0, _FIRST_TASKS, _ROUND_SECONDS
    while seconds < _LONGEST_ROUND:
        end = time.time() + seconds
        futures = [executor.submit(sleep, end) for _ in range(n_tasks)]
        was_slow = time.time() > end - seconds / 2
        pids, began = zip(*(future.result() for future in futures), strict=True)
        n_processes = len(_children() - before.difference(pids))
        if (n := max(sum(began), n_processes)) >= n_tasks:
            n_tasks *= 4
        elif n and n == most and (n_processes or not was_slow):
            break
        else:
            seconds *= 2 if was_slow or most or not n else 1
        most = max(most, n)
    return most


def _children() -> set[int | None]:
    return {child.pid for child in multiprocessing.active_children()}
