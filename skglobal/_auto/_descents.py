"""Descents that are abandoned once they no longer promise a new best."""

import math
from collections import deque

import numpy as np

from skglobal._auto._progress import Progress
from skglobal._local.basins import hill_between
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import SHORT_STEPS, Iterate, StepControl, StopTest
from skglobal._typing import Array
from skglobal.base._run import Run

_PATIENCE = 10.0  # how many steps' worth of progress a descent may lag behind
_FINE_RAY = 5e-5 * 2.0 ** np.arange(7)  # distances along each axis, on average
_WIDE_RAY = 64 * _FINE_RAY
_LOOK_AROUND = 24  # steps of one descent between wide rays
# The most steps of a descent, plus so many for each variable. A polish may go on later.
_STEPS, _RUGGED_STEPS = (50, 25), (15, 2)
_KEPT_ENDS = 300
_NEARBY = 1e-3


class Descents:
    """The descents of one run, and what they have shown of the landscape.

    Attributes
    ----------
    ends : deque of Descent
        Where the latest searches ended, at a minimum or given up.
    n_ends : int
        How many there have been.
    is_rugged : bool
        Whether ripples at small scales keep descents from getting anywhere.
    is_multimodal : bool
        Whether there is any sign of more than one basin.
    lowest_from_afar : float
        The least value reached from a start that knew nothing of the best point.
    inverse_hessian : ndarray or None
        The shape of the best basin.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._objective = run.objective
        self.ends: deque[Descent] = deque(maxlen=_KEPT_ENDS)
        self.n_ends = 0
        self.is_rugged = self.is_multimodal = False
        self.lowest_from_afar = math.inf
        self.inverse_hessian: Array | None = None
        self._settled = math.inf
        self._n_steps, self._next_rays = 0, 4

    @property
    def best_is_settled(self) -> bool:
        """Whether a descent from the best point has nothing more to gain."""
        return self._objective.best_fun >= self._settled

    @property
    def height(self) -> float:
        """How far the ends typically lie above the best value."""
        values = sorted(end.fun for end in self.ends)
        return values[len(values) // 2] - self._objective.best_fun if values else 0.0

    def from_afar(
        self, x: Array, fx: float | None, step_control: StepControl, phase: str
    ) -> Descent:
        """Descend from a fresh start."""
        end = self(x, fx, step_control, phase)
        self.lowest_from_afar = min(self.lowest_from_afar, end.fun)
        return end

    def __call__(
        self,
        x: Array,
        fx: float | None,
        step_control: StepControl,
        phase: str,
        cut: StopTest | None = None,
    ) -> Descent:
        """Descend from `x` for as long as that looks worthwhile, or until `cut`."""
        objective = self._objective
        fixed, each = _RUGGED_STEPS if self.is_rugged else _STEPS
        step_control = step_control._replace(max_steps=fixed + each * objective.dim)
        # Every second descent is more patient, every fourth more so, and so on:
        # along a narrow valley even the best one crawls for a while.
        count = self.n_ends + 1
        patience = _PATIENCE * (count & -count) ** 1.5
        progress = Progress(objective)

        def should_stop(at: Iterate) -> bool:
            progress.add(at)
            if progress.n_steps % _LOOK_AROUND == 0:
                self._cast_ray(at.x, _WIDE_RAY)  # a lower point makes it lag
            return (
                (cut is not None and cut(at))
                or progress.lags(patience)
                or progress.can_wait()
                or self._finds_it_rugged(at)
            )

        end = self._run.descend(
            x, fx, step_control=step_control, should_stop=should_stop, phase=phase
        )
        self._learn_from(end, progress)
        self.note(end, phase)
        return end

    def polish(self, max_steps: float = math.inf) -> None:
        """Descend from the best point without giving up."""
        objective, progress = self._objective, Progress(self._objective)
        x, fx = objective.best_x, objective.best_fun
        step_control = SHORT_STEPS._replace(
            max_steps=max_steps, inverse_hessian=self.inverse_hessian
        )
        end = self._run.descend(
            x, fx, step_control=step_control, should_stop=progress.add, phase="polish"
        )
        self._learn_from(end, progress)
        if progress.n_steps < max_steps / 2:
            self._settled = objective.best_fun

    def note(self, end: Descent, phase: str) -> None:
        """Keep the end of a search."""
        objective, minima = self._objective, self._run.minima
        if end.fun == math.inf:
            return
        self.ends.append(end)
        self.n_ends += 1
        self.is_multimodal |= self.is_rugged or len(minima) > 1 or bool(minima.valleys)
        if not (self.is_multimodal or end.minimum is not None or self._is_best(end)):
            with objective.phase(phase):
                hill = hill_between(objective, end.x, objective.best_x, end.fun)
            self.is_multimodal |= hill

    def _learn_from(self, end: Descent, progress: Progress) -> None:
        if not self._is_best(end):
            return
        if progress.last is not None and (end.is_new or not self.best_is_settled):
            self.inverse_hessian = progress.last.inverse_hessian
        if end.minimum is not None:
            self._settled = self._objective.best_fun

    def _is_best(self, end: Descent) -> bool:
        return end.fun < math.inf and math.dist(end.x, self._objective.best_x) < _NEARBY

    def _finds_it_rugged(self, at: Iterate) -> bool:
        """Ever more rarely, see whether two short rays both pass over a ripple."""
        self._n_steps += 1
        if self.is_rugged or self._n_steps < self._next_rays:
            return False
        self._next_rays *= 2
        for _ in range(2):
            values = self._cast_ray(at.x, _FINE_RAY)
            crest = np.maximum.accumulate(values)[:-1]
            if not ((values[1:] < crest) & (at.fun < crest) & (crest < math.inf)).any():
                return False
        self.is_rugged = True
        return True

    def _cast_ray(self, x: Array, distances: Array) -> Array:
        direction = self._run.rng.standard_normal(len(x))
        direction *= math.sqrt(len(x)) / math.hypot(*direction)
        return self._objective(x + distances[:, None] * direction)
