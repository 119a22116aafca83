"""Global line searches along the axes, from the best point."""

import math

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._steps.global_line_search import global_line_search
from skglobal._steps.quasi_newton import CAREFUL
from skglobal._steps.run import Run
from skglobal._typing import Array

_SHARE, _SEPARABLE_SHARE = 0.1, 30.0
_JUMP = 2e-3  # a shorter move only refines the basin that the point was in


class Lines(Arm):
    """Solves a sum of functions of one variable, however many minima each has."""

    phase = "line"

    def __init__(self, run: Run, descents: Descents) -> None:
        super().__init__(run, descents)
        self._axes: list[int] = []
        self._last_jump: tuple[int, float, float] | None = None  # axis, from, gain
        self._has_jumped = False
        self._credit = 2  # lines that may still fail before the arm steps back
        self._is_separable = False

    @property
    def share(self) -> float:
        if self._credit > 0:
            return _SEPARABLE_SHARE
        return _SHARE * (10 if self._is_separable else 1)

    def step(self) -> None:
        objective = self.objective
        if objective.best_fun == math.inf:
            return
        if not self._axes:
            self._axes = self.rng.permutation(objective.dim).tolist()
        axis, x, fx = self._axes.pop(), objective.best_x, objective.best_fun
        direction = np.zeros(objective.dim)
        direction[axis] = 1.0
        found = global_line_search(objective, x, fx, direction, rng=self.rng)
        self._credit -= 1
        if abs(found.x[axis] - x[axis]) > _JUMP:
            self._has_jumped = True
            if self._last_jump is None:
                self._credit = max(self._credit, 2)
            elif self._last_jump[0] != axis:
                self._is_separable = self._gain_adds_up(found.x, found.fun)
                self._credit = objective.dim if self._is_separable else 0
            self._last_jump = axis, x[axis], fx - found.fun
        if self._has_jumped and not self._axes:
            self._has_jumped = False
            self.descents(objective.best_x, objective.best_fun, CAREFUL, self.phase)

    def _gain_adds_up(self, x: Array, fx: float) -> bool:
        """Say whether undoing the jump before the last costs what it had gained."""
        assert self._last_jump is not None
        axis, origin, gain = self._last_jump
        undone = x.copy()
        undone[axis] = origin
        return abs(self.objective(undone) - fx - gain) < 0.02 * gain
