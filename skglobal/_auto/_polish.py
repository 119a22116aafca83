"""Descents from the best point, where another search has left it unfinished."""

import math

from skglobal._auto._arm import Arm

# The best point is likely to be the answer late in a run, or if it has no rival.
_PRIOR, _ANSWER_PRIOR = 0.17, 3.0


class PolishArm(Arm):
    """Gains the last digits."""

    phase = "polish"
    horizon = math.inf  # it has no weight once there is nothing to gain
    _length = 0.5

    @property
    def prior(self) -> float:
        if not self.is_unfinished:
            return 0.0
        if self.progress.has_stalled and self.progress.is_led_by_other(self.phase):
            return _PRIOR
        if self.progress.is_late:
            return 2 * _ANSWER_PRIOR
        return _PRIOR if self.modality.is_multimodal else _ANSWER_PRIOR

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
        self.descents.polish(self._length)
