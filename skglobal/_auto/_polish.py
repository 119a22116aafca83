"""Descents from the best point, where another search has left it unfinished."""

from skglobal._auto._arm import Arm


class PolishArm(Arm):
    """Gains the last digits."""

    phase = "polish"
    is_urgent = True

    @property
    def can_step(self) -> bool:
        return self.is_unfinished

    @property
    def lead(self) -> float:
        # Basin hopping converges loosely, and must not keep the budget to its end.
        return self.gradient_lead * self.progress.is_late

    @property
    def roughness(self) -> float:
        # In the end it must be tried in any case.
        return 0.0 if self.progress.is_late else super().roughness

    @property
    def is_unfinished(self) -> bool:
        return not self.descents.best_is_polished

    def step(self) -> None:
        before = self.objective.best_fun
        self.descents.polish()
        self.report_gain(before, self.objective.best_fun)
