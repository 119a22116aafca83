"""One call's use of a checkpoint."""

import math
import os
import reprlib
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from skglobal._evaluation.checkpoint import format as lines
from skglobal._evaluation.checkpoint.file import LockedFile
from skglobal._evaluation.checkpoint.identity import is_same_search
from skglobal._typing import Array


class Journal:
    """Reads a checkpoint when it is built, and appends to it while it is open.

    `problem` and `call` are the descriptions that `identity` makes.
    """

    def __init__(
        self, path: Any, problem: dict[str, Any], call: dict[str, Any]
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path or None, got {path!r}.")
        self._path = Path(path).expanduser().absolute()
        if not self._path.parent.is_dir():
            raise FileNotFoundError(
                f"The folder of the checkpoint {os.fspath(path)!r} does not exist."
            )
        exists = self._path.exists()
        self._stored = lines.read(self._path) if exists else lines.Contents()
        self._problem, self._run = problem, call
        self._check_problem()
        self._first = 0  # the row of the history at which the segment starts
        self._is_announced = False
        # Stored evaluations, by the row of the history that each is to fill.
        self._records: dict[int, lines.Record] = {}
        self._segment_ends: list[int] = []
        self._foreign_end = 0

    def _check_problem(self) -> None:
        for key, stored in (self._stored.problem or {}).items():
            if (given := self._problem.get(key, stored)) != stored:
                difference = f"it has {key}={reprlib.repr(stored)}, not "
                difference += reprlib.repr(given)
                if key == "args":
                    difference = "it was written with other numbers in args"
                raise ValueError(
                    f"The checkpoint {os.fspath(self._path)!r} belongs to another "
                    f"problem: {difference}. It was left as it is; give this "
                    "problem a file of its own."
                )

    @property
    def _latest_run(self) -> dict[str, Any]:
        return self._stored.segments[-1].run if self._stored.segments else {}

    def seed_or(self, fresh: int) -> int:
        """Return the seed for a call that gives none."""
        return self._latest_run.get("seed", fresh)

    def batch_size_for(self, seed: int, n_workers: int) -> int:
        """Return the batch size for a call that gives none.

        Fewer workers than before keep the old size, and with it the old result.
        """
        if is_same_search(self._run | {"seed": seed}, self._latest_run):
            return max(self._latest_run.get("batch_size", 1), n_workers)
        return n_workers

    def resume(self, seed: int, batch_size: int) -> None:
        """Complete the description of the call, and line up the stored evaluations.

        A run resumes by asking for the same points again, and finding each in its row.
        """
        self._run = self._run | {"seed": seed, "batch_size": batch_size}
        segments, self._stored.segments = self._stored.segments, []
        own = segments.pop() if segments and segments[-1].run == self._run else None
        records = self._records
        for segment in segments:
            records.update(enumerate(segment.in_order(), start=len(records)))
            self._segment_ends.append(len(records))
            if segment.records and not is_same_search(self._run, segment.run):
                self._foreign_end = len(records)
        self._first, self._is_announced = len(records), own is not None
        if own is not None:
            records |= {self._first + n: record for n, record in own.records.items()}

    def reassess(self, violation: Callable[[Array], float]) -> None:
        """Measure the stored violations anew, in case the constraints have changed."""
        for row, record in self._records.items():
            self._records[row] = record._replace(maxcv=violation(record.x))

    def count_agreeing(self, first: int, points: Iterable[Array]) -> int:
        """Count the points, for rows from `first`, before one that the file denies."""
        n = 0
        for x in points:
            record = self._records.get(first + n)
            if record is not None and record.x.tobytes() != x.tobytes():
                break
            n += 1
        return n

    def take(self, row: int) -> lines.Record | None:
        """Hand over the stored evaluation of `row`, if there is one."""
        return self._records.pop(row, None)

    def take_gradient(self, x: Array) -> lines.Gradient | None:
        """Hand over the stored gradient at `x`, if there is one."""
        return self._stored.gradients.pop(x.tobytes(), None)

    def take_foreign(self) -> list[lines.Record]:
        """Hand over the evaluations that this search cannot be expected to ask for."""
        return self._take_before(self._foreign_end)

    def take_segment(self, row: int) -> list[lines.Record]:
        """Hand over the evaluations up to the end of the segment that holds `row`."""
        ends = [*self._segment_ends, math.inf]
        return self._take_before(ends[bisect_right(ends, row)])

    def take_all(self) -> list[lines.Record]:
        """Hand over every stored evaluation that is left."""
        return self._take_before(math.inf)

    def _take_before(self, end: float) -> list[lines.Record]:
        return [self._records.pop(row) for row in sorted(self._records) if row < end]

    @contextmanager
    def open(self) -> Iterator[None]:
        """Be the file's only writer."""
        stored = self._stored
        self._file = LockedFile(self._path, stored.size, stored.intact)
        with closing(self._file):
            if stored.problem is None:
                self._file.append(lines.header_line(self._problem))
            yield

    def note_adoption(self, n_rows: int) -> None:
        """Start a new segment if the search has left its own one behind."""
        if n_rows > self._first:
            self._first, self._is_announced = n_rows, False

    def announce(self) -> None:
        """Describe the call before its first evaluation, which also tests the disk."""
        if not self._is_announced:
            self._file.append(lines.run_line(self._run))
            self._is_announced = True

    def save(self, row: int, record: lines.Record) -> None:
        """Append the evaluation that is to be the history's `row`."""
        self._file.append(lines.record_line(row - self._first, record))

    def save_gradient(self, gradient: lines.Gradient) -> None:
        """Append a gradient."""
        self._file.append(lines.gradient_line(gradient))

    def withdraw_failures(self, function: str) -> None:
        """Let the next call try again where "func" or "jac" has failed."""
        self._file.append(lines.retry_line(function))
