"""Moves away from the best point, in search of a lower basin nearby.

This is monotonic basin hopping, in all variables or in a few: in a model of many parts,
the best point often has all but one part right.
"""

import math
from collections import deque

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._auto._settings import SETTINGS
from skglobal._local.quasi_newton import StepControl
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for
from skglobal._problem.space import Space
from skglobal._typing import Array


def draw_subspaces(n: int, dim: int, rng: np.random.Generator) -> Array:
    """Mark a few axes in each of `n` rows; often adjacent, as related variables are."""
    adjacent = (np.arange(dim) + rng.integers(dim, size=(n, 1))) % dim
    is_adjacent = rng.random((n, 1)) < SETTINGS.adjacent_share
    ranks = np.where(is_adjacent, adjacent, rng.permuted(adjacent, axis=1))
    return ranks < rng.geometric(1 / SETTINGS.subspace_size, (n, 1))


def within_reach(space: Space, start: Array, points: Array) -> Array:
    """Undo the moves from `start` to `points` that go too far out on an open axis."""
    return np.where(space.reach(start, points - start) < 1, start, points)


class HopArm(Arm):
    """Finds the bottom of a funnel of minima."""

    phase = "hop"
    reentrant = True

    def __init__(self, descents: Descents) -> None:
        super().__init__(descents)
        self._length = SETTINGS.hop_length

    def step(self) -> None:
        """Hop about as far as it takes to leave the basin, and descend."""
        rng, best = self.rng, self.objective.best_x
        hop = rng.standard_normal(len(best))
        size = self._length * rng.lognormal(0, SETTINGS.hop_spread)
        hop *= size * math.sqrt(len(hop)) / math.hypot(*hop)
        x = within_reach(self.objective.space, best, self.metric.reflect(best + hop))
        (x,), (fx,) = self.objective.sample(x[None])
        falls_back = self._falls_back(x, fx, best, same_curvature=True)
        length = self._length * SETTINGS.hop_growth ** (1 if falls_back else -1)
        self._length = float(np.clip(length, *SETTINGS.hop_lengths))

    def _falls_back(
        self, x: Array, fx: float, best: Array, *, same_curvature: bool
    ) -> bool:
        """Descend from `x` while that promises a new best; say if it returns to `best`.

        With `same_curvature` the basin is taken to be like the best one, so that a
        single gradient tends to show its depth.
        """
        best, level = self.metric.nearest_image(best, x), self.objective.best_fun
        if not (distance := math.dist(x, best)):
            return True
        same_level = SETTINGS.same_level * min(fx - level, self.progress.typical_gap)
        radius, returns = SETTINGS.return_radius * distance, False

        def should_stop(at: Iterate) -> bool:
            nonlocal returns
            if not at.has_model or at.fun < level:
                return False
            # An equivalent minimum, such as a rotated molecule, counts as a return.
            is_copy = max(at.fun - level, level - at.predicted_fun) < same_level
            returns = is_copy or heads_for(at, best, radius=radius)
            gain, patience = at.predicted_gain, SETTINGS.hop_patience
            is_high = same_curvature and cannot_catch_up(at.fun, level, gain, patience)
            return returns or is_high

        shape = self.descents.inverse_hessian if same_curvature else None
        share, growth = SETTINGS.hop_steps
        steps = StepControl(share * distance, growth, inverse_hessian=shape)
        end = self.descents.descend(x, fx, steps, self.phase, should_stop)
        self.report_gain(level, end.fun)
        if returns or (end.fun >= level and self.metric.distance(end.x, best) < radius):
            return True
        self.descents.record(end.x, end.fun)
        return False


class SubspaceHopArm(HopArm):
    """Finds another place for one part, such as an atom or a peak."""

    phase = "subspace"

    def __init__(self, descents: Descents) -> None:
        super().__init__(descents)
        self._heights: deque[float] = deque(maxlen=SETTINGS.recent_hops)

    def step(self) -> None:
        """Sample a few variables anew, and descend from an unusually low one."""
        objective, rng = self.objective, self.rng
        best, level = objective.best_x, objective.best_fun
        axes = np.flatnonzero(draw_subspaces(1, len(best), rng))
        points = np.tile(best, (SETTINGS.subspace_samples * (k := len(axes)), 1))
        points[:, axes] = rng.random((len(points), k))
        points = within_reach(objective.space, best, points)
        is_far = self.metric.distances(best, points) > SETTINGS.subspace_hop * k**0.5
        points, values = objective.sample(points[is_far])
        if (fx := values.min(initial=math.inf)) == math.inf:
            return
        self._heights.append(fx - level)
        rank = sum(height < fx - level for height in self._heights)
        if fx < level or rank <= SETTINGS.descended_share * len(self._heights):
            self.report_gain(level, fx)
            self._falls_back(points[values.argmin()], fx, best, same_curvature=False)


class MutationArm(Arm):
    """Gains among many variables that are rugged and interact little."""

    phase = "mutation"
    reentrant = True

    @property
    def roughness(self) -> float:
        # Tiny basins do not hold it, but in noise it only collects lucky values.
        return float(self.progress.is_noisy)

    def step(self) -> None:
        objective, rng, shape = self.objective, self.rng, SETTINGS.mutations
        moves = draw_subspaces(n := math.prod(shape), objective.dim, rng)
        sizes = 10 ** rng.uniform(*SETTINGS.mutation_decades, (n, 1))
        steps = moves * sizes * rng.standard_normal(moves.shape)
        # Variables that share a total, such as a load, can only move if it stays.
        n_moving, widths = moves.sum(axis=1), objective.space.width
        transfers = (n_moving > 1) & (rng.random(n) < SETTINGS.transfer_share)
        excess = transfers * (steps @ widths) / n_moving
        steps = (steps - moves * excess[:, None] / widths).clip(-1, 1)
        for generation in steps.reshape(*shape, -1):
            best, level = objective.best_x, objective.best_fun
            points = self.metric.reflect(best + generation)
            points = within_reach(objective.space, best, points)
            self.report_gain(level, objective(points).min())
