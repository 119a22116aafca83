"""Scales on which a variable is searched evenly, other than the linear one."""

from dataclasses import dataclass

import numpy as np

from skglobal._typing import Array

# An open side reaches sinh(20) = 2.4e8 times the size of x0.
_OPEN_REACH = 20.0
# With this stretch, half of the samples fall within about twice the size of x0.
_OPEN_STRETCH = 1.5
OPEN_END = float(np.arctan(_OPEN_REACH / _OPEN_STRETCH))


@dataclass
class LogScale:
    """Every decade gets the same room."""

    columns: Array

    def forward(self, x: Array) -> Array:
        """Map the user's units to the even scale."""
        return np.log(x)

    def inverse(self, t: Array) -> Array:
        """Map the even scale to the user's units."""
        return np.exp(t)

    def slope(self, t: Array) -> Array:
        """Return the derivative of `inverse`."""
        return np.exp(t)


@dataclass
class OpenScale:
    """Linear near `centre`, then ever faster, so that an open side fits in a box."""

    columns: Array
    centre: Array

    @property
    def _size(self) -> Array:
        return np.maximum(np.abs(self.centre), 1.0)

    def forward(self, x: Array) -> Array:
        """Map the user's units to the even scale."""
        angle = np.arctan(np.arcsinh((x - self.centre) / self._size) / _OPEN_STRETCH)
        return np.clip(angle, -OPEN_END, OPEN_END)

    def inverse(self, t: Array) -> Array:
        """Map the even scale to the user's units."""
        return self.centre + self._size * np.sinh(_OPEN_STRETCH * np.tan(t))

    def slope(self, t: Array) -> Array:
        """Return the derivative of `inverse`."""
        growth = np.cosh(_OPEN_STRETCH * np.tan(t))
        return self._size * growth * _OPEN_STRETCH / np.cos(t) ** 2
