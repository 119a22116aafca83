"""Deflation, which keeps a search away from the minima that are already known."""

from scipy.spatial.distance import cdist

from skglobal._all_minima._archive import BasinArchive
from skglobal._typing import Array
from skglobal.base._run import Run

_MOST_KNOWN = 500  # only the lowest minima are deflated, which bounds the time


class Deflation:
    """Ranks points by their height over a power of the distance to a known minimum.

    That flattens the funnel of such a minimum, and leaves any other as deep. Too
    low a power lets a search slide back, too high a one drives it into a corner.
    """

    def __init__(self, run: Run, archive: BasinArchive, power: float) -> None:
        known = archive.wanted()
        lowest = known[archive.values[known].argsort()[:_MOST_KNOWN]]
        self._known = archive.points[lowest]
        self._best_fun = run.objective.best_fun
        self._power = power

    def __call__(self, points: Array, values: Array) -> Array:
        """Return the values by which to rank `points`."""
        if not len(self._known):
            return values.copy()
        distances = cdist(points, self._known).min(axis=1)
        return (values - self._best_fun) / (distances + 1e-12) ** self._power
