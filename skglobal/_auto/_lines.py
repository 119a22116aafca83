"""Global line searches along the axes, from the best point."""

import math

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._steps.global_line_search import global_line_search
from skglobal._steps.quasi_newton import CAREFUL
from skglobal._typing import Array

_SHARE, _SEPARABLE_SHARE = 0.1, 0.5
_JUMP = 2e-3  # a shorter move only refines the basin that the point was in
_MISSES = 2  # lines in a row without a jump, after which a sweep is dropped


class Lines(Arm):
    """Solves a sum of functions of one variable, however many minima each has."""

    phase = "line"
    _is_separable = False
    _idle_sweeps = 0

    @property
    def share(self) -> float:
        share = _SEPARABLE_SHARE if self._is_separable else _SHARE
        return share / (1 + self._idle_sweeps)

    def step(self) -> None:
        """Sweep the axes: all of them if their gains add up, otherwise a few."""
        objective = self.objective
        if objective.best_fun == math.inf:
            return
        x, fx = objective.best_x, objective.best_fun
        last_jump: tuple[Array, float] | None = None
        misses = 0
        for axis in self.rng.permutation(objective.dim):
            direction = np.zeros(objective.dim)
            direction[axis] = 1.0
            found = global_line_search(objective, x, fx, direction, rng=self.rng)
            move, gain, x, fx = found.x - x, fx - found.fun, found.x, found.fun
            if abs(move[axis]) < _JUMP:
                misses += 1
                if misses >= _MISSES and not self._is_separable:
                    break
                continue
            if last_jump is not None:
                self._is_separable = self._adds_up(x, fx, *last_jump)
                if not self._is_separable:
                    break
            last_jump, misses = (move, gain), 0
        self._idle_sweeps = self._idle_sweeps + 1 if last_jump is None else 0
        if last_jump is not None:
            self.descents(x, fx, CAREFUL, self.phase)

    def _adds_up(self, x: Array, fx: float, move: Array, gain: float) -> bool:
        """Say whether undoing an earlier move now costs what it gained then."""
        return abs(self.objective(x - move) - fx - gain) < 0.01 * gain
