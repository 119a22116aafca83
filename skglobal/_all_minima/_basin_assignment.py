"""Find out which basin a start lies in, as cheaply as that can be done."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from skglobal._all_minima._archive import BasinArchive
from skglobal._evaluation.objective import Objective
from skglobal._local.descent import Descent
from skglobal._local.feasible_gradient import gradient_at
from skglobal._local.quasi_newton import SHORT_STEPS, StepControl
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for
from skglobal._typing import Array
from skglobal.base._run import Run

# In a quadratic bowl, the gradient predicts twice the true drop to the minimum, and
# a quarter of the drop is left half way. These ranges allow for other bowls.
_PREDICTED_DROP = (0.9, 3.0)
_LEFT_HALF_WAY = (0.15, 0.5)
_LEAST_COSINE = 0.5  # between steepest descent and the way to the minimum

_SURELY_INSIDE = 0.35  # a basin holds this share of the way to the nearest minimum
_NEARLY_THERE = 0.02  # a step this short, as a share of the scale, ends near a minimum

_EFFORT_OF_A_TEST = 0.1  # a bowl test costs about a tenth of a descent

# The objective counts as rugged if the last 30 descents took over 35 steps each,
# which is several times what a smooth basin needs, and a fifth ended at new places.
_WINDOW, _MANY_STEPS, _OFTEN = 30, 35, 0.2


class StartPoint(NamedTuple):
    """A point from which to look for a minimum.

    Attributes
    ----------
    x : ndarray
        The point.
    scale : float
        About how far apart the minima are there, at most.
    max_distance : float
        How far from `x` the search may go.
    use_bowl_test : bool
        Whether the bowl test may stand in for a descent.
    first_step : float
        That of the descent, as a share of the distance between minima.
    """

    x: Array
    scale: float
    max_distance: float = math.inf
    use_bowl_test: bool = True
    first_step: float = 0.1


class BasinAssignment:
    """Assigns starts to basins, by the bowl test or else by a descent.

    Attributes
    ----------
    effort : float
        The work so far, counted in descents.
    unconfirmed : list of Descent
        The descents that ended low enough to be wanted, but confirmed no minimum.
    """

    def __init__(self, run: Run, archive: BasinArchive) -> None:
        self._run = run
        self._archive = archive
        self._was_new = deque[bool](maxlen=_WINDOW)
        self._costs = deque[float](maxlen=_WINDOW)
        self.effort = 0.0
        self.unconfirmed: list[Descent] = []

    @property
    def is_rugged(self) -> bool:
        """Whether descents are long and often end somewhere new, as on a fractal."""
        objective = self._run.objective
        per_step = 1 if objective.has_gradient else objective.dim + 1
        is_slow = sum(self._costs) > _MANY_STEPS * per_step * len(self._costs)
        return is_slow and sum(self._was_new) > _OFTEN * len(self._was_new)

    def assign_all(
        self,
        starts: Iterable[StartPoint],
        may_continue: Callable[[], bool] = lambda: True,
        skip: Callable[[StartPoint], bool] = lambda start: False,
    ) -> dict[int, int | None]:
        """Assign starts in order, a batch at a time, while `may_continue` allows.

        Returns the basin, or None, for the index of each start that was reached.
        """
        waiting = deque(enumerate(starts))
        outcomes: dict[int, int | None] = {}

        def work() -> None:
            while waiting and may_continue() and not self._archive.is_full:
                i, start = waiting.popleft()
                outcomes[i] = None if skip(start) else self._assign(start)

        if waiting:
            self._run.run_copies(work)
        return outcomes

    def _assign(self, start: StartPoint) -> int | None:
        objective = self._run.objective
        self.effort += _EFFORT_OF_A_TEST
        (x,), (fx,) = objective.sample(start.x[None])
        if fx == math.inf:
            return None
        basin = self._bowl_around(x, fx) if start.use_bowl_test else None
        if basin is None:
            self.effort += 1 - _EFFORT_OF_A_TEST
            n_places = len(self._archive) + len(self.unconfirmed)
            n_evals = objective.n_evals
            basin = self._descend(start._replace(x=x), fx)
            self._costs.append((objective.n_evals - n_evals) / objective.batch_size)
            self._was_new.append(len(self._archive) + len(self.unconfirmed) > n_places)
        if basin is not None:
            self._archive.hits[basin] += 1
        return basin

    def _bowl_around(self, x: Array, fx: float) -> int | None:
        """Return the basin of the nearest minimum if `x` lies in its bowl."""
        basin, distance = self._archive.nearest(x)
        if basin >= 0 and (distance == 0 or self._is_in_bowl(x, fx, basin)):
            return basin
        return None

    def _is_in_bowl(self, x: Array, fx: float, basin: int) -> bool:
        """Apply ADAPT's gradient test, or without a gradient a hill-valley test."""
        objective = self._run.objective
        low, f_low = self._archive.points[basin].copy(), self._archive.values[basin]
        drop = fx - f_low
        if drop <= 0:
            return False
        leaves_bound = ((x == 0) | (x == 1)) & (x != low)
        if objective.has_gradient and objective.is_box:
            gradient = objective.gradient(x)
            held = _held(x, gradient)
            predicted = float(gradient @ (x - low))
            if_aligned = math.dist(x, low) * math.hypot(*gradient[~held])
            return (
                not (held & leaves_bound).any()
                and _PREDICTED_DROP[0] * drop < predicted < _PREDICTED_DROP[1] * drop
                and predicted > _LEAST_COSINE * if_aligned
            )
        if leaves_bound.any():
            return False  # a minimum on the bound may have a very thin basin
        left = objective((x + low) / 2) - f_low
        return bool(_LEFT_HALF_WAY[0] * drop < left < _LEFT_HALF_WAY[1] * drop)

    def _descend(self, start: StartPoint, fx: float) -> int | None:
        run, archive = self._run, self._archive
        scale = start.scale
        if len(archive):
            scale = min(scale, archive.separations[archive.nearest(start.x)[0]])
        stop = _EarlyStop(run.objective, archive, start)
        step_control = StepControl(start.first_step * scale, SHORT_STEPS.growth)
        end = run.descend(start.x, fx, step_control=step_control, should_stop=stop)
        run.objective.count_iteration()
        if end.minimum is not None:
            return archive.record_confirmed(end)
        if stop.destination is not None or stop.has_strayed:
            return stop.destination
        if end.fun > archive.threshold:
            return archive.record_unpolished(end.x, end.fun)
        self.unconfirmed.append(end)
        return None


