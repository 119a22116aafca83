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
from skglobal._blas import principal_axes
from skglobal.base._run import Run

# The test looks this share of the way to the next minimum. A cosine is still within
# 15% of a parabola there.
_PROBE = 0.2
_MISMATCH = 4.0  # A descent's estimate of a curvature is seldom off by this factor.
_CLUSTER = 0.1  # Minima nearer than this share of the sample's scale form a cluster.
_CLUSTER_STARTS = 4  # Each member adds this many starts, so the search grows with it.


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
        objective, rng = self._run.objective, self._run.rng
        x, fx = self._archive.points[basin].copy(), self._archive.values[basin]
        inverse_hessian = self._assignment.inverse_hessians.pop(basin, None)
        distance, is_free = _PROBE * separation, ~objective.space.integer
        if separation < _CLUSTER * scale:
            offsets = separation * rng.standard_normal((_CLUSTER_STARTS, len(x)))
            points = x + offsets * is_free / math.sqrt(is_free.sum())
        elif inverse_hessian is None:
            return []
        else:
            flatness, axes = principal_axes(
                inverse_hessian * np.outer(is_free, is_free)
            )
            points = x + np.outer([distance, -distance], axes[:, -1])
            points = points[((points >= 0) & (points <= 1)).all(axis=1)]
            points, values = objective.sample(points)
            ratios = (values - fx) * 2 * flatness[-1] / distance**2
            if ((ratios > 1 / _MISMATCH) & (ratios < _MISMATCH)).all():
                return []
        return [
            StartPoint(point, separation, use_basin_tests=False, to_the_end=True)
            for point in points
        ]
