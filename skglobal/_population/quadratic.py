"""A quadratic fitted to the latest points of an evolution strategy.

It follows Hansen, "A Global Surrogate Assisted CMA-ES". It needs more points than
it has coefficients, and is cheap enough to refit in every generation. The surrogate
search's local model is a Gaussian process instead: that works from fewer points and
gives its uncertainty, but takes milliseconds.
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from skglobal._numerics.blas import one_blas_thread
from skglobal._population.settings import SETTINGS
from skglobal._typing import Array


@cache
def _pairs(dim: int, full: bool) -> tuple[Array, Array]:
    full &= dim <= SETTINGS.max_full_variables
    rows, columns = np.triu_indices(dim) if full else np.diag_indices(dim)
    return rows, columns


def n_terms(dim: int, *, full: bool = True) -> int:
    """Return the number of coefficients of the richest model that is affordable."""
    return 1 + dim + len(_pairs(dim, full)[0])


class QuadraticModel:
    """A weighted least-squares fit, in the coordinates ``(x - centre) @ whitening``.

    Low points weigh more, unless `is_weighted` is False: in noise they are low partly
    by chance.
    """

    def __init__(
        self,
        points: Array,
        values: Array,
        centre: Array,
        whitening: Array,
        *,
        is_weighted: bool = True,
    ) -> None:
        n, dim = points.shape
        self._centre, self._whitening = centre, whitening
        is_determined = n > SETTINGS.points_per_term[1] * n_terms(dim)
        self._pairs = _pairs(dim, is_determined)
        weights = np.ones(n)
        if is_weighted:
            weights[values.argsort()] = np.linspace(SETTINGS.best_weight, 1.0, n)
        self._least = values.min()
        self._range = values.max() - self._least or 1.0
        heights = (values - self._least) / self._range
        with one_blas_thread():
            design = self._terms(points) * weights[:, None]
            gram = design.T @ design
            gram.flat[:: len(gram) + 1] *= 1 + 1e-10
            _, self._coefficients, failed = lapack.dposv(
                gram, design.T @ (weights * heights)
            )
        if failed:
            self._coefficients = np.zeros(len(gram))

    def __call__(self, points: Array) -> Array:
        """Return the model's values at rows, on a scale that only serves to rank."""
        return np.einsum("ij,j->i", self._terms(points), self._coefficients)

    def residuals(self, points: Array, values: Array) -> Array:
        """Return how far `values` lie above the model, in their own units."""
        return values - self._least - self._range * self(points)

    def minimum(self) -> Array | None:
        """Return the model's lowest point, if it has one."""
        dim = len(self._centre)
        half = np.zeros((dim, dim))
        half[self._pairs] = self._coefficients[1 + dim :]
        with one_blas_thread():
            _, z, failed = lapack.dposv(half + half.T, -self._coefficients[1 : 1 + dim])
            return (
                None if failed else self._centre + np.linalg.solve(self._whitening.T, z)
            )

    def _terms(self, points: Array) -> Array:
        z = (points - self._centre) @ self._whitening
        rows, columns = self._pairs
        products = z[:, rows] * z[:, columns]
        return np.concatenate([np.ones((len(z), 1)), z, products], axis=1)


def kendall_tau(predicted: Array, true: Array) -> float:
    """Return Kendall's tau over the pairs whose true values differ."""
    order = np.sign(true[:, None] - true)
    agreement = np.sign(predicted[:, None] - predicted) * order
    return float(agreement.sum() / max(np.count_nonzero(order), 1))
