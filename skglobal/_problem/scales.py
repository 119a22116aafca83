"""Scales on which a variable is searched evenly, other than the linear one."""

from dataclasses import dataclass

import numpy as np

from skglobal._typing import Array

# An open side ends this far from x0, in units of the size of x0 or of 1.
_OPEN_REACH = 1e9
# With this stretch, half of the samples fall within about twice the size of x0.
_OPEN_STRETCH = 1.5
# A start below this suggests small units; a larger one may just be a round guess.
_SMALL_UNITS = 1e-3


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
        is_small = (size > 1e-100) & (size < _SMALL_UNITS)
        self._size = np.where(is_small, size, np.maximum(size, 1.0))
        self._reach = _OPEN_REACH * np.maximum(size, 1.0)

    def forward(self, x: Array) -> Array:
        """Map the user's units to the even scale."""
        offset = x - self._centre
        offset = np.where(np.isinf(offset), np.sign(offset) * self._reach, offset)
        return np.arctan(np.arcsinh(offset / self._size) / _OPEN_STRETCH)

    def inverse(self, t: Array) -> Array:
        """Map the even scale to the user's units."""
        return self._centre + self._size * np.sinh(_OPEN_STRETCH * np.tan(t))

    def derivative(self, t: Array) -> Array:
        """Return the derivative of `inverse`."""
        growth = np.cosh(_OPEN_STRETCH * np.tan(t))
        return self._size * growth * _OPEN_STRETCH / np.cos(t) ** 2
