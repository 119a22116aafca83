"""Derivatives of the model, by differences whose steps suit each parameter.

Parameters have no unit box to give them a scale, so the steps are chosen here.
A step in proportion to the parameter is too short for a position near zero, and
too long for a narrow peak far from it. So a step is judged by what it does to the
model's values, and taken again if that is far too little or too much.
"""

import numpy as np

from skglobal._least_squares._model import Fit, Model
from skglobal._numerics.differences import (
    Differences,
    Scheme,
    balanced_step,
    differentiate,
)
from skglobal._typing import Array

# A step is kept if its effect is within this factor of the ideal. A forward
# difference then still has five of its eight digits. Noise leaves none to spare.
_TOLERATED, _TOLERATED_IN_NOISE = 300, 4
_MAX_RETRIES = 3  # each may lengthen the step by 1e5, so three span a float's digits
# As a share of the parameter's size, to keep the difference local.
_LONGEST, _LONGEST_IN_NOISE = 1e-2, 0.2


class Derivatives:
    """Differentiates with respect to some parameters, and remembers good steps.

    Attributes
    ----------
    is_uneven : ndarray of shape (n,)
        For which parameters the two sides of a central difference were at odds.
    """

    def __init__(self, model: Model, which: Array, *, central: bool = False) -> None:
        self._model, self._which = model, np.flatnonzero(which)
        central = central or model.problem.central
        self._order = 2 if central else 1
        self._scheme: Scheme = "central" if central else "forward"
        self.is_uneven = np.zeros(len(which), dtype=bool)
        self._last_steps = np.full(len(self._which), np.nan)

    def __call__(self, fit: Fit) -> Array:
        """Return a row of derivatives for each parameter; zero where undefined."""
        model, which = self._model, self._which
        if model.problem.jac is not None:
            rows = model.jacobian(fit.p)[which]
        elif (shares := model.problem.diff_step) is not None:
            steps = shares * model.parameters.magnitude(fit.p, share=1.0)
            rows = self._quotients(fit, which, steps[which]).derivatives
        else:
            rows = self._adapted_quotients(fit)
        rows[~(np.einsum("ij,ij->i", rows, rows) < np.inf)] = 0.0
        rows[model.counts[which]] = 0.0
        model.n_jacobians += 1
        return rows

    def _adapted_quotients(self, fit: Fit) -> Array:
        model, p = self._model, np.abs(fit.p[self._which])
        noise, signal = model.noise(fit.values), model.signal(fit.values)
        is_noisy = noise > 1e-6 * signal
        if self._order == 1 and not (is_noisy or len(model.data.y)):
            # Near a multiple root the slope changes over ever shorter distances.
            signal = np.clip(np.linalg.norm(fit.values), 1e6 * noise, signal)
        # The ideal effect balances the error of noise against that of curvature.
        share = balanced_step(
            noise / signal if signal else model.precision, order=self._order
        )
        ideal = share * signal or np.nan
        tolerated = _TOLERATED_IN_NOISE if is_noisy else _TOLERATED
        size = np.maximum(p, model.parameters.size[self._which])
        shortest = 4 * np.spacing(p)
        longest = (_LONGEST_IN_NOISE if is_noisy else _LONGEST) * size
        steps = np.where(np.isnan(self._last_steps), share * p, self._last_steps)
        steps = np.clip(np.where(steps > 0, steps, share * size), shortest, longest)
        rows = np.empty((len(p), len(fit.values)))
        slopes, redo = np.empty(len(p)), np.ones(len(p), dtype=bool)
        without_effect = np.zeros(len(p))
        for _ in range(_MAX_RETRIES + 1):
            rows[redo], first = self._quotients(fit, self._which[redo], steps[redo])
            slopes[redo] = np.linalg.norm(first, axis=1)
            wanted = ideal / slopes
            # A slope that a shorter step should have shown, and did not, is a jump.
            is_jump = redo & (without_effect * slopes > 100 * noise)
            rows[is_jump] = 0.0
            without_effect = np.where(slopes == 0, steps, without_effect)
            wanted = np.clip(np.where(wanted >= 0, wanted, steps), shortest, longest)
            wanted = np.minimum(wanted, np.maximum(1e5 * steps, share * size))
            redo &= ~is_jump & (np.maximum(wanted / steps, steps / wanted) > tolerated)
            if not redo.any():
                break
            steps[redo] = self._last_steps[redo] = wanted[redo]
        self._last_steps[~rows.any(axis=1)] = np.nan
        return rows

    def _quotients(self, fit: Fit, axes: Array, steps: Array) -> Differences:
        model = self._model
        bounds = model.parameters.lower, model.parameters.upper
        both = differentiate(
            model,
            fit.p,
            fit.values,
            steps,
            axes=axes,
            bounds=bounds,
            scheme=self._scheme,
        )
        if self._order == 1:
            return both
        gaps = np.linalg.norm(both.derivatives - both.first, axis=1)
        is_large = gaps > np.linalg.norm(both.derivatives, axis=1) / 2
        is_real = gaps * steps > 1e3 * model.noise(fit.values)
        self.is_uneven[axes] = is_large & is_real
        return both
