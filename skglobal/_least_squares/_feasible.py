"""The cheap constraints of a fit, in the user's units.

Steps and differences need more digits than the unit box has, and a profile must keep
one parameter fixed. So a fit restores feasibility here, and turns to the repair in the
unit box only for the far-off points that Newton's method cannot bring back.
"""

import numpy as np

from skglobal._constraints.constraints import Constraints
from skglobal._constraints.polytope import shortest_step
from skglobal._least_squares._parameters import FitParameters
from skglobal._least_squares._settings import SETTINGS
from skglobal._numerics.differences import EPSILON, differentiate
from skglobal._typing import Array


class FeasibleSet:
    """Linearises the constraints, and moves points onto them."""

    def __init__(
        self, constraints: Constraints, parameters: FitParameters, tolerance: float
    ) -> None:
        self._constraints, self._parameters = constraints, parameters
        self._tolerance = tolerance

    def allows(self, p: Array) -> bool:
        """Say whether `p` meets the constraints, within the run's tolerance."""
        return self._constraints.violation(p) <= self._tolerance

    def linearise(self, p: Array, which: Array) -> tuple[Array, Array, Array]:
        """Return the margins, their derivatives by `which`, and which must be 0."""
        constraints, parameters = self._constraints, self._parameters
        margins = constraints.margins(p)
        normals, _ = differentiate(
            constraints.margins_of,
            p,
            margins,
            EPSILON ** (1 / 3) * parameters.unit(p)[which],
            axes=np.flatnonzero(which),
            bounds=(parameters.lower, parameters.upper),
            scheme="central",
        )
        normals = np.nan_to_num(normals.T, posinf=0.0, neginf=0.0)
        return np.nan_to_num(margins), normals, constraints.equal

    def step(
        self, p: Array, which: Array, basis: Array, origin: Array | float = 0.0
    ) -> Array | None:
        """Return the step ``origin + basis @ w`` with the least `w` that is feasible.

        Feasible means within the bounds and the constraints as linearised at `p`.
        """
        parameters, here = self._parameters, p[which]
        margins, normals, equal = self.linearise(p, which)
        rounding = SETTINGS.clearance * EPSILON * np.abs(normals) @ np.abs(here)
        rows = np.vstack([normals, np.eye(len(here)), -np.eye(len(here))])
        room = [here - parameters.lower[which], parameters.upper[which] - here]
        slack = np.concatenate([margins - rounding * ~equal, *room])
        slack += rows @ (origin + 0 * here)
        rows, equal = rows @ basis, np.pad(equal, (0, 2 * len(here)))
        sizes = np.linalg.norm(rows, axis=1)
        kept = (sizes > 0) & (slack < np.inf)
        rows, slack = rows[kept] / sizes[kept, None], slack[kept] / sizes[kept]
        w = shortest_step(rows, -slack, equal[kept])
        return None if w is None else origin + basis @ w

    def restore(self, p: Array, which: Array) -> Array:
        """Move `which` parameters towards the constraints, by Newton's method."""
        parameters = self._parameters
        for _ in range(SETTINGS.max_restorations if which.any() else 0):
            if not self._constraints.violation(p):
                break
            step = self.step(p, which, np.diag(parameters.unit(p)[which]))
            if step is None:
                break
            rounding = SETTINGS.clearance / 2 * np.spacing(abs(p[which]))
            if (np.abs(step) <= rounding).all() and self.allows(p):
                break
            p = p.copy()
            p[which] += step
            p = parameters.clip(p)
        return p
