"""Descents from the best point, where another search has left it unfinished."""

import math

from skglobal._auto._arm import Arm

# The best point is likely to be the answer late in a run, or if it has no rival.
_PRIOR, _ANSWER_PRIOR = 0.15, 2.5


class PolishArm(Arm):
    """Gains the last digits."""

    phase = "polish"
    horizon = math.inf  # it has no weight once there is nothing to gain

    @property
    def prior(self) -> float:
        if not self.is_unfinished:
            return 0.0
        is_answer = self.progress.is_late or not self.descents.is_multimodal
        return _ANSWER_PRIOR if is_answer else _PRIOR

    @property
    def is_unfinished(self) -> bool:
        return not self.descents.best_is_polished

    def step(self) -> None:
        self.descents.polish()
