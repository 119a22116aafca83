"""Keep BLAS threads away from small matrices, and only from those."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from skglobal._typing import Array

_NEVER_THREADED = 24  # rows; on a matrix this small LAPACK starts no thread


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Run the block on one BLAS thread.

    Never evaluate the objective inside it: the user's code keeps its threads.
    """
    threads = [(library, library.num_threads) for library in _libraries()]
    threaded = [(library, count) for library, count in threads if count != 1]
    for library, _ in threaded:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in threaded:
            library.set_num_threads(count)


def principal_axes(matrix: Array) -> tuple[Array, Array]:
    """Return a symmetric matrix's rising eigenvalues, and eigenvectors as columns."""
    if len(matrix) <= _NEVER_THREADED:
        values, vectors, failed = lapack.dsyev(matrix)
    else:
        with one_blas_thread():
            values, vectors, failed = lapack.dsyevd(matrix)
    if failed or not np.isfinite(values[-1]):
        return np.ones(len(matrix)), np.eye(len(matrix))
    return values, vectors
