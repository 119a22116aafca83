"""Judge a descent by its steps so far."""

import math

from skglobal._evaluation.objective import Objective
from skglobal._local.quasi_newton import Iterate
from skglobal._typing import Array

_CHEAP = 100  # evaluations; a descent that costs fewer is simply finished
_SMALL_BASIN = 0.05  # the distance covered along each axis, on average
_NEARLY_DONE = 2e-2  # the pace, as a share of the gain since the first steps
_FIRST_STEPS = 3


def is_nearby(a: Array, b: Array, distance: float) -> bool:
    """Say whether two points are within `distance` along each axis, on average."""
    return math.dist(a, b) < distance * math.sqrt(len(a))


class Progress:
    """The course of one descent."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._values: list[float] = []
        self.last: Iterate | None = None

    @property
    def n_steps(self) -> int:
        """The number of iterates so far."""
        return len(self._values)

    def add(self, at: Iterate) -> bool:
        """Note an iterate, and let the descent go on."""
        if self.last is None:
            self._start = at.x
        self.last = at
        self._values.append(at.fun)
        return False

    def lags(self, patience: float) -> bool:
        """Say whether the descent is too slow to catch up with the best value."""
        return self._values[-1] - self._objective.best_fun > patience * self._pace()

    def can_wait(self) -> bool:
        """Say whether a costly descent has all but finished in a small basin.

        Such a basin is rarely the best, so its last digits are left for later.
        """
        assert self.last is not None
        dim = self._objective.dim
        cost = self.n_steps * (2 if self._objective.has_gradient else dim + 2)
        # The first steps may only fall down the wall of a long valley.
        later = self._values[_FIRST_STEPS:]
        return (
            cost > _CHEAP
            and len(later) > 0
            and self._pace() < _NEARLY_DONE * (later[0] - later[-1])
            and is_nearby(self._start, self.last.x, _SMALL_BASIN)
        )

    def _pace(self) -> float:
        """Return the gain of the last two steps, or what the model still promises."""
        if self.last is None or self.n_steps < 3:
            return math.inf
        pace = self._values[-3] - self._values[-1]
        if self.last.predicted_fun == -math.inf:
            return pace
        return max(pace, self.last.fun - self.last.predicted_fun)
