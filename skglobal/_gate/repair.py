"""The feasible region in the unit box, and the way back into it.

This is the repair operator of Bunnag and Sun, "Continuous tabu search", for any
constraints: an infeasible point moves to the nearest feasible one.
"""

import math
from collections import deque
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.stats import qmc

from skglobal._gate.constraints import Constraints
from skglobal._gate.history import FEASIBLE
from skglobal._gate.lattice import whole_step
from skglobal._gate.linearise import UnitConstraints, Walls
from skglobal._gate.polytope import least_shortfall, shortest_step
from skglobal._gate.space import Space
from skglobal._typing import Array

_MAX_NEWTON_STEPS = 50
_MAX_WHOLE_STEPS = 6
_MAX_SLIDES = 3
_NEAR_ENOUGH = 0.1  # a slide shorter than this share of the repair is not made
# Newton's method nears a convex region from outside. Aiming inside by this share
# of the shortfall ends it in half the steps.
_OVERSHOOT = 0.1
_ROUNDING = 1e-9  # a shortfall below this, in the unit box, may be mere rounding
_REMEMBERED = 4096
# A first feasible point is sought among so many samples, by repairing so many.
_N_SAMPLES, _N_REPAIRS = 4096, 64


class Region(UnitConstraints):
    """The constraints as the algorithms see them. Nothing here calls the objective.

    Attributes
    ----------
    n_repairs : int
        How many distinct points have had to move.
    """

    def __init__(self, constraints: Constraints, space: Space) -> None:
        super().__init__(constraints, space)
        self.n_repairs = 0
        self._repaired: dict[bytes, Array] = {}
        self._anchors: deque[Array] = deque(maxlen=64)

    @property
    def has_point(self) -> bool:
        """Whether a repair has ever ended at a feasible point."""
        return bool(self._anchors)

    def is_feasible(self, u: Array) -> bool:
        """Say whether a point meets the constraints, to within `FEASIBLE`."""
        return self.violation(u) <= FEASIBLE

    def repair(self, u: Array) -> Array:
        """Return the feasible point nearest to `u`, whose integers must be whole.

        If no feasible point can be found at all, return the least violating one.
        """
        if (known := self._repaired.get(u.tobytes())) is not None:
            return known.copy()
        v = self._step_in(u)
        if not self.is_feasible(v):
            v = self._retreat(u)
        elif v is not u and not self.is_linear:
            v = self._slide(u, v)
        if self.is_feasible(v):
            self._anchors.append(v.copy())
        if len(self._repaired) >= _REMEMBERED:
            self._repaired.clear()
        self._repaired[u.tobytes()] = self._repaired[v.tobytes()] = v.copy()
        self.n_repairs += v is not u
        return v

    def restore(self, u: Array, walls: Walls | None = None) -> Array:
        """Move the continuous variables into the region, or as near as they get.

        This is Newton's method, with the shortest step that meets the linearised
        constraints. `walls` from a point nearby saves differences.
        """
        margins = self.margins(u)
        if not len(self._continuous) or np.isnan(margins).any():
            return u
        if not self.equal.any() and margins.min(initial=0.0) >= 0:
            return u
        is_fresh = walls is None or self.is_linear
        walls = self.walls(u) if walls is None else self.moved(walls, u)
        clearances, overshoot = 1.0, 0.0
        for _ in range(_MAX_NEWTON_STEPS):
            shortfall = walls.shortfall()
            if (shortfall <= walls.equal * clearances * walls.clearance).all():
                break
            depth = clearances * walls.clearance
            u, walls, left = self._newton_step(
                u, walls, depth, overshoot * shortfall.max()
            )
            if left > 0.9 and is_fresh:
                # Either rounding is coarser than was thought, or this is a dead end.
                is_rounding = shortfall.max() < _ROUNDING
                clearances *= 16 if is_rounding else 1
                if clearances > 1e4 or (left > 0.99 and not is_rounding):
                    break
            overshoot = _OVERSHOOT if left < 0.5 else 0.0
            is_fresh = self.is_linear or left > _OVERSHOOT
            if is_fresh and not self.is_linear:
                walls = self.walls(u)
        return u

    def _newton_step(
        self, u: Array, walls: Walls, depth: Array, overshoot: float
    ) -> tuple[Array, Walls, float]:
        """Step towards that `depth` inside each wall, and if possible a little more.

        Return the point, its model, and the share of the shortfall that is left.
        """
        needs = np.where(walls.equal, 0.0, depth) - walls.room
        step = None
        if overshoot:
            further = overshoot * (walls.is_constraint & ~walls.equal)
            step = shortest_step(walls.rows, needs + further, walls.equal)
        if step is None:
            step = shortest_step(walls.rows, needs, walls.equal)
        if step is None:
            step = least_shortfall(walls.rows, needs, walls.equal, walls.is_constraint)
        before = math.hypot(*walls.shortfall(depth))

        def go(share: float) -> tuple[Array, Walls, float]:
            v = self._stepped(u, share * step)
            there = self.moved(walls, v)
            return v, there, math.hypot(*there.shortfall(depth)) / before

        for share in (1.0, 0.4, 0.1, 0.02) if before and step.any() else ():
            if (end := go(share))[2] < 1:
                break
        else:
            return u, walls, 1.0
        # Far from a quadratic wall, a step goes half way and leaves a quarter.
        if share == 1 and 0.2 < end[2] < 0.4 and 0 < (further := go(1.9))[2] < end[2]:
            return further
        return end

    def _stepped(self, u: Array, step: Array) -> Array:
        v = u.copy()
        v[self._continuous] = np.clip(u[self._continuous] + step, 0.0, 1.0)
        return v

    def _step_in(self, u: Array) -> Array:
        """Restore `u`, and move its integers too if nothing less will do."""
        u = self.restore(u)
        for _ in range(_MAX_WHOLE_STEPS if self._space.integer.any() else 0):
            if self.is_feasible(u):
                break
            v = whole_step(self._space, self.walls(u, integers=True), u)
            if v is None or np.array_equal(v, u):
                break
            u = self.restore(v)
        return u

    def _slide(self, u: Array, v: Array) -> Array:
        """Move the feasible `v` along the boundary, to the point nearest to `u`."""
        axes, share = self._continuous, 1.0
        walls = None
        for _ in range(_MAX_SLIDES if math.dist(u, v) > _ROUNDING else 0):
            if walls is None:
                walls = self.walls(v)
                away = (u - v)[axes]
                needs = -np.maximum(walls.room, 0.0) - walls.rows @ away
                back = shortest_step(walls.rows, needs, walls.equal)
            if back is None or not (
                share * math.hypot(*(away + back)) > _NEAR_ENOUGH * math.hypot(*away)
            ):
                break
            step = away + back
            w = self.restore(self._stepped(v, share * step), walls)
            # The parabola through both distances gives the share for the next step.
            gain = (math.dist(u, v) ** 2 - math.dist(u, w) ** 2) / (step @ step)
            if self.is_feasible(w) and gain > 0:
                v, walls = w, None
            curved = max(2 * share - gain, share**2)
            share = (
                share**2 / curved
                if walls is None
                else min(share**2 / curved, share / 2)
            )
        return v

    def _retreat(self, u: Array) -> Array:
        """Where the linear model misleads, try ever nearer to a feasible point."""
        if self._anchors:
            anchors = np.array(self._anchors)
            anchor = anchors[np.square(anchors - u).sum(axis=1).argmin()]
        elif not self.is_feasible(anchor := self._first_anchor):
            return anchor.copy()
        for share in (0.5, 0.2, 0.05):
            v = self._step_in(self._space.snap(anchor + share * (u - anchor)))
            if self.is_feasible(v):
                return v
        return anchor.copy()

    @cached_property
    def _first_anchor(self) -> Array:
        """A feasible point or, if a search of the box finds none, the nearest miss."""
        space = self._space
        if not space.dim:
            return np.empty(0)
        is_convex = self.is_linear and not space.integer.any()
        n_samples = 1 if is_convex else _N_SAMPLES
        samples = space.snap(qmc.Sobol(space.dim, rng=0).random(n_samples))
        samples = samples[np.sort(np.unique(samples, axis=0, return_index=True)[1])]
        ranked = samples[
            np.argsort(self._constraints.violations(space.to_user(samples)))
        ]
        # The least violating samples may all lie in one false basin, so mix others in.
        misses = [ranked[0]]
        for pair in zip(ranked[: _N_REPAIRS // 2], samples, strict=False):
            for u in map(self._step_in, pair):
                if self.is_feasible(u):
                    return u
                misses.append(u)
        nearest = min(misses, key=self.violation)
        return min(nearest, self._least_violation(nearest), key=self.violation)

    def _least_violation(self, u: Array) -> Array:
        """Minimise the largest violation, in the user's units, around `u`."""
        scale, axes = self.violation(u), self._continuous
        if scale == math.inf or not len(axes):
            return u
        point = lambda z: self._stepped(u, np.nan_to_num(z[:-1]))

        def allowed(z: Array) -> Array:
            margins = np.nan_to_num(self.margins(point(z)) / scale, nan=-2.0)
            return z[-1] + np.clip(np.append(margins, -margins[self.equal]), -1e9, 1e9)

        found = minimize(
            lambda z: z[-1],
            np.append(np.zeros(len(axes)), 1.0),
            method="SLSQP",
            bounds=Bounds(np.append(-u[axes], 0.0), np.append(1 - u[axes], 2.0)),
            constraints={"type": "ineq", "fun": allowed},
            options={"ftol": 1e-12, "maxiter": 30},
        )
        return self.restore(v) if self.is_feasible(v := point(found.x)) else v
