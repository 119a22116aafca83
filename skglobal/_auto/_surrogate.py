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
        self._n_steps = 0
        self._allowance = self.progress.surrogate_allowance
        if self._allowance:
            self._driver = Driver(descents.run, budget=self._allowance)

    @property
    def lead(self) -> float:
        return SETTINGS.surrogate_weight

    @property
    def can_step(self) -> bool:
        return self._n_steps < self._allowance

    def step(self) -> None:
        """Evaluate one point. After the last, descend from the best."""
        objective, before = self.objective, self.objective.best_fun
        if objective.log.names:  # Models gain most on a simulator, by their restarts.
            least = SETTINGS.surrogate_efforts[1] * self.progress.unit
            self._allowance = max(self._allowance, least)
        self._n_steps += 1
        is_last = not self.can_step
        if not self._driver.step(1):
            self._allowance = 0
        self.report_gain(before, objective.best_fun)
        if is_last and objective.best_fun < math.inf:
            self.descents.polish()
