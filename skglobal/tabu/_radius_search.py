"""TS4 of Bunnag and Sun: a tabu search whose neighbourhood grows and shrinks."""

import math
from collections import deque

import numpy as np

from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.tabu._sampling import best_of, points_near

_LARGEST_RADIUS = 1.0  # the paper's Delta, the side of the box


class RadiusSearch:
    """Move to the best sample near the current point, and adapt how near that is.

    Attributes
    ----------
    x : ndarray of shape (dim,)
        Where the search is.
    radius : float
        Half the side of the box that it samples.
    tabu : deque of (ndarray, float)
        The centres and radii of the boxes that make up the tabu region.
    """

    def __init__(
        self,
        run: Run,
        start: Array,
        *,
        n_samples: int,
        tabu_tenure: int,
        radius: float,
        min_radius: float,
        growth: float,
        fills_batches: bool = False,
    ) -> None:
        self._run = run
        self._n_samples = n_samples
        self._fills_batches = fills_batches
        self._initial_radius = radius
        self._min_radius = min_radius
        self._growth = growth
        self.x = start
        self.radius = radius
        self.tabu: deque[tuple[Array, float]] = deque(maxlen=tabu_tenure)

    def step(self) -> None:
        """Move. Except at a new best point, shrink the radius if tabu, else grow it."""
        n, size = self._n_samples, self._run.objective.batch_size
        n = size * math.ceil(n / size) if self._fills_batches else n
        samples = points_near(self.x, self.radius, n, self._run.rng)
        self.x, is_best = best_of(self._run.objective, samples)
        if is_best:
            return
        if self.is_tabu(self.x):
            self.radius /= self._growth
            if self.radius < self._min_radius:
                self.radius = self._initial_radius
        else:
            self.radius *= self._growth
            if self.radius > _LARGEST_RADIUS:
                self.radius = self._min_radius
            self.tabu.append((self.x, self.radius))

    def is_tabu(self, x: Array) -> bool:
        """Say whether `x` lies in the tabu region."""
        return any(np.abs(x - centre).max() <= radius for centre, radius in self.tabu)
