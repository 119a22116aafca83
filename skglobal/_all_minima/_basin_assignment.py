"""Find out which basin a start lies in, as cheaply as that can be done."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from skglobal._all_minima._archive import BasinArchive
from skglobal._evaluation.objective import Objective
from skglobal._local.descent import Descent
from skglobal._local.feasible_gradient import gradient_at
from skglobal._local.quasi_newton import Iterate, StepControl
from skglobal._typing import Array
from skglobal.base._run import Run

_GROWTH = 2.5  # of the steps of a descent
_RIVAL = 1.3  # a second bottom is considered if it is at most this much further

# In a quadratic bowl, the slope towards the bottom promises twice the true drop,
# and a quarter of the drop is left half way. These ranges allow for other bowls.
_PROMISE = (0.9, 3.0)
_LEFT_HALF_WAY = (0.15, 0.5)
_LEAST_COSINE = 0.5  # between the slope and the way to the bottom

_HOME = 0.35  # a basin surely holds this share of the way to the nearest bottom
_NEARLY_THERE = 0.02  # a step this short, as a share of the scale, ends near a minimum

_EFFORT_OF_A_TEST = 0.1

# Descents struggle if the last few took many steps each, and often ended anew.
_MEMORY, _MANY_STEPS, _OFTEN = 30, 35, 0.2


class Start(NamedTuple):
    """A point from which to look for a minimum.

    Attributes
    ----------
    x : ndarray
        The point.
    scale : float
        About how far apart the minima are there, at most.
    leash : float
        How far from `x` the search may go.
    tested : bool
        Whether the bowl test may stand in for a descent.
    first_step : float
        That of the descent, as a share of the distance between minima.
    """

    x: Array
    scale: float
    leash: float = math.inf
    tested: bool = True
    first_step: float = 0.1


class BasinAssignment:
    """Follows starts to their bottoms.

    Attributes
    ----------
    effort : float
        The work so far, counted in descents.
    stalls : list of Descent
        Where descents ended that were low enough, but confirmed no minimum.
    """

    def __init__(self, run: Run, bottoms: BasinArchive) -> None:
        self._run = run
        self._bottoms = bottoms
        self._was_news = deque[bool](maxlen=_MEMORY)
        self._costs = deque[float](maxlen=_MEMORY)
        self.effort = 0.0
        self.stalls: list[Descent] = []

    @property
    def is_struggling(self) -> bool:
        """Whether descents are long and often end somewhere new, as on a fractal."""
        objective = self._run.objective
        per_step = 1 if objective.has_gradient else objective.dim + 1
        is_slow = sum(self._costs) > _MANY_STEPS * per_step * len(self._costs)
        return is_slow and sum(self._was_news) > _OFTEN * len(self._was_news)

    def follow_all(
        self,
        starts: Iterable[Start],
        go_on: Callable[[], bool] = lambda: True,
        skip: Callable[[Start], bool] = lambda start: False,
    ) -> dict[int, int | None]:
        """Follow starts in order, a batch at a time, for as long as `go_on` allows.

        Returns the bottom, if any, of each start that had its turn.
        """
        waiting = deque(enumerate(starts))
        outcomes: dict[int, int | None] = {}

        def work() -> None:
            while waiting and go_on() and not self._bottoms.is_full:
                i, start = waiting.popleft()
                outcomes[i] = None if skip(start) else self._follow(start)

        if waiting:
            self._run.run_copies(work)
        return outcomes

    def _follow(self, start: Start) -> int | None:
        objective = self._run.objective
        self.effort += _EFFORT_OF_A_TEST
        (x,), (fx,) = objective.sample(start.x[None])
        if fx == math.inf:
            return None
        bottom = self._bowl_around(x, fx) if start.tested else None
        if bottom is None:
            self.effort += 1 - _EFFORT_OF_A_TEST
            n_places = len(self._bottoms) + len(self.stalls)
            n_evals = objective.n_evals
            bottom = self._descend(start._replace(x=x), fx)
            self._costs.append((objective.n_evals - n_evals) / objective.batch_size)
            self._was_news.append(len(self._bottoms) + len(self.stalls) > n_places)
        if bottom is not None:
            self._bottoms.hits[bottom] += 1
        return bottom

    def _bowl_around(self, x: Array, fx: float) -> int | None:
        """Return one of the two nearest bottoms, if `x` lies in a bowl around it."""
        distances = self._bottoms.distances(x)
        nearest = np.flatnonzero(distances <= _RIVAL * distances.min(initial=math.inf))
        for bottom in nearest[distances[nearest].argsort()[:2]].tolist():
            if distances[bottom] == 0 or self._is_in_bowl(x, fx, bottom):
                return bottom
        return None

    def _is_in_bowl(self, x: Array, fx: float, bottom: int) -> bool:
        """Apply ADAPT's test of the slope, or without a gradient a hill-valley test."""
        objective = self._run.objective
        low, f_low = self._bottoms.points[bottom].copy(), self._bottoms.values[bottom]
        drop = fx - f_low
        if drop <= 0:
            return False
        leaves_bound = ((x == 0) | (x == 1)) & (x != low)
        is_plain = objective.region is None and not objective.space.integer.any()
        if objective.has_gradient and is_plain:
            gradient = objective.gradient(x)
            held = _held(x, gradient)
            promised = float(gradient @ (x - low))
            straight = math.dist(x, low) * math.hypot(*gradient[~held])
            return (
                not (held & leaves_bound).any()
                and _PROMISE[0] * drop < promised < _PROMISE[1] * drop
                and promised > _LEAST_COSINE * straight
            )
        if leaves_bound.any():
            return False  # the basin of a minimum on the bound may be a mere sliver
        left = objective((x + low) / 2) - f_low
        return bool(_LEFT_HALF_WAY[0] * drop < left < _LEFT_HALF_WAY[1] * drop)

    def _descend(self, start: Start, fx: float) -> int | None:
        run, bottoms = self._run, self._bottoms
        scale = start.scale
        if len(bottoms):
            scale = min(scale, bottoms.gaps[bottoms.nearest(start.x)[0]])
        watch = _Watch(run.objective, bottoms, start)
        step_control = StepControl(start.first_step * scale, _GROWTH)
        end = run.descend(start.x, fx, step_control=step_control, should_stop=watch)
        run.objective.count_iteration()
        if end.minimum is not None:
            return bottoms.of_minimum(end)
        if watch.destination is not None or watch.has_strayed:
            return watch.destination
        if end.fun > bottoms.level:
            return bottoms.of_unpolished(end.x, end.fun)
        self.stalls.append(end)
        return None


