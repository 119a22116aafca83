"""The steps of SurrogateSearch, as an arm."""

import math

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._auto._settings import SETTINGS
from skglobal.surrogate._driver import Driver


class SurrogateArm(Arm):
    """Leads a run with a small budget, since its models need no finite differences."""

    phase = "global"
    explores = reentrant = True
    needs_smoothness = False

    def __init__(self, descents: Descents) -> None:
        super().__init__(descents)
        self.lead, self._n_left = (
            SETTINGS.surrogate_weight,
            self.progress.surrogate_allowance,
        )
        if self._n_left:
            self._driver = Driver(descents.run, budget=self._n_left)

    @property
    def can_step(self) -> bool:
        return self._n_left > 0

    def step(self) -> None:
        """Evaluate one point. After the last, descend from the best."""
        before = self.objective.best_fun
        self._n_left -= 1
        is_last = self._n_left == 0
        if not self._driver.step(1):
            self._n_left = 0
        self.report_gain(before, self.objective.best_fun)
        if is_last and self.objective.best_fun < math.inf:
            self.descents.polish()
