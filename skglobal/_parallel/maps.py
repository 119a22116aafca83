"""Any ``map(func, items)``, which gets a batch at a time.

A map may return its replies in any order, so each carries the number of its task.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from queue import SimpleQueue
from typing import Any

from skglobal._parallel.portable.remote import Task
from skglobal._parallel.serialisation import RemoteCall
from skglobal._parallel.workers import Workers


class MapWorkers(Workers):
    """The map that `acquire` provides for a run."""

    takes_whole_batches = True

    def __init__(
        self, size: int, acquire: Callable[[], AbstractContextManager[Any]]
    ) -> None:
        super().__init__(size)
        self._acquire = acquire
        self._queued: list[tuple[RemoteCall, Task, Future[Any]]] = []
        self._steps: Iterator[bool] = iter(())

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the map for a run."""
        with self._acquire() as self._map:
            yield

    def submit(self, call: RemoteCall, task: Task) -> Any:
        """Add a task to the next batch."""
        self._queued.append((call, task, future := Future[Any]()))
        return future

    def advance(self, futures: Collection[Any]) -> None:
        """Take the next reply of the batch that is running, or start the next batch."""
        if not next(self._steps, False):
            self._steps, self._queued = self._run(self._queued), []
            next(self._steps)

    def _run(self, batch: list[tuple[RemoteCall, Task, Future[Any]]]) -> Iterator[bool]:
        """Map a batch, and pause after each reply so that it is stored at once."""
        calls, tasks, _ = zip(*batch, strict=True)
        futures = {task[2]: future for _, task, future in batch}
        call = max(calls, key=lambda each: each.with_function)
        try:
            for reply in _as_completed(self._map(call, list(tasks))):
                match reply:
                    case (int() as number, _) if number in futures:
                        futures.pop(number).set_result(reply)
                        if futures:  # else the map first runs to its end
                            yield True
            if futures:
                raise ValueError(
                    "A map-like `workers` or `n_jobs` is called as map(func, items), "
                    f"and must return a result for each item. For {len(tasks)} items "
                    f"it returned {len(tasks) - len(futures)}."
                )
        except Exception as error:
            for future in futures.values():
                future.set_exception(error)
        yield True


def _as_completed(replies: Any) -> Iterator[Any]:
    """Yield what a map returned; of futures, such as Dask's, each as it ends."""
    ended: SimpleQueue[Any] = SimpleQueue()
    n_futures, errors = 0, []
    for reply in replies if isinstance(replies, Iterable) else ():
        if hasattr(reply, "add_done_callback"):
            n_futures += 1
            # The callback holds the future, which Dask would otherwise cancel.
            reply.add_done_callback(lambda _, future=reply: ended.put(future))
        else:
            yield reply.result() if hasattr(reply, "result") else reply
    for _ in range(n_futures):
        try:
            yield ended.get().result()
        except Exception as error:  # the other replies must still arrive
            errors.append(error)
    if errors:
        raise errors[0]
