"""A descent under constraints: sequential quadratic programming on a feasible path.

Each step minimises a quadratic model within the linearised constraints, as in
SLSQP, but is bent back into the region before the objective sees it. So values
can be compared without a penalty, and the walk may be cut at any point.
"""

import math
from typing import NamedTuple

import numpy as np

from skglobal._constraints.linearise import Linearisation
from skglobal._constraints.polytope import PARALLEL, least_distance, solve_rows
from skglobal._evaluation.objective import Objective
from skglobal._local.feasible_gradient import FeasibleGradient, ProjectedGradient
from skglobal._local.gradient import round_off
from skglobal._local.line_search import line_search
from skglobal._local.quasi_newton import (
    SHORT_STEPS,
    Iterate,
    LocalResult,
    StepControl,
    StopTest,
)
from skglobal._typing import Array

_DAMPING = 0.2  # Powell's: an update lowers the curvature at most to this share
_FLATTENING = 0.5  # the most per step; halves the cost of g09, and harms no other g
_LEAST_CURVATURE = 1e-4  # in units of the slope, so that a step stays finite
_MAX_CORRECTIONS = 12


class _Plan(NamedTuple):
    """The step to the minimum of the quadratic model."""

    step: Array
    decrease: float
    forces: Array  # the Lagrange multiplier of each wall
    is_cornered: bool  # the walls alone decide the step


