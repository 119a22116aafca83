"""Look for minima that lie closer together than the sample can resolve.

From afar, such a cluster looks like one minimum, and every descent into it is ended
as heading for the member that is known. But the function is then far from quadratic
around that member, along the direction in which it curves least.
"""

import math
from collections.abc import Callable

import numpy as np

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import EFFORT_OF_A_TEST, BasinAssignment
from skglobal._all_minima._early_stop import StartPoint
from skglobal._numerics.blas import principal_axes
from skglobal._typing import Array
from skglobal.base._run import Run

# The test looks this share of the way to the next minimum. A cosine is still within
# 15% of a parabola there.
_PROBE = 0.2
_MISMATCH = 4.0  # A descent's estimate of a curvature is seldom off by this factor.
_CLUSTER = 0.1  # Minima nearer than this share of the sample's scale form a cluster.
# Each member of a cluster adds starts at these shares of the way to its neighbour,
# and two as far away in random directions. So the search grows with the cluster.
_ALONG_THE_LINE = (0.35, -0.7, -2.0)


class CloseMinimaSearch:
    """Tests each wanted minimum for a close neighbour, and descends to find it."""

    def __init__(
        self, run: Run, archive: BasinArchive, assignment: BasinAssignment
    ) -> None:
        self._run = run
        self._archive = archive
        self._assignment = assignment
        self._tested_at: dict[int, float] = {}  # the separation at the last test

    def __call__(self, scale: float, may_continue: Callable[[], bool]) -> None:
        """Test the minima that are new, or have since got a much nearer neighbour."""
        archive, objective = self._archive, self._run.objective
        if objective.space.integer.all():
            return
        wanted = archive.wanted()
        waiting = wanted[np.argsort(-archive.values[wanted], kind="stable")].tolist()
        starts: list[StartPoint] = []

        def test_some() -> None:
            while waiting and may_continue():
                basin = waiting.pop()
                separation = min(archive.separations[basin], scale)
                if separation < _CLUSTER * self._tested_at.get(basin, math.inf):
                    self._tested_at[basin] = separation
                    self._assignment.effort += EFFORT_OF_A_TEST
                    starts.extend(self._starts_around(basin, separation, scale))

        with objective.phase("next door"):
            self._run.run_copies(test_some)
            self._assignment.assign_all(starts, may_continue)

    def _starts_around(
        self, basin: int, separation: float, scale: float
    ) -> list[StartPoint]:
        x = self._archive.points[basin]
        if separation < _CLUSTER * scale:
            offsets = self._steps_in_cluster(basin)
        else:
            offsets = self._steps_to_a_neighbour(basin, _PROBE * separation)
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
        points, is_free = self._archive.points, ~self._run.objective.space.integer
        neighbour = np.argpartition(self._archive.distances(points[basin]), 1)[1]
        way = points[neighbour] - points[basin]
        others = self._run.rng.standard_normal((2, len(way))) * is_free
        others *= math.hypot(*way) / np.linalg.norm(others, axis=1, keepdims=True)
        return np.vstack([np.outer(_ALONG_THE_LINE, way), others])

    def _steps_to_a_neighbour(self, basin: int, distance: float) -> Array:
        """Return steps both ways along the flattest direction, unless it is quadratic.

        With a second minimum at ``t = d``, the function goes as ``t**2 * (t - d)**2``.
        Far out, that exceeds the first minimum's parabola by the factor ``(t / d)**2``.
        """
        objective = self._run.objective
        x, fx = self._archive.points[basin].copy(), self._archive.values[basin]
        inverse_hessian = self._assignment.inverse_hessians.get(basin)
        if inverse_hessian is None:
            return np.empty((0, len(x)))
        is_free = ~objective.space.integer & (x > 0) & (x < 1)
        flatness, axes = principal_axes(inverse_hessian * np.outer(is_free, is_free))
        steps = np.outer([distance, -distance], axes[:, -1]) * is_free
        steps = steps[steps.any(axis=1) & (np.abs(x + steps - 0.5) <= 0.5).all(axis=1)]
        factors = (objective(x + steps) - fx) * 2 * flatness[-1] / distance**2
        factors = factors[factors < math.inf]
        if ((factors > 1 / _MISMATCH) & (factors < _MISMATCH)).all():
            return steps[:0]
        # Twice the estimate is beyond the neighbour even if the curvature is off.
        return steps * min(2 / math.sqrt(max(factors.min(), 1.0)), 1.0)
