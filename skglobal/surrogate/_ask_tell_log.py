"""What an ask/tell search stores, in a pickle or in a checkpoint."""

import os
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from skglobal._checkpoint import format as lines
from skglobal._checkpoint.identity import ProblemIdentity
from skglobal._checkpoint.reader import Segment
from skglobal._checkpoint.store import ProblemStore
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._record.record import Record
from skglobal.surrogate._settings import SETTINGS

METHOD = "ask and tell"


@dataclass
class AskTellLog:
    """All that has happened in a search.

    Attributes
    ----------
    records : list of Record
        What was told, with any corrections.
    events : list of tuple
        ``("ask", x, phase)``, ``("tell", n_rows)``, ``("correction", row)``,
        ``("cancel", x)`` and ``("restart",)``, in order.
    rng, rng_at_restart : dict or None
        The generator's state after the last ask, and before the last restart.
    """

    seed: int
    records: list[Record] = field(default_factory=list)
    events: list[tuple[Any, ...]] = field(default_factory=list)
    n_tells: int = 0
    rng: Any = None
    rng_at_restart: Any = None

    def __copy__(self) -> "AskTellLog":
        return replace(self, records=list(self.records), events=list(self.events))

    def add(self, records: list[Record]) -> None:
        """Append the records of one tell."""
        self.events.append(("tell", len(records)))
        self.records += records
        self.n_tells += 1

    def asked(self) -> list[list[float]]:
        """Return every point that was asked for."""
        return [event[1] for event in self.events if event[0] == "ask"]

    def starts_with(self, other: "AskTellLog") -> bool:
        """Say whether this log is `other`, or continues it."""
        return self.events[: len(other.events)] == other.events and all(
            ours.x.tobytes() == theirs.x.tobytes()
            for ours, theirs in zip(self.records, other.records, strict=False)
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
    def synchronised(self, log: AskTellLog) -> Iterator[AskTellLog]:
        """Yield `log`, or the file's if that is further on; then save what is new."""
        with ExitStack() as stack:
            if not self._lock(stack):
                log = self._compare(log)
            self._signature = None
            yield log
            self._save(log)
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

    def _compare(self, log: AskTellLog) -> AskTellLog:
        """Return whichever of `log` and the file's log is further on."""
        segments, name = self._store.contents.segments, os.fspath(self._store.path)
        latest = segments[-1] if segments else Segment({}, 0)
        self.run.setdefault("seed", latest.run.get("seed", log.seed))
        stored = _read_log(segments, self.run["seed"])
        self._n_events, self._n_rows = len(stored.events), len(stored.records)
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
            stacklevel=user_stacklevel(),
        )
        return log

    def _save(self, log: AskTellLog) -> None:
        text = b"" if self._is_announced else lines.run_line(self.run)
        n, row = self._n_in_segment * self._is_announced, self._n_rows
        for i in range(self._n_events, len(log.events)):
            kind, *details = log.events[i]
            if kind == "ask":
                text += lines.ask_line(details[0], details[1], log.rng)
            elif kind == "restart":
                text += lines.restart_line(log.rng_at_restart)
            elif kind == "cancel":
                text += lines.cancel_line(details[0])
            elif kind == "correction":
                text += lines.correction_line(details[0], log.records[details[0]])
            for _ in range(details[0] if kind == "tell" else 0):
                text += lines.record_line(n, log.records[row], tell=i)
                n, row = n + 1, row + 1
        if text:
            self._store.append(text)
        self._n_events, self._n_rows = len(log.events), row
        self._n_in_segment, self._is_announced = n, True


def _read_log(segments: list[Segment], seed: int) -> AskTellLog:
    """Return the log in a file. The evaluations of a `fit` count as one tell."""
    log = AskTellLog(seed)
    for segment in segments:
        if segment.run.get("method") != METHOD:
            if segment.records:
                log.add(segment.in_order())
            continue
        is_ours = segment.run["seed"] == seed
        for (kind, _), group in groupby(segment.events, key=lambda event: event[:2]):
            if kind == "tell":
                log.add([segment.records[n] for _, _, n in group])
            elif kind in ("cancel", "correction"):
                log.events += group
            else:
                for *event, state in group:
                    log.events.append(tuple(event))
                    name = "rng" if kind == "ask" else "rng_at_restart"
                    setattr(log, name, state if is_ours else None)
    return log