class _Watch:
    """Ends a descent as soon as it has nothing more to tell."""

    def __init__(
        self, objective: Objective, bottoms: BasinArchive, start: Start
    ) -> None:
        self._objective = objective
        self._bottoms = bottoms
        self._start = start
        self.destination: int | None = None
        self.has_strayed = False

    def __call__(self, at: Iterate) -> bool:
        self.has_strayed = math.dist(at.x, self._start.x) > self._start.leash
        if self.has_strayed:
            return True
        if at.predicted_fun > -math.inf:
            self.destination = self._known_goal(at)
        return self.destination is not None or self._is_hopeless(at)

    def _known_goal(self, at: Iterate) -> int | None:
        """Return the bottom whose place and value the descent's model predicts."""
        bottoms = self._bottoms
        bottom, miss = bottoms.nearest(at.predicted_x)
        if bottom < 0:
            return None
        low = bottoms.points[bottom]
        distance, height = math.dist(at.x, low), at.fun - bottoms.values[bottom]
        is_known = (
            distance < _HOME * min(bottoms.gaps[bottom], self._start.scale)
            and miss < distance / 2
            and abs(at.fun - at.predicted_fun - height) < height / 2
            and not (
                ((at.predicted_x <= 0) | (at.predicted_x >= 1)) & (low > 0) & (low < 1)
            ).any()
        )
        return bottom if is_known else None

    def _is_hopeless(self, at: Iterate) -> bool:
        """Say whether the slope, kept up across the box, would still end too high."""
        excess = at.fun - self._bottoms.level
        if excess <= 0:
            return False
        step = math.dist(at.x, at.predicted_x)
        if step == 0:
            return True
        if at.predicted_fun > -math.inf:
            slope = 2 * (at.fun - at.predicted_fun) / step
            return step < _NEARLY_THERE * self._start.scale and slope < excess
        if self._start.leash == math.inf:
            return False  # a gentle slope may be the rim of a deep well
        # A hop often lands on its minimum, and comes to rest without any model.
        gradient = gradient_at(self._objective, at.x, at.fun)
        return math.hypot(*gradient[~_held(at.x, gradient)]) < excess


def _held(x: Array, gradient: Array) -> Array:
    """Return the axes along which a bound stops a descent."""
    return ((x == 0) & (gradient > 0)) | ((x == 1) & (gradient < 0))
