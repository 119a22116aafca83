"""Descents that stop once a minimum is located well enough to compare it."""

import math
from functools import partial
from itertools import count

from skglobal._local.quasi_newton import SHORT_STEPS, StepControl
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for
from skglobal._numerics.sampling import SobolStream
from skglobal._typing import Array
from skglobal.adjacent._neighbours import Point, in_batches
from skglobal.adjacent._settings import SETTINGS
from skglobal.base._run import Run

STEADY_STEPS = StepControl(*SETTINGS.steady_steps)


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
        next(steps) >= SETTINGS.vertex_steps or _is_near_enough(at, math.inf)
    )
    return Point(*run.descend(*start, should_stop=should_stop, phase="vertex")[:2])


def distant_minima(run: Run, base: Point) -> list[Point]:
    """Return `base` and the minima that descents from all over the box lead to."""
    found, image = [base], run.objective.space.metric.nearest_image
    starts = SobolStream(run.objective.dim, run.rng).draw(SETTINGS.distant_starts)

    def descend_from(start: Array) -> None:
        is_known = False

        def should_stop(at: Iterate) -> bool:
            nonlocal is_known
            is_known = any(
                heads_for(at, image(x, at.x), fun, radius=SETTINGS.headed_for)
                for x, fun in found
            )
            return is_known or _is_near_enough(at, min(fun for _, fun in found))

        end = run.descend(
            start,
            step_control=STEADY_STEPS,
            should_stop=should_stop,
            phase="vertex",
        )
        if end.fun < math.inf and not is_known:
            found.append(Point(end.x, end.fun))

    in_batches(run, [partial(descend_from, start) for start in starts])
    return found


def _is_near_enough(at: Iterate, to_beat: float) -> bool:
    is_too_high = cannot_catch_up(at.fun, to_beat, at.predicted_gain, SETTINGS.patience)
    return at.has_model and at.step_length < (
        SETTINGS.model_holds if is_too_high else SETTINGS.roughly
    )
