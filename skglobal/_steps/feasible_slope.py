"""Gradients from differences that never leave the feasible region.

The objective may be undefined outside, and a probe just outside an active
constraint would be lower than the minimum. So the probes run along the
equalities, and lean inwards at the inequalities that are within their reach.
"""

from typing import NamedTuple

import numpy as np

from skglobal._gate.linearise import Walls
from skglobal._gate.objective import Objective
from skglobal._gate.polytope import PARALLEL, least_distance, solve_rows
from skglobal._steps.slope import Slope, round_off
from skglobal._typing import Array

_FORWARD_STEP = 1e-8
_SECOND_ORDER_STEP = 1e-6
_WIDEST_STEP = 2e-3
_LEAN = 0.02  # the least angle between a probe and a wall, which may be curved


class Survey(NamedTuple):
    """The surroundings of a feasible point.

    Attributes
    ----------
    walls : Walls
        The linearised constraints.
    basis : ndarray of shape (n, k)
        Orthonormal directions in which the region has room.
    gradient : ndarray of shape (n,)
        The gradient of the objective, projected on those directions.
    """

    walls: Walls
    basis: Array
    gradient: Array


class FeasibleSlope:
    """Surveys points, by first-order differences until `refine` is called."""

    def __init__(self, objective: Objective) -> None:
        assert objective.region is not None
        self._objective = objective
        self._region = objective.region
        resolution = objective.space.resolution[~objective.space.integer].max()
        self._step = max(_FORWARD_STEP, 0.5 * float(np.sqrt(resolution)))
        self._refined = False

    def __call__(self, x: Array, fx: float) -> Survey:
        """Survey `x`, whose value is `fx`."""
        walls = self._region.walls(x, accurate=self._refined)
        if self._objective.has_gradient:
            basis = _feasible_directions(walls, _FORWARD_STEP)[0]
            gradient = self._objective.gradient(x)[walls.axes]
            return Survey(walls, basis, basis @ (gradient @ basis))
        while True:
            basis, directions = _feasible_directions(walls, 3 * self._step)
            slopes = self._slopes(x, fx, walls.axes, directions @ basis.T)
            rise = self._step * np.abs(slopes).max(initial=0.0)
            is_resolved = rise > 100 * round_off(fx) or not len(slopes)
            if is_resolved or not self._refined or self._step >= _WIDEST_STEP:
                return Survey(walls, basis, basis @ np.linalg.solve(directions, slopes))
            self._step = min(50 * self._step, _WIDEST_STEP)

    def refine(self) -> bool:
        """Switch to second-order differences, and say whether that is a change."""
        if self._refined:
            return False
        self._refined, self._step = True, max(self._step, _SECOND_ORDER_STEP)
        return True

    def _slopes(self, x: Array, fx: float, axes: Array, directions: Array) -> Array:
        """Return the slope along each direction, or 0 where a probe fails."""
        multiples = np.array([1.0, 2.0] if self._refined else [1.0])
        probes = np.tile(x, (len(multiples), len(directions), 1))
        probes[..., axes] += self._step * multiples[:, None, None] * directions
        probes = np.clip(probes.reshape(-1, len(x)), 0.0, 1.0)
        if self._step > _SECOND_ORDER_STEP and len(probes):  # curvature begins to tell
            probes = np.array([self._region.restore(probe) for probe in probes])
        rises = self._objective(probes, repair=False).reshape(len(multiples), -1) - fx
        rises[:, np.isinf(rises).any(axis=0)] = 0.0
        rise = 2 * rises[0] - rises[1] / 2 if self._refined else rises[0]
        return rise / self._step


def gradient_at(objective: Objective, x: Array, fx: float) -> Array:
    """Return the gradient along the continuous axes, from feasible points only."""
    gradient = np.zeros_like(x)
    if objective.space.integer.all():
        return gradient
    if objective.region is None:
        return Slope(objective)(x, fx)
    survey = FeasibleSlope(objective)(x, fx)
    gradient[survey.walls.axes] = survey.gradient
    return gradient


def _feasible_directions(walls: Walls, reach: float) -> tuple[Array, Array]:
    """Return a basis of the room, and independent directions in it, as rows.

    The directions stay inside every wall that is within `reach`.
    """
    held = walls.equal.copy()
    while True:
        basis = solve_rows(walls.rows[held], np.zeros(held.sum()))[1]
        normals = walls.rows @ basis
        lengths = np.linalg.norm(normals, axis=1)
        near = ~held & (lengths > PARALLEL) & (walls.room < reach * lengths)
        normals = normals[near] / lengths[near, None]
        inwards, forces = least_distance(normals, np.ones(len(normals)))
        if inwards is not None:
            break
        held[near] = forces > 0  # walls that face each other act as an equality
    # Axes that point the same way as `inwards` stay independent when it is added.
    directions = np.diag(np.where(inwards < 0, -1.0, 1.0))
    leans = (_LEAN - directions @ normals.T) / (normals @ inwards)
    directions += leans.max(axis=1, initial=0.0)[:, None] * inwards
    return basis, directions / np.linalg.norm(directions, axis=1, keepdims=True)
