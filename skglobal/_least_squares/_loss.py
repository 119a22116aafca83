"""The cost of residuals: their squares, or a loss that is robust to outliers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skglobal._checks import check_choice, check_number
from skglobal._typing import Array

# As in scipy.optimize.least_squares: rho(z) and two derivatives, for z = r**2.
_ROBUST: dict[str, Callable[[Array], Any]] = {
    "soft_l1": lambda z: (
        2 * z / (np.sqrt(1 + z) + 1),
        (1 + z) ** -0.5,
        -0.5 * (1 + z) ** -1.5,
    ),
    "huber": lambda z: (
        np.where(z > 1, 2 * np.sqrt(z) - 1, z),
        np.maximum(z, 1) ** -0.5,
        np.where(z > 1, -0.5 * np.maximum(z, 1) ** -1.5, 0.0),
    ),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2),
}


class Loss:
    """The `loss` and `f_scale` of :func:`scipy.optimize.least_squares`."""

    def __init__(self, loss: Any = "linear", f_scale: float = 1.0) -> None:
        if not callable(loss):
            check_choice("loss", loss, ["linear", *_ROBUST])
        self._rho = loss if callable(loss) else _ROBUST.get(loss)
        self._unit = check_number("f_scale", f_scale, above=0) ** 2
        self.is_robust = self._rho is not None

    def cost(self, residuals: Array) -> float:
        """Return the sum of the losses, or ``inf`` if it is no usable number."""
        if self._rho is None:
            cost = residuals @ residuals
        else:
            cost = self._unit * self._rho(residuals**2 / self._unit)[0].sum()
        return float(cost) if cost < 1e300 else np.inf

    def weights(self, residuals: Array) -> Array:
        """Return factors that give the squares of the residuals the loss's slope."""
        if self._rho is None:
            return np.ones(len(residuals))
        return np.sqrt(self._rho(residuals**2 / self._unit)[1])

    def curvature_weights(self, residuals: Array) -> Array:
        """Return factors that give their squares the loss's curvature, if positive."""
        if self._rho is None:
            return np.ones(len(residuals))
        z = residuals**2 / self._unit
        _, slope, curvature = self._rho(z)
        return np.sqrt(np.maximum(slope + 2 * curvature * z, np.finfo(float).eps))