class FeasibleSQP:
    """A `LocalSolver` that evaluates feasible points only."""

    def __init__(
        self, objective: Objective, step_control: StepControl = SHORT_STEPS
    ) -> None:
        assert objective.region is not None
        self._objective = objective
        self._region = objective.region
        self._step_control = step_control
        self._survey = FeasibleGradient(objective)
        self._hessian: Array | None = None  # of the Lagrangian
        self._first_step = step_control.first
        self._iterations_left = min(200 + 40 * objective.dim, step_control.max_steps)

    def reset(self) -> None:
        """Drop the curvature, and start the next walk with a short step."""
        self._hessian = None
        self._first_step = 1e-4

    def solve(
        self, x: Array, fx: float, tolerance: float, should_stop: StopTest
    ) -> LocalResult:
        """Descend until a step is below `tolerance`, or `should_stop` is true."""
        here = self._survey(x, fx)
        reach = self._step_control.first
        while self._iterations_left > 0:
            self._iterations_left -= 1
            plan = self._plan(here)
            goal = x + _spread(plan.step, here.walls, x)
            has_model = self._hessian is not None or plan.is_cornered
            if should_stop(
                Iterate(x, fx, goal, fx - plan.decrease if has_model else -math.inf)
            ):
                break
            lower = self._search_line(x, fx, here, plan, tolerance, reach)
            if lower is not None:
                moved = (lower[0] - x)[here.walls.axes]
                distance, gained = math.hypot(*moved), fx - lower[1]
                x, fx = lower
                reach = max(self._step_control.growth * distance, min(reach / 2, 1.0))
                length = max(math.hypot(*plan.step), distance)
                if length > tolerance and gained > 2 * round_off(fx):
                    previous, here = here, self._survey(x, fx)
                    self._learn(moved, _change_of_slope(previous, here, plan.forces))
                    self._first_step = min(reach, 3 * distance, 1.0)
                    continue
            if plan.is_cornered or not self._survey.refine():
                return LocalResult(x, fx, converged=True)
            here = self._survey(x, fx)
        return LocalResult(x, fx, converged=False)

    def _plan(self, here: ProjectedGradient) -> _Plan:
        """Minimise the quadratic model within the walls."""
        walls, basis = here.walls, here.basis
        gradient, forces = here.gradient @ basis, np.zeros(len(walls.slack))
        slope = math.hypot(*gradient)
        if slope == 0:
            return _Plan(np.zeros(len(basis)), 0.0, forces, not len(gradient))
        if self._hessian is None:
            curvatures = np.full(len(gradient), 1 / self._first_step)
        else:
            curvatures, axes = np.linalg.eigh(basis.T @ self._hessian @ basis / slope)
            curvatures = np.maximum(curvatures, _LEAST_CURVATURE)
            basis = basis @ axes
        # In these coordinates the model is a round bowl, centred at `free`.
        stretched = basis / np.sqrt(curvatures)
        free = -(here.gradient / slope) @ stretched
        matter = np.abs(walls.rows @ basis).max(axis=1) > PARALLEL
        matter &= ~walls.equal
        rows = walls.rows[matter] @ stretched
        room = _usable_room(walls)[matter]
        shift, forces[matter] = least_distance(rows, -room - rows @ free)
        if shift is None:
            return _Plan(np.zeros(len(basis)), 0.0, 0 * forces, False)
        step = stretched @ (free + shift)
        # A long free step leaves few digits, so put the step on its walls again.
        pushing = forces > 0
        misses = -(_usable_room(walls) + walls.rows @ step)[pushing]
        correction, directions = solve_rows(walls.rows[pushing] @ basis, misses)
        step += basis @ correction
        decrease = -here.gradient @ step - slope * curvatures @ (step @ basis) ** 2 / 2
        return _Plan(step, decrease, slope * forces, not directions.size)

    def _search_line(
        self,
        x: Array,
        fx: float,
        here: ProjectedGradient,
        plan: _Plan,
        tolerance: float,
        reach: float,
    ) -> tuple[Array, float] | None:
        """Find a lower point along the plan's step, bent to follow the walls."""
        walls, length = here.walls, math.hypot(*plan.step)
        if not (plan.decrease > 0 and length > walls.clearance.max()):
            return None
        bent: dict[bytes, Array] = {}

        def value(y: Array) -> float:
            z = bent[y.tobytes()] = self._bend(x, y, walls, plan.forces > 0)
            if math.dist(y, z) > math.dist(x, y) + 1e-12:
                return math.inf  # the walls are far from straight over this length
            is_feasible = self._region.is_feasible(z)
            return self._objective(z, repair=False) if is_feasible else math.inf

        approach = -walls.rows @ plan.step
        ahead = (approach > PARALLEL * length) & ~walls.equal
        to_wall = (_usable_room(walls)[ahead] / approach[ahead]).min(initial=math.inf)
        lower = line_search(
            value,
            x,
            fx,
            _spread(here.gradient, walls, x),
            _spread(plan.step, walls, x),
            shortest=tolerance / length,
            longest=min(reach / length, max(to_wall, 1.0)),
            growth=min(self._step_control.growth, 10.0),
        )
        return None if lower is None else (bent[lower[0].tobytes()], lower[1])

    def _bend(self, x: Array, y: Array, walls: Linearisation, pushing: Array) -> Array:
        """Correct the step from `x` to `y` for the curvature of the walls."""
        held, axes = pushing | walls.equal, walls.axes
        promised = np.where(walls.equal, 0.0, walls.slack + walls.rows @ (y - x)[axes])
        inverse = np.linalg.pinv(walls.rows[held], PARALLEL)
        best, least = y, math.inf
        for _ in range(_MAX_CORRECTIONS):
            misses = (promised - self._region.moved(walls, y).slack)[held]
            miss = math.hypot(*misses)
            if not miss < least / 2:
                break
            best, least = y, miss
            y = np.clip(y + _spread(inverse @ misses, walls, x), 0.0, 1.0)
        return self._region.restore(_onto_sides(best), walls)

    def _learn(self, s: Array, y: Array) -> None:
        """Apply the damped BFGS update for a step `s` that changed the slope by `y`."""
        sy, hessian = float(s @ y), self._hessian
        if hessian is None:
            if not sy > 1e-8 * math.hypot(*s) * math.hypot(*y):
                return  # no minimum lies ahead on this line
            hessian = np.eye(len(s)) * (sy / float(s @ s))
        hs = hessian @ s
        shs = float(s @ hs)
        if not shs > 0:
            self._hessian = None  # rounding has spoilt it
            return
        if 0 < sy < shs:
            # BFGS is slow to lengthen steps, so flatten the whole model too.
            factor = max(sy / shs, _FLATTENING)
            hessian, hs, shs = factor * hessian, factor * hs, factor * shs
        if sy < _DAMPING * shs:
            share = (1 - _DAMPING) * shs / (shs - sy)
            y, sy = share * y + (1 - share) * hs, _DAMPING * shs
        self._hessian = hessian + np.outer(y, y / sy) - np.outer(hs, hs / shs)


def _usable_room(walls: Linearisation) -> Array:
    """Return how far a step may go towards each wall, and stay clear of rounding."""
    return np.maximum(walls.slack - walls.clearance, 0.0)


def _spread(vector: Array, walls: Linearisation, x: Array) -> Array:
    """Return a vector along the continuous axes as one with every axis of `x`."""
    full = np.zeros_like(x)
    full[walls.axes] = vector
    return full


def _onto_sides(x: Array) -> Array:
    """Put exactly on a side of the box what only rounding keeps from it."""
    return np.where(np.abs(x - np.rint(x)) < 1e-15, np.rint(x), x)


def _change_of_slope(
    before: ProjectedGradient, after: ProjectedGradient, forces: Array
) -> Array:
    """Return the change in the gradient of the Lagrangian, along the equalities."""
    m = len(before.walls.slopes)
    slopes = before.walls.slopes
    multipliers = forces[:m] / np.where(slopes > 0, slopes, 1.0)

    def slope(at: ProjectedGradient) -> Array:
        push = (multipliers * at.walls.slopes) @ at.walls.rows[:m]
        push += forces[m:] @ at.walls.rows[m:]
        return at.gradient - at.basis @ (push @ at.basis)

    return after.basis @ ((slope(after) - slope(before)) @ after.basis)
