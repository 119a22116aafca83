"""Look for minima that lie closer together than the sample can resolve.

From afar, such a cluster looks like one minimum, and every descent into it is ended
as heading for the member that is known. But the function is then far from quadratic
around that member, along the direction in which it curves least.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skglobal._all_minima._basin_assignment import BasinAssignment
from skglobal._all_minima._early_stop import StartPoint
from skglobal._all_minima._sample import GrowingSample
from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._evaluation.objective import INFEASIBLE
from skglobal._numerics.blas import principal_axes
from skglobal._typing import Array
from skglobal.base._run import Run


@dataclass(eq=False)
class CloseMinimaSearch:
    """Tests each wanted minimum for a close neighbour, and descends to find it."""

    _run: Run
    _wanted: WantedMinima
    _assignment: BasinAssignment
    _sample: GrowingSample

    def __post_init__(self) -> None:
        self._tested_at: dict[int, float] = {}  # the separation at the last test

    def search(self, may_continue: Callable[[], bool]) -> None:
        """Test the minima that are new, or have since got a much nearer neighbour."""
        objective, scale = self._run.objective, self._sample.scale
        if objective.space.integer.all():
            return
        waiting = self._wanted.rows[::-1].tolist()
        starts: list[StartPoint] = []

        def test_some() -> None:
            while waiting and may_continue():
                basin = waiting.pop()
                separation = min(self._wanted.separations[basin], scale)
                if separation < SETTINGS.cluster * self._tested_at.get(basin, math.inf):
                    self._tested_at[basin] = separation
                    self._assignment.effort += SETTINGS.effort_of_a_test
                    starts.extend(self._starts_around(basin, separation, scale))

        with objective.phase("next door"):
            self._run.run_copies(test_some)
            self._assignment.assign_all(starts, may_continue)

    def _starts_around(
        self, basin: int, separation: float, scale: float
    ) -> list[StartPoint]:
        x = self._run.minima.points[basin]
        if separation < SETTINGS.cluster * scale:
            offsets = self._steps_in_cluster(basin)
        else:
            offsets = self._steps_to_a_neighbour(basin, SETTINGS.probe * separation)
        # Without the known curvature, a descent stalls in so narrow a valley.
        start = StartPoint(
            x,
            scale,
            use_basin_tests=False,
            to_the_end=True,
            inverse_hessian=self._assignment.inverse_hessians.get(basin),
        )
        return [start._replace(x=x + v, scale=math.hypot(*v)) for v in offsets]

    def _steps_in_cluster(self, basin: int) -> Array:
        points, is_free = self._run.minima.points, ~self._run.objective.space.integer
        neighbour = np.argpartition(self._run.minima.distances(points[basin]), 1)[1]
        way = self._run.minima.metric.offset(points[basin], points[neighbour])
        others = self._run.rng.standard_normal((2, len(way))) * is_free
        others *= math.hypot(*way) / np.linalg.norm(others, axis=1, keepdims=True)
        return np.vstack([np.outer(SETTINGS.along_the_line, way), others])

    def _steps_to_a_neighbour(self, basin: int, distance: float) -> Array:
        """Return steps both ways along the flattest direction, unless it is quadratic.

        With a second minimum at ``t = d``, the function goes as ``t**2 * (t - d)**2``.
        Far out, that exceeds the first minimum's parabola by the factor ``(t / d)**2``.
        """
        objective = self._run.objective
        x, fx = self._run.minima.points[basin].copy(), self._run.minima.values[basin]
        inverse_hessian = self._assignment.inverse_hessians.get(basin)
        if inverse_hessian is None:
            return np.empty((0, len(x)))
        room = objective.space.metric.room
        is_free = ~objective.space.integer & (room(x) > 0)
        flatness, axes = principal_axes(inverse_hessian * np.outer(is_free, is_free))
        steps = np.outer([distance, -distance], axes[:, -1]) * is_free
        steps = steps[steps.any(axis=1) & (room(x + steps) >= 0).all(axis=1)]
        values = objective(x + steps)
        factors = (values[values < INFEASIBLE] - fx) * 2 * flatness[-1] / distance**2
        if ((factors > 1 / SETTINGS.mismatch) & (factors < SETTINGS.mismatch)).all():
            return steps[:0]
        # Twice the estimate is beyond the neighbour even if the curvature is off.
        return steps * min(2 / math.sqrt(max(factors.min(), 1.0)), 1.0)
