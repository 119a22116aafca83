"""Descents that are abandoned once they no longer promise a new best."""

import math
from collections import deque

import numpy as np

from skglobal._steps.basins import hill_between
from skglobal._steps.descent import Descent
from skglobal._steps.quasi_newton import CAREFUL, Cut, Iterate, Stride
from skglobal._steps.run import Run
from skglobal._typing import Array

_PATIENCE = 10.0  # how many steps' worth of progress a descent may lag behind
_FIRST_RAYS = 8  # the step at which a descent first looks around; it then doubles
_RAY = 1e-4 * 2.0 ** np.arange(7)  # distances from the current point
_RUGGED_STEPS = 15  # and one for each variable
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
    settled : float
        The least value from which a patient descent has nothing to gain.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._objective = run.objective
        self.ends: deque[Descent] = deque(maxlen=_KEPT_ENDS)
        self.n_ends = 0
        self.is_rugged = self.is_multimodal = False
        self.settled = math.inf
        self.inverse_hessian: Array | None = None

    def __call__(
        self,
        x: Array,
        fx: float | None,
        stride: Stride,
        phase: str,
        also: Cut | None = None,
    ) -> Descent:
        """Descend from `x` for as long as that looks worthwhile."""
        objective = self._objective
        if self.is_rugged:
            stride = stride._replace(max_steps=_RUGGED_STEPS + 2 * objective.dim)
        # Every second descent is more patient, every fourth more so, and so on:
        # along a narrow valley even the best one crawls for a while.
        count = self.n_ends + 1
        patience = _PATIENCE * (count & -count) ** 1.5
        recent: deque[float] = deque(maxlen=3)
        n_steps, next_rays = 0, _FIRST_RAYS

        def give_up(at: Iterate) -> bool:
            nonlocal n_steps, next_rays
            n_steps += 1
            recent.append(at.fun)
            if (
                at.goal_fun <= objective.best_fun
                and at.fun - objective.best_fun <= 1e-3 * (recent[0] - at.fun)
                and at.inverse_hessian is not None
            ):
                self.inverse_hessian = at.inverse_hessian
            if also is not None and also(at):
                return True
            if n_steps >= 3 and _lags(at, recent[0], objective.best_fun, patience):
                return True
            if n_steps == next_rays and not self.is_rugged:
                next_rays *= 2
                self.is_rugged = self._looks_rugged(at.x, at.fun)
                return self.is_rugged
            return False

        end = self._run.descend(x, fx, stride=stride, give_up=give_up, phase=phase)
        if end.minimum is not None:
            self._settle(end)
        self.note(end, phase)
        return end

    def polish(self, max_steps: float = math.inf) -> None:
        """Descend from the best point without giving up."""
        objective = self._objective
        self.settled = objective.best_fun
        stride = CAREFUL._replace(max_steps=max_steps)
        self._settle(
            self._run.descend(
                objective.best_x, objective.best_fun, stride=stride, phase="polish"
            )
        )

    def note(self, end: Descent, phase: str) -> None:
        """Keep the end of a search."""
        objective = self._objective
        if end.fun < math.inf:
            self.ends.append(end)
            self.n_ends += 1
        if not self.is_multimodal and end.fun < math.inf:
            minima = self._run.minima
            self.is_multimodal = (
                self.is_rugged or len(minima) > 1 or bool(minima.valleys)
            )
            if end.minimum is None and math.dist(end.x, objective.best_x) > _NEARBY:
                with objective.phase(phase):
                    hill = hill_between(objective, end.x, objective.best_x, end.fun)
                self.is_multimodal |= hill

    def _settle(self, end: Descent) -> None:
        objective = self._objective
        if end.fun < math.inf and math.dist(end.x, objective.best_x) < _NEARBY:
            self.settled = objective.best_fun

    def _looks_rugged(self, x: Array, fx: float) -> bool:
        """Say whether the objective falls again, after rising, on two short rays."""
        objective = self._objective
        for _ in range(2):
            direction = self._run.rng.standard_normal(objective.dim)
            direction *= math.sqrt(objective.dim) / math.hypot(*direction)
            values = objective(x + _RAY[:, None] * direction / 2)
            highest_before = np.maximum.accumulate(values)[:-1]
            falls = (values[1:] < highest_before) & (highest_before > fx)
            if not (falls & (highest_before < math.inf)).any():
                return False
        return True


def _lags(at: Iterate, earlier: float, best_fun: float, patience: float) -> bool:
    """Say whether neither the last steps nor the model promise to close the gap."""
    pace = earlier - at.fun
    if at.goal_fun > -math.inf:
        pace = max(pace, at.fun - at.goal_fun)
    return at.fun - best_fun > patience * pace
