"""Descent along the integer axes.

Steps of one integer stall in a valley that runs across the axes, or along a
constraint. So two integers also move together, and the continuous variables may
follow each step before it is judged.
"""

import math
from collections.abc import Callable, Iterable
from itertools import combinations

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.quasi_newton import QuasiNewton
from skglobal._local.settings import SETTINGS
from skglobal._local.termination import Iterate, cannot_catch_up
from skglobal._typing import Array

Move = tuple[tuple[int, int], ...]  # pairs of an axis and what is added along it


class IntegerDescent:
    """A point that moves to lower neighbours, whose integers differ by 1.

    A choice has an axis for each value, so all its other values are neighbours.
    If `new_solver` is given, the continuous variables descend after each move.
    """

    def __init__(
        self,
        objective: Objective,
        x: Array,
        fx: float,
        new_solver: Callable[[], QuasiNewton] | None = None,
    ) -> None:
        self.x, self.fun = x, fx
        self._objective = objective
        self._new_solver = new_solver
        space = objective.space
        self._steps = [
            (axis, sign)
            for axis in np.flatnonzero(space.integer).tolist()
            for sign in ((1,) if space.one_hot[axis] else (1, -1))
        ]
        self._rises: dict[Move, float] = {}
        self._tried: set[bytes] = set()

    def run(self, *, pairs: bool = True) -> tuple[Array, float]:
        """Descend until no move of one integer, or with `pairs` of two, gains."""
        singles = [(step,) for step in self._steps]
        while self._sweep(singles) or (pairs and self._sweep(self._pairs(), once=True)):
            pass
        return self.x, self.fun

    def _sweep(self, moves: Iterable[Move], *, once: bool = False) -> bool:
        """Repeat each move while it gains, twice as far each time; say if any did."""
        before = self.fun
        for move in moves:
            times = 1
            while self._try(move, times):
                times *= 2
            if once and self.fun < before:
                break
        return self.fun < before

    def _pairs(self) -> Iterable[Move]:
        """Yield moves of two integers, those first whose halves rose least."""
        space = self._objective.space
        variable = space.free.tolist()
        steps = [s for s in self._steps if not space.is_selected(self.x, s[0])]
        max_pairs = SETTINGS.pairs_per_integer * len(
            {variable[axis] for axis, _ in steps}
        )
        # A choice may have thousands of values, and only the best can be in a pair.
        best = sorted(steps, key=lambda step: self._guess_rise(*step))[:max_pairs]
        pairs = [
            (a, b)
            for a, b in combinations(sorted(best, key=steps.index), 2)
            if variable[a[0]] != variable[b[0]]
        ]
        pairs.sort(key=lambda pair: sum(self._guess_rise(*step) for step in pair))
        n_tried = len(self._tried)
        for pair in pairs:
            if len(self._tried) - n_tried >= max_pairs:
                return
            yield pair

    def _guess_rise(self, axis: int, sign: int) -> float:
        """Return the rise of a step; for an infeasible one, the opposite's fall."""
        opposite = self._rises.get(((axis, -sign),), 0.0)
        return self._rises.get(((axis, sign),), -opposite)

    def _try(self, move: Move, times: int) -> bool:
        """Make the move if it leads lower, and say whether it did."""
        objective, y = self._objective, self._neighbour(move, times)
        if times == 1:
            self._rises.pop(move, None)
        if y is None:
            return False
        fy = objective(y, repair=False)
        integers = y[objective.space.integer].tobytes()
        if self._new_solver and fy < math.inf and integers not in self._tried:
            solver = self._new_solver()
            y, fy, *_ = solver.solve(y, fy, SETTINGS.following_tolerance, self._lags)
        self._tried.add(integers)
        if times == 1 and fy < math.inf:
            self._rises[move] = fy - self.fun
        if not fy < self.fun - 2 * objective.noise.at(fy):
            return False
        self._tried.add(self.x[objective.space.integer].tobytes())
        self.x, self.fun = y, fy
        return True

    def _neighbour(self, move: Move, times: int) -> Array | None:
        """Return where a move leads, or None if bounds or constraints forbid it."""
        objective, y = self._objective, self.x
        for axis, sign in move:
            y = objective.space.shift_integer(y, axis, sign * times)
            if y[axis] == self.x[axis]:
                return None
        y = objective.domain.restore(objective.space.metric.wrap(y))
        return y if objective.domain.is_feasible(y) else None

    def _lags(self, at: Iterate) -> bool:
        return cannot_catch_up(
            at.fun, self.fun, at.predicted_gain, SETTINGS.following_patience
        )
