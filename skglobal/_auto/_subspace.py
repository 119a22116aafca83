"""Moves of a few variables of the best point, while the others stay.

In a model of many parts, the best point often has all but one part right.
"""

import math
from collections import deque

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._auto._hopping import HoppingArm
from skglobal._sampling import reflect
from skglobal._typing import Array
from skglobal.base._run import Run

_MEAN_SIZE = 2.2  # of a subspace

_AXIS_SHARE, _AXIS_POINTS = 0.3, 12
_LEAST_HOP = 0.15  # for each variable that moves
_DESCENT_SHARE = 0.2  # of the subspaces' minima, the lowest, get a descent

_GENERATIONS, _OFFSPRING = 3, 8
_DECADES = -2.5, -0.3  # of a mutation's size
_TRANSFER_SHARE = 0.3
_SAME_UNIT = 1e3  # ranges that differ by a larger factor are not of one quantity


def draw_axes(dim: int, rng: np.random.Generator) -> Array:
    """Return a few axes; adjacent ones half of the time, as related variables are."""
    size = min(rng.geometric(1 / _MEAN_SIZE), dim)
    if rng.random() < 0.5:
        return (rng.integers(dim) + np.arange(size)) % dim
    return rng.permutation(dim)[:size]


class SubspaceHoppingArm(HoppingArm):
    """Finds another place for one part, such as an atom or a peak, and descends."""

    phase = "subspace"

    def __init__(self, run: Run, descents: Descents) -> None:
        super().__init__(run, descents)
        self._heights: deque[float] = deque(maxlen=30)

    def _hop(self, best: Array) -> None:
        if self.rng.random() < _AXIS_SHARE:
            self._hop_along_axis(best)
        else:
            self._hop_in_subspace(best, self.objective.best_fun)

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

    def _hop_in_subspace(self, best: Array, level: float) -> None:
        """Sample a few variables anew, and descend if they come to rest low enough."""
        axes = draw_axes(len(best), self.rng)
        points = np.tile(best, (6 + 4 * len(axes), 1))
        points[:, axes] = self.rng.random((len(points), len(axes)))
        distances = np.linalg.norm(points - best, axis=1)
        points = points[distances > _LEAST_HOP * math.sqrt(len(axes))]
        points, values = self.objective.sample(points)
        if values.min(initial=math.inf) == math.inf:
            return
        x, fx = self._evolve(points[values.argmin()], values.min(), axes)
        if fx >= level and math.dist(x, best) < _LEAST_HOP / 3:
            return
        self._heights.append(fx - level)
        rank = sum(height < fx - level for height in self._heights)
        if fx < level or rank <= _DESCENT_SHARE * len(self._heights):
            self.report_gain(level, fx)
            self._descends_back(x, fx, best, same_curvature=self.rng.random() < 0.3)

    def _evolve(self, x: Array, fx: float, axes: Array) -> tuple[Array, float]:
        """Lower a point by a few generations of an elitist evolution strategy."""
        sigma, k = _LEAST_HOP / 2, len(axes)
        for _ in range(2 + k):
            points = np.tile(x, (2 + 2 * k, 1))
            points[:, axes] += sigma * self.rng.standard_normal((len(points), k))
            points, values = self.objective.sample(reflect(points))
            sigma *= 0.8 if values.min() < fx else 0.4
            if values.min() < fx:
                x, fx = points[values.argmin()], values.min()
        return x, fx


class MutationArm(Arm):
    """Gains among many variables that are rugged and interact little."""

    phase = "mutation"
    reentrant = True

    @property
    def roughness(self) -> float:
        # Tiny basins do not hold it, but in noise it only collects lucky values.
        return float(self.progress.is_noisy)

    def step(self) -> None:
        objective = self.objective
        for _ in range(_GENERATIONS):
            level = objective.best_fun
            steps = np.array([self._draw_step() for _ in range(_OFFSPRING)])
            self.report_gain(level, objective(reflect(objective.best_x + steps)).min())

    def _draw_step(self) -> Array:
        rng, step = self.rng, np.zeros(self.objective.dim)
        axes = draw_axes(len(step), rng)
        step[axes] = rng.standard_normal(len(axes)) * 10 ** rng.uniform(*_DECADES)
        if len(axes) > 1 and rng.random() < _TRANSFER_SHARE:
            # Variables that share a total, such as a load, can only move if it stays.
            widths = self.objective.space.width[axes]
            if widths.max() > _SAME_UNIT * widths.min():
                widths = np.ones(len(axes))
            step[axes] -= np.mean(step[axes] * widths) / widths
        return step.clip(-1, 1)
