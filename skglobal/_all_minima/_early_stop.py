"""End a descent as soon as its basin is known, or is of no interest."""

import math
from typing import NamedTuple

import numpy as np

from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._local.feasible_gradient import gradient_at
from skglobal._local.termination import Iterate, cannot_catch_up
from skglobal._typing import Array
from skglobal.base._run import Run


class StartPoint(NamedTuple):
    """A point from which to look for a minimum.

    Attributes
    ----------
    x : ndarray
        The point.
    scale : float
        About how far apart the minima are there, at most.
    max_distance : float
        How far from `x` the search may go.
    first_step : float
        That of the descent, as a share of the distance between minima.
    use_basin_tests : bool
        Whether the bowl test and the direction test may name the basin. They are
        cheap, but can overlook a small basin on the way to a known minimum.
    to_the_end : bool
        Whether the descent goes on even if its model predicts a known minimum.
    inverse_hessian : ndarray or None
        A first guess for the descent.
    """

    x: Array
    scale: float
    max_distance: float = math.inf
    first_step: float = SETTINGS.first_step
    use_basin_tests: bool = True
    to_the_end: bool = False
    inverse_hessian: Array | None = None


class EarlyStop:
    """Ends a descent that strays, heads for a known minimum, or will end too high.

    Attributes
    ----------
    destination : int or None
        The basin that the descent was heading for when it was ended.
    has_strayed : bool
        Whether it was ended for going too far from its start.
    inverse_hessian : ndarray or None
        The descent's last estimate.
    """

    def __init__(self, run: Run, wanted: WantedMinima, start: StartPoint) -> None:
        self._objective, self._minima = run.objective, run.minima
        self._wanted = wanted
        self._start = start
        self.destination: int | None = None
        self.has_strayed = False
        self.inverse_hessian: Array | None = None

    def __call__(self, at: Iterate) -> bool:
        """Say whether to end the descent at this iterate."""
        start = self._start
        self.inverse_hessian = at.inverse_hessian
        self.has_strayed = (
            self._minima.metric.distance(at.x, start.x) > start.max_distance
        )
        if self.has_strayed:
            return True
        if start.use_basin_tests:
            self.destination = self._by_direction(at)
        return self.destination is not None or self._ends_too_high(at)

    def _by_direction(self, at: Iterate) -> int | None:
        """Return the basin of a minimum that the step points at, with no hill between.

        The minimum must be nearer to the iterate than to any other minimum.
        """
        minima, step = self._minima, at.predicted_x - at.x
        distances = minima.distances(at.x)
        near = np.flatnonzero(distances < self._wanted.separations)
        for basin in near[distances[near].argsort()][: SETTINGS.direction_candidates]:
            way = minima.metric.offset(at.x, minima.points[basin])
            aligned, f_low = at.step_length * distances[basin], minima.values[basin]
            if f_low < at.fun and step @ way > SETTINGS.direction_cosine * aligned:
                room = minima.metric.room
                if (room(minima.points[basin])[room(at.predicted_x) <= 0] > 0).any():
                    return None  # The step meets a bound that the minimum is not on.
                half_way = self._objective(at.x + way / 2)
                return int(basin) if f_low < half_way < at.fun else None
        return None

    def _ends_too_high(self, at: Iterate) -> bool:
        """Say whether the slope, kept up across the box, would miss the threshold."""
        threshold = self._wanted.threshold
        if at.fun <= threshold:
            return False
        step = at.step_length
        if step == 0:
            return True
        if at.has_model:
            is_near = step < SETTINGS.nearly_there * self._start.scale
            return is_near and cannot_catch_up(
                at.fun, threshold, at.predicted_gain, 2 / step
            )
        if self._start.max_distance == math.inf or self._objective.log.names:
            return False  # A gentle slope may lead into a deep well, or be a merit's.
        # A predicted start often is the minimum, so the descent never gets a model.
        gradient = gradient_at(self._objective, at.x, at.fun)
        box = self._minima.metric
        is_held = np.where(gradient > 0, at.x == box.lower, at.x == box.upper)
        slope = math.hypot(*gradient[~is_held])
        return cannot_catch_up(at.fun, threshold, slope, 1.0)
