"""End a descent as soon as its basin is known, or is of no interest."""

import math
from typing import NamedTuple

import numpy as np

from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._evaluation.objective import Objective
from skglobal._local.feasible_gradient import gradient_at
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for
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
        if len(self._minima) and not start.to_the_end:
            self.destination = self._by_model(at)
            if self.destination is None and start.use_basin_tests:
                self.destination = self._by_direction(at)
        return self.destination is not None or self._ends_too_high(at)

    def _by_model(self, at: Iterate) -> int | None:
        """Return the basin whose minimum the descent predicts, in place and value."""
        if not at.has_model:
            return None
        minima = self._minima
        basin, _ = minima.nearest(at.predicted_x)
        low = minima.metric.nearest_image(minima.points[basin], at.x)
        separation = min(self._wanted.separations[basin], self._start.scale)
        radius = SETTINGS.surely_inside * separation
        is_heading = math.dist(at.x, low) < radius and heads_for(
            at, low, minima.values[basin], radius=radius, aim=SETTINGS.aim
        )
        return basin if is_heading and not self._meets_other_bound(at, low) else None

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
                if self._meets_other_bound(at, minima.points[basin]):
                    return None
                half_way = self._objective(at.x + way / 2)
                return int(basin) if f_low < half_way < at.fun else None
        return None

    def _meets_other_bound(self, at: Iterate, minimum: Array) -> bool:
        """Say whether the step ends on a bound that `minimum` is not on."""
        room = self._minima.metric.room
        return bool(((room(at.predicted_x) <= 0) & (room(minimum) > 0)).any())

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
        slope = math.hypot(*gradient[~held_axes(self._objective, at.x, gradient)])
        return cannot_catch_up(at.fun, threshold, slope, 1.0)


def held_axes(objective: Objective, x: Array, gradient: Array) -> Array:
    """Return the axes along which a bound stops a descent."""
    box = objective.space.metric
    return ((x == box.lower) & (gradient > 0)) | ((x == box.upper) & (gradient < 0))
