"""The points that may be proposed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skglobal._constraints.repair import Region
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.surrogate._samples import Sample
from skglobal.surrogate._settings import SETTINGS


class Domain:
    """The unit box with its integers and constraints, less the points already taken.

    Attributes
    ----------
    dim, n_free : int
        The numbers of axes and of variables, which differ if there are choices.
    integer : ndarray of shape (dim,)
        Which axes are integers.
    owner : ndarray of shape (dim,)
        Which of the `n_free` variables each axis belongs to.
    held : ndarray of shape (dim,)
        Which axes a local step leaves alone: those of the choices, unless there are
        no others.
    origins : ndarray of shape (dim,)
        How far below the box a positive variable's 0 lies; ``inf`` for the others.
    may_repeat : bool
        Whether a point is worth taking again, because the objective is noisy.
    """

    def __init__(self, space: Space, region: Region | None, may_repeat: bool) -> None:
        self.dim, self.integer = space.dim, space.integer
        self.n_free, self.held = space.n_free, space.one_hot & ~space.one_hot.all()
        self.owner = np.unique(space.free, return_inverse=True)[1]
        self.space, self._region, self.may_repeat = space, region, may_repeat
        lower = space.lower[space.free] - 0.5 * space.integer
        is_positive = (lower > 0) & space.linear & ~space.periodic
        self.origins = np.where(is_positive, lower / space.width, np.inf)
        self._taken: set[bytes] = set()

    def take(self, point: Array) -> None:
        """Note that a point has been proposed or evaluated."""
        self._taken.add(self.space.to_user(point).tobytes())

    def release(self, point: Array) -> None:
        """Let a point be proposed again."""
        self._taken.discard(self.space.to_user(point).tobytes())

    def is_new(self, point: Array) -> bool:
        """Say whether a point may still be proposed."""
        return self.may_repeat or self.space.to_user(point).tobytes() not in self._taken

    def make_valid(self, candidates: Array) -> Array:
        """Move rows into the box and onto whole integers, and make them feasible.

        Under constraints only the first few are kept, so the best should be first.
        """
        candidates = self.space.snap(candidates)
        if self._region is None:
            return candidates
        repaired = map(self._region.repair, candidates[: SETTINGS.max_repairs])
        feasible = list(filter(self._region.is_feasible, repaired))
        return np.reshape(feasible, (len(feasible), self.dim))

    def first_new(self, candidates: Array) -> Array | None:
        """Return the first of these valid rows that may still be proposed."""
        return next(filter(self.is_new, candidates), None)

    def best_new(
        self, candidates: Array, rank: Callable[[Array], Array]
    ) -> Array | None:
        """Return the valid, new point that `rank`, which sorts rows, puts first."""
        candidates = rank(self.space.snap(candidates))
        if self._region is not None:  # repairs move points, so they are ranked again
            candidates = rank(self.make_valid(candidates))
        return self.first_new(candidates)

    def linearise(self, point: Array, fixed: Array) -> tuple[Array, Array, Array]:
        """Return the linear constraints on a step that leaves `fixed` axes alone."""
        axes = np.eye(self.dim)
        bounded = ~self.space.periodic
        rows = np.vstack([axes[bounded], -axes[bounded]])
        slack = np.concatenate([point[bounded], 1 - point[bounded]])
        equal = np.zeros(len(slack), dtype=bool)
        if self._region is not None:
            linear = self._region.linearise(self.space.snap(point), integers=True)
            rows, slack, equal = linear.rows, linear.slack, linear.equal
        fixed = fixed & ~self.held  # the metric already keeps those from moving
        equal = np.append(equal, fixed[fixed])
        slack = np.where(equal, 0, np.append(slack, point[fixed]))
        return np.vstack([rows, axes[fixed]]), slack, equal

    def linear_inequalities(self, point: Array) -> list[Callable[[Array], Any]]:
        """Return the cheap constraints near `point`, as `ModelProblem` takes them."""
        if self._region is None:
            return []
        valid = self.space.metric.nearest_image(self.space.snap(point), point)
        linear = self._region.linearise(self.space.snap(point), integers=True)
        own, equal = linear.is_constraint, linear.equal
        rows = np.vstack([-linear.rows[own], linear.rows[equal]])
        values = np.append(-linear.slack[own], linear.slack[equal])
        return [lambda u: (values + rows @ (u - valid), rows)]

    def embed(self, points: Array) -> Array:
        """Put each periodic axis on a circle, so that plain distances wrap round."""
        periodic = self.space.periodic
        if not self.space.metric.wraps:
            return points
        angles = 2 * np.pi * points[..., periodic]
        circles = np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)
        return np.concatenate([points[..., ~periodic], circles / (2 * np.pi)], axis=-1)

    def nearest(self, samples: list[Sample], point: Array) -> list[Sample]:
        """Return the samples in order of their distance from `point`."""
        points = np.array([sample.point for sample in samples])
        order = np.argsort(self.space.metric.distances(point, points), kind="stable")
        return [samples[i] for i in order.tolist()]

    def integer_steps(self, point: Array) -> Array:
        """Return how far each axis must move to change an integer; 0 if it is none."""
        steps = np.zeros(self.dim)
        for axis in np.flatnonzero(self.space.ordinal).tolist():
            ends = [self.space.shift_integer(point, axis, n) for n in (-1, 1)]
            steps[axis] = np.abs(self.space.metric.offset(point, np.array(ends))).max()
        return steps
