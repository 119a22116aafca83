"""The model of one basin: a Gaussian process, with a quadratic and a residual."""

import numpy as np

from skglobal._typing import Array
from skglobal.surrogate._algebra import squared_distances
from skglobal.surrogate._gaussian_process import GaussianProcess
from skglobal.surrogate._settings import SETTINGS

# The kernel is a weighted sum of these terms. ISOTROPIC is a multiple of the squared
# length, SEPARABLE a quadratic without cross terms in the axes of the box, SMOOTH and
# ROUGH are Matérn 5/2 and 3/2, and DISTANT is a noise that grows with the distance
# from the centre, where a local model may be wrong.
LINEAR, QUADRATIC, ISOTROPIC, SEPARABLE, SMOOTH, ROUGH, DISTANT, NOISE = range(8)


class LocalModel:
    """The posterior given points `z` around the origin, at a typical distance of 1.

    `axes` maps `z` to the axes of the box, and `weights` are those of the kernel's
    terms. Predictions are on a warped scale on which the least value is 0.

    `changes` says how each point's one-hot choices differ from those at the origin.
    They enter the linear term, so that points with other choices still show the shape
    of the basin, and add a noise, since that shape may depend on the choices.

    Attributes
    ----------
    updated_weights : ndarray
        The weights after one step towards the greatest likelihood.
    unit : float
        The objective's units in one unit of the warped scale, near 0.
    noise : float
        The standard deviation of the noise, on the warped scale.
    """

    def __init__(
        self,
        z: Array,
        values: Array,
        axes: Array,
        weights: Array,
        *,
        may_warp: bool,
        changes: Array | None = None,
    ) -> None:
        self._z, self._weights = z, weights
        self._axes = axes / np.sqrt(np.square(z @ axes).sum() / len(z))
        n = len(z)
        terms = np.zeros((len(weights), n, n))
        terms[:DISTANT] = self._terms(z, z)
        self._changes = np.empty((n, 0)) if changes is None else changes
        if self._changes.size:
            shared = self._changes @ self._changes.T
            noise = SETTINGS.other_choice_noise * np.diag(shared.diagonal())
            terms[LINEAR] += shared + noise
        np.fill_diagonal(terms[DISTANT], np.square(z).sum(axis=1) ** 3)
        np.fill_diagonal(terms[NOISE], 1)
        flat_terms = terms.reshape(len(weights), -1)
        covariance = (weights @ flat_terms).reshape(n, n)
        self._process = GaussianProcess(covariance, has_level=True)
        self._regress(values - values.min(), may_warp=may_warp)
        self.noise = float(np.sqrt(self._variance * weights[NOISE]))
        self.updated_weights = self._update_weights(flat_terms)
        self._gradient, self._hessian = self._polynomial()

    def mean(self, z: Array) -> Array:
        """Return the prediction at each row."""
        return self._level + self._kernel(z, self._z) @ self._alpha

    def posterior(self, z: Array, changes: Array) -> tuple[Array, Array]:
        """Return the predictions at the rows, and their covariance."""
        n = len(self._z)
        kernel = self._kernel(z, np.vstack([self._z, z]))
        if changes.size:
            both = np.vstack([self._changes, changes])
            kernel += self._weights[LINEAR] * changes @ both.T
        left = self._process.posterior(kernel[:, :n], kernel[:, n:])
        return self._level + kernel[:, :n] @ self._alpha, self._variance * left

    def derivatives(self, z: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the prediction at a point."""
        offsets = (z - self._z) / (length := SETTINGS.matern_length)
        r = np.sqrt(np.square(offsets).sum(axis=1))
        decay = self._alpha * np.exp(-r)
        smooth, rough = self._weights[SMOOTH] / 3, self._weights[ROUGH]
        first = decay * (smooth * (1 + r) + rough)
        second = decay * (smooth + rough / np.maximum(r, 1e-12))
        gradient = self._gradient + self._hessian @ z - first @ offsets / length
        residual = (offsets.T * second) @ offsets - first.sum() * np.eye(len(z))
        return gradient, self._hessian + residual / length**2

    def _terms(self, a: Array, b: Array) -> list[Array]:
        """Return the kernel's terms from LINEAR to ROUGH."""
        dot, length = a @ b.T, SETTINGS.matern_length
        squares = squared_distances(a / length, b / length)
        r = np.sqrt(squares)
        decay = np.exp(-r)
        matern_3_2 = decay * (1 + r)
        return [
            dot,
            dot * dot,
            np.outer(np.square(a).sum(axis=1), np.square(b).sum(axis=1)),
            np.square(a @ self._axes) @ np.square(b @ self._axes).T,
            matern_3_2 + decay * squares / 3,
            matern_3_2,
        ]

    def _kernel(self, a: Array, b: Array) -> Array:
        return np.einsum("t,tij->ij", self._weights[:DISTANT], self._terms(a, b))

    def _regress(self, heights: Array, *, may_warp: bool) -> None:
        """Fit the level and the variance, with the warp of greatest likelihood."""
        warped, units, log_jacobians = _warps(heights, self._z.shape[1])
        variances, likelihoods = self._process.likelihood(warped)
        likelihoods += log_jacobians
        likelihoods[0] += np.dot(SETTINGS.warp_penalty, (1, len(heights)))
        best = likelihoods.argmax() if may_warp else 0
        self._level, self._alpha = self._process.solve(warped[:, best])
        self._variance = variances[best]
        self.unit = float(units[best])

    def _update_weights(self, terms: Array) -> Array:
        """Scale each weight by how much its term explains over what is expected.

        The restricted likelihood is stationary where all these ratios are 1.
        """
        expected = np.maximum(terms @ self._process.precision.ravel(), 1e-100)
        explained = terms @ np.outer(self._alpha, self._alpha / self._variance).ravel()
        most, least = SETTINGS.largest_ratio, SETTINGS.least_share
        ratios = np.clip(explained / expected, 1 / most, most)
        weights = self._weights * ratios**SETTINGS.learning_rate
        weights = np.maximum(weights, np.minimum(least / expected, least))
        weights /= weights[QUADRATIC]
        weights[LINEAR] = SETTINGS.initial_weights[LINEAR]
        weights[ISOTROPIC:SMOOTH] = np.minimum(weights[ISOTROPIC:SMOOTH], 1)
        residual = weights[SMOOTH:]
        residual *= min(1, SETTINGS.max_residual_weight / residual.max())
        return np.maximum(weights, 1e-20)

    def _polynomial(self) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the polynomial terms at 0."""
        z, alpha, weights, axes = self._z, self._alpha, self._weights, self._axes
        half = weights[QUADRATIC] * (z.T * alpha) @ z
        half += weights[ISOTROPIC] * (alpha @ np.square(z)).sum() * np.eye(len(axes))
        half += weights[SEPARABLE] * (axes * (alpha @ np.square(z @ axes))) @ axes.T
        return weights[LINEAR] * alpha @ z, 2 * half


def _warps(heights: Array, dim: int) -> tuple[Array, Array, Array]:
    """Return the heights on each scale, its unit, and the log of its Jacobian.

    A height is a value less the least one. The first scale is linear. Logarithms
    make exponential growth nearly quadratic, and squares do the same for a cone.
    """
    positive = np.sort(heights[heights > 0])
    typical = max(positive[len(positive) // 2], 1e-30 * positive[-1], 1e-290)
    near = max(positive[min(dim, len(positive) - 1)], 1e-8 * typical)
    of_logs = np.multiply(typical, SETTINGS.log_offsets)
    of_squares = np.multiply(near, SETTINGS.square_offsets)
    units = np.concatenate([[typical], of_logs, of_squares])
    powers = np.repeat([1, 0, 2], [1, len(of_logs), len(of_squares)])
    ratios = heights[:, None] / units
    logs = np.log1p(ratios)
    warped = np.where(powers == 0, logs, ratios + (powers - 1) * ratios**2 / 2)
    log_jacobians = (powers - 1) * logs.sum(axis=0) - (len(heights) - 1) * np.log(units)
    return warped, units, log_jacobians
