"""Find out which basin a start lies in, as cheaply as that can be done."""

import math
from collections import deque
from collections.abc import Callable, Iterable

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._early_stop import EarlyStop, StartPoint, held_axes
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import SHORT_STEPS
from skglobal._typing import Array
from skglobal.base._run import Run

# In a quadratic bowl, the gradient predicts twice the true drop to the minimum, and
# a quarter of the drop is left half way. These ranges allow for other bowls.
_PREDICTED_DROP = (0.9, 3.0)
_LEFT_HALF_WAY = (0.15, 0.5)
_LEAST_COSINE = 0.5  # between steepest descent and the way to the minimum

EFFORT_OF_A_TEST = 0.1  # a bowl test costs about a tenth of a descent

# The objective counts as rugged if the last 30 descents took over 35 steps each,
# which is several times what a smooth basin needs, and a fifth ended at new places.
_WINDOW, _MANY_STEPS, _OFTEN = 30, 35, 0.2


class BasinAssignment:
    """Assigns starts to basins, by the bowl test or else by a descent.

    Attributes
    ----------
    effort : float
        The work so far, counted in descents.
    inverse_hessians : dict of int to ndarray
        For a basin, the last estimate of the descent that found it.
    unconfirmed : list of Descent
        The descents that ended low enough to be wanted, but confirmed no minimum.
    """

    def __init__(self, run: Run, archive: BasinArchive) -> None:
        self._run = run
        self._archive = archive
        self._was_new = deque[bool](maxlen=_WINDOW)
        self._costs = deque[float](maxlen=_WINDOW)
        self.effort = 0.0
        self.inverse_hessians: dict[int, Array] = {}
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
        record: Callable[[int, int | None], None] = lambda index, basin: None,
    ) -> None:
        """Assign starts in order, a batch at a time, while `may_continue` allows.

        `record` is told the index of each start and its basin, or None if the start
        led to no known one.
        """
        waiting = deque(enumerate(starts))

        def work() -> None:
            while waiting and may_continue() and not self._archive.is_full:
                i, start = waiting.popleft()
                if not skip(start):
                    record(i, self._assign(start))

        if waiting:
            self._run.run_copies(work, wait=False)
            waiting.clear()  # descents that are still under way take no further start

    def _assign(self, start: StartPoint) -> int | None:
        objective = self._run.objective
        self.effort += EFFORT_OF_A_TEST
        (x,), (fx,) = objective.sample(start.x[None])
        if fx == math.inf:
            return None
        basin = self._bowl_around(x, fx) if start.use_basin_tests else None
        if basin is None:
            self.effort += 1 - EFFORT_OF_A_TEST
            n_places = len(self._archive) + len(self.unconfirmed)
            n_evals = objective.scheduler.n_own_evals
            basin = self._descend(start._replace(x=x), fx)
            self._costs.append(objective.scheduler.n_own_evals - n_evals)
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
        if objective.has_gradient and objective.domain.is_box:
            gradient = objective.gradient(x)
            held = held_axes(x, gradient)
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
        stop = EarlyStop(run.objective, archive, start)
        step_control = SHORT_STEPS._replace(
            first=start.first_step * scale, inverse_hessian=start.inverse_hessian
        )
        end = run.descend(
            start.x,
            fx,
            step_control=step_control,
            should_stop=stop,
            to_the_end=start.to_the_end,
        )
        run.objective.count_iteration()
        if end.minimum is not None:
            basin = archive.record_confirmed(end)
            if end.is_new and stop.inverse_hessian is not None:
                self.inverse_hessians[basin] = stop.inverse_hessian
            return basin
        if stop.destination is not None or stop.has_strayed:
            return stop.destination
        if end.fun > archive.threshold:
            return archive.record_unpolished(end.x, end.fun)
        self.unconfirmed.append(end)
        return None
