"""Descents that are abandoned once they no longer promise a new best."""

import math
from collections import deque

import numpy as np

from skglobal._auto._ends import Ends
from skglobal._auto._modality import Modality
from skglobal._auto._progress import Progress
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import SHORT_STEPS, StepControl
from skglobal._local.termination import Iterate, StopTest, cannot_catch_up, recent_gain
from skglobal._typing import Array
from skglobal.base._run import Run

_PATIENCE = 10.0  # a descent may lie this many times its recent gain above the best
# The most steps of a descent, plus so many for each variable. A polish may go on later.
_MAX_STEPS, _MAX_RUGGED_STEPS = (50, 25), (15, 2)
# A descent along kinks gains a little for ever. So beyond a few steps, one may take
# only this share of the budget.
_MIN_STEPS, _SHARE, _OPENING_SHARE = 15, 0.025, 0.1
_KEPT_VALUES = 300  # which bounds the time of a step
_SAME_BASIN = 1e-3  # an end this near to the best point is taken to be in its basin
_CHEAP = 100  # evaluations; a descent that costs fewer is simply finished
_SMALL_BASIN = 0.05  # the distance covered along each axis, on average
_NEARLY_DONE = 2e-2  # the recent gain, as a share of the gain since the third step


class Descents:
    """The descents of one run, and what the arms learn from them.

    Attributes
    ----------
    ends : Ends
        Where the searches ended.
    independent_values : deque of float
        The values reached from starts that are independent of the best point.
    progress : Progress
        The course of the whole run.
    modality : Modality
        What is known of the basins.
    inverse_hessian : ndarray or None
        The shape of the best basin.
    """

    def __init__(self, run: Run, patience: float = 1.0) -> None:
        self._run = run
        self._objective = run.objective
        self.ends = Ends()
        self.independent_values: deque[float] = deque(maxlen=_KEPT_VALUES)
        self._n_descents = 0
        self.progress = Progress(run.objective, patience)
        self.inverse_hessian: Array | None = None
        self._polished_fun = math.inf
        self._step_cost = 2 if run.objective.has_gradient else run.objective.dim + 2
        self.modality = Modality(run, run.objective.n_evals + 4 * self._step_cost)

    @property
    def best_is_polished(self) -> bool:
        """Whether a descent from the best point has nothing more to gain."""
        best_fun = self._objective.best_fun
        return best_fun >= self._polished_fun - self._objective.noise.tie(best_fun)

    def sample_start(self, n: int, n_best: int) -> Array:
        """Return the mean of the `n_best` lowest of a Latin hypercube of `n`."""
        rng, dim = self._run.rng, self._objective.dim
        strata = rng.permuted(np.tile(np.arange(n), (dim, 1)), axis=1).T
        sample = (strata + rng.random((n, dim))) / n
        points, values = self._objective.sample(sample)
        n_best = max(min(n_best, int(np.sum(values < math.inf))), 1)
        return points[values.argsort()[:n_best]].mean(axis=0)

    def from_new_start(
        self, x: Array, fx: float | None, step_control: StepControl, phase: str
    ) -> float:
        """Descend from a fresh start; keep the end, and return its rank."""
        end = self.descend(x, fx, step_control, phase)
        self.independent_values.append(end.fun)
        return self.record(end, phase)

    def __call__(
        self, x: Array, fx: float | None, step_control: StepControl, phase: str
    ) -> Descent:
        """Descend from `x`, and keep the end."""
        end = self.descend(x, fx, step_control, phase)
        self.record(end, phase)
        return end

    def descend(
        self,
        x: Array,
        fx: float | None,
        step_control: StepControl,
        phase: str,
        stop: StopTest | None = None,
    ) -> Descent:
        """Descend from `x` for as long as that looks worthwhile, or until `stop`."""
        objective, modality = self._objective, self.modality
        share = _OPENING_SHARE if phase == "descent" else _SHARE
        allowed = share * self.progress.planned_evals
        last_eval = objective.n_evals + allowed * objective.batch_size
        fixed, each = _MAX_RUGGED_STEPS if modality.is_rugged else _MAX_STEPS
        max_steps = min(
            fixed + each * objective.dim, max(allowed / self._step_cost, _MIN_STEPS)
        )
        step_control = step_control._replace(max_steps=max_steps)
        # Every second descent is more patient, every fourth more so, and so on:
        # along a narrow valley even a descent to the best minimum is slow for a while.
        self._n_descents = count = self._n_descents + 1
        patience = _PATIENCE * (count & -count) ** 1.5
        was_rugged = modality.is_rugged
        values: list[float] = []
        last: Iterate | None = None

        def should_stop(at: Iterate) -> bool:
            nonlocal last
            last = at
            values.append(at.fun)
            modality.measure_ruggedness()
            gain = recent_gain(values, at)
            return (
                (stop is not None and stop(at))
                or (objective.n_evals > last_eval and len(values) > _MIN_STEPS)
                or cannot_catch_up(at.fun, objective.best_fun, gain, patience)
                or self._can_wait(values, gain, math.dist(x, at.x))
                or (modality.is_rugged and not was_rugged)
            )

        end = self._run.descend(
            x, fx, step_control=step_control, should_stop=should_stop, phase=phase
        )
        self._learn_from(end, last)
        return end

    def polish(self, length: float) -> None:
        """Descend from the best point, for up to `length` times a descent's share."""
        objective = self._objective
        allowed = min(
            length * _SHARE * self.progress.planned_evals, objective.remaining / 2
        )
        max_steps = _MIN_STEPS + allowed / self._step_cost
        last: Iterate | None = None
        n_steps = 0

        def count(at: Iterate) -> bool:
            nonlocal last, n_steps
            last, n_steps = at, n_steps + 1
            return False

        x, fx = objective.best_x, objective.best_fun
        step_control = SHORT_STEPS._replace(
            max_steps=max_steps, inverse_hessian=self.inverse_hessian
        )
        end = self._run.descend(
            x, fx, step_control=step_control, should_stop=count, phase="polish"
        )
        self._learn_from(end, last)
        is_idle = self.progress.has_stalled and not self.progress.is_gain(fx, end.fun)
        if n_steps < max_steps / 2 or is_idle:
            self._polished_fun = objective.best_fun

    def record(self, end: Descent, phase: str) -> float:
        """Keep the end of a search, and return its rank as `Ends.add` does."""
        objective = self._objective
        if end.fun == math.inf:
            return math.inf
        rank = self.ends.add(end)
        self.progress.typical_gap = self.ends.median_fun - objective.best_fun
        if end.minimum is None and not self._is_best(end):
            with objective.phase(phase):
                self.modality.look_for_hills(end.x[None], np.array([end.fun]))
        return rank

    def _learn_from(self, end: Descent, last: Iterate | None) -> None:
        if not self._is_best(end):
            return
        if last is not None and (end.is_new or not self.best_is_polished):
            self.inverse_hessian = last.inverse_hessian
        if end.minimum is not None:
            self._polished_fun = self._objective.best_fun

    def _is_best(self, end: Descent) -> bool:
        return (
            end.fun < math.inf
            and math.dist(end.x, self._objective.best_x) < _SAME_BASIN
        )

    def _can_wait(self, values: list[float], gain: float, distance: float) -> bool:
        """Say whether a costly descent has only its last digits left to gain.

        One basin of many is rarely the best, so there those are left to the polish.
        """
        is_small = distance < _SMALL_BASIN * math.sqrt(self._objective.dim)
        # The first steps may only have reached the floor of a long valley.
        return (
            (is_small or self.modality.is_multimodal)
            and len(values) * self._step_cost > _CHEAP
            and len(values) > 3
            and gain < _NEARLY_DONE * (values[3] - values[-1])
        )
