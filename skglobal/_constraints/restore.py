"""Newton's method for a point that violates the constraints."""

import math

import numpy as np

from skglobal._constraints.linearise import Linearisation, UnitConstraints
from skglobal._constraints.polytope import least_shortfall, shortest_step
from skglobal._typing import Array

ROUNDING = 1e-9  # a shortfall below this, in the unit box, may be mere rounding
_MAX_NEWTON_STEPS = 50
_MAX_CLEARANCES = 1e4
# Shares of the shortfall that a step leaves. After a fast one the normals are kept.
_FAST, _SLOW, _STUCK = 0.1, 0.9, 0.99
# Newton's method nears a convex region from outside. Aiming inside by this share
# of the shortfall ends it in fewer steps.
_OVERSHOOT = 0.1


class Restorer(UnitConstraints):
    """Constraints that can bring a point back to where they hold."""

    def restore(self, u: Array, walls: Linearisation | None = None) -> Array:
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
        walls = self.linearise(u) if walls is None else self.moved(walls, u)
        clearances, overshoot = 1.0, 0.0
        for _ in range(_MAX_NEWTON_STEPS):
            shortfall = walls.shortfall()
            if (shortfall <= walls.equal * clearances * walls.clearance).all():
                break
            depth = clearances * walls.clearance
            u, walls, left = self._newton_step(
                u, walls, depth, overshoot * shortfall.max()
            )
            if left > _SLOW and is_fresh:
                # Either rounding is coarser than was thought, or this is a dead end.
                is_rounding = shortfall.max() < ROUNDING
                clearances *= 16 if is_rounding else 1
                if clearances > _MAX_CLEARANCES or (left > _STUCK and not is_rounding):
                    break
            overshoot = _OVERSHOOT if left < 0.5 else 0.0
            is_fresh = self.is_linear or left > _FAST
            if is_fresh and not self.is_linear:
                walls = self.linearise(u)
        return u

    def _newton_step(
        self, u: Array, walls: Linearisation, depth: Array, overshoot: float
    ) -> tuple[Array, Linearisation, float]:
        """Step towards that `depth` inside each wall, and if possible a little more.

        Return the point, its model, and the share of the shortfall that is left.
        """
        needs = np.where(walls.equal, 0.0, depth) - walls.slack
        step = None
        if overshoot:
            deeper = overshoot * (walls.is_constraint & ~walls.equal)
            step = shortest_step(walls.rows, needs + deeper, walls.equal)
        if step is None:
            step = shortest_step(walls.rows, needs, walls.equal)
        if step is None:
            step = least_shortfall(walls.rows, needs, walls.equal, walls.is_constraint)
        before = math.hypot(*walls.shortfall(depth))

        def go(share: float) -> tuple[Array, Linearisation, float]:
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
