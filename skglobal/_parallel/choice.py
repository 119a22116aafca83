"""Turn `n_jobs` and joblib's active backend into a pool."""

import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from functools import partial
from multiprocessing.pool import Pool as ProcessPool
from numbers import Integral
from typing import Any

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import BACKENDS, get_active_backend

from skglobal._parallel.maps import MapWorkers
from skglobal._parallel.pool import Pool
from skglobal._parallel.serialisation import SerialisedFunction
from skglobal._parallel.workers import (
    ExecutorWorkers,
    MultiprocessingWorkers,
    ProcessWorkers,
    ThreadWorkers,
    Workers,
)
from skglobal._problem.function import Function

_POOL_MAPS = ProcessPool.map, ProcessPool.imap, ProcessPool.imap_unordered


def choose_pool(
    function: Function,
    n_jobs: Any,
    batch_size: int | None,
    *,
    timeout: float | None = None,
    has_deadline: bool = False,
    noisy: bool = False,
) -> Pool | None:
    """Return the pool, not yet open, or None to evaluate on the caller's thread."""
    serialised = SerialisedFunction(function, timeout, noisy)
    workers: Workers | None
    if cluster := _dask_cluster(n_jobs):
        from skglobal._parallel.cluster import DaskWorkers

        workers = DaskWorkers(serialised, *cluster, batch_size, has_deadline)
    elif callable(n_jobs) and n_jobs is not map:
        workers = _users_workers(n_jobs, batch_size or cpu_count())
    else:
        workers = _joblib_workers(serialised, 1 if n_jobs is map else n_jobs)
    return Pool(serialised, workers) if workers else None


def _dask_cluster(n_jobs: Any) -> tuple[Any, dict[str, Any], int] | None:
    """Return the Dask client to use, its options, and the number of workers wanted."""
    if callable(n_jobs):
        owner = getattr(n_jobs, "__self__", None)
        return (owner, {}, -1) if _is_dask_client(owner) else None
    _check_count(n_jobs)
    backend, configured = get_active_backend()
    if n_jobs == 1 or not _is_dask_client(getattr(backend, "client", None)):
        return None
    from skglobal._parallel.cluster import is_inside_task

    if n_jobs is None and is_inside_task():  # as in a grid search, of parallel runs
        return None
    return backend.client, backend.submit_kwargs, int(n_jobs or configured or -1)


def _users_workers(mapper: Any, default_size: int) -> Workers:
    """Return the workers behind a map. A known pool takes one task at a time."""
    owner: Any = getattr(mapper, "__self__", None)
    if isinstance(owner, Executor) and mapper == owner.map:
        # Only mpi4py's executor has a public size, so this reads what Dask reads.
        size = getattr(owner, "num_workers", 0) or getattr(owner, "_max_workers", None)
        return ExecutorWorkers(size if isinstance(size, int) else default_size, owner)
    if getattr(mapper, "__func__", None) in _POOL_MAPS:
        found = re.search(r"pool_size=(\d+)", repr(owner))
        return MultiprocessingWorkers(int(found[1]) if found else default_size, owner)
    return MapWorkers(default_size, lambda: nullcontext(mapper))


def _joblib_workers(function: SerialisedFunction, n_jobs: int | None) -> Workers | None:
    backend, has_timeout = get_active_backend()[0], function.timeout is not None
    is_one = n_jobs == 1 or _is_dask_client(getattr(backend, "client", None))
    size = 1 if is_one else int(effective_n_jobs(n_jobs))
    is_threads = type(backend) is BACKENDS["threading"]
    is_local = type(backend) in (BACKENDS.get("loky"), BACKENDS.get("multiprocessing"))
    if (size == 1 or is_threads) and not has_timeout:
        return ThreadWorkers(size) if size > 1 else None
    if size == 1 or is_threads or is_local:
        return ProcessWorkers(size, function, backend)
    return MapWorkers(size, partial(_joblib_map, size))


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
def _joblib_map(size: int) -> Iterator[Callable[..., Any]]:
    """Yield the map of another backend, whose replies come one by one if they can."""
    is_lazy = get_active_backend()[0].supports_return_generator
    return_as = "generator_unordered" if is_lazy else "list"
    with Parallel(n_jobs=size, batch_size=1, return_as=return_as) as parallel:
        yield lambda call, items: parallel(delayed(call)(item) for item in items)
