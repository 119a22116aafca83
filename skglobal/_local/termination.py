"""When to end a local search before it has converged.

There are two reasons: it is heading for a minimum that is known, or it cannot
catch up with the value that it has to beat. A caller says only how near is near
and how patient to be, since those depend on what a mistake would cost it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from skglobal._typing import Array


class Iterate(NamedTuple):
    """Where a search is, and where its model puts the minimum."""

    x: Array
    fun: float
    predicted_x: Array
    predicted_fun: float  # -inf while there is no model
    inverse_hessian: Any = None  # a matrix, or in limited memory its scale

    @classmethod
    def at_rest(cls, x: Array, fun: float) -> "Iterate":
        """Return the iterate of a search whose best guess is where it stands."""
        return cls(x, fun, x, fun)

    @property
    def has_model(self) -> bool:
        """Whether the predictions rest on a measured curvature."""
        return self.predicted_fun > -math.inf

    @property
    def predicted_gain(self) -> float:
        """How far the model expects the value to fall; infinite without one."""
        return self.fun - self.predicted_fun

    @property
    def step_length(self) -> float:
        """The distance to the predicted minimum."""
        return math.dist(self.x, self.predicted_x)


StopTest = Callable[[Iterate], bool]


def heads_for(
    at: Iterate,
    x: Array,
    fun: float = -math.inf,
    *,
    radius: float,
    aim: float | None = None,
) -> bool:
    """Say whether a search is heading for the known minimum `x`, of value `fun`.

    It must not be lower already, and must predict a minimum within `radius` of `x`.
    With `aim` the test is strict enough to tell close neighbours apart: the
    prediction may miss by only that share of the distance left, and the predicted
    gain must be within half of the true one.
    """
    miss = math.dist(at.predicted_x, x)
    if not (at.has_model and miss < radius and at.fun >= fun):
        return False
    height = at.fun - fun
    return aim is None or (
        miss < aim * math.dist(at.x, x) and abs(at.predicted_gain - height) < height / 2
    )


def cannot_catch_up(fun: float, target: float, gain: float, patience: float) -> bool:
    """Say whether `fun` would stay above `target` after `patience` times `gain`.

    The gain is what the search can show for itself: `Iterate.predicted_gain`,
    `recent_gain`, or the spread of a population's values.
    """
    return fun - target > patience * gain


def recent_gain(values: Sequence[float], at: Iterate | None = None) -> float:
    """Return the gain of the last two steps, or the predicted gain if that is more.

    Two steps are taken because a descent along a valley gains unevenly.
    """
    if len(values) < 3:
        return math.inf
    gain = values[-3] - values[-1]
    return max(gain, at.predicted_gain) if at is not None and at.has_model else gain
