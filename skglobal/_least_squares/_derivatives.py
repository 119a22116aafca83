"""Derivatives of the model, by differences whose steps suit each parameter.

Parameters have no unit box to give them a scale, so the steps are chosen here.
A step in proportion to the parameter is too short for a position near zero, and
too long for a narrow peak far from it. So a step is judged by what it does to the
model's values, and taken again if that is far too little or too much.
"""

import numpy as np

from skglobal._differences import Scheme, balanced_step, differentiate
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
        self._order = 2 if central else 1
        self._scheme: Scheme = "central" if central else "forward"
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
        share = balanced_step(model.precision, order=self._order)
        size = np.maximum(p, model.parameters.size[self._which])
        shortest, longest = 4 * np.spacing(p), _LONGEST * size
        steps = np.where(np.isnan(self._last_steps), share * p, self._last_steps)
        steps = np.clip(np.where(steps > 0, steps, share * size), shortest, longest)
        ideal = self._ideal_change(fit.values)
        bounds = model.parameters.lower, model.parameters.upper
        rows = np.empty((len(p), len(fit.values)))
        effects, redo = np.empty(len(p)), np.ones(len(p), dtype=bool)
        for _ in range(_MAX_RETRIES + 1):
            rows[redo], first = differentiate(
                model,
                fit.p,
                fit.values,
                steps[redo],
                axes=self._which[redo],
                bounds=bounds,
                scheme=self._scheme,
            )
            effects[redo] = np.linalg.norm(first, axis=1)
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
        return float(signal * balanced_step(noise, signal, order=self._order))
