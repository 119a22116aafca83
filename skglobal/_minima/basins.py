"""Tests of whether two points lie in the same basin."""

import math
from collections.abc import Iterable

from skglobal._evaluation.objective import Objective
from skglobal._typing import Array


def hill_between(
    objective: Objective,
    a: Array,
    b: Array,
    level: float,
    shares: Iterable[float] = (0.25, 0.5, 0.75),
) -> bool:
    """Say whether the objective exceeds `level` at those shares of the way to `b`.

    With the higher of the two values as `level`, this is Ursem's hill-valley test.
    """
    way = objective.space.metric.offset(a, b)
    return any(objective(a + share * way) > level for share in shares)


def falls_into(
    objective: Objective,
    x: Array,
    fx: float,
    minimum: Array,
    *,
    step: float,
    radius: float,
) -> bool:
    """Say whether the objective never rises from `x` to the ball around `minimum`.

    This is step R2 of Kanemitsu's algorithm Rc.
    """
    way = objective.space.metric.offset(x, minimum)
    distance = math.hypot(*way)
    covered, previous = 0.0, fx
    while distance - covered >= radius and covered + step <= distance:
        covered += step
        value = objective(x + (covered / distance) * way)
        if value > previous + objective.noise.tie(previous):
            return False
        previous = min(previous, value)
    return True
