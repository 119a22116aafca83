"""The cells of the unit box, as addresses: there may be too many to list."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from skglobal._typing import Array

Cell = tuple[int, ...]


class Grid:
    """The unit box, with each axis cut into equal parts."""

    def __init__(
        self,
        parts: Sequence[int],
        rng: np.random.Generator,
        periodic: Array | bool = False,
    ) -> None:
        self.parts = np.array(parts)
        self._wraps = periodic & (self.parts > 2)  # Two parts touch anyway.
        self._rng = rng

    def cell_of(self, x: Array) -> Cell:
        """Return the address of the cell that holds `x`."""
        return tuple(np.minimum(x * self.parts, self.parts - 1).astype(int).tolist())

    def points_in(self, cells: Sequence[Cell], n_each: int) -> Array:
        """Return `n_each` uniform points from each of `cells`."""
        corners = np.repeat(cells, n_each, axis=0)
        return (corners + self._rng.random(corners.shape)) / self.parts

    def random_cells(self, n: int) -> list[Cell]:
        """Return `n` different cells, or all if there are no more."""
        return self._choose(np.zeros_like(self.parts), self.parts, n)

    def neighbours(self, cell: Cell, at_most: int) -> list[Cell]:
        """Return the cells that touch `cell`: all, or a sample if they are too many."""
        low = np.maximum(np.subtract(cell, 1), np.where(self._wraps, -1, 0))
        high = np.minimum(np.add(cell, 2), self.parts + self._wraps)
        block = self._choose(low, high, at_most + 1) % self.parts
        return [other for other in map(tuple, block.tolist()) if other != cell][
            :at_most
        ]

    def touch(self, a: Cell, b: Cell) -> bool:
        """Say whether two cells are neighbours, or the same."""
        gaps = np.abs(np.subtract(a, b))
        return bool(((gaps <= 1) | self._wraps & (gaps == self.parts - 1)).all())

    def _choose(self, low: Array, high: Array, n: int) -> list[Cell]:
        """Return up to `n` different addresses with ``low <= address < high``."""
        if math.prod((high - low).tolist()) <= n:
            return list(product(*map(range, low, high)))
        chosen: dict[Cell, None] = {}
        while len(chosen) < n:
            draws = self._rng.integers(low, high, (n, len(low)))
            chosen.update(dict.fromkeys(map(tuple, draws.tolist())))
        return list(chosen)[:n]
