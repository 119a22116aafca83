"""Derivatives of the model, by differences whose steps suit each parameter.

A step in proportion to the parameter is too short for a position near zero, and
too long for a narrow peak far from it. So a step is judged by what it does to the
model's values, and taken again if that is far too little or too much.
"""

import numpy as np

from skglobal._least_squares._model import Fit, Model
from skglobal._typing import Array

# A step is kept if its effect is within this factor of the ideal. A forward
# difference then still has five of its eight digits.
_TOLERATED = 300
_MAX_RETRIES = 3  # each may lengthen the step by 1e5, so three span a float's digits
_LONGEST = 1e-2  # as a share of the parameter's size, to keep the difference local


class Derivatives:
    """Differentiates with respect to some parameters, and remembers good steps."""

    def __init__(self, model: Model, which: Array, *, central: bool = False) -> None:
        self._model, self._which = model, np.flatnonzero(which)
        self._power = 1 / 3 if central else 1 / 2
        self._central = central
        self._last_steps = np.full(len(self._which), np.nan)

    def __call__(self, fit: Fit) -> Array:
        """Return a row of derivatives for each parameter; zero where undefined."""
        model, which = self._model, self._which
        if model.has_jacobian:
            rows = model.jacobian(fit.p)[which]
        else:
            rows = self._differences(fit)
        rows[~(np.einsum("ij,ij->i", rows, rows) < np.inf)] = 0.0
        return rows

    def _differences(self, fit: Fit) -> Array:
        model, p = self._model, np.abs(fit.p[self._which])
        share = model.precision**self._power
        size = np.maximum(p, model.parameters.size[self._which])
        shortest, longest = 4 * np.spacing(p), _LONGEST * size
        steps = np.where(np.isnan(self._last_steps), share * p, self._last_steps)
        steps = np.clip(np.where(steps > 0, steps, share * size), shortest, longest)
        ideal = self._ideal_change(fit.values)
        rows = np.empty((len(p), len(fit.values)))
        effects, redo = np.empty(len(p)), np.ones(len(p), dtype=bool)
        for _ in range(_MAX_RETRIES + 1):
            rows[redo], effects[redo] = self._quotients(
                fit, self._which[redo], steps[redo]
            )
            wanted = ideal / effects
            wanted = np.clip(np.where(wanted >= 0, wanted, steps), shortest, longest)
            wanted = np.minimum(wanted, np.maximum(1e5 * steps, share * size))
            redo &= (wanted > _TOLERATED * steps) | (wanted < steps / _TOLERATED)
            if not redo.any():
                break
            steps[redo] = self._last_steps[redo] = wanted[redo]
        return rows

    def _ideal_change(self, values: Array) -> float:
        """Balance the error of rounding against that of the model's curvature."""
        size = np.linalg.norm(values)
        signal = np.linalg.norm(values - values.mean()) or size
        noise = self._model.precision * size
        return float(noise**self._power * signal ** (1 - self._power)) or np.nan

    def _quotients(self, fit: Fit, which: Array, steps: Array) -> tuple[Array, Array]:
        """Return quotients from points in the bounds, and each one-sided one's norm.

        A central quotient cannot judge its step: across a whole peak it is zero.
        """
        parameters, p = self._model.parameters, fit.p[which]
        above, below = parameters.upper[which] - p, p - parameters.lower[which]
        steps = np.minimum(steps, np.maximum(above, below) / 2)
        first = np.where(above >= 2 * steps, steps, -steps)
        a, slope_a = self._slopes(fit, which, first)
        effects = np.linalg.norm(slope_a, axis=1)
        if not self._central:
            return slope_a, effects
        second = np.where(np.minimum(above, below) >= steps, -first, 2 * first)
        b, slope_b = self._slopes(fit, which, second)
        both = (b * slope_a - a * slope_b) / (b - a)
        return np.where(np.isfinite(both), both, np.fmin(slope_a, slope_b)), effects

    def _slopes(self, fit: Fit, which: Array, offsets: Array) -> tuple[Array, Array]:
        points, each = np.tile(fit.p, (len(which), 1)), np.arange(len(which))
        points[each, which] += offsets
        points = self._model.parameters.clip(points)
        offsets = (points[each, which] - fit.p[which])[:, None]
        return offsets, (self._model(points) - fit.values) / offsets
