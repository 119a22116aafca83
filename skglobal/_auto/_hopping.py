"""The descent that follows a hop from the best point."""

import math
from abc import abstractmethod

from skglobal._auto._arm import Arm
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import StepControl
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for
from skglobal._minima.basins import is_convex_between
from skglobal._typing import Array

_PATIENCE = 3.0  # a basin may be this many times deeper than the model says
_SAME_LEVEL = 1e-4  # as a share of the height of the hop, and of the other minima


class HoppingArm(Arm):
    """Moves away from the best point, and descends in search of a lower basin."""

    reentrant = True

    def step(self) -> None:
        self._hop(self.objective.best_x)

    @abstractmethod
    def _hop(self, best: Array) -> None:
        """Make one hop from the best point."""

    def _descends_back(
        self, x: Array, fx: float, best: Array, *, same_curvature: bool
    ) -> bool:
        """Descend from `x` while that promises a new best; say if it returns.

        With `same_curvature` the basin is taken to be like the best one, so that a
        single gradient tends to show its depth.
        """
        distance, level = math.dist(x, best), self.objective.best_fun
        if distance == 0:
            return True
        same_level = _SAME_LEVEL * min(fx - level, self.progress.typical_gap)
        returns, last = False, Iterate(x, fx, x, -math.inf)

        def should_stop(at: Iterate) -> bool:
            nonlocal returns, last
            last = at
            if not at.has_model or at.fun < level:
                return False
            # An equivalent minimum, such as a rotated molecule, counts as a return.
            is_copy = max(at.fun - level, level - at.predicted_fun) < same_level
            returns = is_copy or heads_for(at, best, radius=0.2 * distance)
            return returns or (
                same_curvature
                and cannot_catch_up(at.fun, level, at.predicted_gain, _PATIENCE)
            )

        shape = self.descents.inverse_hessian if same_curvature else None
        step_control = StepControl(distance / 3, 3.0, inverse_hessian=shape)
        end = self.descents.descend(x, fx, step_control, self.phase, should_stop)
        self.report_gain(level, end.fun)
        if returns or self._is_in_basin(end, best, level):
            return True
        if end.minimum is None and last.predicted_gain < last.fun - level:
            # The model knows the minimum's place better than the last step does.
            end = end._replace(x=last.predicted_x.clip(0, 1))
        self.report_rank(self.descents.record(end, self.phase))
        return False

    def _is_in_basin(self, end: Descent, best: Array, level: float) -> bool:
        """Test whether the function is convex between an end and the best point."""
        return level <= end.fun < math.inf and is_convex_between(
            self.objective, end.x, end.fun, best, level
        )
