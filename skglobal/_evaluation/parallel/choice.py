"""Turn `n_jobs` and joblib's active backend into a pool."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from numbers import Integral
from typing import Any

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import BACKENDS, get_active_backend

from skglobal._evaluation.function import Function
from skglobal._evaluation.parallel.pool import ExecutorPool, MapPool, Pool
from skglobal._evaluation.parallel.processes import ProcessPool


def choose_pool(function: Function, n_jobs: Any, batch_size: int | None) -> Pool | None:
    """Return the pool, not yet started, or None to evaluate on the caller's thread."""
    if callable(n_jobs):
        return None if n_jobs is map else _pool_of_map(function, n_jobs, batch_size)
    _check_count(n_jobs)
    backend, configured = get_active_backend()
    if n_jobs == 1:
        return None
    if _is_dask_client(getattr(backend, "client", None)):
        return _pool_of_dask(function, backend, n_jobs, configured)
    size = int(effective_n_jobs(n_jobs))
    if size == 1:
        return None
    if type(backend) is BACKENDS.get("loky"):
        return ProcessPool(function, size, backend)
    if type(backend) is BACKENDS["threading"]:
        return ExecutorPool(function, size, partial(_threads, size))
    return MapPool(function, size, partial(_joblib_map, size))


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


def _pool_of_dask(
    function: Function, backend: Any, n_jobs: int | None, configured: int | None
) -> Pool | None:
    from skglobal._evaluation.parallel.cluster import DaskPool, is_inside_task

    if n_jobs is None and is_inside_task():
        return None  # as in a grid search, whose runs are the parallel work
    wanted = n_jobs or configured or -1
    size = wanted if wanted > 0 else max(backend.effective_n_jobs(-1) + 1 + wanted, 1)
    return DaskPool(function, int(size), backend.client, backend.submit_kwargs)


def _pool_of_map(
    function: Function, mapper: Callable[..., Any], batch_size: int | None
) -> Pool:
    """Return a pool for a map; its owner's futures report sooner, if it has any."""
    owner: Any = getattr(mapper, "__self__", None)
    if _is_dask_client(owner):
        from skglobal._evaluation.parallel.cluster import DaskPool

        n_threads = sum(owner.nthreads().values())
        return DaskPool(function, n_threads or batch_size or 1, owner, {})
    # The standard library's pools tell their size in no public way.
    known = getattr(owner, "_max_workers", None) or getattr(owner, "_processes", None)
    size = known if isinstance(known, int) else batch_size or cpu_count()
    if isinstance(owner, Executor) and mapper == owner.map:
        return ExecutorPool(function, size, lambda: nullcontext(owner))
    return MapPool(function, size, lambda: nullcontext(mapper))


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
        yield lambda call, tasks: parallel(delayed(call)(task) for task in tasks)
