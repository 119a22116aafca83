"""TS4 of Bunnag and Sun: a tabu search whose neighbourhood grows and shrinks."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.tabu._sampling import points_near
from skglobal.tabu._settings import SETTINGS

Box = tuple[Array, float]  # the centre, and half the side


@dataclass
class RadiusSearch:
    """TS4 as published: move to the best sample nearby, and adapt how near that is.

    Attributes
    ----------
    x : ndarray of shape (dim,)
        Where the search is.
    radius : float
        Half the side of the box that it samples.
    tabu : deque of (ndarray, float)
        The centres and radii of the boxes that make up the tabu region.
    """

    run: Run
    x: Array
    n_samples: int
    tabu: deque[Box]
    radius: float
    min_radius: float
    growth: float
    fills_batches: bool = False

    def __post_init__(self) -> None:
        self._initial_radius = self.radius

    def step(self) -> None:
        """Move, and adapt the radius unless that was to a new best point."""
        objective = self.run.objective
        n, size, best = self.n_samples, objective.batch_size, objective.best_fun
        n = size * math.ceil(n / size) if self.fills_batches else n
        points, values = objective.sample(points_near(self.run, self.x, self.radius, n))
        self.x = points[values.argmin()]
        if not values.min() < best:
            self._adapt(points, values)

    def is_tabu(self, points: Array) -> Array:
        """Say whether a point, or each row, lies in the tabu region."""
        return self._in_any_box(points, self.tabu)

    def _in_any_box(self, points: Array, boxes: Sequence[Box]) -> Array:
        centres = np.reshape([centre for centre, _ in boxes], (-1, points.shape[-1]))
        offsets = self.run.objective.space.metric.offset(centres, points[..., None, :])
        return (np.abs(offsets).max(axis=-1) <= [r for _, r in boxes]).any(axis=-1)

    def _adapt(self, points: Array, values: Array) -> None:
        """Shrink the box in the tabu region. Elsewhere enlarge it, and make it tabu."""
        if self.is_tabu(self.x):
            self.radius /= self.growth
            if self.radius < self.min_radius:
                self.radius = self._initial_radius
        else:
            self.radius *= self.growth
            if self.radius > 1:  # the paper's Delta, the side of the box
                self.radius = self.min_radius
            self.tabu.append((self.x, self.radius))


class ContractingSearch(RadiusSearch):
    """TS4 that keeps away from the places where its latest contractions ended.

    As published, a wide tabu box soon covers the whole domain. The radius then only
    shrinks and starts again, and the list never changes. Here the radius does the
    same, but the tabu boxes are small, and their samples are refused. The box around
    the best point is exempt, so that later contractions can refine that point.
    """

    def _adapt(self, points: Array, values: Array) -> None:
        best = self.run.objective.best_x, SETTINGS.tabu_radius
        allowed = np.flatnonzero(
            self._in_any_box(points, [best]) | ~self.is_tabu(points)
        )
        self.radius /= self.growth
        is_flat = len(values) > 1 and values.min() == values.max()
        if len(allowed) and not is_flat:  # A plateau has nothing to close in on.
            self.x = points[allowed[values[allowed].argmin()]]
            if self.radius >= self.min_radius:
                return
            self.tabu.append((self.x, SETTINGS.tabu_radius))
        self.radius = self._initial_radius
