"""Levenberg and Marquardt's descent, over the parameters that are not linear.

SciPy's `least_squares` cannot pause a run, and so could not tell the promising
starts from the others without paying for each of them twice.
"""

from collections.abc import Iterator

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._linear import Projection, Projector
from skglobal._least_squares._model import Fit, Model
from skglobal._typing import Array

_FIRST_DAMPING = 1e-3
_MAX_REJECTIONS = 10
# A bound is often where a model degenerates, so the first step stops short of it.
_TOWARDS_BOUND = 0.9


def descend(
    model: Model,
    projector: Projector,
    start: Projection,
    *,
    tolerance: float,
    central: bool = False,
) -> Iterator[Fit]:
    """Yield ever better fits, until the cost falls by less than that share."""
    moving = model.parameters.free & ~projector.linear
    derivatives = Derivatives(model, moving, central=central)
    stepper = _Stepper(model, moving)
    here = start
    while True:
        # Values that were only inferred are too rough to take differences from.
        fit = model.at(here.fit.p) if projector.linear.any() else here.fit
        yield fit
        if not (0 < fit.cost < np.inf and moving.any()):
            return
        stepper.linearise(fit, derivatives(fit), here.rows)
        for _ in range(_MAX_REJECTIONS):
            p, promised = stepper.propose()
            if not promised > tolerance * fit.cost:
                return
            (trial,) = projector(p[None])
            gained = min(fit.cost, here.fit.cost) - trial.fit.cost
            stepper.adapt(gained / promised)
            if gained > 0:
                break
        else:
            return
        here = trial


class _Stepper:
    """Damped Gauss-Newton steps within the bounds."""

    def __init__(self, model: Model, moving: Array) -> None:
        self._model, self._moving = model, moving
        self._lower = model.parameters.lower[moving]
        self._upper = model.parameters.upper[moving]
        self._damping, self._growth = _FIRST_DAMPING, 4.0
        self._scales = np.zeros(moving.sum())
        self._blocked = self._was_blocked = np.zeros(moving.sum(), dtype=bool)

    def linearise(self, fit: Fit, rows: Array, linear_rows: Array) -> None:
        """Take the Jacobian, less what the linear parameters can make up for."""
        residuals = fit.values - self._model.target
        weights = self._model.loss.weights(residuals)
        sizes = np.abs(linear_rows).max(axis=1, keepdims=True)
        linear_rows = (linear_rows / sizes)[sizes[:, 0] > 0]
        columns = (np.vstack([linear_rows, rows, residuals]) * weights).T
        k = len(linear_rows)
        triangle = np.asarray(np.linalg.qr(columns, mode="r"))[k:, k:]
        self._jacobian, self._residuals = triangle[:, :-1], triangle[:, -1]
        self._p, self._was_blocked = fit.p, self._blocked
        # A parameter with no effect must not fly off, so it is damped by its size.
        size = np.maximum(np.abs(fit.p), 1e-6 * self._model.parameters.size)
        least = 0.1 * np.linalg.norm(self._residuals) / size[self._moving]
        slopes = np.linalg.norm(self._jacobian, axis=0)
        least = np.where(slopes > 0, np.minimum(least, 1e3 * slopes), 1.0)
        self._scales = np.maximum(np.maximum(slopes, least), self._scales / 4)

    def propose(self) -> tuple[Array, float]:
        """Return the next parameters, and by how much the cost should fall."""
        here = self._p[self._moving]
        share = np.where(self._was_blocked, 1.0, _TOWARDS_BOUND)
        lowest, highest = share * (self._lower - here), share * (self._upper - here)
        step, loose = np.zeros(len(here)), np.ones(len(here), dtype=bool)
        slope = self._residuals @ self._jacobian
        loose &= ~((lowest == 0) & (slope > 0)) & ~((highest == 0) & (slope < 0))
        while loose.any():
            step[loose] = 0.0
            step[loose] = self._solve(loose, self._residuals + self._jacobian @ step)
            room = np.where(step < 0, lowest, highest) / step
            room = np.where(loose & (step != 0), room, np.inf)
            if not room.min() < 1:
                break
            first = room.argmin()
            step[first] *= room[first]
            loose[first] = False
        self._blocked = ~loose
        change = self._jacobian @ step
        p = self._p.copy()
        p[self._moving] += step
        promised = -change @ (2 * self._residuals + change)
        return self._model.parameters.clip(p), float(promised)

    def adapt(self, ratio: float) -> None:
        """Change the damping, given the share of the promised fall that came true."""
        if ratio > 0:  # Nielsen's rule, but quicker to trust a good model
            self._damping *= max(0.1, 1 - (2 * min(ratio, 1.0) - 1) ** 3)
            self._growth = 4.0
        else:
            self._damping *= self._growth
            self._growth *= 2

    def _solve(self, loose: Array, residuals: Array) -> Array:
        scales = self._scales[loose]
        left, singular, right = np.linalg.svd(
            self._jacobian[:, loose] / scales, full_matrices=False
        )
        gains = singular / (singular**2 + self._damping)
        return -((residuals @ left) * gains) @ right / scales
