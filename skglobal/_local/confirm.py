"""Tell a minimum from a saddle, a stalled search or a plateau.

A minimum is a point that a descent comes back to after a nudge. The test needs
no Hessian, so it holds on kinks, bounds and constraints alike.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.gradient import round_off
from skglobal._local.quasi_newton import Iterate, LocalResult, LocalSolver
from skglobal._sampling import reflect
from skglobal._typing import Array

_NUDGE = 1e-4
_WIDE_NUDGE = 1e-2  # tells a flat-bottomed minimum from a valley of equal ones
_BACK_HOME = 3e-3  # as a share of the nudge
_MAX_NUDGES = 20
_MAX_STRAYS = 4


class MinimumKind(Enum):
    """What a descent has found."""

    ISOLATED = auto()
    VALLEY = auto()  # one of a curve or a surface of equal minima
    PLATEAU = auto()  # the objective is constant around it
    UNCONFIRMED = auto()


class Classification(NamedTuple):
    """The lowest point that the test reached, and what it is."""

    x: Array
    fun: float
    kind: MinimumKind
    tie: float = 0.0  # values that differ by less are equal, for all the test can tell


def confirm(
    objective: Objective,
    solver: LocalSolver,
    x: Array,
    fx: float,
    rng: np.random.Generator,
) -> Classification:
    """Nudge `x` and descend again, moving on for as long as that leads lower."""
    size, strays, noise, tie = _NUDGE, 0, 0.0, math.inf
    for _ in range(_MAX_NUDGES):
        start, f_start = _nudge(objective, x, fx, size, rng)
        if f_start == math.inf:
            break
        rise = abs(f_start - fx)
        home = _BACK_HOME * size * math.sqrt(size / _NUDGE)
        if math.dist(start, x) < home:
            return Classification(
                x, fx, MinimumKind.ISOLATED
            )  # the constraints allow no other
        if rise <= 100 * max(round_off(fx), noise):
            if size >= _WIDE_NUDGE:
                kind = MinimumKind.UNCONFIRMED if noise else MinimumKind.PLATEAU
                return Classification(x, fx, kind, 100 * round_off(fx))
            size = min(10 * size, _WIDE_NUDGE)
            continue

        end, came_back = _walk_back(solver, start, f_start, x, home)
        noise = end.noise
        tie = max(min(tie, 1e-6 * rise), 10 * round_off(fx), 5 * noise)
        if math.dist(end.x, x) < home and end.fun < fx:
            return Classification(end.x, end.fun, MinimumKind.ISOLATED, tie)
        if end.fun < fx - tie:
            x, fx = end.x, end.fun
            if not end.converged:
                break
        elif came_back:
            return Classification(x, fx, MinimumKind.ISOLATED, tie)
        elif end.fun <= fx + tie:
            if size >= _WIDE_NUDGE:
                return Classification(x, fx, MinimumKind.VALLEY, tie)
            size = _WIDE_NUDGE
            solver.reset()
        else:
            strays += 1
            if strays == _MAX_STRAYS:
                break
            solver.reset()
            if math.dist(end.x, x) > 3 * size:  # the nudge left the basin
                size /= 10
    return Classification(x, fx, MinimumKind.UNCONFIRMED)


def _nudge(
    objective: Objective, x: Array, fx: float, size: float, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return the lower of two opposite points, since an inflection has a low side."""
    direction = np.where(objective.space.integer, 0.0, rng.standard_normal(len(x)))
    step = direction * (size / math.sqrt(direction @ direction))
    points, values = objective.sample(reflect(np.array([x + step, x - step])))
    lower, rises = values.argmin(), np.abs(values - fx)
    slid = objective.region is not None and math.dist(points[lower], x) > size / 10
    if slid and rises[lower] < 1e-7 * rises[1 - lower] < math.inf:
        lower = 1 - lower  # that one slid along a level constraint, and shows nothing
    return points[lower], float(values[lower])


def _walk_back(
    solver: LocalSolver, start: Array, f_start: float, x: Array, home: float
) -> tuple[LocalResult, bool]:
    """Descend from `start`, and say whether that leads to within `home` of `x`."""
    arriving = False

    def is_arriving(at: Iterate) -> bool:
        nonlocal arriving
        arriving = at.predicted_fun > -math.inf and math.dist(at.predicted_x, x) < home
        return arriving

    end = solver.solve(start, f_start, 1e-4 * home, is_arriving)
    return end, arriving or math.dist(end.x, x) < home
