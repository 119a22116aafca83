"""Evaluations that are paid for, but not yet in the history."""

from bisect import bisect_right
from collections.abc import Callable, Sequence

from skglobal._evaluation.checkpoint.format import Gradient, Record
from skglobal._typing import Array


class Replay:
    """Finished evaluations, each waiting for its row of the history.

    They come from workers that finish out of turn, and from a checkpoint. A run
    resumes by asking for the same points again, and finding each in its row.
    """

    def __init__(self, gradients: dict[bytes, Gradient] | None = None) -> None:
        self.gradients = gradients or {}
        self._records: dict[int, Record] = {}
        self._segment_ends: list[int] = []
        self._foreign_end = 0

    def __len__(self) -> int:
        return len(self._records)

    def __contains__(self, row: int) -> bool:
        return row in self._records

    def add_segment(self, records: list[Record], *, is_foreign: bool) -> None:
        """Queue an earlier call's work; a foreign call searched in another way."""
        self._records.update(enumerate(records, start=len(self)))
        self._segment_ends.append(len(self))
        if is_foreign and records:
            self._foreign_end = len(self)

    def reassess(self, violation: Callable[[Array], float]) -> None:
        """Measure the violations anew, in case the constraints have changed."""
        for row, record in self._records.items():
            self._records[row] = record._replace(maxcv=violation(record.x))

    def put(self, row: int, record: Record) -> None:
        """Keep `record` until it is the turn of `row`."""
        self._records[row] = record

    def take(self, row: int) -> Record:
        """Remove the record of `row`."""
        return self._records.pop(row)

    def count_agreeing(self, first: int, orders: Sequence[tuple[Array, str]]) -> int:
        """Count the orders, for the rows from `first`, up to one that differs."""
        if self._records:
            for i, (x, _) in enumerate(orders):
                record = self._records.get(first + i)
                if record is not None and record.x.tobytes() != x.tobytes():
                    return i
        return len(orders)

    def take_foreign(self) -> list[Record]:
        """Remove the work that this search cannot be expected to ask for."""
        return [self.take(row) for row in range(self._foreign_end)]

    def take_segment(self, first: int) -> list[Record]:
        """Remove the records from row `first` to the end of its segment."""
        segment = bisect_right(self._segment_ends, first)
        if segment == len(self._segment_ends):
            return self.take_all()
        return [self.take(row) for row in range(first, self._segment_ends[segment])]

    def take_all(self) -> list[Record]:
        """Remove every record."""
        return [self.take(row) for row in sorted(self._records)]
