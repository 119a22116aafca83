"""Any ``map(func, items)``, which gets a batch at a time.

A map may return its replies in any order, and may return none before the last is
ready. So each item carries a number, and in a run with a checkpoint the workers
also leave each reply in a folder, from which it is stored while the map still runs.
"""

import glob
import itertools
import pickle
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from skglobal._parallel import remote
from skglobal._parallel.pool import Job, Pool
from skglobal._parallel.serialisation import (
    RemoteCall,
    SerialisedFunction,
    by_value,
)

_POLL_SECONDS = 0.05  # between looks into the folder


class MapPool(Pool):
    """The map that `acquire` provides for a run. The folder is beside `checkpoint`."""

    takes_whole_batches = True

    def __init__(
        self,
        function: SerialisedFunction,
        size: int,
        acquire: Callable[[], AbstractContextManager[Callable[..., Any]]],
        checkpoint: Path | None,
    ) -> None:
        super().__init__(function, size)
        self._acquire, self._checkpoint = acquire, checkpoint
        self._numbers = itertools.count()
        self._batch: dict[int, Job] = {}
        self._with_function = False
        self._folder: str | None = None
        self._lock = threading.Lock()

    @contextmanager
    def open(self) -> Iterator[None]:
        """Hold the map for a run."""
        try:
            with self._acquire() as self._map:
                yield
        finally:
            if self._folder is not None:
                shutil.rmtree(self._folder, ignore_errors=True)

    def _send(self, job: Job, *, with_function: bool) -> None:
        self._batch[next(self._numbers)] = job
        self._with_function |= with_function

    def _collect(self, *, block: bool) -> bool:
        if not block:
            return False
        jobs, call = self._batch, RemoteCall(self._function, self._with_function)
        self._batch, self._with_function = {}, False
        items = [(*job.task, number) for number, job in jobs.items()]
        with self._reading_folder(jobs) as folder:
            numbered = partial(by_value(remote.perform_numbered), call, folder)
            for reply in _as_completed(self._map(numbered, items)):
                self._match(jobs, reply)
        if jobs:
            raise ValueError(
                "A map-like `workers` or `n_jobs` is called as map(func, items), and "
                f"must return a result for each item. For {len(items)} items it "
                f"returned {len(items) - len(jobs)}."
            )
        return True

    def _match(self, jobs: dict[int, Job], numbered: Any) -> None:
        """Receive a reply, unless it has arrived already by the other way."""
        match numbered:
            case (int() as number, reply):
                with self._lock:
                    if number in jobs:
                        self._receive(jobs.pop(number), reply)

    @contextmanager
    def _reading_folder(self, jobs: dict[int, Job]) -> Iterator[str | None]:
        if len(jobs) == 1 or (folder := self._make_folder()) is None:
            yield None
            return
        is_over = threading.Event()

        def read() -> None:
            with suppress(OSError):
                for path in list(Path(folder).glob("*.reply")):
                    with suppress(Exception):  # the map will return it as well
                        self._match(jobs, pickle.loads(path.read_bytes()))
                    path.unlink()

        def keep_reading() -> None:
            while not is_over.wait(_POLL_SECONDS):
                read()

        (thread := threading.Thread(target=keep_reading, daemon=True)).start()
        try:
            yield folder
        finally:
            is_over.set()
            thread.join()
            read()

    def _make_folder(self) -> str | None:
        """Return the folder, after removing those that killed runs have left."""
        if self._folder is None and self._checkpoint is not None:
            parent, prefix = (
                self._checkpoint.parent,
                f".{self._checkpoint.name}.replies-",
            )
            with suppress(OSError):
                for old in parent.glob(f"{glob.escape(prefix)}*"):
                    shutil.rmtree(old, ignore_errors=True)
                self._folder = tempfile.mkdtemp(prefix=prefix, dir=parent)
        return self._folder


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
