"""Evaluations as the models see them: in the unit box, with their constraints."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from skglobal._evaluation.log import EvaluationLog
from skglobal._evaluation.objective import HUGE, clip_values
from skglobal._problem.space import Space
from skglobal._typing import Array


class Step(Enum):
    """What chose a point. The value is the point's phase in the history."""

    X0 = "x0"
    DESIGN = "design"
    GLOBAL = "global"
    LOCAL = "local"
    TOLD = "told"  # it was never asked for


class Sample(NamedTuple):
    """One evaluation.

    Attributes
    ----------
    point : ndarray of shape (dim,)
        Where it was made. A known point may lie outside the unit box.
    value : float
        The objective, or ``inf`` for a failure.
    constraints : ndarray of shape (m,)
        Those that the function returned.
    violation : float
        The largest violation of those, or 0 if it is within the tolerance.
    is_allowed : bool
        Whether the bounds and the cheap constraints allow the point. If not, it only
        informs the models.
    """

    point: Array
    value: float
    constraints: Array = np.empty(0)
    violation: float = 0.0
    is_allowed: bool = True

    @property
    def outputs(self) -> Array:
        """The value, and then the constraints."""
        return np.append(self.value, self.constraints)

    @property
    def is_eligible(self) -> bool:
        """Whether it may be the best point."""
        return self.is_allowed and self.value < np.inf

    @property
    def rank(self) -> tuple[float, float]:
        """The key of Deb's order: the least violation first, then the least value."""
        return (self.violation, self.value) if self.is_eligible else (np.inf, np.inf)


def read_samples(log: EvaluationLog, space: Space, rows: slice) -> Iterator[Sample]:
    """Yield some rows of a log, but none that is too far outside the box to help."""
    points = _to_unit(space, log.x[rows])
    values, constraints = clip_values(np.array(log.values[rows])), log.constraints[rows]
    own = np.zeros(len(values))
    if log.names:
        own = np.nan_to_num(log.names.violations(constraints).max(axis=1), nan=HUGE)
        values = np.where(own < HUGE, values, np.inf)
    is_allowed = np.array(log.violations[rows]) <= np.maximum(own, log.tolerance)
    own[own <= log.tolerance] = 0.0
    is_near = (np.abs(points - np.clip(points, 0, 1)) <= 1).all(axis=1)
    for i in np.flatnonzero(is_near).tolist():
        is_inside = bool(is_allowed[i]) and rows.start + i not in log.outside
        yield Sample(points[i], float(values[i]), constraints[i], own[i], is_inside)


def _to_unit(space: Space, x: Array) -> Array:
    """Map rows to the unit box, and those outside the bounds to outside it."""
    valid = space.nearest_valid(x)
    if (valid == x).all():
        return space.to_unit(x)
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.where(space.log_scale, np.log(x / valid), x - valid)
    # A variable that is fixed has no axis, so another value of it is of no use.
    is_fixed = (excess != 0) & (space.lower == space.upper)
    excess[is_fixed.any(axis=1)] = np.inf
    beyond = np.where(space.periodic, 0.0, excess[:, space.free] / space.width)
    points = space.to_unit(valid) + beyond
    return np.where(np.isfinite(points), points, HUGE)
