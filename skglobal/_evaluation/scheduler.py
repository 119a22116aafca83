"""Interleave several searches, so that their evaluations keep the workers busy.

Each search is a plain function on a thread of its own, but only one thread runs
at a time, in a fixed order, and only until it next needs the objective. So
searches may share state without locks, and their course depends only on the seed and
on the order of the answers. The dispatcher is called on the caller's thread.
"""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from typing import Any

from skglobal._evaluation.batches import BatchQueue, Request
from skglobal._evaluation.dispatch import Dispatcher
from skglobal._record.record import Record
from skglobal._typing import Array


class Assignment:
    """Sets a context variable within a block.

    Each search has its own context, which starts as a copy of its starter's.
    """

    def __init__(self, variable: ContextVar[Any], value: Any) -> None:
        self._variable, self._value = variable, value

    def __enter__(self) -> None:
        self._token = self._variable.set(self._value)

    def __exit__(self, *exception: object) -> None:
        self._variable.reset(self._token)


class _Abandoned(BaseException):
    """Unwinds a search whose run has ended."""


class _PausedSearch:
    """One search, paused whenever it waits for an answer."""

    def __init__(self, search: Callable[[], Any], step: int) -> None:
        self.request: Any = None
        self.result: Any = None
        self.error: BaseException | None = None
        self.finished = self.abandoned = False
        self.step = step
        self.n_points = 0  # whose values it has asked for
        self._filters = warnings.filters
        self._turn = threading.Semaphore(0)
        self._paused = threading.Semaphore(0)
        self.thread = threading.Thread(
            target=copy_context().run, args=(self._run, search), daemon=True
        )
        self.thread.start()

    def _run(self, search: Callable[[], Any]) -> None:
        try:
            self._wait_for_turn()
            self.result = search()
        except BaseException as error:
            self.error = error
        self.finished = True
        self._paused.release()

    def _wait_for_turn(self) -> None:
        if not self.abandoned:
            self._turn.acquire()
        if self.abandoned:
            raise _Abandoned

    def ask(self, request: Any) -> None:
        """On the search's thread: pause until `request` is answered."""
        self.request, request.step = request, self.step
        self.n_points += 0 if request.wants_gradient else len(request.points)
        self._paused.release()
        self._wait_for_turn()

    def advance(self) -> None:
        """On the caller's thread: run the search up to its next request."""
        # The filters are global, and searches leave catch_warnings in any order.
        outer, warnings.filters = warnings.filters, self._filters
        self._turn.release()
        self._paused.acquire()
        self._filters, warnings.filters = warnings.filters, outer
        if self.error is not None:
            raise self.error

    def abandon(self) -> None:
        """On the caller's thread: unwind the search."""
        self.abandoned = True
        self._turn.release()
        self.thread.join()


class Scheduler:
    """Runs searches on threads, and has the dispatcher serve their requests.

    Attributes
    ----------
    is_active : bool
        Whether searches may be waiting, so that every request must go through `ask`.
    is_asynchronous : bool
        Whether a search goes on as soon as its own points are evaluated.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.is_active = False
        self.is_asynchronous = dispatcher.is_asynchronous
        self._is_urgent = ContextVar("is_urgent", default=False)
        self._step = 0  # counts the calls of `run_copies`
        self._dispatcher = dispatcher
        self._unfinished: dict[threading.Thread, _PausedSearch] = {}
        self._waiting: dict[Request, _PausedSearch] = {}
        self._queue: Any = (
            dispatcher if self.is_asynchronous else BatchQueue(dispatcher)
        )

    @property
    def _current(self) -> _PausedSearch | None:
        return self._unfinished.get(threading.current_thread())

    @property
    def n_own_evals(self) -> int:
        """A count that rises only with the evaluations of the search that reads it."""
        search = self._current
        return search.n_points if search else self._dispatcher.evaluator.log.n_evals

    def urgent(self, is_urgent: bool = True) -> AbstractContextManager[None]:
        """Let the block's requests go first, and not wait for those of the others."""
        return Assignment(self._is_urgent, is_urgent)

    def ask(self, points: Array, phase: str, wants_gradient: bool) -> list[Record]:
        """Wait for the records of rows, while the other searches go on."""
        is_urgent = self._is_urgent.get()
        request = Request(points, phase, wants_gradient, is_urgent, self._step)
        if (search := self._current) is not None:
            search.ask(request)
        else:
            self._queue.submit(request)
            while not request.is_answered:
                self._serve()
        return request.records

    def together(self, searches: Sequence[Callable[[], Any]]) -> list[Any]:
        """Run searches in step, which fills batches; return what each returned."""
        if len(searches) <= 1 or self._current is not None:
            return [search() for search in searches]
        with self._activated():
            started = [self._start(search) for search in searches]
            self._wait_for(started)
        return [each.result for each in started]

    def run_copies(self, search: Callable[[], Any], *, wait: bool = True) -> None:
        """Add copies of `search` while the workers have room, until one copy ends.

        Without `wait`, and inside `overlapping`, the other copies then run on.
        """
        dispatcher = self._dispatcher
        is_alone = dispatcher.batch_size == 1 and not dispatcher.may_grow
        if is_alone or self._current is not None:
            search()
            return
        copies: list[_PausedSearch] = []
        ended: list[Any] = []
        self._step += 1
        with self._activated():
            while not ended:
                if self._queue.load < dispatcher.batch_size:
                    copies.append(self._start(lambda: ended.append(search())))
                else:
                    self._serve()
            if wait:
                self._wait_for(copies)

    def overlapping(self) -> AbstractContextManager[None]:
        """In an asynchronous run, let searches run on until the end of the block."""
        return self._activated() if self.is_asynchronous else nullcontext()

    @contextmanager
    def _activated(self) -> Iterator[None]:
        """End the outermost such block with its searches, or unwind them on error."""
        if self.is_active:
            yield
            return
        self.is_active = True
        # An abandoned search puts back its own filters; this restores the caller's.
        with warnings.catch_warnings():
            try:
                yield
                self._wait_for(list(self._unfinished.values()))
            finally:
                for each in list(self._unfinished.values()):
                    each.abandon()
                self._unfinished.clear()
                self._queue.withdraw()
                self._waiting, self.is_active = {}, False

    def _start(self, search: Callable[[], Any]) -> _PausedSearch:
        each = _PausedSearch(search, self._step)
        self._unfinished[each.thread] = each
        self._advance(each)
        return each

    def _wait_for(self, started: list[_PausedSearch]) -> None:
        for each in started:
            while not each.finished:
                self._serve()

    def _serve(self) -> None:
        """Answer some requests, and advance the searches that have their answers."""
        for request in self._queue.serve():
            if request in self._waiting:  # else it is the caller's own
                self._advance(self._waiting.pop(request))

    def _advance(self, each: _PausedSearch) -> None:
        each.advance()
        if each.finished:
            del self._unfinished[each.thread]
        else:
            self._waiting[each.request] = each
            self._queue.submit(each.request)
