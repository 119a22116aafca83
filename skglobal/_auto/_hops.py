"""Hops from the best point into the basins around it."""

import math
from operator import attrgetter

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._blas import principal_axes
from skglobal._local.quasi_newton import Iterate, StepControl
from skglobal._sampling import reflect
from skglobal._typing import Array
from skglobal.base._run import Run

_SHARE = 0.5
_AXIS_POINTS = 12
_SHORTEST, _LONGEST = 1e-3, 0.15  # for each variable, on average
_LONGER, _SHORTER = 1.2, 0.92  # these balance when a third of the hops fall back
_TRUST = 3.0  # a basin may be this many times deeper than the model says
_SAME_LEVEL = 1e-4  # as a share of the height of the hop, and of the other minima


class BasinHoppingArm(Arm):
    """Works down a funnel of minima.

    Most hops take the neighbouring basins to be like the best one. Their descents
    start with its curvature, so that a single gradient tends to show a basin's
    depth. The rest assume nothing, as plain basin hopping does.
    """

    phase = "hop"
    reentrant = True

    def __init__(self, run: Run, descents: Descents) -> None:
        super().__init__(run, descents)
        self._length = {True: 0.04, False: 0.04}  # with and without that assumption

    @property
    def share(self) -> float:
        return _SHARE / 4 if self.descents.is_rugged else _SHARE

    def step(self) -> None:
        if self.objective.best_fun == math.inf:
            return
        home, kind = self.objective.best_x, self.rng.integers(4)
        if kind == 0 and len(self.descents.ends) > 3:
            self._hop_between_ends(home)
        elif kind == 1:
            self._hop_along_axis(home)
        else:
            self._hop_next_door(home, alike=bool(kind == 2))

    def _hop_next_door(self, home: Array, *, alike: bool) -> None:
        """Hop at random, about as far as it takes to leave the basin."""
        direction = self.rng.standard_normal(len(home))
        if alike and (metric := self.descents.inverse_hessian) is not None:
            variances, axes = principal_axes(metric)
            # A direction in which nothing changes must not take up the whole hop.
            ceiling = 100 * variances[len(home) // 2]
            direction = axes @ (
                direction * np.sqrt(np.abs(variances.clip(max=ceiling)))
            )
        length = self._length[alike]
        size = length * math.sqrt(len(home)) * self.rng.lognormal(0, 0.3)
        hop = direction * (size / (math.hypot(*direction) or 1.0))
        (x,), (fx,) = self.objective.sample(reflect(home + hop)[None])
        length *= _LONGER if self._falls_back(x, fx, home, alike=alike) else _SHORTER
        self._length[alike] = min(max(length, _SHORTEST), _LONGEST)

    def _hop_along_axis(self, home: Array) -> None:
        """Scan one variable, and hop to one of the lowest other dips."""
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
            self._falls_back(points[i], values[i], home, alike=self.rng.random() < 0.7)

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
            points, values = self.objective.sample(reflect(home + hops))
            self._falls_back(points[values.argmin()], values.min(), home, alike=True)

    def _falls_back(self, x: Array, fx: float, home: Array, *, alike: bool) -> bool:
        """Descend from `x` while that promises a new best; say if it leads home."""
        distance, level = math.dist(x, home), self.objective.best_fun
        is_home = distance == 0
        same_level = _SAME_LEVEL * min(fx - level, self.descents.height)

        def is_pointless(at: Iterate) -> bool:
            nonlocal is_home
            if at.predicted_fun == -math.inf or at.fun < level:
                return False
            # A copy of home, such as a molecule turned around, counts as home.
            is_copy = max(at.fun - level, level - at.predicted_fun) < same_level
            is_home = math.dist(at.predicted_x, home) < 0.2 * distance or is_copy
            return is_home or (
                alike and at.fun - level > _TRUST * (at.fun - at.predicted_fun)
            )

        if not is_home:
            shape = self.descents.inverse_hessian if alike else None
            step_control = StepControl(distance / 3, 3.0, inverse_hessian=shape)
            self.descents(x, fx, step_control, self.phase, is_pointless)
        return is_home
