"""Monotonic basin hopping: descents from perturbations of the best point."""

import math
from operator import attrgetter

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._blas import principal_axes
from skglobal._local.quasi_newton import StepControl
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for
from skglobal._sampling import reflect
from skglobal._typing import Array
from skglobal.base._run import Run

_PRIOR = 0.35
_AXIS_POINTS = 12
_SHORTEST, _LONGEST = 1e-3, 0.15  # a hop's length for each variable, on average
_LONGER, _SHORTER = 1.2, 0.92  # these balance when a third of the hops return
_PATIENCE = 3.0  # a basin may be this many times deeper than the model says
_SAME_LEVEL = 1e-4  # as a share of the height of the hop, and of the other minima


class BasinHoppingArm(Arm):
    """Finds the bottom of a funnel of minima.

    Most hops take the neighbouring basins to be like the best one. Their descents
    start with its curvature, so that a single gradient tends to show a basin's
    depth. The rest assume nothing, as plain basin hopping does.
    """

    phase = "hop"
    horizon = 50
    reentrant = True

    def __init__(self, run: Run, descents: Descents) -> None:
        super().__init__(run, descents)
        self._length = {True: 0.04, False: 0.04}  # by `same_curvature`

    @property
    def prior(self) -> float:
        return _PRIOR

    def step(self) -> None:
        if self.objective.best_fun == math.inf:
            return
        best, kind = self.objective.best_x, self.rng.integers(4)
        if kind == 0 and len(self.descents.ends) > 3:
            self._hop_between_ends(best)
        elif kind == 1:
            self._hop_along_axis(best)
        else:
            self._hop_at_random(best, same_curvature=bool(kind == 2))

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
        size = length * math.sqrt(len(best)) * self.rng.lognormal(0, 0.3)
        hop = direction * (size / (math.hypot(*direction) or 1.0))
        (x,), (fx,) = self.objective.sample(reflect(best + hop)[None])
        length *= (
            _LONGER
            if self._descends_back(x, fx, best, same_curvature=same_curvature)
            else _SHORTER
        )
        self._length[same_curvature] = min(max(length, _SHORTEST), _LONGEST)

    def _hop_along_axis(self, best: Array) -> None:
        """Scan one variable, and hop to one of the lowest other minima."""
        axis = self.rng.integers(len(best))
        places = (np.arange(_AXIS_POINTS) + self.rng.random()) / _AXIS_POINTS
        points = np.tile(best, (_AXIS_POINTS, 1))
        points[:, axis] = places
        points, values = self.objective.sample(points)
        place = np.searchsorted(places, best[axis])
        padded = np.concatenate([[np.inf], values, [np.inf]])
        is_minimum = (values < padded[:-2]) & (values < padded[2:])
        is_minimum[max(place - 1, 0) : place + 1] = False  # these adjoin the best point
        if len(minima := np.flatnonzero(is_minimum)):
            rank = min(self.rng.geometric(0.6), len(minima)) - 1
            i = minima[np.argsort(values[minima])[rank]]
            self._descends_back(
                points[i], values[i], best, same_curvature=self.rng.random() < 0.7
            )

    def _hop_between_ends(self, best: Array) -> None:
        """Hop by differences of good minima: where minima repeat, they lead to more."""
        n = min(len(best), 10) + 3
        lowest = sorted(self.descents.ends, key=attrgetter("fun"))[: 4 * n]
        ends = np.array([best, *(end.x for end in lowest)])
        first, second = self.rng.integers(len(ends), size=(2, n))
        first[::2] = 0
        hops = ends[first] - ends[second]
        hops = hops[np.linalg.norm(hops, axis=1) > _SHORTEST]
        if len(hops):
            points, values = self.objective.sample(reflect(best + hops))
            self._descends_back(
                points[values.argmin()], values.min(), best, same_curvature=True
            )

    def _descends_back(
        self, x: Array, fx: float, best: Array, *, same_curvature: bool
    ) -> bool:
        """Descend from `x` while that promises a new best; say if it returns."""
        distance, level = math.dist(x, best), self.objective.best_fun
        returns = distance == 0
        same_level = _SAME_LEVEL * min(fx - level, self.progress.typical_gap)

        def should_stop(at: Iterate) -> bool:
            nonlocal returns
            if not at.has_model or at.fun < level:
                return False
            # An equivalent minimum, such as a rotated molecule, counts as a return.
            is_copy = max(at.fun - level, level - at.predicted_fun) < same_level
            returns = is_copy or heads_for(at, best, radius=0.2 * distance)
            return returns or (
                same_curvature
                and cannot_catch_up(at.fun, level, at.predicted_gain, _PATIENCE)
            )

        if not returns:
            shape = self.descents.inverse_hessian if same_curvature else None
            step_control = StepControl(distance / 3, 3.0, inverse_hessian=shape)
            end = self.descents(x, fx, step_control, self.phase, should_stop)
            self.report_gain(level, end.fun)
        return returns
