"""Tell a minimum from a saddle, a stalled search or a plateau.

A minimum is a point that a descent returns to after a small perturbation. The test
needs no Hessian, so it holds on kinks, bounds and constraints alike.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from skglobal._differences import round_off
from skglobal._evaluation.objective import Objective
from skglobal._local.quasi_newton import LocalResult, LocalSolver
from skglobal._local.termination import Iterate, heads_for
from skglobal._sampling import reflect
from skglobal._typing import Array

# The perturbation is ten times the distance at which minima count as distinct.
_RADIUS = 1e-4
_WIDE_RADIUS = 1e-2  # This tells a flat-bottomed minimum from a valley of equal ones.
_RETURNED = 3e-3  # A descent has returned within this share of the perturbation.
# These two only bound the cost at a point that cannot be confirmed.
_MAX_PERTURBATIONS = 20
_MAX_MISSES = 4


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
    """Perturb `x` and descend again, moving on for as long as that leads lower."""
    size, misses, noise, tie = _RADIUS, 0, 0.0, math.inf
    for _ in range(_MAX_PERTURBATIONS):
        start, f_start = _perturb(objective, x, fx, size, rng)
        if f_start == math.inf:
            break
        rise = abs(f_start - fx)
        near = _RETURNED * size * math.sqrt(size / _RADIUS)
        if math.dist(start, x) < near:
            # The constraints allow no other point nearby.
            return Classification(x, fx, MinimumKind.ISOLATED)
        if rise <= 100 * max(round_off(fx), noise):
            if size >= _WIDE_RADIUS:
                kind = MinimumKind.UNCONFIRMED if noise else MinimumKind.PLATEAU
                return Classification(x, fx, kind, 100 * round_off(fx))
            size = min(10 * size, _WIDE_RADIUS)
            continue

        end, came_back = _descend_back(solver, start, f_start, x, near)
        noise = end.noise
        tie = max(min(tie, 1e-6 * rise), 10 * round_off(fx), 5 * noise)
        if math.dist(end.x, x) < near and end.fun < fx:
            return Classification(end.x, end.fun, MinimumKind.ISOLATED, tie)
        if end.fun < fx - tie:
            x, fx = end.x, end.fun
            if not end.converged:
                break
        elif came_back:
            return Classification(x, fx, MinimumKind.ISOLATED, tie)
        elif end.fun <= fx + tie:
            if size >= _WIDE_RADIUS:
                return Classification(x, fx, MinimumKind.VALLEY, tie)
            size = _WIDE_RADIUS
            solver.reset()
        else:
            misses += 1
            if misses == _MAX_MISSES:
                break
            solver.reset()
            if math.dist(end.x, x) > 3 * size:  # The perturbation left the basin.
                size /= 10
    return Classification(x, fx, MinimumKind.UNCONFIRMED)


def _perturb(
    objective: Objective, x: Array, fx: float, size: float, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return the lower of two opposite points, since an inflection has a low side."""
    direction = np.where(objective.space.integer, 0.0, rng.standard_normal(len(x)))
    step = direction * (size / math.sqrt(direction @ direction))
    points, values = objective.sample(reflect(np.array([x + step, x - step])))
    lower, rises = values.argmin(), np.abs(values - fx)
    moved = objective.is_constrained and math.dist(points[lower], x) > size / 10
    if moved and rises[lower] < 1e-7 * rises[1 - lower] < math.inf:
        # That point moved along a constraint on which the value is constant.
        lower = 1 - lower
    return points[lower], float(values[lower])


def _descend_back(
    solver: LocalSolver, start: Array, f_start: float, x: Array, near: float
) -> tuple[LocalResult, bool]:
    """Descend from `start`, and say whether that leads to within `near` of `x`."""
    arriving = False

    def is_arriving(at: Iterate) -> bool:
        nonlocal arriving
        arriving = heads_for(at, x, radius=near)
        return arriving

    end = solver.solve(start, f_start, 1e-4 * near, is_arriving)
    return end, arriving or math.dist(end.x, x) < near
