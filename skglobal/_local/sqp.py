"""A descent under constraints: sequential quadratic programming on a feasible path.

Each step minimises a quadratic model within the linearised constraints, as in
SLSQP, but is corrected back into the region before the objective sees it. So values
can be compared without a penalty, and the descent may end at any point.
"""

import math
from typing import NamedTuple

import numpy as np

from skglobal._constraints.linearise import Linearisation
from skglobal._constraints.polytope import PARALLEL, least_distance, solve_rows
from skglobal._evaluation.objective import Objective
from skglobal._local.feasible_gradient import FeasibleGradient, ProjectedGradient
from skglobal._local.line_search import line_search
from skglobal._local.quasi_newton import SHORT_STEPS, QuasiNewton, StepControl
from skglobal._local.termination import Iterate
from skglobal._typing import Array

_DAMPING = 0.2  # Powell's: an update lowers the curvature at most to this share
_FLATTENING = 0.5  # the most per step; halves the cost of g09, and harms no other g
_LEAST_CURVATURE = 1e-4  # in units of the slope, so that a step stays finite
_MAX_CORRECTIONS = 12  # Each at least halves the violation, so this is seldom reached.


class _QPStep(NamedTuple):
    """The step to the minimum of the quadratic model."""

    step: Array
    decrease: float
    multipliers: Array  # the Lagrange multiplier of each constraint
    is_vertex: bool  # the constraints alone decide the step


