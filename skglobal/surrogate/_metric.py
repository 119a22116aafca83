"""The shape of the trust region."""

import numpy as np

from skglobal._typing import Array
from skglobal.surrogate._settings import SETTINGS


class Metric:
    """A linear map of determinant 1 that learns to make the basin well conditioned.

    Attributes
    ----------
    matrix : ndarray of shape (dim, n_axes)
        An offset ``p`` in the unit box has the length of ``p @ matrix``. Only the
        `axes` that were given count; the other rows are 0.
    """

    def __init__(self, axes: Array) -> None:
        self._axes = axes
        self._path = np.zeros(np.count_nonzero(axes))
        self.matrix = np.zeros((len(axes), len(self._path)))
        self.matrix[axes] = np.eye(len(self._path))

    def length(self, offset: Array) -> float:
        """Return the length of an offset in the unit box."""
        return float(np.linalg.norm(offset @ self.matrix))

    def learn_curvature(self, hessian: Array) -> None:
        """Move towards the metric in which the Hessian, given in this one, is round."""
        curvatures, directions = np.linalg.eigh(hessian)
        curvatures = np.abs(curvatures)
        logs = np.log(curvatures + SETTINGS.least_curvature * curvatures.max() + 1e-300)
        change = SETTINGS.curvature_rate / 2 * (logs - logs.mean())
        most = SETTINGS.largest_axis_change
        change = change.clip(-most, most)
        self._transform((directions * np.exp(change)) @ directions.T)

    def learn_step(self, offset: Array) -> None:
        """Stretch the region along a direction in which good steps keep going.

        This is the evolution path of CMA-ES. It follows a curved valley, along which
        the model's Hessian overestimates the curvature.
        """
        direction = offset @ self.matrix / self.length(offset)
        memory = SETTINGS.path_memory
        path = memory * self._path + np.sqrt(1 - memory**2) * direction
        self._path, square = path, path @ path
        if square > SETTINGS.path_threshold:
            change = np.expm1(-SETTINGS.path_rate * (square - SETTINGS.path_threshold))
            self._transform(np.eye(len(path)) + change * np.outer(path, path) / square)

    def _transform(self, change: Array) -> None:
        left, sizes, right = np.linalg.svd(self.matrix[self._axes] @ change)
        sizes = np.maximum(sizes, sizes[0] / SETTINGS.max_condition)
        self.matrix = np.zeros_like(self.matrix)
        sizes /= np.exp(np.log(sizes).mean())
        self.matrix[self._axes] = (left * sizes) @ right
