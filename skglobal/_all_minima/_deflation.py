"""Deflation, which keeps a search away from the minima that are already known."""

from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._typing import Array
from skglobal.base._run import Run


class Deflation:
    """Ranks points by their height over a power of the distance to a known minimum.

    That flattens the funnel of such a minimum, and leaves any other as deep. Too
    low a power lets a search slide back, too high a one drives it into a corner.
    """

    def __init__(self, run: Run, wanted: WantedMinima, power: float) -> None:
        self._known = run.minima.points[wanted.rows[: SETTINGS.most_deflated]]
        self._metric = run.minima.metric
        self._best_fun = run.objective.best_fun
        self._power = power

    def __call__(self, points: Array, values: Array) -> Array:
        """Return the values by which to rank `points`."""
        if not len(self._known):
            return values.copy()
        distances = self._metric.pairwise(points, self._known).min(axis=1)
        return (values - self._best_fun) / (distances + 1e-12) ** self._power
