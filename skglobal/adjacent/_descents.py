"""Descents that stop once a minimum is located well enough to compare it."""

import math
from functools import partial
from itertools import count

from skglobal._local.quasi_newton import SHORT_STEPS, Iterate, StepControl
from skglobal._sampling import SobolStream
from skglobal._typing import Array
from skglobal.adjacent._neighbours import Point, in_batches
from skglobal.base._run import Run

# Distances in the unit box.
_ROUGHLY = 1e-4  # a minimum this near is reached
_IN_SIGHT = 2e-2  # this near, the descent's model can tell how deep it is
_HEADED_FOR = 4e-2  # a descent aimed this near to a minimum will end there

_HOPELESS = 0.05  # what is left to gain, as a share of what is needed
_VERTEX_STEPS = 3  # the paper's k-bar, for which it gives no value
# Twelve starts miss a basin that fills a third of the box less than once in 100.
_DISTANT_STARTS = 12
# Long steps that hardly grow cross a flat region without jumping over a well in it.
STEADY_STEPS = StepControl(first=0.2, growth=1.2)


def descend_roughly(
    run: Run,
    x: Array,
    fx: float | None = None,
    *,
    to_beat: float = math.inf,
    step_control: StepControl = SHORT_STEPS,
) -> Point:
    """Descend nearly to a minimum, or until it is plainly no lower than `to_beat`."""
    should_stop = lambda at: _is_near_enough(at, to_beat)
    return Point(
        *run.descend(x, fx, step_control=step_control, should_stop=should_stop)[:2]
    )


def few_steps(run: Run, start: Point) -> Point:
    """Turn a minimum along an axis into an approximate minimum in all directions."""
    steps = count()
    should_stop = lambda at: (
        next(steps) >= _VERTEX_STEPS or _is_near_enough(at, math.inf)
    )
    return Point(*run.descend(*start, should_stop=should_stop, phase="vertex")[:2])


def distant_minima(run: Run, base: Point) -> list[Point]:
    """Return `base` and the minima that descents from all over the box lead to."""
    found = [base]
    starts = SobolStream(run.objective.dim, run.rng).draw(_DISTANT_STARTS)

    def descend_from(start: Array) -> None:
        is_known = False

        def should_stop(at: Iterate) -> bool:
            nonlocal is_known
            is_known = at.predicted_fun > -math.inf and any(
                fun <= at.fun and math.dist(x, at.predicted_x) < _HEADED_FOR
                for x, fun in found
            )
            return is_known or _is_near_enough(at, min(fun for _, fun in found))

        end = run.descend(
            start, step_control=STEADY_STEPS, should_stop=should_stop, phase="vertex"
        )
        if end.fun < math.inf and not is_known:
            found.append(Point(end.x, end.fun))

    in_batches(run, [partial(descend_from, start) for start in starts])
    return found


def _is_near_enough(at: Iterate, to_beat: float) -> bool:
    if at.predicted_fun == -math.inf:
        return False
    distance = math.dist(at.x, at.predicted_x)
    is_hopeless = at.fun - at.predicted_fun < _HOPELESS * (at.fun - to_beat)
    return distance < _ROUGHLY or (distance < _IN_SIGHT and is_hopeless)
