"""A Dask cluster. This module is imported only when the user has a client."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from uuid import uuid4

from distributed import (
    Client,
    KilledWorker,
    WorkerPlugin,
    get_worker,
    rejoin,
    secede,
)

from skglobal._evaluation.function import Function
from skglobal._evaluation.parallel import remote
from skglobal._evaluation.parallel.pool import FuturePool, worker_death
from skglobal._evaluation.parallel.serialisation import RemoteCall, Task


def _plugin(token: str, packed: bytes) -> Any:
    """Return a plugin that gives the function to each worker, present or future."""
    unpack, discard = remote.unpack, remote.discard

    class FunctionPlugin(WorkerPlugin):  # local, and so pickled by value
        name = f"skglobal-{token}"

        def __init__(self, packed: bytes) -> None:
            self.packed = packed

        def setup(self, worker: Any) -> None:
            unpack(token, self.packed)

        def teardown(self, worker: Any) -> None:
            discard(token)

    return FunctionPlugin(packed)


class DaskPool(FuturePool):
    """The workers of a client. `options` are those of its ``submit``."""

    def __init__(
        self, function: Function, size: int, client: Client, options: dict[str, Any]
    ) -> None:
        super().__init__(function, size)
        self._client, self._options = client, options

    @contextmanager
    def open(self) -> Iterator[None]:
        """Send the function to the workers, and clear up after it."""
        plugin = _plugin(self._serialised.token, self._serialised.packed)
        with ExitStack() as stack:
            if is_inside_task():
                secede()  # or waiting runs could occupy every thread of the cluster
                stack.callback(rejoin)
            stack.callback(self._unregister, plugin.name)
            self._client.register_plugin(plugin)
            yield

    def _unregister(self, name: str) -> None:
        with suppress(Exception):  # a cluster that is gone needs no clearing up
            self._cancel()
            self._client.unregister_worker_plugin(name)

    def _submit(self, call: RemoteCall, task: Task) -> Any:
        key = f"skglobal-{uuid4().hex}"
        return self._client.submit(call, task, key=key, **self._options)

    def _reply(self, future: Any, task: Task) -> Any:
        try:
            return future.result()
        except KilledWorker:
            return worker_death(task, "on each Dask worker that tried it")


def is_inside_task() -> bool:
    """Say whether this thread is itself running a task of a cluster."""
    try:
        get_worker().get_current_task()
    except (ValueError, AttributeError, KeyError):
        return False
    return True
