"""Hops from the best point into the basins around it."""

import math

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._steps.quasi_newton import Stride
from skglobal._typing import Array

_SHARE = 0.3
_TRIES = 4  # hops of one kind, of which the lowest is followed downhill
_BETWEEN_ENDS, _ALONG_AXES = 0.3, 0.35  # how often each kind is chosen
_SHORTEST = 1e-3


class Hops(Arm):
    """Works down a funnel of minima."""

    phase = "hop"
    reentrant = True

    @property
    def share(self) -> float:
        return _SHARE / 4 if self.descents.is_rugged else _SHARE

    def step(self) -> None:
        objective = self.objective
        if objective.best_fun == math.inf:
            return
        kind = self.rng.random()
        if kind < _BETWEEN_ENDS and len(self.descents.ends) > 3:
            hops = self._between_ends()
        elif kind > 1 - _ALONG_AXES:
            hops = self._along_axes()
        else:
            hops = self._anywhere()
        lengths = np.linalg.norm(hops, axis=1)
        hops, lengths = hops[lengths > _SHORTEST], lengths[lengths > _SHORTEST]
        if len(hops):
            points, values = objective.sample(
                1 - np.abs(1 - np.abs(objective.best_x + hops))
            )
            i = values.argmin()
            stride = Stride(first=min(lengths[i] / 5, 0.02), growth=4.0)
            self.descents(points[i], values[i], stride, self.phase)

    def _between_ends(self) -> Array:
        """Return differences of good minima: where minima repeat, they lead to more."""
        n = 2 * self.objective.dim + 4
        best = sorted(self.descents.ends, key=lambda end: end.fun)[: 2 * n]
        ends = np.array([end.x for end in best])
        first, second = self.rng.integers(len(ends), size=(2, n))
        return ends[first] - ends[second]

    def _along_axes(self) -> Array:
        """Return long hops in one or two variables."""
        shape = _TRIES, self.objective.dim
        moves = self.rng.random(shape).argsort(axis=1) < self.rng.integers(1, 3)
        return self._of_length(
            self.rng.standard_normal(shape) * moves, self.rng.uniform(0.05, 0.6)
        )

    def _anywhere(self) -> Array:
        """Return hops in any direction, of a length drawn over two decades."""
        directions = self.rng.standard_normal((_TRIES, self.objective.dim))
        return self._of_length(directions, 10 ** self.rng.uniform(-2.5, -0.4))

    @staticmethod
    def _of_length(directions: Array, length: float) -> Array:
        return directions * (length / np.linalg.norm(directions, axis=1, keepdims=True))
