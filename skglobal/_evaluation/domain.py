"""The points of the unit box that may be evaluated."""

import numpy as np

from skglobal._constraints.repair import Region
from skglobal._problem.space import Space
from skglobal._typing import Array


class SearchDomain:
    """The unit box with its integers and cheap constraints. Nothing here evaluates.

    Attributes
    ----------
    region : Region or None
        The cheap constraints, for the local solvers and models that follow them.
    is_box : bool
        Whether every point of the unit box is evaluated where it is: there are
        neither cheap constraints nor integers.
    """

    def __init__(self, space: Space, region: Region | None) -> None:
        self._space, self.region = space, region
        self.is_box = region is None and not space.integer.any()

    def project(self, u: Array) -> Array:
        """Return the nearest valid point to a point, or to each row.

        Valid means inside the box, with whole integers, and feasible if possible.
        """
        u = self._space.snap(u)
        if self.region is None:
            return u
        repaired = [self.region.repair(row) for row in np.atleast_2d(u)]
        return np.array(repaired).reshape(u.shape)

    def is_feasible(self, u: Array) -> bool:
        """Say whether a point meets the cheap constraints."""
        return self.region is None or self.region.is_feasible(u)

    def restore(self, u: Array) -> Array:
        """Move only the continuous variables, as near to feasible as they get."""
        return u if self.region is None else self.region.restore(u)
