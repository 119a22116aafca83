"""Monotonic basin hopping: descents from perturbations of the best point."""

import math

import numpy as np

from skglobal._auto._descents import Descents
from skglobal._auto._hopping import HoppingArm
from skglobal._numerics.blas import principal_axes
from skglobal._numerics.sampling import reflect
from skglobal._typing import Array
from skglobal.base._run import Run

_BETWEEN_ENDS, _SAME_CURVATURE = 0.4, 2 / 3  # shares of all hops, and of random ones
_SHORTEST, _LONGEST = 1e-3, 0.15  # a hop's length for each variable, on average
_LONGER, _SHORTER = 1.12, 0.89  # these balance when half of the hops return
_CENTROIDS = 3


class BasinHoppingArm(HoppingArm):
    """Finds the bottom of a funnel of minima."""

    phase = "hop"

    def __init__(self, run: Run, descents: Descents) -> None:
        super().__init__(run, descents)
        self._length = {True: 0.04, False: 0.04}  # by `same_curvature`

    def _hop(self, best: Array) -> None:
        rng = self.rng
        if rng.random() < _BETWEEN_ENDS and len(self.descents.ends.lowest) > 3:
            self._hop_between_ends(best)
        else:
            self._hop_at_random(best, same_curvature=rng.random() < _SAME_CURVATURE)

    def _hop_at_random(self, best: Array, *, same_curvature: bool) -> None:
        """Hop at random, about as far as it takes to leave the basin."""
        direction = self.rng.standard_normal(len(best))
        if same_curvature and (metric := self.descents.inverse_hessian) is not None:
            variances, axes = principal_axes(metric)
            # A direction in which nothing changes must not take up the whole hop.
            ceiling = 100 * variances[len(best) // 2]
            direction = axes @ (
                direction * np.sqrt(np.abs(variances.clip(max=ceiling)))
            )
        length = self._length[same_curvature]
        size = length * math.sqrt(len(best)) * self.rng.lognormal(0, 0.4)
        hop = direction * (size / (math.hypot(*direction) or 1.0))
        (x,), (fx,) = self.objective.sample(reflect(best + hop)[None])
        length *= (
            _LONGER
            if self._descends_back(x, fx, best, same_curvature=same_curvature)
            else _SHORTER
        )
        self._length[same_curvature] = min(max(length, _SHORTEST), _LONGEST)

    def _hop_between_ends(self, best: Array) -> None:
        """Hop to a combination of good minima.

        Where minima repeat, their differences lead to more. Where they surround the
        bottom of a funnel, their centroid does.
        """
        ends, level = self.descents.ends, self.objective.best_fun
        n = min(len(best), 10) + 3
        good = np.array([best, *(end.x for end in ends.lowest[: 3 * n])])
        first, second = self.rng.integers(len(good), size=(2, n - _CENTROIDS))
        first[::2] = 0
        sizes = self.rng.integers(2, len(good) + 1, _CENTROIDS)
        centroids = good.cumsum(axis=0)[sizes - 1] / sizes[:, None]
        points = np.vstack([reflect(best + good[first] - good[second]), centroids])
        points, values = self.objective.sample(points)
        for i in values.argsort():
            if values[i] < level or not ends.is_known(points[i]):
                self._descends_back(points[i], values[i], best, same_curvature=True)
                return
