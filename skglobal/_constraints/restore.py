"""Newton's method for a point that violates the constraints."""

import math

import numpy as np

from skglobal._constraints.linearise import Linearisation, UnitConstraints
from skglobal._constraints.polytope import least_shortfall, shortest_step
from skglobal._typing import Array

# A shortfall below this, in the unit box, may be rounding error.
ROUNDING = 1e-9
# Even at a double root, where each step only halves the error, 50 reach rounding.
_MAX_NEWTON_STEPS = 50
# The clearance grows by at most this factor where rounding errors are large.
_MAX_CLEARANCES = 1e4
# A step is judged by the share of the shortfall that it leaves. After a fast step the
# Jacobian is kept, as in the chord method.
_FAST, _SLOW, _STUCK = 0.1, 0.9, 0.99
# Newton's method nears a convex region from outside. Aiming inside by this share
# of the shortfall ends it in fewer steps.
_OVERSHOOT = 0.1


class Restorer(UnitConstraints):
    """Constraints with feasibility restoration."""

    def restore(self, u: Array, model: Linearisation | None = None) -> Array:
        """Move the continuous variables into the region, or as near as they get.

        This is Newton's method, with the shortest step that meets the linearised
        constraints. A `model` from a point nearby saves a Jacobian.
        """
        margins = self.margins(u)
        if not len(self._continuous) or np.isnan(margins).any():
            return u
        if not self.equal.any() and margins.min(initial=0.0) >= 0:
            return u
        is_fresh = model is None or self.is_linear
        model = self.linearise(u) if model is None else self.moved(model, u)
        clearances, overshoot = 1.0, 0.0
        for _ in range(_MAX_NEWTON_STEPS):
            shortfall = model.shortfall()
            if (shortfall <= model.equal * clearances * model.clearance).all():
                break
            depth = clearances * model.clearance
            u, model, left = self._newton_step(
                u, model, depth, overshoot * shortfall.max()
            )
            if left > _SLOW and is_fresh:
                # Either rounding is coarser than was thought, or the violation has a
                # local minimum here.
                is_rounding = shortfall.max() < ROUNDING
                clearances *= 16 if is_rounding else 1
                if clearances > _MAX_CLEARANCES or (left > _STUCK and not is_rounding):
                    break
            overshoot = _OVERSHOOT if left < 0.5 else 0.0
            is_fresh = self.is_linear or left > _FAST
            if is_fresh and not self.is_linear:
                # At a kink, a forward difference may see only the far side.
                model = self.linearise(u, central=clearances > 1)
        return u

    def _newton_step(
        self, u: Array, model: Linearisation, depth: Array, overshoot: float
    ) -> tuple[Array, Linearisation, float]:
        """Step towards that `depth` inside each constraint, and deeper if possible.

        Return the point, its model, and the share of the shortfall that is left.
        """
        rhs = np.where(model.equal, 0.0, depth) - model.slack
        step = None
        if overshoot:
            deeper = overshoot * (model.is_constraint & ~model.equal)
            step = shortest_step(model.rows, rhs + deeper, model.equal)
        if step is None:
            step = shortest_step(model.rows, rhs, model.equal)
        if step is None:
            step = least_shortfall(model.rows, rhs, model.equal, model.is_constraint)
        before = math.hypot(*model.shortfall(depth))

        def trial(share: float) -> tuple[Array, Linearisation, float]:
            v = self._stepped(u, share * step)
            there = self.moved(model, v)
            return v, there, math.hypot(*there.shortfall(depth)) / before

        for share in (1.0, 0.4, 0.1, 0.02) if before and step.any() else ():
            if (end := trial(share))[2] < 1:
                break
        else:
            return u, model, 1.0
        # Far from a quadratic constraint, a Newton step goes half way and leaves a
        # quarter of the shortfall, so a step of nearly twice the length is tried.
        if (
            share == 1
            and 0.2 < end[2] < 0.4
            and 0 < (further := trial(1.9))[2] < end[2]
        ):
            return further
        return end

    def _stepped(self, u: Array, step: Array) -> Array:
        v = u.copy()
        v[self._continuous] = np.clip(u[self._continuous] + step, 0.0, 1.0)
        return v
