"""Moves of a few variables of the best point, while the others stay.

In a model of many parts, the best point often has all but one part right.
"""

import math
from collections import deque

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._auto._hopping import HoppingArm
from skglobal._numerics.sampling import reflect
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


def draw_subspaces(n: int, dim: int, rng: np.random.Generator) -> Array:
    """Mark a few axes in each of `n` rows; often adjacent, as related variables are."""
    in_order = np.broadcast_to(np.arange(dim), (n, dim))
    adjacent = (in_order + rng.integers(dim, size=(n, 1))) % dim
    ranks = np.where(rng.random((n, 1)) < 0.5, adjacent, rng.permuted(in_order, axis=1))
    return ranks < rng.geometric(1 / _MEAN_SIZE, (n, 1))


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
        axes = np.flatnonzero(draw_subspaces(1, len(best), self.rng))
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
        all_steps = self._draw_steps(_GENERATIONS * _OFFSPRING)
        for steps in np.split(all_steps, _GENERATIONS):
            level = objective.best_fun
            self.report_gain(level, objective(reflect(objective.best_x + steps)).min())

    def _draw_steps(self, n: int) -> Array:
        rng, dim = self.rng, self.objective.dim
        moves = draw_subspaces(n, dim, rng)
        sizes = 10 ** rng.uniform(*_DECADES, (n, 1))
        steps = moves * sizes * rng.standard_normal((n, dim))

        # Variables that share a total, such as a load, can only move if it stays.
        n_moving = moves.sum(axis=1)
        transfers = (n_moving > 1) & (rng.random(n) < _TRANSFER_SHARE)
        widths = np.where(moves, self.objective.space.width, np.nan)
        ratios = np.fmax.reduce(widths, axis=1) / np.fmin.reduce(widths, axis=1)
        widths = np.where(moves & (ratios <= _SAME_UNIT)[:, None], widths, 1.0)
        excess = transfers * (steps * widths).sum(axis=1) / n_moving
        return (steps - moves * excess[:, None] / widths).clip(-1, 1)
