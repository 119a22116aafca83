"""Choose a local step by the expected improvement of the local model."""

import numpy as np

from skglobal._numerics.distances import BoxMetric
from skglobal._typing import Array
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._gaussian_process import normal_improvement
from skglobal.surrogate._local_model import LocalModel
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._subproblem import constrained_step

# Shares of the radius. They differ from 1 because `ball_step` is exact only to 2%.
_AT_THE_EDGE, _NEWTON_REACH, _SAMPLE_REACH = 0.97, 1.03, 1.05
_ROUNDING = 1e-9  # the error of a computed step, as a share of its length


class LocalAcquisition:
    """A model of the points around `centre`, and the search for its best step.

    Attributes
    ----------
    model : LocalModel
        The model, in the coordinates that `to_model` gives.
    """

    def __init__(
        self,
        box: BoxMetric,
        centre: Array,
        metric: Array,
        points: Array,
        values: Array,
        weights: Array,
        *,
        may_warp: bool,
    ) -> None:
        self._box, self.centre = box, centre
        z = box.offset(centre, points) @ metric
        self.scale = float(np.sqrt(np.square(z).sum() / len(z)))
        self._forward = metric / self.scale
        self._held = held = ~metric.any(axis=1)
        self._backward = np.zeros(metric.T.shape)
        self._backward[:, ~held] = np.linalg.inv(self._forward[~held])
        axes = (self._backward * np.linalg.norm(metric, axis=1))[:, ~held]
        changes = (points - centre)[:, held]
        self.model = LocalModel(
            z / self.scale, values, axes, weights, may_warp=may_warp, changes=changes
        )

    def to_model(self, points: Array) -> Array:
        """Map a point or rows of the unit box to the model's coordinates."""
        return self._box.offset(self.centre, points) @ self._forward

    def posterior(self, points: Array) -> tuple[Array, Array]:
        """Return the predictions at rows of the unit box, and their covariance."""
        changes = (points - self.centre)[:, self._held]
        return self.model.posterior(self.to_model(points), changes)

    def model_minimum(self, radius: float, domain: Domain) -> Array:
        """Return the point within `radius` at which the prediction is least."""
        point = self._descend(self.centre, radius, domain, domain.held)
        if (domain.integer & ~domain.held).any():
            whole = next(iter(domain.make_valid(point[None])), self.centre)
            point = self._descend(whole, radius, domain, domain.integer)
        return point

    def sample_around(
        self, point: Array, radius: float, rng: np.random.Generator
    ) -> Array:
        """Return `point` and others around it, at any distance up to `radius`."""
        n, dim = SETTINGS.local_candidates, len(self._backward)
        reach = radius / self.scale
        shares = 10 ** rng.uniform(-SETTINGS.candidate_decades, 0, (n, 1))
        lengths = reach / np.sqrt(dim) * shares
        offsets = lengths * rng.standard_normal((n, dim)) @ self._backward
        may_leave = rng.random((n, 1)) < SETTINGS.leaves_bounds
        moves = (self._box.room(point) > 0) | may_leave
        others = self._box.clip(point + offsets * moves)
        return np.vstack([point, self._within(others, _SAMPLE_REACH * reach)])

    def expected_improvement(self, candidates: Array, pending: Array) -> Array:
        """Return each candidate's expected improvement, in the objective's units.

        Pending points are assumed to turn out as predicted (the kriging believer).
        """
        k = 1 + len(pending)
        points = np.vstack([self.centre, pending, candidates])
        means, covariance = self.posterior(points)
        variances, noise = covariance.diagonal()[k:], self.model.noise
        if len(pending):
            among = covariance[1:k, 1:k] + noise**2 * np.eye(k - 1)
            cross = covariance[1:k, k:]
            explained = cross * np.linalg.lstsq(among, cross, rcond=1e-12)[0]
            variances = variances - explained.sum(axis=0)
        sd = SETTINGS.sd_inflation * np.sqrt(np.maximum(variances, 1e-30))
        return self.model.unit * normal_improvement(means[:k].min() - means[k:], sd)

    def _descend(
        self, point: Array, radius: float, domain: Domain, fixed: Array
    ) -> Array:
        """Take Newton steps on the prediction, leaving the `fixed` axes alone."""
        z = self.to_model(point)
        reach = step_limit = max(radius / self.scale, float(np.linalg.norm(z)))
        for _ in range(SETTINGS.newton_steps):
            rows, slack, equal = domain.linearise(point, fixed)
            gradient, hessian = self.model.derivatives(z)
            rows = rows @ self._backward.T
            step = constrained_step(gradient, hessian, step_limit, rows, slack, equal)
            trials = point + np.outer(SETTINGS.backtracks, step @ self._backward)
            trials = np.where(fixed, point, self._within(trials, _NEWTON_REACH * reach))
            trials = np.where(self._box.periodic, trials, _onto_bounds(trials, point))
            if (fixed == domain.integer).all():
                # The step saw only the linearised constraints.
                trials = domain.make_valid(trials)
            trials = np.vstack([point, trials])
            best = self.model.mean(self.to_model(trials)).argmin()
            moved = float(np.linalg.norm(self.to_model(trials[best]) - z))
            if not moved:
                break
            point, step_limit = trials[best], 2 * moved
            z = self.to_model(point)
            is_exact = moved < SETTINGS.newton_tolerance * np.linalg.norm(z)
            if is_exact or moved > _AT_THE_EDGE * reach:
                break
        return point

    def _within(self, points: Array, reach: float) -> Array:
        """Move the rows towards the centre until they are within `reach` of it."""
        lengths = np.linalg.norm(self.to_model(points), axis=1, keepdims=True)
        shares = reach / np.maximum(lengths, reach)
        return points - (1 - shares) * self._box.offset(self.centre, points)


def _onto_bounds(points: Array, start: Array) -> Array:
    """Clip to the box, and move coordinates within rounding of a bound onto it."""
    error = _ROUNDING * np.abs(points - start).max()
    return np.where(points < error, 0, np.where(points > 1 - error, 1, points))