class _EarlyStop:
    """Ends a descent that strays, heads for a known minimum, or will end too high."""

    def __init__(
        self, objective: Objective, archive: BasinArchive, start: StartPoint
    ) -> None:
        self._objective = objective
        self._archive = archive
        self._start = start
        self.destination: int | None = None
        self.has_strayed = False

    def __call__(self, at: Iterate) -> bool:
        self.has_strayed = math.dist(at.x, self._start.x) > self._start.max_distance
        if self.has_strayed:
            return True
        if at.has_model and len(self._archive):
            self.destination = self._known_destination(at)
        return self.destination is not None or self._ends_too_high(at)

    def _known_destination(self, at: Iterate) -> int | None:
        """Return the basin whose minimum the descent predicts, in place and value."""
        archive = self._archive
        basin, _ = archive.nearest(at.predicted_x)
        low = archive.points[basin]
        radius = _SURELY_INSIDE * min(archive.separations[basin], self._start.scale)
        if math.dist(at.x, low) >= radius or not heads_for(
            at, low, archive.values[basin], radius=radius, aim=0.5
        ):
            return None
        meets_bound = (at.predicted_x <= 0) | (at.predicted_x >= 1)
        return None if (meets_bound & (low > 0) & (low < 1)).any() else basin

    def _ends_too_high(self, at: Iterate) -> bool:
        """Say whether the slope, kept up across the box, would miss the threshold."""
        threshold = self._archive.threshold
        if at.fun <= threshold:
            return False
        step = at.step_length
        if step == 0:
            return True
        if at.has_model:
            is_near = step < _NEARLY_THERE * self._start.scale
            return is_near and cannot_catch_up(
                at.fun, threshold, at.predicted_gain, 2 / step
            )
        if self._start.max_distance == math.inf:
            return False  # a gentle slope may lead into a deep well
        # A predicted start often is the minimum, so the descent never gets a model.
        gradient = gradient_at(self._objective, at.x, at.fun)
        slope = math.hypot(*gradient[~_held(at.x, gradient)])
        return cannot_catch_up(at.fun, threshold, slope, 1.0)


def _held(x: Array, gradient: Array) -> Array:
    """Return the axes along which a bound stops a descent."""
    return ((x == 0) & (gradient > 0)) | ((x == 1) & (gradient < 0))
