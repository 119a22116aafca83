"""The points that may be proposed."""

import numpy as np

from skglobal._constraints.repair import Region
from skglobal._problem.space import Space
from skglobal._typing import Array

_MAX_REPAIRS = 6  # of one step's candidates; a repair costs about as much as a fit


class Domain:
    """The unit box with its integers and constraints, less the points already taken.

    Attributes
    ----------
    dim : int
        The number of axes.
    integer : ndarray of shape (dim,)
        Which axes are integers.
    may_repeat : bool
        Whether a point is worth taking again, because the objective is noisy.
    """

    def __init__(self, space: Space, region: Region | None, may_repeat: bool) -> None:
        self.dim, self.integer = space.dim, space.integer
        self.space, self.region, self.may_repeat = space, region, may_repeat
        self._taken: set[bytes] = set()

    def take(self, point: Array) -> None:
        """Note that a point has been proposed or evaluated."""
        self._taken.add(self.space.to_user(point).tobytes())

    def is_free(self, point: Array) -> bool:
        """Say whether a point may still be proposed."""
        return self.may_repeat or self.space.to_user(point).tobytes() not in self._taken

    def admit(self, candidates: Array) -> Array:
        """Move rows into the box and onto whole integers, and make them feasible.

        Under constraints only the first few are kept, so the best should be first.
        """
        candidates = self.space.snap(candidates)
        if self.region is None:
            return candidates
        repaired = map(self.region.repair, candidates[:_MAX_REPAIRS])
        feasible = list(filter(self.region.is_feasible, repaired))
        return np.reshape(feasible, (len(feasible), self.dim))

    def first_free(self, candidates: Array) -> Array | None:
        """Return the first of these admitted rows that may still be proposed."""
        return next(filter(self.is_free, candidates), None)

    def linearise(self, point: Array, pinned: Array) -> tuple[Array, Array, Array]:
        """Return the limits on a step that keeps `pinned` axes, for `walled_step`."""
        axes = np.eye(self.dim)
        rows, room = np.vstack([axes, -axes]), np.concatenate([point, 1 - point])
        equal = np.zeros(len(room), dtype=bool)
        if self.region is not None:
            walls = self.region.linearise(self.space.snap(point), integers=True)
            rows, room, equal = walls.rows, walls.slack, walls.equal
        equal = np.append(equal, pinned[pinned])
        room = np.where(equal, 0, np.append(room, point[pinned]))
        return np.vstack([rows, axes[pinned]]), room, equal

    def integer_steps(self, point: Array) -> Array:
        """Return how far each axis must move to change an integer; 0 if it is none."""
        steps = np.zeros(self.dim)
        for axis in np.flatnonzero(self.integer).tolist():
            ends = [self.space.shift_integer(point, axis, n)[axis] for n in (-1, 1)]
            steps[axis] = np.abs(np.subtract(ends, point[axis])).max()
        return steps
