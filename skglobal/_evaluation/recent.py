"""Keep the latest residuals and derivatives, which are too large to keep them all."""

from collections import OrderedDict

from skglobal._evaluation.settings import SETTINGS
from skglobal._record.record import Record
from skglobal._typing import Array


class RecentRecords:
    """Whole records by their points. The oldest go first, but never the best."""

    def __init__(self) -> None:
        self._records: OrderedDict[bytes, Record] = OrderedDict()
        self._best: dict[bytes, Record] = {}
        self._size = 0

    def get(self, x: Array) -> Record | None:
        """Return the latest record of a point, if it is still here."""
        key = x.tobytes()
        return self._records.get(key) or self._best.get(key)

    def add(self, record: Record, *, is_best: bool = False) -> None:
        """Keep a record."""
        record.x = record.x.copy()  # It may be a view, which its owner will change.
        records, key = self._records, record.x.tobytes()
        if is_best:
            self._best = {key: record}
        if key in records:
            self._size -= _size(records.pop(key))
        records[key] = record
        self._size += _size(record)
        while self._size > SETTINGS.cache_bytes and len(records) > 1:
            self._size -= _size(records.popitem(last=False)[1])


def _size(record: Record) -> int:
    arrays = record.x, record.jac, record.residuals, record.constraints_jac
    return SETTINGS.record_bytes + sum(a.nbytes for a in arrays if a is not None)
