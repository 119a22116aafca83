"""A Dask cluster. This module is imported only when the user has a client."""

import pickle
import time
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from uuid import uuid4

import distributed
from distributed import Client, KilledWorker, SchedulerPlugin, WorkerPlugin

from skglobal._parallel.deaths import worker_death
from skglobal._parallel.portable import shared
from skglobal._parallel.portable.remote import Task
from skglobal._parallel.portable.settings import SETTINGS
from skglobal._parallel.serialisation import RemoteCall, SerialisedFunction
from skglobal._parallel.workers import Workers
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._record.record import Failure


class DaskWorkers(Workers):
    """The workers of a client. `options` are those of its ``submit``.

    A positive `wanted` fixes the size. Otherwise it follows the cluster's threads,
    as joblib counts from -1, and a few more tasks are queued unless the run
    `has_deadline`, which a queued task could start after.
    """

    most_kills = SETTINGS.most_kills_on_dask

    def __init__(
        self,
        function: SerialisedFunction,
        client: Client,
        options: dict[str, Any],
        wanted: int,
        batch_size: int | None,
        has_deadline: bool,
    ) -> None:
        super().__init__(wanted)
        function.names_classes = False
        self._function, self._client, self._options = function, client, options
        self._wanted, self._batch_size = wanted, batch_size
        self._has_deadline, self.may_grow = has_deadline, wanted < 0
        self._next_count, self._last_news = 0.0, time.monotonic()
        self._has_warned = False
        self._count_threads()

    @contextmanager
    def open(self) -> Iterator[None]:
        """Send the function to the workers, and clear up after the run."""
        function = self._function
        with ExitStack() as stack:
            if is_inside_task():
                distributed.secede()  # or waiting runs could occupy every thread
                stack.callback(distributed.rejoin)
            if function.is_large:
                token = function.token
                stack.callback(self._clear_up, token)
                for plugin in _plugins(token, function.loader(), self._client.id):
                    self._client.register_plugin(plugin)
            yield

    def submit(self, call: RemoteCall, task: Task) -> Any:
        """Return the future of ``call(task)``."""
        key, self._last_news = f"skglobal-{uuid4().hex}", time.monotonic()
        return self._client.submit(call, task, key=key, **self._options)

    def advance(self, futures: Collection[Any]) -> None:
        """Follow the cluster's size, and notice if it runs nothing at all.

        Then it has no worker, or it has lost the tasks, which are cancelled so that
        the pool sends them again.
        """
        self._count_threads()
        self.is_stalled = False
        if time.monotonic() < self._last_news + SETTINGS.stall_seconds:
            return
        self._last_news = time.monotonic()
        if any(self._client.processing().values()):
            return
        self.is_stalled = True
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                "The Dask cluster is running none of the evaluations, and the run is "
                "waiting for a worker. To give up after a time, set Dask's "
                "distributed.scheduler.no-workers-timeout or max_time.",
                RuntimeWarning,
                stacklevel=user_stacklevel(),
            )
        if self._client.nthreads():
            self._client.cancel([each for each in futures if not each.done()])

    def reply(self, future: Any, task: Task) -> Any:
        """Return the reply in a future that is done."""
        self._last_news = time.monotonic()
        try:
            return super().reply(future, task)
        except KilledWorker:
            # Dask blames every task of a dead worker. From now on each runs in a
            # child process, where a crash ends only the evaluation that caused it.
            self._function.is_isolated = True
            return Failure(worker_death(task[1], None))

    def _count_threads(self) -> None:
        if not self.may_grow or time.monotonic() < self._next_count:
            return
        n_threads = sum(self._client.nthreads().values())  # type: ignore[attr-defined]
        self._next_count = time.monotonic() + SETTINGS.wait_seconds
        self.size = self.n_workers = max(n_threads + 1 + self._wanted, 1)
        if not n_threads:
            self.size = self.n_workers = self._batch_size or SETTINGS.empty_batch
        elif self._wanted == -1 and not self._has_deadline:
            n_queued = 1 + n_threads // SETTINGS.queued_share
            self.size = max(n_threads + n_queued, self._batch_size or 0)

    def _clear_up(self, name: str) -> None:
        with suppress(Exception):  # a cluster that is gone needs no clearing up
            self._client.unregister_worker_plugin(name)
            self._client.unregister_scheduler_plugin(name)


def _plugins(token: str, loader: bytes, owner: str) -> tuple[Any, Any]:
    """Return plugins that keep a function on every worker while its client lives."""
    discard = shared.discard

    # These classes are local, and so pickled by value.
    class CleanUpPlugin(SchedulerPlugin):
        name = token

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                later = scheduler.loop.add_callback
                later(scheduler.remove_plugin, token)
                later(scheduler.unregister_worker_plugin, None, token)

    class FunctionPlugin(WorkerPlugin):
        name = token

        def __init__(self, loader: bytes) -> None:
            self.loader = loader

        def setup(self, worker: Any) -> None:
            pickle.loads(self.loader)()

        def teardown(self, worker: Any) -> None:
            discard(token)

    return CleanUpPlugin(), FunctionPlugin(loader)


def is_inside_task() -> bool:
    """Say whether this thread is itself running a task of a cluster."""
    try:
        distributed.get_worker().get_current_task()
    except (ValueError, AttributeError, KeyError):
        return False
    return True
