"""How a search that evolves a population reports on its runs."""

import math

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import StepControl
from skglobal._typing import Array
from skglobal.base._run import Run

_FIRST_COST = 40  # units of effort before a run over the whole box can gain
_RETURN_COST = 4  # in horizons, for a run that ends at a known minimum
_RETURN_RADIUS = 0.05


class PopulationArm(Arm):
    """An arm whose steps are the generations of long runs.

    A run over the whole box pays late. So it gains while its own values fall, and
    loses only as it lags behind the best value by more than their spread.
    """

    def __init__(self, run: Run, descents: Descents) -> None:
        super().__init__(run, descents)
        self._lowest_median = math.inf
        self.pays_late = self.explores
        if self.pays_late:
            self.step_cost = _FIRST_COST * self.progress.unit

    def report_generation(self, best_before: float, values: Array) -> None:
        """Note a generation. It gains if its median is the lowest yet."""
        self.report_gain(best_before, float(values.min()))
        if self.explores:
            self.report_values(values)
            if self.progress.is_gain(self._lowest_median, self._median):
                self._gain, self._lowest_median = 1.0, self._median

    def descend(self, x: Array, fx: float, step_control: StepControl) -> Descent:
        """Descend from a member."""
        before = self.objective.best_fun
        end = self.descents.descend(x, fx, step_control, self.phase)
        self.report_gain(before, end.fun)
        return end

    def report_end(self, end: Descent) -> None:
        """Keep the end of a run, whose lag must not hold back the next."""
        self._lowest = -math.inf
        self.report_rank(rank := self.descents.record(end, self.phase))
        if self.explores and rank == math.inf:
            self._n_idle += _RETURN_COST * self.horizon

    def has_returned(self, points: Array) -> bool:
        """Say whether the points have gathered at a best point that is finished."""
        return (
            not self.progress.is_gain(self.modality.smooth_fun, self.objective.best_fun)
            and np.abs(points - self.objective.best_x).max() < _RETURN_RADIUS
        )
