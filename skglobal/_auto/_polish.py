"""Descents from the best point, where another search has left it unfinished."""

from skglobal._auto._arm import Arm


class PolishArm(Arm):
    """Gains the last digits."""

    phase = "polish"
    _length = 0.5

    @property
    def can_step(self) -> bool:
        return self.is_unfinished

    @property
    def roughness(self) -> float:
        # In the end it must be tried in any case.
        return 0.0 if self.progress.is_late else super().roughness

    @property
    def is_unfinished(self) -> bool:
        return not self.descents.best_is_polished

    def step(self) -> None:
        # A restart loses what the solver has learnt of kinks, so each that goes on from
        # the last is twice as long.
        goes_on = self.progress.leader in ("descent", self.phase)
        is_answer = not self.modality.is_multimodal
        self._length = 2 * self._length if goes_on and is_answer else 1
        before = self.objective.best_fun
        self.descents.polish(self._length)
        self.report_gain(before, self.objective.best_fun)
