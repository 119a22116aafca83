"""Give each worker its own random numbers.

Every worker gets a copy of each generator that the function holds, and the copies would
all draw the same noise.
"""

import pickle
import random
from contextlib import suppress
from typing import Any
from zlib import crc32

import numpy as np

GENERATORS = (
    np.random.Generator,
    np.random.RandomState,
    np.random.BitGenerator,
    random.Random,
)


def global_generators() -> list[Any]:
    """Return the generators behind the functions of `numpy.random` and `random`."""
    return [np.random.random.__self__, random.random.__self__]  # type: ignore[attr-defined]


def global_generator(i: int) -> Any:
    """Return this process's own, in place of a copy of the caller's."""
    return global_generators()[i]


class Streams:
    """Reseeds a function's generators before each task, once it is known to be noisy.

    Until then they are left alone, since a function may only copy them and so be
    repeatable, as is one that clones an estimator. A worker that `is_alone` goes on
    with the caller's streams, unless it replaces one that has died.
    """

    def __init__(self, generators: list[Any], is_noisy: bool, is_alone: bool) -> None:
        self._generators, self._is_alone = generators, is_alone
        self._first_state, self._is_new = self._state(), True
        self._reseeds = is_noisy and not is_alone

    def start(self, x: Any, number: int) -> None:
        """Prepare a task. Its noise does not depend on the worker that gets it."""
        self._reseeds |= self._is_alone and self._is_new and number > 0
        self._is_new = False
        for i, generator in enumerate(self._generators if self._reseeds else ()):
            task = f"{number} {i}".encode() + x.tobytes()
            _reseed(generator, crc32(task, self._first_state))

    def has_drawn_unexpectedly(self) -> bool:
        """Say whether the last task drew numbers that other workers draw too."""
        if self._reseeds or self._is_alone or not self._generators:
            return False
        self._reseeds = self._state() != self._first_state
        return self._reseeds

    def _state(self) -> int:
        return crc32(pickle.dumps(self._generators))


def _reseed(generator: Any, seed: int) -> None:
    if hasattr(generator, "seed"):
        with suppress(TypeError):  # then its bit generator is in the list too
            generator.seed(seed)
    else:
        bits = getattr(generator, "bit_generator", generator)
        bits.state = type(bits)(seed).state
