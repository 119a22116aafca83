"""The trust region for an objective that is noisy."""

import numpy as np

from skglobal._typing import Array
from skglobal.surrogate._acquisition import LocalAcquisition
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._trust_region import TrustRegion


class NoisyTrustRegion(TrustRegion):
    """Centres on the lowest estimate, and stays wide enough to see past the noise.

    Attributes
    ----------
    estimate : tuple
        The evaluated point that is probably lowest, and its predicted value.
    smoothed : ndarray of shape (n,)
        The values, with predictions in place of those that the model was given.
    """

    _may_warp = False  # a warp would bias the estimates
    estimate: tuple[Array, float]
    smoothed: Array
    _noise = 0.0
    _is_noise_dominated = False

    @property
    def has_converged(self) -> bool:
        """Never, since every evaluation improves the estimate."""
        return False

    def observe(self, points: Array, values: Array, centre: Array) -> None:
        """Fit the model, and renew the estimate. `centre` may be low only by chance."""
        if len(points) == self._n_seen:
            return
        if self._n_seen:
            bar = self.estimate[1] - SETTINGS.significance * self._noise
            centre = centre if values[self._n_seen :].min() < bar else self.estimate[0]
        super().observe(points, values, centre)
        self.smoothed, rows, acquisition = values.copy(), self._rows, self._acquisition
        best = rows[values[rows].argmin()]
        if acquisition is not None:
            means, covariance = acquisition.posterior(points[rows])
            self.smoothed[rows] = values[best] + acquisition.model.unit * means
            upper_bounds = means + np.sqrt(np.abs(covariance.diagonal()))
            best = rows[upper_bounds.argmin()]
            self._noise = acquisition.model.unit * acquisition.model.noise
            least = SETTINGS.significance * acquisition.model.noise
            self._is_noise_dominated = self._typical_change(acquisition) < least
        self.estimate = points[best], float(self.smoothed[best])

    def record(self, step: Array, *, improved: bool) -> None:
        """Adapt to the outcome of a step, unless the noise decided it."""
        if self._is_noise_dominated:
            self.radius = min(SETTINGS.noisy_widening * self.radius, np.sqrt(self._dim))
        else:
            super().record(step, improved=improved)

    def _model_rows(self, points: Array, values: Array, centre: Array) -> Array:
        z = self._box.offset(centre, points) @ self._metric.matrix
        is_near = np.linalg.norm(z, axis=1) < SETTINGS.noisy_reach * self.radius
        near = np.flatnonzero(is_near & (values < np.inf))[-SETTINGS.max_noisy_points :]
        return np.union1d(near, super()._model_rows(points, values, centre))

    def _typical_change(self, acquisition: LocalAcquisition) -> float:
        """Return how much the prediction typically changes within one radius."""
        steps = self.radius / acquisition.scale * np.eye(self._dim)
        means = acquisition.model.mean(np.vstack([np.zeros(self._dim), steps, -steps]))
        return float(np.median(np.abs(means[1:] - means[0])))