class FeasibleSQP(QuasiNewton):
    """The descent under constraints. It evaluates feasible points only."""

    _differences: FeasibleGradient

    def __init__(
        self, objective: Objective, step_control: StepControl = SHORT_STEPS
    ) -> None:
        assert objective.domain.region is not None
        super().__init__(objective, FeasibleGradient(objective), step_control)
        self._region = objective.domain.region
        self._hessian: Array | None = None  # of the Lagrangian

    def _reset_model(self, curvature: float | None) -> None:
        n_axes = int(np.sum(~self._objective.space.integer))
        self._hessian = None if curvature is None else curvature * np.eye(n_axes)

    def _differentiate(self, x: Array, fx: float) -> None:
        self._here = self._differences(x, fx)

    def _predict(self, x: Array, fx: float) -> Iterate:
        here = self._here
        self._qp = qp = self._solve_qp(here)
        normal_part = here.basis @ (qp.multipliers @ here.linear.rows @ here.basis)
        self._residual = _full_vector(here.gradient - normal_part, here.linear, x)
        goal = x + _full_vector(qp.step, here.linear, x)
        has_model = self._hessian is not None or qp.is_vertex
        return Iterate(x, fx, goal, fx - qp.decrease if has_model else -math.inf)

    def _refine(self) -> bool:
        # A better gradient would not move a point that the constraints pin down.
        return not self._qp.is_vertex and super()._refine()

    def _move_to(self, x: Array, fx: float, s: Array) -> None:
        before = self._here
        self._differentiate(x, fx)
        y = _gradient_change(before, self._here, self._qp.multipliers)
        self._update(s[before.linear.axes], y)

    def _solve_qp(self, here: ProjectedGradient) -> _QPStep:
        """Minimise the quadratic model within the linearised constraints."""
        linear, basis = here.linear, here.basis
        gradient, multipliers = here.gradient @ basis, np.zeros(len(linear.slack))
        slope = math.hypot(*gradient)
        if slope == 0:
            return _QPStep(np.zeros(len(basis)), 0.0, multipliers, not len(gradient))
        if self._hessian is None:
            curvatures = np.full(len(gradient), 1 / self._first_step)
        else:
            curvatures, axes = np.linalg.eigh(basis.T @ self._hessian @ basis / slope)
            curvatures = np.maximum(curvatures, _LEAST_CURVATURE)
            basis = basis @ axes
        # In these coordinates the model is a round bowl, centred at `free`.
        stretched = basis / np.sqrt(curvatures)
        free = -(here.gradient / slope) @ stretched
        relevant = np.abs(linear.rows @ basis).max(axis=1) > PARALLEL
        relevant &= ~linear.equal
        rows = linear.rows[relevant] @ stretched
        room = _usable_slack(linear)[relevant]
        shift, multipliers[relevant] = least_distance(rows, -room - rows @ free)
        if shift is None:
            return _QPStep(np.zeros(len(basis)), 0.0, 0 * multipliers, False)
        step = stretched @ (free + shift)
        # A long free step leaves few digits, so put the step on its constraints again.
        active = multipliers > 0
        misses = -(_usable_slack(linear) + linear.rows @ step)[active]
        correction, directions = solve_rows(linear.rows[active] @ basis, misses)
        step += basis @ correction
        decrease = -here.gradient @ step - slope * curvatures @ (step @ basis) ** 2 / 2
        return _QPStep(step, decrease, slope * multipliers, not directions.size)

    def _search_line(
        self, x: Array, fx: float, shortest: float, longest: float
    ) -> tuple[Array, float] | None:
        """Find a lower point along the step, corrected to follow the constraints."""
        here, qp = self._here, self._qp
        linear, length = here.linear, math.hypot(*qp.step)
        if not (qp.decrease > 0 and length > linear.clearance.max()):
            return None
        corrected: dict[bytes, Array] = {}

        def value(y: Array) -> float:
            z = corrected[y.tobytes()] = self._correct(x, y, linear, qp.multipliers > 0)
            if math.dist(y, z) > math.dist(x, y) + 1e-12:
                return math.inf  # The constraints curve too much over this length.
            is_feasible = self._region.is_feasible(z)
            return self._objective(z, repair=False) if is_feasible else math.inf

        approach = -linear.rows @ qp.step
        ahead = (approach > PARALLEL * length) & ~linear.equal
        to_boundary = (_usable_slack(linear)[ahead] / approach[ahead]).min(
            initial=math.inf
        )
        lower = line_search(
            value,
            x,
            fx,
            _full_vector(here.gradient, linear, x),
            _full_vector(qp.step, linear, x),
            shortest=shortest / length,
            longest=min(longest / length, max(to_boundary, 1.0)),
            growth=min(self._step_control.growth, 10.0),
            across=self._is_kinked,
            noise=self._noise,
        )
        return None if lower is None else (corrected[lower[0].tobytes()], lower[1])

    def _correct(
        self, x: Array, y: Array, linear: Linearisation, active: Array
    ) -> Array:
        """Correct the step from `x` to `y` for the curvature of the constraints."""
        held, axes = active | linear.equal, linear.axes
        promised = np.where(
            linear.equal, 0.0, linear.slack + linear.rows @ (y - x)[axes]
        )
        inverse, rounding = None, math.hypot(*linear.clearance[held].tolist()) / 4
        best, least = y, math.inf
        for _ in range(_MAX_CORRECTIONS if held.any() else 0):
            misses = (promised - self._region.moved(linear, y).slack)[held]
            miss = math.hypot(*misses.tolist())
            if not miss < least / 2:
                break
            best, least = y, miss
            if miss <= rounding:
                break
            if inverse is None:
                inverse = np.linalg.pinv(linear.rows[held], PARALLEL)
            y = (y + _full_vector(inverse @ misses, linear, x)).clip(0.0, 1.0)
        return self._region.restore(_onto_bounds(best), linear)

    def _update(self, s: Array, y: Array) -> None:
        """Apply the damped BFGS update for a step `s` and a gradient change `y`."""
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
        if 0 < sy < shs and not self._is_kinked:
            # BFGS is slow to lengthen steps, so flatten the whole model too.
            factor = max(sy / shs, _FLATTENING)
            hessian, hs, shs = factor * hessian, factor * hs, factor * shs
        if sy < _DAMPING * shs:
            share = (1 - _DAMPING) * shs / (shs - sy)
            y, sy = share * y + (1 - share) * hs, _DAMPING * shs
        self._hessian = hessian + np.outer(y, y / sy) - np.outer(hs, hs / shs)


def _usable_slack(linear: Linearisation) -> Array:
    """Return how far a step may go towards each constraint, allowing for rounding."""
    return np.maximum(linear.slack - linear.clearance, 0.0)


def _full_vector(vector: Array, linear: Linearisation, x: Array) -> Array:
    """Return a vector along the continuous axes as one with every axis of `x`."""
    full = np.zeros(len(x))
    full[linear.axes] = vector
    return full


def _onto_bounds(x: Array) -> Array:
    """Put exactly on a side of the box what only rounding keeps from it."""
    side = np.rint(x)
    return np.where(np.abs(x - side) < 1e-15, side, x)


def _gradient_change(
    before: ProjectedGradient, after: ProjectedGradient, multipliers: Array
) -> Array:
    """Return the change in the gradient of the Lagrangian, along the equalities."""
    m = len(before.linear.gradient_norms)
    norms = before.linear.gradient_norms
    scaled = multipliers[:m] / np.where(norms > 0, norms, 1.0)

    def lagrangian(at: ProjectedGradient) -> Array:
        normal_part = (scaled * at.linear.gradient_norms) @ at.linear.rows[:m]
        normal_part += multipliers[m:] @ at.linear.rows[m:]
        return at.gradient - at.basis @ (normal_part @ at.basis)

    return after.basis @ ((lagrangian(after) - lagrangian(before)) @ after.basis)
