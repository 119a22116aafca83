"""Turn `n_jobs` and joblib's active backend into a pool."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import BACKENDS, get_active_backend

from skglobal._parallel.executors import executor_of, size_of
from skglobal._parallel.maps import MapPool
from skglobal._parallel.pool import ExecutorPool, Pool
from skglobal._parallel.processes import ProcessPool
from skglobal._parallel.serialisation import SerialisedFunction
from skglobal._problem.function import Function


def choose_pool(
    function: Function,
    n_jobs: Any,
    batch_size: int | None,
    *,
    timeout: float | None = None,
    has_deadline: bool = False,
    checkpoint: Path | None = None,
    noisy: bool = False,
) -> Pool | None:
    """Return the pool, not yet open, or None to evaluate on the caller's thread."""
    serialised = SerialisedFunction(function, timeout)
    backend, configured = get_active_backend()
    if n_jobs is map:
        n_jobs = 1

    def dask_pool(client: Any, wanted: int, options: dict[str, Any]) -> Pool:
        from skglobal._parallel.cluster import DaskPool

        return DaskPool(serialised, client, options, wanted, batch_size, has_deadline)

    if callable(n_jobs):
        if _is_dask_client(owner := getattr(n_jobs, "__self__", None)):
            return dask_pool(owner, -1, {})
        if (executor := executor_of(n_jobs)) is not None:
            size = size_of(executor) or batch_size or cpu_count()
            return ExecutorPool(serialised, size, lambda: nullcontext(executor))
        size = batch_size or cpu_count()
        return MapPool(serialised, size, lambda: nullcontext(n_jobs), checkpoint)

    _check_count(n_jobs)
    if n_jobs != 1 and _is_dask_client(getattr(backend, "client", None)):
        from skglobal._parallel.cluster import is_inside_task

        # Inside a task, as in a grid search, the runs are the parallel work.
        if n_jobs is not None or not is_inside_task():
            wanted = n_jobs or configured or -1
            return dask_pool(backend.client, int(wanted), backend.submit_kwargs)
        n_jobs = 1
    size = 1 if n_jobs == 1 else int(effective_n_jobs(n_jobs))
    if size == 1:
        return None if timeout is None else ProcessPool(serialised, 1, backend)
    is_threads = type(backend) is BACKENDS["threading"]
    if type(backend) is BACKENDS.get("loky") or (is_threads and timeout is not None):
        return ProcessPool(serialised, size, backend)
    if is_threads:
        return ExecutorPool(serialised, size, partial(_threads, size))
    return MapPool(serialised, size, partial(_joblib_map, size), checkpoint)


def _check_count(n_jobs: Any) -> None:
    expected = (
        "n_jobs (workers) must be a number of workers, -1 for every core, or a "
        f"map-like callable such as pool.map; got {n_jobs!r}."
    )
    if not isinstance(n_jobs, Integral | None) or isinstance(n_jobs, bool):
        raise TypeError(expected)
    if n_jobs == 0:
        raise ValueError(expected)


def _is_dask_client(thing: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(thing, distributed.Client)


@contextmanager
def _threads(size: int) -> Iterator[Executor]:
    executor = ThreadPoolExecutor(size, thread_name_prefix="skglobal")
    try:
        yield executor
    finally:
        executor.shutdown(wait=False)  # a thread cannot be interrupted


@contextmanager
def _joblib_map(size: int) -> Iterator[Callable[..., Any]]:
    with Parallel(n_jobs=size, batch_size=1) as parallel:
        yield lambda call, items: parallel(delayed(call)(item) for item in items)
