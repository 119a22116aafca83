"""The local model, placed in the unit box."""

import numpy as np
from scipy.special import ndtr

from skglobal._typing import Array
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._local_model import LocalModel
from skglobal.surrogate._subproblem import walled_step

_NEWTON_STEPS = 3
_BACKTRACKS = np.array([1, 0.7, 0.5, 0.3, 0.1, 0.03])
_N_CANDIDATES = 30
_DOUBT = 2.2  # the model's error bars are widened so; it keeps the points well spread
_LEAVES_BOUNDS = 0.3  # the share of candidates that may move off a side of the box
# As shares of the radius, since the step in a ball is solved only roughly.
_AT_THE_EDGE, _NEWTON_REACH, _SCATTER_REACH = 0.97, 1.03, 1.05
_SETTLED = 0.02  # Newton's method ends at a correction of this share of the step
_TAIL = 35  # deviations; beyond this the normal density underflows
_ROUNDING = 1e-9


class Neighbourhood:
    """A model of the points around `centre`, and the search for its best step.

    Attributes
    ----------
    model : LocalModel
        The model, in the coordinates that `to_model` gives.
    """

    def __init__(
        self,
        centre: Array,
        metric: Array,
        points: Array,
        values: Array,
        weights: Array,
        *,
        may_warp: bool,
    ) -> None:
        self.centre = centre
        z = (points - centre) @ metric
        self.scale = float(np.sqrt(np.square(z).sum() / len(z)))
        self._forward = metric / self.scale
        self._backward = np.linalg.inv(self._forward)
        axes = self._backward * np.linalg.norm(metric, axis=1)
        self.model = LocalModel(
            z / self.scale, values, axes, weights, may_warp=may_warp
        )

    def to_model(self, points: Array) -> Array:
        """Map a point or rows of the unit box to the model's coordinates."""
        return (points - self.centre) @ self._forward

    def least_point(self, radius: float, domain: Domain) -> Array:
        """Return the point within `radius` at which the prediction is least."""
        free = np.zeros(domain.dim, dtype=bool)
        point = self._descend(self.centre, radius, domain, free)
        if domain.integer.any():
            whole = next(iter(domain.admit(point[None])), self.centre)
            point = self._descend(whole, radius, domain, domain.integer)
        return point

    def scatter(self, point: Array, radius: float, rng: np.random.Generator) -> Array:
        """Return `point` and others around it, at any distance up to `radius`."""
        n, dim, reach = _N_CANDIDATES, len(point), radius / self.scale
        lengths = reach / np.sqrt(dim) * 10 ** rng.uniform(-2, 0, (n, 1))
        offsets = lengths * rng.standard_normal((n, dim)) @ self._backward
        moves = ((point > 0) & (point < 1)) | (rng.random((n, 1)) < _LEAVES_BOUNDS)
        others = np.clip(point + offsets * moves, 0, 1)
        return np.vstack([point, self._within(others, _SCATTER_REACH * reach)])

    def promise(self, candidates: Array, pending: Array) -> Array:
        """Return each candidate's expected improvement, in the objective's units.

        Pending points are believed to turn out as predicted.
        """
        k = 1 + len(pending)
        z = self.to_model(np.vstack([self.centre, pending, candidates]))
        means, covariance = self.model.posterior(z)
        variances, noise = covariance.diagonal()[k:], self.model.noise
        if len(pending):
            among = covariance[1:k, 1:k] + noise**2 * np.eye(k - 1)
            cross = covariance[1:k, k:]
            told = cross * np.linalg.lstsq(among, cross, rcond=1e-12)[0]
            variances = variances - told.sum(axis=0)
        sd = _DOUBT * np.sqrt(np.maximum(variances, 1e-30))
        u = np.maximum((means[:k].min() - means[k:]) / sd, -_TAIL)
        density = np.exp(-(np.minimum(u, _TAIL) ** 2) / 2) / np.sqrt(2 * np.pi)
        return self.model.unit * sd * (u * ndtr(u) + density)

    def _descend(
        self, point: Array, radius: float, domain: Domain, pinned: Array
    ) -> Array:
        """Take Newton steps on the prediction, leaving the `pinned` axes alone."""
        z = self.to_model(point)
        reach = step_control = max(radius / self.scale, float(np.linalg.norm(z)))
        for _ in range(_NEWTON_STEPS):
            rows, room, equal = domain.linearise(point, pinned)
            slope, curvature = self.model.derivatives(z)
            rows = rows @ self._backward.T
            step = walled_step(slope, curvature, step_control, rows, room, equal)
            trials = point + np.outer(_BACKTRACKS, step @ self._backward)
            trials = np.where(
                pinned, point, self._within(trials, _NEWTON_REACH * reach)
            )
            trials = _onto_sides(trials, point)
            if domain.region is not None and (pinned == domain.integer).all():
                trials = domain.admit(trials)  # a curved wall bends away from the step
            trials = np.vstack([point, trials])
            best = self.model.mean(self.to_model(trials)).argmin()
            moved = float(np.linalg.norm(self.to_model(trials[best]) - z))
            if not moved:
                break
            point, z, step_control = (
                trials[best],
                self.to_model(trials[best]),
                2 * moved,
            )
            if moved > _AT_THE_EDGE * reach or moved < _SETTLED * np.linalg.norm(z):
                break
        return point

    def _within(self, points: Array, reach: float) -> Array:
        """Draw in the rows that lie farther than `reach` from the centre."""
        lengths = np.linalg.norm(self.to_model(points), axis=1, keepdims=True)
        shares = reach / np.maximum(lengths, reach)
        return points - (1 - shares) * (points - self.centre)


def _onto_sides(points: Array, start: Array) -> Array:
    """Put on a side of the box what only rounding keeps off it."""
    blur = _ROUNDING * np.abs(points - start).max()
    return np.where(points < blur, 0, np.where(points > 1 - blur, 1, points))
