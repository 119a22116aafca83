"""Gradients from differences that never leave the feasible region.

The objective may be undefined outside, and a probe just outside an active
constraint would be lower than the minimum. So the probes run along the
equalities, and tilt inwards at the inequalities that are a step or so away.
"""

from typing import NamedTuple

import numpy as np

from skglobal._constraints.constraints import FEASIBLE
from skglobal._constraints.linearise import Linearisation
from skglobal._constraints.polytope import PARALLEL, least_distance, solve_rows
from skglobal._evaluation.objective import Objective
from skglobal._local.gradient import WIDEST_STEP, GradientEstimator
from skglobal._local.stencil import FIRST_STEP, MAX_RETRIES, suit_step
from skglobal._numerics.differences import (
    FORWARD_STEP,
    extrapolate,
    round_off,
    unit_step,
)
from skglobal._typing import Array

_WIDE_STEP = 1e-6  # Second-order differences widen to this if curvature is lost.
_LEAST_ANGLE = 0.02  # Probes keep this angle to a constraint, which may be curved.


class ProjectedGradient(NamedTuple):
    """The first-order model of the problem at a feasible point.

    Attributes
    ----------
    linear : Linearisation
        The linearised constraints.
    basis : ndarray of shape (n, k)
        Orthonormal directions in which the region has room.
    gradient : ndarray of shape (n,)
        The gradient of the objective, projected on those directions.
    """

    linear: Linearisation
    basis: Array
    gradient: Array


class FeasibleGradient:
    """Takes gradients, by first-order differences until `refine` is called."""

    def __init__(self, objective: Objective) -> None:
        assert objective.domain.region is not None
        self._objective = objective
        self._region = objective.domain.region
        self._resolution = objective.space.resolution[~objective.space.integer].max()
        self._step = float(unit_step(self._resolution))
        self._refined = False
        # Points nearer to a bound than these are evaluated at the same place.
        space = objective.space
        low, high = space.to_user(np.outer([0.0, 1.0], np.ones(space.dim)))
        self._inner = space.to_unit(np.nextafter([low, high], [high, low]))

    def __call__(self, x: Array, fx: float) -> ProjectedGradient:
        """Return the gradient at `x`, whose value is `fx`."""
        for n_left in reversed(range(MAX_RETRIES + 1)):
            if not self._refined and self._objective.noise.at(fx):
                self._refined, self._step = True, FIRST_STEP
            wide = min(self._step, _WIDE_STEP) if self._refined else None
            linear = self._region.linearise(x, second_order=wide)
            basis, directions = _feasible_directions(linear, 3 * self._step)
            if self._objective.has_gradient:
                gradient = self._objective.gradient(x)[linear.axes] @ basis
                return ProjectedGradient(linear, basis, basis @ gradient)
            moves, rises = self._probe(x, fx, linear, directions @ basis.T)
            if not n_left or (step := self._better_step(x, fx, rises)) == self._step:
                break
            self._step = step
        move, rise = moves[0], rises[0]
        if self._refined:
            move, rise = (extrapolate(1, v[0], 2, v[1] / 2) for v in (moves, rises))
        gradient = np.linalg.lstsq(move @ basis, rise, rcond=1e-9)[0]
        return ProjectedGradient(linear, basis, basis @ gradient)

    def refine(self) -> bool:
        """Switch to second-order differences, and say whether that is a change."""
        was_refined, self._refined = self._refined, True
        return not was_refined

    def shorten(self, step: float) -> None:
        """Switch to first-order differences with at most this step."""
        self._step = min(self._step, max(step, 1e3 * self._resolution))
        self._refined = False

    def _better_step(self, x: Array, fx: float, rises: Array) -> float:
        """Return a step at which the curvature shows, or at wide steps the slope."""
        step, noise = self._step, self._objective.noise
        if not (self._refined and rises.size):
            return step
        largest, second = np.abs(rises).max(), np.abs(rises[1] - 2 * rises[0]).max()
        if step > 10 * FORWARD_STEP and not noise.at(fx):
            noise.is_rough(x, fx, second, step)  # Coarse rounding may be the cause.
        if level := noise.at(fx):
            # One-sided differences are noisier than central ones, so aim higher.
            is_off, better = suit_step(step, second / level / 2, largest / level / 8)
            return float(better) if is_off else step
        if step < _WIDE_STEP:
            is_resolved = second > 1e4 * round_off(fx)
        else:
            is_resolved = largest > 100 * round_off(fx)
        return step if is_resolved else min(100 * step, WIDEST_STEP)

    def _probe(
        self, x: Array, fx: float, linear: Linearisation, directions: Array
    ) -> tuple[Array, Array]:
        """Return the moves that succeeded and the rises, for one step and for two."""
        multiples = np.array([1.0, 2.0] if self._refined else [1.0])
        probes = np.full((len(multiples), len(directions), len(x)), x)
        probes[..., linear.axes] += self._step * multiples[:, None, None] * directions
        rows = probes.clip(0.0, 1.0, out=probes).reshape(-1, len(x))
        # A constraint may curve within the step.
        rows[:], violations = self._region.restore_rows(rows, linear)
        inside = violations <= FEASIBLE
        rises: Array = np.full(len(rows), np.inf)
        rises[inside] = self._objective(rows[inside], repair=False) - fx
        rises = rises.reshape(probes.shape[:2])
        usable = np.isfinite(rises).all(axis=0)
        moves = probes.clip(*self._inner) - x.clip(*self._inner)
        return moves[:, usable][..., linear.axes], rises[:, usable]


def gradient_at(objective: Objective, x: Array, fx: float) -> Array:
    """Return the gradient along the continuous axes, from feasible points only."""
    gradient = np.zeros_like(x)
    if objective.space.integer.all():
        return gradient
    if objective.domain.region is None:
        return GradientEstimator(objective)(x, fx)
    here = FeasibleGradient(objective)(x, fx)
    gradient[here.linear.axes] = here.gradient
    return gradient


def _feasible_directions(linear: Linearisation, distance: float) -> tuple[Array, Array]:
    """Return a basis of the feasible moves, and independent directions in it, as rows.

    The directions stay inside every constraint that is within `distance`.
    """
    held = linear.equal.copy()
    while True:
        basis = solve_rows(linear.rows[held], np.zeros(held.sum()))[1]
        normals = linear.rows @ basis
        lengths = np.linalg.norm(normals, axis=1)
        near = ~held & (lengths > PARALLEL) & (linear.slack < distance * lengths)
        if not near.any():
            return basis, np.eye(basis.shape[1])
        normals = normals[near] / lengths[near, None]
        inwards, multipliers = least_distance(normals, np.ones(len(normals)))
        if inwards is not None:
            break
        held[near] = multipliers > 0  # Opposite inequalities act as an equality.
    # Axes that point the same way as `inwards` stay independent when it is added.
    directions = np.diag(np.where(inwards < 0, -1.0, 1.0))
    tilts = (_LEAST_ANGLE - directions @ normals.T) / (normals @ inwards)
    directions += tilts.max(axis=1, initial=0.0)[:, None] * inwards
    return basis, directions / np.linalg.norm(directions, axis=1, keepdims=True)
