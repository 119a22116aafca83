"""Trust-region steps on a local model of the evaluations."""

from typing import NamedTuple

import numpy as np

from skglobal._typing import Array
from skglobal.surrogate._algebra import nearest_distances
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._local_model import FIRST_WEIGHTS
from skglobal.surrogate._metric import Metric
from skglobal.surrogate._neighbourhood import Neighbourhood

# Tuned on the BBOB suite in 2 to 10 dimensions.
_POINTS_PER_COEFFICIENT, _POINTS_PER_VARIABLE, _LEAST_POINTS = 1.15, 4.5, 6
_FIRST_RADIUS = 0.18  # as a share of the box's diagonal
_GROWTH, _KEPT, _SHRINKAGE = 2.2, 0.75, 0.77
_SLACK = 4.0  # a failure also draws the radius in towards this many step lengths
_AFTER_A_JUMP = 0.5  # the least radius, as a share of a global step that succeeded

_MAX_POINTS = 300  # bounds the time of a step
_MAX_REFITS = 8
_LEAST_RADIUS = 1e-11
_STILL = 1e-5  # a shorter step, as a share of the box, only adds digits
_IDLE_STEPS = 3  # this many in a row that promise nothing mean convergence


class ImprovementTolerances(NamedTuple):
    """Gains that are not worth an evaluation: ever, and once the steps are tiny."""

    pointless: float
    last_digits: float


class TrustRegion:
    """An ellipsoid around the best point, in which a local model is believed.

    Attributes
    ----------
    radius : float
        Its size, in the learnt metric.
    """

    _may_warp = True

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng = domain, rng
        self._metric = Metric(domain.dim)
        self._weights = FIRST_WEIGHTS
        self._near: Neighbourhood | None = None
        self._rows = np.empty(0, dtype=int)
        self._failed = self._sound = np.empty((0, domain.dim))
        self._n_seen = self._n_idle = 0
        self.radius = _FIRST_RADIUS * np.sqrt(domain.dim)

    @property
    def has_converged(self) -> bool:
        """Whether further steps are pointless until the centre jumps."""
        return self._n_idle >= _IDLE_STEPS or self.radius < _LEAST_RADIUS

    def observe(self, points: Array, values: Array, centre: Array) -> None:
        """Fit the model to all evaluations so far; failed values are infinite."""
        n_new, self._n_seen = len(points) - self._n_seen, len(points)
        # The metric and the weights learn a little at each fit.
        for _ in range(int(np.ceil(min(n_new / (len(centre) + 1), _MAX_REFITS)))):
            self._fit(points, values, centre)

    def propose(
        self, pending: Array, stakes: ImprovementTolerances, *, waiting: bool
    ) -> Array | None:
        """Return the next point, if there is one worth trying.

        While `waiting` for our own earlier points, the lack of one proves nothing.
        """
        near, domain = self._near, self._domain
        if near is None:  # the values around the centre are all equal
            self._n_idle += not waiting
            return None
        least = near.least_point(self.radius, domain)
        candidates = domain.admit(near.scatter(least, self.radius, self._rng))
        candidates = candidates[self._seems_safe(near, candidates)]
        promise = near.promise(candidates, pending)
        order = [i for i in np.argsort(-promise) if np.isfinite(promise[i])]
        best = next((i for i in order if domain.is_free(candidates[i])), None)
        is_still = np.abs(least - near.centre).max() < _STILL
        negligible = max(stakes.pointless, stakes.last_digits if is_still else 0)
        is_idle = best is None or promise[best] <= negligible
        if waiting:
            return None if is_idle else candidates[best]
        self._n_idle = self._n_idle + 1 if is_idle else 0
        if best is None:
            self._shrink()
            return None
        return candidates[best]

    def record(self, step: Array, *, improved: bool) -> None:
        """Adapt to the outcome of one of our own steps."""
        if improved and step.any():
            self._metric.learn_step(step)
            wanted = max(_KEPT * self.radius, _GROWTH * self._metric.length(step))
            self.radius = min(wanted, np.sqrt(len(step)))
        else:
            self._shrink()
            needed = _SLACK * self._metric.length(step)
            self.radius = min(self.radius, max(needed, self.radius / 2))

    def jump(self, step: Array) -> None:
        """Follow the best point to where another kind of step has found it."""
        length = min(self._metric.length(step), float(np.linalg.norm(step)))
        self.radius = max(self.radius, _AFTER_A_JUMP * length)
        self._n_idle = 0

    def settle(self) -> None:
        """Take the centre for a minimum, on better evidence than the model's."""
        self._n_idle = _IDLE_STEPS

    def _shrink(self) -> None:
        # With more variables it takes more failures to show that the model is wrong.
        self.radius *= _SHRINKAGE ** np.sqrt(2 / self._domain.dim)

    def _fit(self, points: Array, values: Array, centre: Array) -> None:
        self._rows = rows = self._window(points, values, centre)
        self._failed, self._sound = points[values == np.inf], points[rows]
        self._near = None
        if np.ptp(values[rows]) > 0 and (self._sound != centre).any():
            self._near = near = Neighbourhood(
                centre,
                self._metric.matrix,
                self._sound,
                values[rows],
                self._weights,
                may_warp=self._may_warp,
            )
            self._weights = near.model.better_weights
            self._metric.learn_curvature(near.model.derivatives(0 * centre)[1])

    def _window(self, points: Array, values: Array, centre: Array) -> Array:
        """Return the rows to model: a few more than determine a quadratic."""
        dim = len(centre)
        wanted = _POINTS_PER_COEFFICIENT * (dim + 1) * (dim + 2) / 2
        wanted = max(wanted, _POINTS_PER_VARIABLE * dim, _LEAST_POINTS)
        size = int(min(wanted, _MAX_POINTS))
        rows = np.flatnonzero(values < np.inf)
        squares = np.square((points[rows] - centre) @ self._metric.matrix).sum(axis=1)
        return rows[np.argsort(squares, kind="stable")[:size]]

    def _seems_safe(self, near: Neighbourhood, candidates: Array) -> Array:
        """Return which candidates are nearer to a sound point than to a failed one."""
        if not len(self._failed):
            return np.ones(len(candidates), dtype=bool)
        z = near.to_model(candidates)
        gap = lambda points: nearest_distances(z, near.to_model(points))
        return gap(self._sound) <= gap(self._failed)
