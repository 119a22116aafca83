"""The feasible region in the unit box, and the way back into it."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from skglobal._gate.constraints import Constraints
from skglobal._gate.history import FEASIBLE
from skglobal._gate.space import Space
from skglobal._typing import Array


class Region:
    """The constraints as the algorithms see them. Nothing here calls the objective."""

    def __init__(self, constraints: Constraints, space: Space) -> None:
        self._constraints = constraints
        self._space = space

    def violation(self, u: Array) -> float:
        """Return the largest violation at a point of the unit box."""
        return self._constraints.violation(self._space.to_user(u))

    def for_scipy(self, u: Array) -> list[dict[str, Any]]:
        """Return the constraints in the form that SLSQP takes."""
        at = lambda u: self._constraints(self._space.to_user(u))
        return [
            {"type": kind, "fun": lambda u, part=part: at(u)[part]}
            for part, kind in enumerate(["eq", "ineq"])
            if len(at(u)[part])
        ]

    def repair(self, u: Array) -> Array:
        """Return the feasible point nearest to `u`, or the least violating found."""
        if self.violation(u) <= FEASIBLE:
            return u
        pinned = self._space.integer
        nearest = minimize(
            lambda v: (0.5 * (v - u) @ (v - u), v - u),
            u,
            jac=True,
            method="SLSQP",
            bounds=Bounds(np.where(pinned, u, 0.0), np.where(pinned, u, 1.0)),
            constraints=self.for_scipy(u),
            options={"ftol": 1e-12},
        )
        return min(u, self._space.snap(nearest.x), key=self.violation)
