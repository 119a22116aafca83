"""Take the pull out of the funnels whose minimum is known."""

import numpy as np
from scipy.spatial.distance import cdist

from skglobal._all_minima._archive import BasinArchive
from skglobal._typing import Array
from skglobal.base._run import Run

_MOST_KNOWN = 500  # which bounds the time


class Deflation:
    """Ranks points by their height over a power of the distance to a known minimum.

    That flattens the funnel of such a minimum, and leaves any other as deep. Too
    low a power lets a search slide back, too high a one drives it into a corner.
    """

    def __init__(self, run: Run, bottoms: BasinArchive, power: float) -> None:
        known = bottoms.wanted()
        lowest = known[bottoms.values[known].argsort()[:_MOST_KNOWN]]
        self._known = bottoms.points[lowest]
        self._floor = run.objective.best_fun if len(known) else 0.0
        self._power = power

    def __call__(self, points: Array, values: Array) -> Array:
        """Return the values by which to rank `points`."""
        return (values - self._floor) / (self.clearance(points) + 1e-12) ** self._power

    def clearance(self, points: Array) -> Array:
        """Return the distance from each point to the nearest known minimum."""
        if not len(self._known):
            return np.ones(len(points))
        return cdist(points, self._known).min(axis=1)
