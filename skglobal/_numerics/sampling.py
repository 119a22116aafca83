"""Space-filling samples of the unit box."""

import numpy as np
from scipy.stats import qmc

from skglobal._typing import Array


class SobolStream:
    """A scrambled Sobol sequence that can be drawn in portions of any size."""

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        self._engine = qmc.Sobol(dim, bits=52, rng=rng)
        self._waiting = self._engine.random_base2(6)

    def draw(self, n: int) -> Array:
        """Return the next `n` points."""
        while len(self._waiting) < n:
            block = self._engine.random(min(self._engine.num_generated, 4096))
            self._waiting = np.concatenate([self._waiting, block])
        points, self._waiting = self._waiting[:n], self._waiting[n:]
        return points
