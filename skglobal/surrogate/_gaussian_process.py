"""The one Gaussian process, which each model gives a kernel of its own.

scikit-learn's cannot serve: it has no derivatives, maximises its likelihood anew at
each fit, and gives all outputs one variance. The formulas are those of Rasmussen and
Williams, "Gaussian Processes for Machine Learning", sections 2.2 and 2.7.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from skglobal._typing import Array

_TAIL = 35  # the normal density underflows beyond this many standard deviations


class GaussianProcess:
    """The factorised covariance of some samples, which serves any number of outputs.

    With `has_level`, the mean is an unknown constant; otherwise it is 0. Targets are
    a vector, or a column for each output.

    Attributes
    ----------
    log_determinant : float
        That of the covariance.
    """

    def __init__(self, covariance: Array, *, has_level: bool = False) -> None:
        factor = damped_cholesky(covariance)
        self.log_determinant = 2 * float(np.log(factor.diagonal()).sum())
        self._whiten = lapack.dtrtri(factor, lower=True)[0]
        self._freedom = len(factor) - has_level
        # The level is these weights times the targets, and has this variance.
        self._of_level, self._level_variance = np.zeros(len(factor)), 0.0
        self._residual = self._whiten  # whitens the targets less their level
        if has_level:
            ones = self._whiten.sum(axis=1)
            self._level_variance = 1 / (ones @ ones)
            self._of_level = self._level_variance * ones @ self._whiten
            self._residual = self._whiten - np.outer(ones, self._of_level)

    @cached_property
    def precision(self) -> Array:
        """The matrix that takes targets to the weights of the kernel."""
        return self._residual.T @ self._residual

    def solve(self, targets: Array) -> tuple[Array, Array]:
        """Return the level, and the weight of each sample's kernel in a prediction."""
        return self._of_level @ targets, self._whiten.T @ (self._residual @ targets)

    def likelihood(self, targets: Array) -> tuple[Array, Array]:
        """Return the likeliest factor of the covariance, and its log-likelihood."""
        factors = np.square(self._residual @ targets).sum(axis=0) / self._freedom
        logs = np.log(np.maximum(factors, np.finfo(float).tiny))
        return factors, -(self._freedom * logs + self.log_determinant) / 2

    def posterior(self, cross: Array, prior: Array) -> Array:
        """Return the covariance of some queries, given the samples.

        `cross` has a row for each query, of its covariance with the samples. If
        `prior` holds only their variances, so does the result.
        """
        explained = cross @ self._whiten.T
        of_level = np.sqrt(self._level_variance) - cross @ self._of_level / (
            np.sqrt(self._level_variance) or 1.0
        )
        if prior.ndim == 1:
            return np.maximum(prior - np.square(explained).sum(axis=1) + of_level**2, 0)
        return prior - explained @ explained.T + np.outer(of_level, of_level)


def normal_improvement(gains: Array, sd: Array) -> Array:
    """Return the mean of ``max(gain, 0)`` for normal gains with these means."""
    u = np.maximum(gains / sd, -_TAIL)
    density = np.exp(-(np.minimum(u, _TAIL) ** 2) / 2) / np.sqrt(2 * np.pi)
    return sd * (u * ndtr(u) + density)


def damped_cholesky(matrix: Array, damping: float = 1e-13) -> Array:
    """Return a lower Cholesky factor, with the diagonal raised as far as it takes."""
    diagonal = np.diag(matrix.diagonal())
    while damping < 1e3:
        factor, failed = lapack.dpotrf(matrix + damping * diagonal, lower=True)
        if not failed:
            return factor
        damping *= 10
    raise np.linalg.LinAlgError("The matrix is far from positive definite.")
