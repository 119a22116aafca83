"""Keep BLAS threads away from small matrices, and only from those."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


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
