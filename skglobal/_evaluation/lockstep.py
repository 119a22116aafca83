"""Advance several searches in step, so that their evaluations form one batch.

Each search is a plain function on a thread of its own, but only one thread runs
at a time, in a fixed order, and only until it next needs the objective. So
searches may share state without locks, and the result depends on the seed alone.
The evaluations themselves happen on the caller's thread.
"""

import threading
import warnings
from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import Any


class _Abandoned(BaseException):
    """Unwinds a search whose run has ended."""


class _OldThread:
    """One search, paused whenever it waits for an answer."""

    def __init__(self, search: Callable[[], Any]) -> None:
        self.request: Any = None
        self.result: Any = None
        self.error: BaseException | None = None
        self.finished = self.abandoned = False
        self._filters = warnings.filters
        self._turn = threading.Semaphore(0)
        self._paused = threading.Semaphore(0)
        self._thread = threading.Thread(
            target=copy_context().run, args=(self._run, search), daemon=True
        )
        self._thread.start()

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
        self.request = request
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
        self._thread.join()


class Lockstep:
    """Runs searches in step.

    `serve` gets the open requests, oldest first, and works on them in place. A
    search goes on once its request `is_answered`.
    """

    def __init__(self, serve: Callable[[list[Any]], None]) -> None:
        self._serve = serve
        self._current: _OldThread | None = None

    def ask(self, request: Any) -> None:
        """From inside a search: pause until `request` is answered."""
        assert self._current is not None
        self._current.ask(request)

    def run(self, searches: Sequence[Callable[[], Any]]) -> list[Any]:
        """Run every search to its end, and return what each returned."""
        threads: list[_OldThread] = []
        # An abandoned search puts back its own filters; this restores the caller's.
        with warnings.catch_warnings():
            try:
                for search in searches:
                    threads.append(_OldThread(search))
                self._take_turns(threads)
            finally:
                for self._current in threads:
                    self._current.abandon()
        return [thread.result for thread in threads]

    def _take_turns(self, ready: list[_OldThread]) -> None:
        waiting: list[_OldThread] = []
        while True:
            for self._current in ready:
                self._current.advance()
            waiting += [thread for thread in ready if not thread.finished]
            if not waiting:
                return
            self._serve([thread.request for thread in waiting])
            ready = [thread for thread in waiting if thread.request.is_answered]
            waiting = [thread for thread in waiting if not thread.request.is_answered]
