"""ADAPT's model of which minimum a point leads to (Voglis and Lagaris, 2.2)."""

import math
from collections import defaultdict

from skglobal._evaluation.objective import INFEASIBLE, Objective
from skglobal._local.feasible_gradient import gradient_at
from skglobal._minima.archive import MinimaArchive
from skglobal._typing import Array


class Attraction:
    """The maximum attractive radius of each minimum, and how often it attracted."""

    def __init__(self, objective: Objective, minima: MinimaArchive) -> None:
        self._objective = objective
        self._minima = minima
        self.radius: defaultdict[int, float] = defaultdict(float)
        self.count: defaultdict[int, int] = defaultdict(int)

    def guess(self, x: Array) -> tuple[int | None, float]:
        """Return the nearest minimum, and the chance that `x` leads elsewhere."""
        row, distance = self._minima.nearest(x)
        if not distance < self.radius.get(row, 0.0):
            return None, 1.0
        with self._objective.phase("sample"):
            gradient = gradient_or_zero(self._objective, x)
        towards = float(
            gradient @ self._minima.metric.offset(x, self._minima.points[row])
        )
        if towards >= 0:
            return row, 1.0
        z = distance / self.radius[row]
        phi = z * math.exp(-((self.count[row] * (z - 1)) ** 2))
        return row, phi * (1 + towards / (distance * math.hypot(*gradient)))  # eq. 7

    def record(self, x: Array, row: int | None) -> None:
        """Note that `x` led, or is taken to lead, to that minimum."""
        if row is not None:
            distance = self._minima.metric.distance(x, self._minima.points[row])
            self.radius[row] = max(self.radius[row], distance)
            self.count[row] += 1


def gradient_or_zero(objective: Objective, x: Array) -> Array:
    """Return the gradient, or zeros where the value is missing or infeasible."""
    if objective.has_gradient and not objective.log.names:
        return objective.gradient(x)  # ADAPT's test does not need the value.
    fx = objective(x)
    return gradient_at(objective, x, fx) if fx < INFEASIBLE else 0 * x
