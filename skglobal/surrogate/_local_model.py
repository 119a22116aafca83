"""A Gaussian process for one basin: a quadratic plus a Matérn residual.

scikit-learn's has no derivatives, and maximises its likelihood anew at each fit.
"""

import numpy as np
from scipy.linalg import lapack

from skglobal._typing import Array
from skglobal.surrogate._algebra import damped_cholesky, squared_distances

# The kernel is a weighted sum of these terms. ISOTROPIC is a multiple of the squared
# length, SEPARABLE a quadratic without cross terms in the axes of the box, SMOOTH and
# ROUGH are Matérn 5/2 and 3/2, and DISTANT is a noise that grows with the distance
# from the centre, where a local model may be wrong.
LINEAR, QUADRATIC, ISOTROPIC, SEPARABLE, SMOOTH, ROUGH, DISTANT, NOISE = range(8)
INITIAL_WEIGHTS = np.array([30, 1, 1, 1, 0.1, 0.1, 1e-3, 1e-4])

# The constants below were tuned on the BBOB suite in 2 to 10 dimensions.
_LENGTH = 2.0  # of the Matérn terms, in units of the points' distance from the centre
# Weights, with the quadratic's as 1. Without these limits the likelihood lets the
# residual replace the polynomial, so predictions revert to the mean and steps shrink.
_LINEAR_WEIGHT, _MAX_ISOTROPIC, _MAX_SEPARABLE, _MAX_RESIDUAL = 30.0, 1.0, 1.0, 1e-4
_LEARNING_RATE, _LARGEST_RATIO = 0.7, 10.0  # of an update of the weights
_LEAST_SHARE = 1e-3  # each term keeps this many degrees of freedom, so it can return
_LOG_OFFSETS = np.array([3, 1, 0.3, 0.1])  # in units of the median height
_SQUARE_OFFSETS = np.array([3, 1, 0.3])  # in units of the heights next to the least
_WARP_PENALTY, _WARP_PENALTY_PER_POINT = 3.0, 0.05  # in log-likelihood

# As a share of the linear term, which makes it about as large as the quadratic.
_OTHER_CHOICE_NOISE = 0.03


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
            terms[LINEAR] += shared + _OTHER_CHOICE_NOISE * np.diag(shared.diagonal())
        np.fill_diagonal(terms[DISTANT], np.square(z).sum(axis=1) ** 3)
        np.fill_diagonal(terms[NOISE], 1)
        flat_terms = terms.reshape(len(weights), -1)
        factor = damped_cholesky((weights @ flat_terms).reshape(n, n))
        self._whiten = lapack.dtrtri(factor, lower=True)[0]
        self._ones = self._whiten.sum(axis=1)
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
        explained = kernel[:, :n] @ self._whiten.T
        of_level = (1 - explained @ self._ones) / np.linalg.norm(self._ones)
        left = kernel[:, n:] - explained @ explained.T + np.outer(of_level, of_level)
        return self._level + kernel[:, :n] @ self._alpha, self._variance * left

    def derivatives(self, z: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the prediction at a point."""
        offsets = (z - self._z) / _LENGTH
        r = np.sqrt(np.square(offsets).sum(axis=1))
        decay = self._alpha * np.exp(-r)
        smooth, rough = self._weights[SMOOTH] / 3, self._weights[ROUGH]
        first = decay * (smooth * (1 + r) + rough)
        second = decay * (smooth + rough / np.maximum(r, 1e-12))
        gradient = self._gradient + self._hessian @ z - first @ offsets / _LENGTH
        residual = (offsets.T * second) @ offsets - first.sum() * np.eye(len(z))
        return gradient, self._hessian + residual / _LENGTH**2

    def _terms(self, a: Array, b: Array) -> list[Array]:
        """Return the kernel's terms from LINEAR to ROUGH."""
        dot = a @ b.T
        squares = squared_distances(a / _LENGTH, b / _LENGTH)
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
        whitened = self._whiten @ warped
        levels = self._ones @ whitened / (self._ones @ self._ones)
        residuals = whitened - np.outer(self._ones, levels)
        freedom = len(heights) - 1
        variances = np.square(residuals).sum(axis=0) / freedom
        likelihoods = log_jacobians - freedom / 2 * np.log(variances)
        likelihoods[0] += _WARP_PENALTY + _WARP_PENALTY_PER_POINT * len(heights)
        best = likelihoods.argmax() if may_warp else 0
        self._level, self._variance = levels[best], variances[best]
        self._alpha = self._whiten.T @ residuals[:, best]
        self.unit = float(units[best])

    def _update_weights(self, terms: Array) -> Array:
        """Scale each weight by how much its term explains over what is expected.

        The restricted likelihood is stationary where all these ratios are 1.
        """
        of_level = self._whiten.T @ self._ones / np.linalg.norm(self._ones)
        precision = self._whiten.T @ self._whiten - np.outer(of_level, of_level)
        expected = np.maximum(terms @ precision.ravel(), 1e-100)
        explained = terms @ np.outer(self._alpha, self._alpha / self._variance).ravel()
        ratios = np.clip(explained / expected, 1 / _LARGEST_RATIO, _LARGEST_RATIO)
        weights = self._weights * ratios**_LEARNING_RATE
        weights = np.maximum(weights, np.minimum(_LEAST_SHARE / expected, 1e-3))
        weights /= weights[QUADRATIC]
        weights[LINEAR] = _LINEAR_WEIGHT
        weights[ISOTROPIC] = min(weights[ISOTROPIC], _MAX_ISOTROPIC)
        weights[SEPARABLE] = min(weights[SEPARABLE], _MAX_SEPARABLE)
        weights[SMOOTH:] *= min(1, _MAX_RESIDUAL / weights[SMOOTH:].max())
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
    units = np.concatenate([[typical], typical * _LOG_OFFSETS, near * _SQUARE_OFFSETS])
    powers = np.repeat([1, 0, 2], [1, len(_LOG_OFFSETS), len(_SQUARE_OFFSETS)])
    ratios = heights[:, None] / units
    logs = np.log1p(ratios)
    warped = np.where(powers == 0, logs, ratios + (powers - 1) * ratios**2 / 2)
    log_jacobians = (powers - 1) * logs.sum(axis=0) - (len(heights) - 1) * np.log(units)
    return warped, units, log_jacobians
