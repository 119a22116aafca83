"""Compact storage of many points."""

from array import array
from typing import Any
from zlib import crc32

import numpy as np

from skglobal._typing import Array


class Rows:
    """An array that grows by a row at a time."""

    def __init__(self, *row_shape: int, dtype: type = float) -> None:
        self._data: Array = np.empty((16, *row_shape), dtype=dtype)
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_data": self.array}

    def append(self, row: Any) -> None:
        """Add a copy of `row`."""
        size = self._size
        if size == len(self._data):
            shape = (size + size // 2 + 16, *self._data.shape[1:])
            grown = np.empty(shape, dtype=self._data.dtype)
            grown[:size] = self._data
            self._data = grown
        self._data[size] = row
        self._size = size + 1

    @property
    def array(self) -> Array:
        """A view of the rows so far."""
        return self._data[: self._size]


class PointTable:
    """Points in order of arrival, found again by their exact value.

    A dict would take several times the memory of the points themselves. This is
    an open-addressing hash table of row numbers, at 12 to 20 bytes a point.
    """

    def __init__(self, n_features: int) -> None:
        self.rows = Rows(n_features)
        self._hashes = array("I")
        self._slots = array("i", [-1]) * 64
        # A point is mostly added right after a failed lookup, whose hash is kept.
        self._miss: tuple[Array | None, int, int] = None, 0, 0

    def find(self, x: Array) -> int:
        """Return the first row equal to `x`, or -1."""
        key = x.tobytes()
        digest = crc32(key)
        slots, mask = self._slots, len(self._slots) - 1
        slot = digest & mask
        while (row := slots[slot]) >= 0:
            if self._hashes[row] == digest and self.rows.array[row].tobytes() == key:
                return row
            slot = (slot + 1) & mask
        self._miss = x, digest, slot
        return -1

    def append(self, x: Array) -> None:
        """Add a copy of `x`, which must not have changed since it was looked for."""
        (missed, digest, slot), self._miss = self._miss, (None, 0, 0)
        row = len(self._hashes)
        self.rows.append(x)
        if missed is not x:
            digest = crc32(x.tobytes())
            slot = self._free_slot(digest)
        self._hashes.append(digest)
        self._slots[slot] = row
        if 2 * row >= len(self._slots):
            self._grow()

    def _grow(self) -> None:
        """Double the slots, and enter each row in the first free one from its own."""
        slots = array("i", [-1]) * (2 * len(self._slots))
        mask = len(slots) - 1
        for row, slot in enumerate(self._hashes):
            while slots[slot := slot & mask] >= 0:
                slot += 1
            slots[slot] = row
        self._slots = slots

    def _free_slot(self, digest: int) -> int:
        slots, mask = self._slots, len(self._slots) - 1
        slot = digest & mask
        while slots[slot] >= 0:
            slot = (slot + 1) & mask
        return slot
