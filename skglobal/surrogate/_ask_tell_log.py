"""What an ask/tell search stores, in a pickle or in a checkpoint."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from skglobal._checkpoint import format as lines
from skglobal._checkpoint.identity import ProblemIdentity
from skglobal._checkpoint.reader import Segment
from skglobal._checkpoint.store import ProblemStore
from skglobal._evaluation.history import History, log_of
from skglobal._record.record import Record
from skglobal._typing import Array
from skglobal.surrogate._settings import SETTINGS

METHOD = "ask and tell"


@dataclass
class AskTellLog:
    """All that has happened in a search. ``vars()`` of it is its pickle.

    Attributes
    ----------
    events : list of tuple
        ``("ask", x, phase)``, ``("tell", n_rows)`` and ``("restart",)``, in order.
    rng, rng_at_restart : dict or None
        The generator's state after the last ask, and before the last restart.
    """

    history: History
    seed: int
    events: list[tuple[Any, ...]] = field(default_factory=list)
    n_tells: int = 0
    rng: Any = None
    rng_at_restart: Any = None

    def starts_with(self, other: "AskTellLog") -> bool:
        """Say whether this log is `other`, or continues it."""
        ours, theirs = self.history, other.history
        return (
            self.events[: len(other.events)] == other.events
            and ours.x[: len(theirs)].tobytes() == theirs.x.tobytes()
        )


class AskTellFile:
    """The checkpoint of an ask/tell search.

    It is locked only during a call, so several processes can take turns with it. `run`
    describes the search; without a seed it takes the file's.
    """

    def __init__(
        self, checkpoint: Any, problem: ProblemIdentity, run: dict[str, Any]
    ) -> None:
        self.checkpoint, self.run = checkpoint, run
        self._problem = problem
        self._signature: Any = None  # the file's size and time when we last had it

    @contextmanager
    def synchronised(
        self, log: AskTellLog, violations: Callable[[Array], Array]
    ) -> Iterator[AskTellLog]:
        """Yield `log`, or the file's if that is further on; then save what was added.

        `violations` judges the stored points, since the constraints may have changed.
        """
        with ExitStack() as stack:
            if not self._lock(stack):
                log = self._compare(log, violations)
            self._signature = None
            yield log
            try:
                self._save(log)
            except OSError as error:
                error.add_note("The optimiser has kept this call, and saves it later.")
                raise
            self._signature = self._current_signature()

    def _lock(self, stack: ExitStack) -> bool:
        """Open the file; say whether it is as we left it, or else read it."""
        deadline = time.monotonic() + SETTINGS.lock_wait
        while True:
            is_known = self._signature and self._signature == self._current_signature()
            if not is_known:
                self._store = ProblemStore(self.checkpoint, self._problem)
                self.checkpoint = replace(self._store.options, path=self._store.path)
            try:
                stack.enter_context(self._store.open())
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(SETTINGS.lock_poll)
            else:
                return bool(is_known)

    def _current_signature(self) -> tuple[int, ...] | None:
        try:
            status = self._store.path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _compare(
        self, log: AskTellLog, violations: Callable[[Array], Array]
    ) -> AskTellLog:
        """Return whichever of `log` and the file's log is further on."""
        segments, name = self._store.contents.segments, os.fspath(self._store.path)
        latest = segments[-1] if segments else Segment({}, 0)
        self.run.setdefault("seed", latest.run.get("seed", log.seed))
        stored = _read_log(segments, log.history, self.run["seed"], violations)
        self._n_events, self._n_rows = len(stored.events), len(stored.history)
        self._is_announced = latest.run == self.run
        self._n_in_segment = max(latest.records, default=-1) + 1
        if stored.starts_with(log):
            is_same = log.starts_with(stored) and log.seed == stored.seed
            return log if is_same else stored
        if not log.starts_with(stored):
            raise OSError(
                f"The checkpoint {name!r} was replaced by that of another search. Put "
                "it back, or remove the file, which is then written again."
            )
        warnings.warn(
            f"The checkpoint {name!r} lacked some of this search, as if it had been "
            "deleted or replaced by an older copy. It is being completed.",
            RuntimeWarning,
            stacklevel=6,  # the user's call of ask or tell
        )
        return log

    def _save(self, log: AskTellLog) -> None:
        text = b"" if self._is_announced else lines.run_line(self.run)
        n, row = self._n_in_segment * self._is_announced, self._n_rows
        rows = log_of(log.history)
        for i in range(self._n_events, len(log.events)):
            kind, *details = log.events[i]
            if kind == "ask":
                text += lines.ask_line(details[0], details[1], log.rng)
            elif kind == "restart":
                text += lines.restart_line(log.rng_at_restart)
            for _ in range(details[0] if kind == "tell" else 0):
                text += lines.record_line(n, rows.record(row), tell=i)
                n, row = n + 1, row + 1
        if text:
            self._store.append(text)
        self._n_events, self._n_rows = len(log.events), row
        self._n_in_segment, self._is_announced = n, True


def _read_log(
    segments: list[Segment],
    like: History,
    seed: int,
    violations: Callable[[Array], Array],
) -> AskTellLog:
    """Return the log in a file. The evaluations of a `fit` count as one tell."""
    log = AskTellLog(History(like.x.shape[1]), seed)
    rows = log_of(log.history)
    rows.variables = log_of(like).variables

    def tell(records: list[Record]) -> None:
        maxcv = violations(np.array([r.x for r in records]))
        for r, violation in zip(records, maxcv.tolist(), strict=True):
            r.maxcv = max(violation, r.own_violation)
            rows.append(r)
        if records:
            log.events.append(("tell", len(records)))
            log.n_tells += 1

    for segment in segments:
        if segment.run.get("method") != METHOD:
            tell(segment.in_order())
            continue
        is_ours = segment.run["seed"] == seed
        for (kind, _), group in groupby(segment.events, key=lambda event: event[:2]):
            if kind == "tell":
                tell([segment.records[n] for _, _, n in group])
                continue
            for *event, state in group:
                log.events.append(tuple(event))
                name = "rng" if kind == "ask" else "rng_at_restart"
                setattr(log, name, state if is_ours else None)
    return log
