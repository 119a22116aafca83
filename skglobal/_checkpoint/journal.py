"""One run's use of a checkpoint."""

import math
import time
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any, Protocol

from skglobal._checkpoint import format as lines
from skglobal._checkpoint.identity import ProblemIdentity, agree
from skglobal._checkpoint.reader import Contents, Segment
from skglobal._checkpoint.settings import SETTINGS
from skglobal._checkpoint.store import ProblemStore
from skglobal._record.record import Record
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array


class MinimaKeeper(Protocol):
    """The minima of a run, as its journal saves and restores them."""

    def describe(self, first: int) -> list[lines.StoredMinimum]:
        """Return the minima from row `first` on."""

    def restore(self, stored: Sequence[lines.StoredMinimum]) -> bool:
        """Add those that are still minima; say whether the constraints are the same."""

    def recover(
        self, ends: Sequence[int], batch_size: int, gradients: dict[bytes, Array]
    ) -> None:
        """Add the minima that the evaluations of a version 1 file show."""


class Journal:
    """Hands stored evaluations to a run, and appends the new ones.

    A run is *replayed* while it asks for the stored points in their order. Where it
    asks for another point, or is another search from the start, it *adopts* the rest
    of that segment: the evaluations enter its history, and the minima its archive.
    `problem` and `call` are the descriptions that `identity` makes.

    Attributes
    ----------
    path : Path
        The file.
    minima : MinimaKeeper or None
        Set by a run that has an archive of minima.
    """

    def __init__(
        self, checkpoint: Any, problem: ProblemIdentity, call: dict[str, Any]
    ) -> None:
        self._store = store = ProblemStore(checkpoint, problem)
        self._segments = store.contents.segments
        self._latest = self._segments[-1] if self._segments else Segment({}, 0)
        self.path = store.path
        self._run: dict[str, Any] = call | {"objects": store.objects}
        self.minima: MinimaKeeper | None = None
        # Stored evaluations, by the row of the history that each is to fill.
        self._records: dict[int, Record] = {}
        self._gradients = dict(store.contents.gradients)
        self._old_gradients = _gradients_of_version_1(store.contents)
        self._n_stored = self._n_read = sum(len(s.records) for s in self._segments)
        self._segment_ends: list[float] = []
        self._foreign_end = 0
        self._batch_sizes: list[tuple[float, int]] = []  # each with its first row
        self._adopted: Segment | None = None  # whose minima are still to be restored
        self._end: tuple[int, str] | None = None
        self._own: Segment | None = None  # the segment that this run adds to
        self._saved_at, self._least_cost = time.monotonic(), math.inf
        self._first = 0  # the row of the history at which that segment starts

    def stored_points(self) -> set[bytes]:
        """Return the points that the file holds. Call it before `resume`."""
        return {r.x.tobytes() for s in self._segments for r in s.records.values()}

    def seed_or(self, fresh: int) -> int:
        """Return the seed for a call that gives none."""
        return self._latest.run.get("seed", fresh)

    def batch_size_for(self, seed: int, n_workers: int) -> int:
        """Return the batch size for a call that gives none.

        Fewer workers than before keep the old size, and with it the old result.
        """
        if _can_replay(self._run | {"seed": seed}, self._latest):
            return max(self._latest.run.get("batch_size", 1), n_workers)
        return n_workers

    def resume(self, seed: int, batch_size: int, known: str | None = None) -> None:
        """Complete the description of the call, and line up the stored evaluations.

        `known` is a digest of the data that the search starts from.
        """
        records, latest, run = self._records, self._latest, self._run
        run.update(seed=seed, batch_size=batch_size, known=known)
        is_whole = not any(map(_lacks_residuals, self._segments))
        if is_whole and agree(run, latest.run, "batch_size", "asynchronous"):
            self._end = latest.end
        is_own = is_whole and latest.run == run and latest.version == lines.VERSION
        self._own = latest if is_own else None
        for segment in self._segments:
            if segment is self._own:
                # Evaluations that were running when the last call ended leave gaps.
                records |= {self._first + n: r for n, r in segment.records.items()}
                self._segment_ends.append(math.inf)
            else:
                records.update(enumerate(segment.in_order(), start=self._first))
                self._first = len(records)
                self._segment_ends.append(self._first)
                if segment.records and not (is_whole and _can_replay(run, segment)):
                    self._foreign_end = self._first
            segment.records = {}  # so that what is handed over can be freed
        # A replay needs each segment's own batch size, and ends with this call's.
        sizes = [s.run.get("batch_size", 1) for s in self._segments] + [batch_size]
        rows = pairwise([0, *self._segment_ends, math.inf])
        for (start, end), size in zip(rows, sizes, strict=True):
            is_new = not self._batch_sizes or self._batch_sizes[-1][1] != size
            if is_new and max(start, self._foreign_end) < end:
                self._batch_sizes.append((start, size))

    @property
    def changes_batch_size(self) -> bool:
        """Whether the run begins with another batch size than it goes on with."""
        return len(self._batch_sizes) > 1

    def next_batch_size(self, n_rows: int) -> int | None:
        """Return the batch size from here on, if it is the first or has changed."""
        size, row = None, max(n_rows, self._foreign_end)
        while self._batch_sizes and self._batch_sizes[0][0] <= row:
            size = self._batch_sizes.pop(0)[1]
        return size

    @property
    def n_replayed(self) -> int:
        """How many stored evaluations have been handed over."""
        return self._n_read - len(self._records)

    @property
    def has_records(self) -> bool:
        """Whether stored evaluations are waiting to be handed over."""
        return bool(self._records)

    def reassess(self, violation: Callable[[Record], float]) -> None:
        """Judge the stored records anew, in case the cheap constraints have changed."""
        tolerances = {"abs_tol": SETTINGS.no_violation, "rel_tol": SETTINGS.same_value}
        for record in self._records.values():
            before, record.maxcv = record.maxcv, violation(record)
            if not math.isclose(record.maxcv, before, **tolerances):
                self._end = None

    def verify(self, evaluate: Callable[[Array], float]) -> None:
        """Compare two stored values with the objective, if there is reason to."""
        wanted = self._store.options.verify
        if wanted is None:
            before = self._latest.run.get("objects", self._run["objects"])
            is_noisy = self._run["params"].get("noisy")
            has_changed = before != self._run["objects"]
            wanted = has_changed and self._store.options.check_args and not is_noisy
        finite = [r for r in self._records.values() if wanted and math.isfinite(r.fun)]
        if not finite:
            return
        first, best = finite[0], min(finite, key=lambda record: record.fun)
        tolerance = SETTINGS.same_value * max(abs(first.fun), abs(best.fun))
        for record in [first] if best is first else [first, best]:
            if not abs((value := evaluate(record.x)) - record.fun) <= tolerance:
                raise self._store.another_problem(
                    f"it holds the value {record.fun:.8g} at {record.x}, where the "
                    f"objective now gives {value:.8g} (if that is noise, pass "
                    "Checkpoint(path, verify=False))"
                )

    def count_agreeing(self, first: int, points: Iterable[Array]) -> int:
        """Count the points, for rows from `first`, before one that the file denies."""
        n = 0
        for x in points:
            record = self._records.get(first + n)
            if record is not None and record.x.tobytes() != x.tobytes():
                break
            n += 1
        return n

    def take(self, row: int) -> Record | None:
        """Hand over the stored evaluation of `row`, if there is one."""
        return self._records.pop(row, None)

    def take_gradient(self, x: Array) -> Record | None:
        """Hand over the stored gradient at `x`, if there is one."""
        return self._gradients.pop(x.tobytes(), None)

    def take_foreign(self) -> list[Record]:
        """Hand over the evaluations that this search cannot be expected to ask for."""
        return self._take_before(self._foreign_end)

    def take_segment(self, row: int) -> list[Record]:
        """Hand over the evaluations up to the end of the segment that holds `row`."""
        ends = [*self._segment_ends, math.inf]
        return self._take_before(ends[bisect_right(ends, row)])

    def take_all(self) -> list[Record]:
        """Hand over every stored evaluation that is left."""
        return self._take_before(math.inf)

    def _take_before(self, end: float) -> list[Record]:
        rows = sorted(row for row in self._records if row < end)
        if rows:
            # A run lists all minima so far, but ask and tell list none.
            segments = self._segments[: bisect_right(self._segment_ends, rows[-1]) + 1]
            listing = [s for s in segments if s.minima or s.version == 1]
            self._adopted = (listing or segments)[-1]
        return [self._records.pop(row) for row in rows]

    def note_adoption(self, n_rows: int) -> None:
        """Restore the minima, and leave a segment that the search has strayed from."""
        segment, self._adopted = self._adopted, None
        if segment and self.minima:
            if segment.version == 1:
                ends = [int(end) for end in self._segment_ends if end < n_rows]
                batch_size = max(s.run.get("batch_size", 1) for s in self._segments)
                self.minima.recover(ends, batch_size, self._old_gradients)
            elif not self.minima.restore(list(segment.minima.values())):
                self._end = None
        if n_rows > self._first:
            self._first, self._own = n_rows, None

    def open(self) -> AbstractContextManager[None]:
        """Be the file's only writer."""
        return self._store.open()

    def announce(self) -> None:
        """Bring the file up to date before new evaluations, which also tests the disk.

        Raises `Stop` if the same search has already run to its end.
        """
        if self._end is not None and not self._records:
            stop = Stop(Status(self._end[0]), self._end[1])
            stop.is_final = True
            raise stop
        opening = b""
        if self._own is None:
            self._own = Segment(self._run, lines.VERSION)
            opening = lines.run_line(self._run)
        self._append(opening + self._minima_lines(len(self._own.minima)))

    def finish(self, stop: Stop) -> None:
        """Save the minima as they now stand and, if the search is over, say so."""
        if (own := self._own) is None or self._records:
            return
        text = self._minima_lines(0)
        # A search that kept evaluations for a polish may end with a few of them left.
        has_left = self._n_stored < (self._run["max_evals"] or math.inf)
        is_over = stop.status in (Status.CONVERGED, Status.EXHAUSTED)
        is_over |= stop.status == Status.MAX_EVALS and has_left
        if is_over and not own.end:
            text += lines.end_line(int(stop.status), stop.message)
        self._append(text)

    def save(self, row: int, record: Record) -> None:
        """Append the evaluation that is to be the history's `row`."""
        if record.residuals is not None:
            is_kept = self._is_worth_its_room(record.residuals)
            if record.fun < self._least_cost:
                self._least_cost = record.fun
            elif not is_kept:
                record = replace(record, residuals=None)
        self._store.append(lines.record_line(row - self._first, record))
        self._n_stored += 1

    def save_gradient(self, gradient: Record) -> None:
        """Append a gradient."""
        if gradient.jac is not None and self._is_worth_its_room(gradient.jac):
            self._store.append(lines.gradient_line(gradient))

    def _is_worth_its_room(self, array: Array) -> bool:
        """Say whether an array is small, or took long to compute for its size."""
        before, self._saved_at = self._saved_at, time.monotonic()
        earned = SETTINGS.bytes_per_second * (self._saved_at - before)
        return array.nbytes <= max(SETTINGS.small_array, earned)

    def withdraw_failures(self, function: str) -> None:
        """Let the next call try again where "func" or "jac" has failed."""
        self._store.append(lines.retry_line(function))

    def _minima_lines(self, first: int) -> bytes:
        """Return the lines of those minima from row `first` on that have changed."""
        if self.minima is None or self._own is None:
            return b""
        saved, now = self._own.minima, enumerate(self.minima.describe(first), first)
        changed = {n: minimum for n, minimum in now if minimum != saved.get(n)}
        saved |= changed
        return b"".join(lines.minimum_line(*pair) for pair in changed.items())

    def _append(self, text: bytes) -> None:
        if text:
            self._store.append(text)


def _gradients_of_version_1(contents: Contents) -> dict[bytes, Array]:
    """Return every stored gradient by its point, if minima may have to be recovered."""
    old = [s.records.values() for s in contents.segments if s.version == 1]
    outcomes: Iterable[Any] = chain(contents.gradients.values() if old else (), *old)
    return {each.x.tobytes(): each.jac for each in outcomes if each.jac is not None}


def _lacks_residuals(segment: Segment) -> bool:
    """Say whether a fit has left out residuals, without which it cannot be replayed."""
    records = [record for record in segment.records.values() if record.error is None]
    return len({record.residuals is None for record in records}) > 1


def _can_replay(run: dict[str, Any], stored: Segment) -> bool:
    """Say whether a call is likely to ask for a segment's points, at least at first."""
    ignored = "max_evals", "max_time", "batch_size"
    return bool(stored.run) and agree(run, stored.run, *ignored)
