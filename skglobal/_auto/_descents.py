"""Descents that are abandoned once they no longer promise a new best."""

import math
from collections import deque

import numpy as np

from skglobal._local.basins import hill_between
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import SHORT_STEPS, StepControl
from skglobal._local.termination import Iterate, StopTest, cannot_catch_up, recent_gain
from skglobal._typing import Array
from skglobal.base._run import Run

# The constants of this package were tuned on BBOB and on opfunu's named functions.
_PATIENCE = 10.0  # a descent may lie this many times its recent gain above the best
# The distances, for each variable, at which a ray looks for small and for wide basins.
_FINE_RAY = 5e-5 * 2.0 ** np.arange(7)
_WIDE_RAY = 64 * _FINE_RAY
_WIDE_RAY_EVERY = 24  # steps of one descent
# The most steps of a descent, plus so many for each variable. A polish may go on later.
_MAX_STEPS, _MAX_RUGGED_STEPS = (50, 25), (15, 2)
_KEPT_ENDS = 300  # which bounds the time of a hop
_SAME_BASIN = 1e-3  # an end this near to the best point is taken to be in its basin
_CHEAP = 100  # evaluations; a descent that costs fewer is simply finished
_SMALL_BASIN = 0.05  # the distance covered along each axis, on average
_NEARLY_DONE = 2e-2  # the recent gain, as a share of the gain since the third step


def is_nearby(a: Array, b: Array, distance: float) -> bool:
    """Say whether two points are within `distance` along each axis, on average."""
    return math.dist(a, b) < distance * math.sqrt(len(a))


class Descents:
    """The descents of one run, and what they have shown of the landscape.

    Attributes
    ----------
    ends : deque of Descent
        Where the latest searches ended, at a minimum or given up.
    n_ends : int
        How many there have been.
    is_rugged : bool
        Whether there are so many tiny basins that descents get nowhere.
    is_multimodal : bool
        Whether there is any sign of more than one basin.
    best_independent : float
        The least value reached from a start that is independent of the best point.
    inverse_hessian : ndarray or None
        The shape of the best basin.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._objective = run.objective
        self.ends: deque[Descent] = deque(maxlen=_KEPT_ENDS)
        self.n_ends = 0
        self.is_rugged = self.is_multimodal = False
        self.best_independent = math.inf
        self.inverse_hessian: Array | None = None
        self._polished_fun = math.inf
        self._n_steps, self._next_rays = 0, 4

    @property
    def best_is_polished(self) -> bool:
        """Whether a descent from the best point has nothing more to gain."""
        return self._objective.best_fun >= self._polished_fun

    @property
    def typical_gap(self) -> float:
        """How far the ends typically lie above the best value."""
        values = sorted(end.fun for end in self.ends)
        return values[len(values) // 2] - self._objective.best_fun if values else 0.0

    def from_new_start(
        self, x: Array, fx: float | None, step_control: StepControl, phase: str
    ) -> Descent:
        """Descend from a fresh start."""
        end = self(x, fx, step_control, phase)
        self.best_independent = min(self.best_independent, end.fun)
        return end

    def __call__(
        self,
        x: Array,
        fx: float | None,
        step_control: StepControl,
        phase: str,
        stop: StopTest | None = None,
    ) -> Descent:
        """Descend from `x` for as long as that looks worthwhile, or until `stop`."""
        objective = self._objective
        fixed, each = _MAX_RUGGED_STEPS if self.is_rugged else _MAX_STEPS
        step_control = step_control._replace(max_steps=fixed + each * objective.dim)
        # Every second descent is more patient, every fourth more so, and so on:
        # along a narrow valley even a descent to the best minimum is slow for a while.
        count = self.n_ends + 1
        patience = _PATIENCE * (count & -count) ** 1.5
        values: list[float] = []
        last: Iterate | None = None

        def should_stop(at: Iterate) -> bool:
            nonlocal last
            last = at
            values.append(at.fun)
            if len(values) % _WIDE_RAY_EVERY == 0:
                self._sample_ray(at.x, _WIDE_RAY)  # a lower point may end this descent
            gain = recent_gain(values, at)
            return (
                (stop is not None and stop(at))
                or cannot_catch_up(at.fun, objective.best_fun, gain, patience)
                or (
                    self._is_nearly_done(values, gain)
                    and is_nearby(x, at.x, _SMALL_BASIN)
                )
                or self._detects_ruggedness(at)
            )

        end = self._run.descend(
            x, fx, step_control=step_control, should_stop=should_stop, phase=phase
        )
        self._learn_from(end, last)
        self.record(end, phase)
        return end

    def polish(self, max_steps: float = math.inf) -> None:
        """Descend from the best point without giving up."""
        objective = self._objective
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
        if n_steps < max_steps / 2:
            self._polished_fun = objective.best_fun

    def record(self, end: Descent, phase: str) -> None:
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

    def _is_nearly_done(self, values: list[float], gain: float) -> bool:
        """Say whether a costly descent has only its last digits left to gain.

        A small basin is rarely the best, so there those are left to the polish.
        """
        objective = self._objective
        cost = len(values) * (2 if objective.has_gradient else objective.dim + 2)
        # The first steps may only have reached the floor of a long valley.
        return (
            cost > _CHEAP
            and len(values) > 3
            and gain < _NEARLY_DONE * (values[3] - values[-1])
        )

    def _detects_ruggedness(self, at: Iterate) -> bool:
        """At doubling intervals, test whether two short rays both cross a maximum."""
        self._n_steps += 1
        if self.is_rugged or self._n_steps < self._next_rays:
            return False
        self._next_rays *= 2
        for _ in range(2):
            values = self._sample_ray(at.x, _FINE_RAY)
            peak = np.maximum.accumulate(values)[:-1]
            if not ((values[1:] < peak) & (at.fun < peak) & (peak < math.inf)).any():
                return False
        self.is_rugged = True
        return True

    def _sample_ray(self, x: Array, distances: Array) -> Array:
        direction = self._run.rng.standard_normal(len(x))
        direction *= math.sqrt(len(x)) / math.hypot(*direction)
        return self._objective(x + distances[:, None] * direction)
