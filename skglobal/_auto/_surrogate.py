"""The steps of SurrogateSearch, as an arm."""

import math
from collections.abc import Callable

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._auto._settings import SETTINGS
from skglobal._evaluation.objective import Objective
from skglobal.base._run import Run
from skglobal.surrogate._driver import Driver
from skglobal.surrogate._parameters import Parameters


def surrogate_allowance(objective: Objective, budget: float) -> float:
    """Return the most evaluations of a budget that the surrogate may make.

    A small budget is the sign of a costly function, and the surrogate may have all of
    it. Beyond that size b, it may have b^2 / budget. So its part shrinks smoothly, and
    its own time stays bounded.
    """
    if objective.has_gradient or objective.dim > SETTINGS.surrogate_variables:
        return 0.0
    dim, (usual, least) = objective.space.n_free, SETTINGS.surrogate_efforts
    small = max(min(usual * dim, SETTINGS.surrogate_evals), least * (dim + 1))
    if budget <= small:
        return budget
    allowance = small**2 // budget
    if objective.log.names and budget <= SETTINGS.simulator_effort * (dim + 1):
        return max(allowance, least * (dim + 1))
    return allowance * (allowance >= SETTINGS.least_surrogate_effort * (dim + 1))


def finish_on_models(run: Run, noisy_search: Callable[[], str]) -> str:
    """Run a search under noise, and leave its last evaluations to the surrogate.

    It goes last, since its models can average all the values, whoever asked for them.
    """
    budget = run.objective.remaining
    if not (allowance := surrogate_allowance(run.objective, budget)):
        return noisy_search()
    if allowance < budget:
        with run.limited_to(budget - allowance):
            noisy_search()
    return Driver(run, Parameters(noisy=True)).search()


class SurrogateArm(Arm):
    """Leads a run with a small budget, since its models need no finite differences."""

    phase = "global"
    explores = reentrant = True
    needs_smoothness = False

    def __init__(self, descents: Descents) -> None:
        super().__init__(descents)
        self._n_steps = 0
        self._budget = 0 if descents.run.evaluator.noisy else self.objective.remaining
        self._driver: Driver | None = None

    @property
    def lead(self) -> float:
        return SETTINGS.surrogate_weight

    @property
    def can_step(self) -> bool:
        # The first evaluation may show constraints, and so change the allowance.
        return self._n_steps < surrogate_allowance(self.objective, self._budget)

    def step(self) -> None:
        """Evaluate one point. After the last, descend from the best."""
        objective, before = self.objective, self.objective.best_fun
        allowance = surrogate_allowance(objective, self._budget)
        if self._driver is None:
            self._driver = Driver(self.descents.run, Parameters(), allowance)
        self._n_steps += 1
        is_last = not self.can_step
        if not self._driver.step(1):
            self._budget = 0
        self.report_gain(before, objective.best_fun)
        if is_last and objective.best_fun < math.inf:
            self.descents.polish()
        elif allowance > self._budget / 2 and not objective.log.names:
            # No descent may come after it. A design has no runs to spare for one.
            self._driver.confirm_minimum()
