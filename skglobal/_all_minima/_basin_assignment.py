"""Find out which basin a start lies in, as cheaply as that can be done."""

import math
from collections import deque
from collections.abc import Callable, Iterable

from skglobal._all_minima._early_stop import EarlyStop, StartPoint
from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._evaluation.objective import INFEASIBLE
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import SHORT_STEPS
from skglobal._minima.archive import Classification
from skglobal._typing import Array
from skglobal.base._run import Run


class BasinAssignment:
    """Assigns starts to basins, by the bowl test or else by a descent.

    A basin is a row of the run's archive.

    Attributes
    ----------
    effort : float
        The work so far, counted in descents.
    inverse_hessians : dict of int to ndarray
        For a basin, the last estimate of the descent that found it.
    unconfirmed : list of Descent
        The descents that ended low enough to be wanted, but confirmed no minimum.
    """

    def __init__(self, run: Run, wanted: WantedMinima) -> None:
        self._run = run
        self._wanted = wanted
        self._was_new = deque[bool](maxlen=SETTINGS.latest_descents)
        self._costs = deque[float](maxlen=SETTINGS.latest_descents)
        self.effort = 0.0
        self.inverse_hessians: dict[int, Array] = {}
        self.unconfirmed: list[Descent] = []

    @property
    def is_rugged(self) -> bool:
        """Whether descents are long and often end somewhere new, as on a fractal."""
        objective = self._run.objective
        per_step = 1 if objective.has_gradient else objective.dim + 1
        is_slow = sum(self._costs) > SETTINGS.many_steps * per_step * len(self._costs)
        return is_slow and sum(self._was_new) > SETTINGS.often_new * len(self._was_new)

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
        waiting = enumerate(starts)

        def work() -> None:
            while may_continue() and not self._wanted.is_full:
                if (item := next(waiting, None)) is None:
                    return
                if not skip(item[1]):
                    record(item[0], self._assign(item[1]))

        self._run.run_copies(work, wait=False)
        waiting = enumerate(())  # Descents that are under way take no further start.

    def _assign(self, start: StartPoint) -> int | None:
        objective, minima = self._run.objective, self._run.minima
        self.effort += SETTINGS.effort_of_a_test
        (x,), (fx,) = objective.sample(start.x[None])
        if fx == math.inf:
            return None
        if start.use_basin_tests and len(minima) and fx < INFEASIBLE:
            basin, distance = minima.nearest(x)
            if distance == 0 or self._is_in_bowl(x, fx, basin):
                minima.hits[basin] += 1
                return basin
        self.effort += 1 - SETTINGS.effort_of_a_test
        n_places = len(minima) + len(self.unconfirmed)
        n_evals = objective.scheduler.n_own_evals
        end = self._descend(start._replace(x=x), fx)
        self._costs.append(objective.scheduler.n_own_evals - n_evals)
        self._was_new.append(len(minima) + len(self.unconfirmed) > n_places)
        return end

    def _is_in_bowl(self, x: Array, fx: float, basin: int) -> bool:
        """Say whether the value half way to the minimum is that of a bowl."""
        minima = self._run.minima
        way = minima.metric.offset(x, minima.points[basin])
        drop = fx - minima.values[basin]
        # A minimum on a bound may have a very thin basin.
        if drop <= 0 or way[minima.metric.room(x) <= 0].any():
            return False
        least, most = SETTINGS.left_half_way
        return bool(least < 1 - (fx - self._run.objective(x + way / 2)) / drop < most)

    def _descend(self, start: StartPoint, fx: float) -> int | None:
        run, minima = self._run, self._run.minima
        scale = start.scale
        if len(minima):
            scale = min(scale, self._wanted.separations[minima.nearest(start.x)[0]])
        stop = EarlyStop(run, self._wanted, start)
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
            if end.is_new and stop.inverse_hessian is not None:
                self.inverse_hessians[end.minimum] = stop.inverse_hessian
            return end.minimum
        if stop.destination is not None:
            minima.hits[stop.destination] += 1
        elif not stop.has_strayed and end.fun < INFEASIBLE:
            if end.fun > self._wanted.threshold:
                return minima.enter(Classification(end.x, end.fun))[0]
            self.unconfirmed.append(end)
        return stop.destination
