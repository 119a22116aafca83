"""Scales on which a variable is searched evenly, other than the linear one."""

from dataclasses import dataclass

import numpy as np

from skglobal._problem.settings import SETTINGS
from skglobal._typing import Array


@dataclass
class LogScale:
    """The logarithm, on which every decade is equally long."""

    columns: Array

    def forward(self, x: Array) -> Array:
        """Map the user's units to the even scale."""
        return np.log(x)

    def inverse(self, t: Array) -> Array:
        """Map the even scale to the user's units."""
        return np.exp(t)

    def derivative(self, t: Array) -> Array:
        """Return the derivative of `inverse`."""
        return np.exp(t)


class OpenScale:
    """Linear near the first start, then ever faster, so that an open side fits a box.

    `starts` has a row for each starting point; they also tell the variables' sizes.
    """

    def __init__(self, columns: Array, starts: Array) -> None:
        self.columns = columns
        self._centre = starts[0]
        size = np.abs(starts).max(axis=0)
        is_small = np.digitize(size, SETTINGS.small_units) == 1
        self._size = np.where(is_small, size, np.maximum(size, 1.0))
        self._reach = SETTINGS.open_reach * np.maximum(size, 1.0)

    def forward(self, x: Array) -> Array:
        """Map the user's units to the even scale."""
        offset = x - self._centre
        offset = np.where(np.isinf(offset), np.sign(offset) * self._reach, offset)
        return np.arctan(np.arcsinh(offset / self._size) / SETTINGS.open_growth)

    def inverse(self, t: Array) -> Array:
        """Map the even scale to the user's units."""
        return self._centre + self._size * np.sinh(SETTINGS.open_growth * np.tan(t))

    def derivative(self, t: Array) -> Array:
        """Return the derivative of `inverse`."""
        return self._size * SETTINGS.open_growth * self.stretch(t)

    def stretch(self, t: Array) -> Array:
        """Return the derivative of `inverse`, as a multiple of that at the start."""
        return np.cosh(SETTINGS.open_growth * np.tan(t)) / np.cos(t) ** 2

    def furthest(self, t: Array) -> Array:
        """Return how far from 0, on either side, one step from `t` may end."""
        gain = np.log(SETTINGS.open_step) / SETTINGS.open_growth
        return np.arctan(np.abs(np.tan(t)) + gain)
