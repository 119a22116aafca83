"""End a descent as soon as its basin is known, or is of no interest."""

import math
from typing import NamedTuple

import numpy as np

from skglobal._all_minima._archive import BasinArchive
from skglobal._evaluation.objective import Objective
from skglobal._local.feasible_gradient import gradient_at
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for
from skglobal._typing import Array

_SURELY_INSIDE = 0.35  # a basin holds this share of the way to the nearest minimum
_NEARLY_THERE = 0.02  # a step this short, as a share of the scale, ends near a minimum

# The direction test tries this many of the nearest minima. On random Gaussian wells,
# this cosine made descents three times cheaper, and cut short only 2% of those in
# small unknown basins. A cosine of 0.5 saved a sixth more, and cut short 10%.
_CANDIDATES, _LEAST_COSINE = 3, 0.7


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
    first_step: float = 0.1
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

    def __init__(
        self, objective: Objective, archive: BasinArchive, start: StartPoint
    ) -> None:
        self._objective = objective
        self._archive = archive
        self._start = start
        self.destination: int | None = None
        self.has_strayed = False
        self.inverse_hessian: Array | None = None

    def __call__(self, at: Iterate) -> bool:
        """Say whether to end the descent at this iterate."""
        start = self._start
        self.inverse_hessian = at.inverse_hessian
        self.has_strayed = math.dist(at.x, start.x) > start.max_distance
        if self.has_strayed:
            return True
        if len(self._archive) and not start.to_the_end:
            self.destination = self._by_model(at)
            if self.destination is None and start.use_basin_tests:
                self.destination = self._by_direction(at)
        return self.destination is not None or self._ends_too_high(at)

    def _by_model(self, at: Iterate) -> int | None:
        """Return the basin whose minimum the descent predicts, in place and value."""
        if not at.has_model:
            return None
        archive = self._archive
        basin, _ = archive.nearest(at.predicted_x)
        low = archive.points[basin]
        radius = _SURELY_INSIDE * min(archive.separations[basin], self._start.scale)
        if math.dist(at.x, low) >= radius or not heads_for(
            at, low, archive.values[basin], radius=radius, aim=0.5
        ):
            return None
        return None if _meets_other_bound(at, low) else basin

    def _by_direction(self, at: Iterate) -> int | None:
        """Return the basin of a minimum that the step points at, with no hill between.

        The minimum must be nearer to the iterate than to any other minimum.
        """
        archive, step = self._archive, at.predicted_x - at.x
        distances = archive.distances(at.x)
        near = np.flatnonzero(distances < archive.separations)
        for basin in near[distances[near].argsort()[:_CANDIDATES]].tolist():
            low, f_low = archive.points[basin].copy(), archive.values[basin]
            aligned = at.step_length * distances[basin]
            if f_low < at.fun and step @ (low - at.x) > _LEAST_COSINE * aligned:
                if _meets_other_bound(at, low):
                    return None
                half_way = self._objective((at.x + low) / 2)
                return basin if f_low < half_way < at.fun else None
        return None

    def _ends_too_high(self, at: Iterate) -> bool:
        """Say whether the slope, kept up across the box, would miss the threshold."""
        threshold = self._archive.threshold
        if at.fun <= threshold:
            return False
        step = at.step_length
        if step == 0:
            return True
        if at.has_model:
            is_near = step < _NEARLY_THERE * self._start.scale
            return is_near and cannot_catch_up(
                at.fun, threshold, at.predicted_gain, 2 / step
            )
        if self._start.max_distance == math.inf:
            return False  # A gentle slope may lead into a deep well.
        # A predicted start often is the minimum, so the descent never gets a model.
        gradient = gradient_at(self._objective, at.x, at.fun)
        slope = math.hypot(*gradient[~held_axes(at.x, gradient)])
        return cannot_catch_up(at.fun, threshold, slope, 1.0)


def held_axes(x: Array, gradient: Array) -> Array:
    """Return the axes along which a bound stops a descent."""
    return ((x == 0) & (gradient > 0)) | ((x == 1) & (gradient < 0))


def _meets_other_bound(at: Iterate, minimum: Array) -> bool:
    """Say whether the step ends on a bound that `minimum` is not on."""
    meets_bound = (at.predicted_x <= 0) | (at.predicted_x >= 1)
    return bool((meets_bound & (minimum > 0) & (minimum < 1)).any())
