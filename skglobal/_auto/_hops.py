"""Hops from the best point into the basins around it."""

import math
from operator import attrgetter

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._steps.blas import principal_axes
from skglobal._steps.quasi_newton import Iterate, Stride
from skglobal._typing import Array

_SHARE = 0.5
_BETWEEN_ENDS, _ALONG_AXIS = 0.25, 0.35  # how often each kind is chosen
_AXIS_POINTS = 12
_SHORTEST, _LONGEST = 1e-3, 0.7
_TRUST = 3.0  # a basin may be this many times deeper than the model says


class Hops(Arm):
    """Works down a funnel of minima.

    Neighbouring basins tend to be alike. So a descent starts with the curvature
    of the best one, and a single gradient mostly shows that it is not worth more.
    """

    phase = "hop"
    reentrant = True
    _length = 0.1

    @property
    def share(self) -> float:
        return _SHARE / 4 if self.descents.is_rugged else _SHARE

    def step(self) -> None:
        if self.objective.best_fun == math.inf:
            return
        home, kind = self.objective.best_x, self.rng.random()
        if kind < _BETWEEN_ENDS and len(self.descents.ends) > 3:
            self._hop_between_ends(home)
        elif kind > 1 - _ALONG_AXIS:
            self._hop_along_axis(home)
        else:
            self._hop_next_door(home)

    def _hop_next_door(self, home: Array) -> None:
        """Hop at random, about as far as it takes to leave the basin."""
        direction = self.rng.standard_normal(len(home))
        if (metric := self.descents.inverse_hessian) is not None:
            variances, axes = principal_axes(metric)
            direction = axes @ (direction * np.sqrt(np.abs(variances)))
        length = self._length * math.exp(0.3 * self.rng.standard_normal())
        hop = direction * (length / math.hypot(*direction))
        (x,), (fx,) = self.objective.sample(_reflect(home + hop)[None])
        self._length *= 1.2 if self._falls_back(x, fx, home) else 0.92
        self._length = min(max(self._length, _SHORTEST), _LONGEST)

    def _hop_along_axis(self, home: Array) -> None:
        """Scan one variable, and hop to the lowest other dip."""
        axis = self.rng.integers(len(home))
        places = (np.arange(_AXIS_POINTS) + self.rng.random()) / _AXIS_POINTS
        points = np.tile(home, (_AXIS_POINTS, 1))
        points[:, axis] = places
        points, values = self.objective.sample(points)
        place = np.searchsorted(places, home[axis])
        padded = np.concatenate([[np.inf], values, [np.inf]])
        is_dip = (values < padded[:-2]) & (values < padded[2:])
        is_dip[max(place - 1, 0) : place + 1] = False  # these lie next to home
        if len(dips := np.flatnonzero(is_dip)):
            rank = min(self.rng.geometric(0.6), len(dips)) - 1
            i = dips[np.argsort(values[dips])[rank]]
            self._falls_back(points[i], values[i], home)

    def _hop_between_ends(self, home: Array) -> None:
        """Hop by differences of good minima: where minima repeat, they lead to more."""
        n = min(len(home), 10) + 3
        best = sorted(self.descents.ends, key=attrgetter("fun"))[: 4 * n]
        ends = np.array([home, *(end.x for end in best)])
        first, second = self.rng.integers(len(ends), size=(2, n))
        first[::2] = 0
        hops = ends[first] - ends[second]
        hops = hops[np.linalg.norm(hops, axis=1) > _SHORTEST]
        if len(hops):
            points, values = self.objective.sample(_reflect(home + hops))
            self._falls_back(points[values.argmin()], values.min(), home)

    def _falls_back(self, x: Array, fx: float, home: Array) -> bool:
        """Descend from `x` while that promises a new best; say if it leads home."""
        distance = math.dist(x, home)
        goal = x

        def is_pointless(at: Iterate) -> bool:
            nonlocal goal
            if at.goal_fun == -math.inf:
                return False
            goal = at.goal
            gap = at.fun - self.objective.best_fun
            return gap > 0 and (
                math.dist(goal, home) < 0.2 * distance
                or gap > _TRUST * (at.fun - at.goal_fun)
            )

        stride = Stride(
            distance / 3, 3.0, inverse_hessian=self.descents.inverse_hessian
        )
        self.descents(x, fx, stride, self.phase, is_pointless)
        return math.dist(goal, home) < 0.3 * distance


def _reflect(points: Array) -> Array:
    return 1 - np.abs(1 - np.abs(points))
