"""Linear algebra that the models share."""

from collections.abc import Iterator

import numpy as np

from skglobal._typing import Array

_BLOCK = 16_000  # entries of 8 bytes, so that a few blocks fit a level 2 cache


def squared_distances(a: Array, b: Array) -> Array:
    """Return the squared distance from each row of `a` to each row of `b`.

    A matrix product is several times faster than ``cdist``. Its error is relative
    to the rows' lengths, so the origin should lie among them.
    """
    squares = a @ (-2 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.abs(squares, out=squares)


def nearest_distances(a: Array, b: Array) -> Array:
    """Return the distance from each row of `a` to the nearest row of `b`."""
    # The squared length of a row of `a` does not change which is nearest.
    left = np.column_stack([a, np.ones(len(a))])
    right = np.vstack([-2 * b.T, np.einsum("ij,ij->i", b, b)])
    nearest = np.empty(len(a), dtype=int)
    for block in blocks(len(a), len(b)):
        nearest[block] = (left[block] @ right).argmin(axis=1)
    return np.linalg.norm(a - b[nearest], axis=1)


def blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Split the rows of a large matrix into parts that fit the processor's cache."""
    size = max(_BLOCK // n_columns, 1)
    return (slice(start, start + size) for start in range(0, n_rows, size))
