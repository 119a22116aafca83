"""A Dask cluster. This module is imported only when the user has a client."""

import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from uuid import uuid4

from distributed import (
    Client,
    KilledWorker,
    SchedulerPlugin,
    WorkerPlugin,
    get_worker,
    rejoin,
    secede,
)

from skglobal._parallel import remote
from skglobal._parallel.deaths import worker_death
from skglobal._parallel.pool import FuturePool
from skglobal._parallel.serialisation import (
    RemoteCall,
    SerialisedFunction,
    Task,
)
from skglobal._problem.function import Failure
from skglobal._problem.stacklevel import user_stacklevel

_COUNT_SECONDS = 0.25  # between counts of the cluster's threads
_STALL_SECONDS = (
    30  # without a reply, after which the scheduler is asked for the reason
)
_EMPTY_BATCH = 4  # for a cluster without workers: enough to make an adaptive one grow
_QUEUED_SHARE = 8  # one task in so many is queued, and shows the demand for workers


class DaskPool(FuturePool):
    """The workers of a client. `options` are those of its ``submit``.

    A positive `wanted` fixes the size. Otherwise it follows the cluster's threads,
    as joblib counts from -1, and a few more tasks are queued unless the run
    `has_deadline`, which a queued task could start after.
    """

    # The first death may be a neighbour's doing, and so may the second, while tasks
    # that were sent before the first still run without a child process.
    _max_deaths = 3

    def __init__(
        self,
        function: SerialisedFunction,
        client: Client,
        options: dict[str, Any],
        wanted: int,
        batch_size: int | None,
        has_deadline: bool,
    ) -> None:
        super().__init__(function, wanted)
        self._client, self._options = client, options
        self._wanted, self._batch_size = wanted, batch_size
        self._has_deadline = has_deadline
        self.may_grow = wanted < 0
        self._next_count, self._last_news = 0.0, time.monotonic()
        self._has_warned = False
        self._count_threads()

    @contextmanager
    def open(self) -> Iterator[None]:
        """Send the function to the workers, and clear up after the run."""
        function = self._function
        with ExitStack() as stack:
            if is_inside_task():
                secede()  # or waiting runs could occupy every thread of the cluster
                stack.callback(rejoin)
            stack.callback(self._clear_up)
            if function.is_large and not function.is_isolated:
                plugins = _plugins(function.token, function.packed, self._client.id)
                for plugin in plugins:
                    self._client.register_plugin(plugin)
            yield

    def _count_threads(self) -> None:
        if not self.may_grow or time.monotonic() < self._next_count:
            return
        n_threads = sum(self._client.nthreads().values())  # type: ignore[attr-defined]
        self._next_count = time.monotonic() + _COUNT_SECONDS
        self.size = self.n_workers = max(n_threads + 1 + self._wanted, 1)
        if not n_threads:
            self.size = self.n_workers = self._batch_size or _EMPTY_BATCH
        elif self._wanted == -1 and not self._has_deadline:
            n_queued = 1 + n_threads // _QUEUED_SHARE
            self.size = max(n_threads + n_queued, self._batch_size or 0)

    def _collect(self, *, block: bool) -> bool:
        if block:
            self._count_threads()
        has_reply = super()._collect(block=block)
        is_stalled = time.monotonic() > self._last_news + _STALL_SECONDS
        if block and is_stalled and not has_reply:
            self._end_stall()
        if has_reply or is_stalled:
            self._last_news = time.monotonic()
        return has_reply

    def _end_stall(self) -> None:
        """If the cluster runs nothing at all, send the tasks again within the limits.

        Either it has lost them, or it has no worker that can run them.
        """
        if any(self._client.processing().values()):
            return
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                "The Dask cluster is running none of the evaluations, and the run is "
                "waiting for a worker. To give up after a time, set Dask's "
                "distributed.scheduler.no-workers-timeout or max_time.",
                RuntimeWarning,
                stacklevel=user_stacklevel(),
            )
        has_workers = bool(self._client.nthreads())
        for job in self._running.values():
            self._attempt(job.check)
        for future, job in list(self._running.items()):
            if future.done():
                self._ended.put(future)  # in case its callback was lost
                continue
            if has_workers or self._errors:
                del self._running[future]
                self.n_running -= 1
                future.cancel()
                if not self._errors:
                    self._attempt(self._start, job)

    def _clear_up(self) -> None:
        name = _plugin_name(self._function.token)
        with suppress(Exception):  # a cluster that is gone needs no clearing up
            self._cancel()
            if self._function.is_large:
                self._client.unregister_worker_plugin(name)
                self._client.unregister_scheduler_plugin(name)

    def _submit(self, call: RemoteCall, task: Task) -> Any:
        key = f"skglobal-{uuid4().hex}"
        return self._client.submit(call, task, key=key, **self._options)

    def _reply(self, future: Any, task: Task) -> Any:
        try:
            return future.result()
        except KilledWorker:
            # Dask blames every task of a dead worker. From now on each runs in a
            # child process, where a crash ends only the evaluation that caused it.
            self._function.is_isolated = True
            return Failure(worker_death(task[1], None))


def _plugin_name(token: str) -> str:
    return f"skglobal-{token}"


def _plugins(token: str, packed: bytes, owner: str) -> tuple[Any, Any]:
    """Return plugins that keep a function on every worker while its client lives."""
    unpack, discard, label = remote.unpack, remote.discard, _plugin_name(token)

    # These classes are local, and so pickled by value.
    class CleanUpPlugin(SchedulerPlugin):
        name = label

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.loop.add_callback(scheduler.remove_plugin, label)
                scheduler.loop.add_callback(
                    scheduler.unregister_worker_plugin, None, label
                )

    class FunctionPlugin(WorkerPlugin):
        name = label

        def __init__(self, packed: bytes) -> None:
            self.packed = packed

        def setup(self, worker: Any) -> None:
            unpack(token, self.packed)

        def teardown(self, worker: Any) -> None:
            discard(token)

    return CleanUpPlugin(), FunctionPlugin(packed)


def is_inside_task() -> bool:
    """Say whether this thread is itself running a task of a cluster."""
    try:
        get_worker().get_current_task()
    except (ValueError, AttributeError, KeyError):
        return False
    return True
