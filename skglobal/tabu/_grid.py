"""The cells of the unit box, as addresses: there may be too many to list."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from skglobal._typing import Array

Cell = tuple[int, ...]


class Grid:
    """The unit box, with each axis cut into equal parts."""

    def __init__(self, parts: Sequence[int], rng: np.random.Generator) -> None:
        self.parts = np.array(parts)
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
        low = np.maximum(np.subtract(cell, 1), 0)
        high = np.minimum(np.add(cell, 2), self.parts)
        block = self._choose(low, high, at_most + 1)
        return [other for other in block if other != cell][:at_most]

    def _choose(self, low: Array, high: Array, n: int) -> list[Cell]:
        """Return up to `n` different addresses with ``low <= address < high``."""
        if math.prod((high - low).tolist()) <= n:
            return list(product(*map(range, low, high)))
        chosen: dict[Cell, None] = {}
        while len(chosen) < n:
            draws = self._rng.integers(low, high, (n, len(low)))
            chosen.update(dict.fromkeys(map(tuple, draws.tolist())))
        return list(chosen)[:n]


def touch(a: Cell, b: Cell) -> bool:
    """Say whether two cells are neighbours, or the same."""
    return all(abs(i - j) <= 1 for i, j in zip(a, b, strict=True))
