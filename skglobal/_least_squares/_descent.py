"""Levenberg and Marquardt's descent, over the parameters that are not linear.

It is a generator, so that the search can end an unpromising descent after any
iteration. The damping follows Nielsen's rule, and each parameter is scaled by its
column of the Jacobian, as in MINPACK. SciPy's solver would not do, because it has no
variable projection and does not adapt its differences to noise.
"""

from collections.abc import Iterator

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._linear import Projection, Projector
from skglobal._least_squares._model import Fit, Model
from skglobal._typing import Array

_FIRST_DAMPING = 1e-3  # Nielsen's value for a start that may be far off
_MAX_REJECTIONS = 10  # by then the damping has grown by 2**65, and the step is nil
# A bound is often where a model degenerates, so the first step stops short of it.
_TOWARDS_BOUND = 0.9
_MAX_GROWTH = 10  # of a parameter in one step, lest the model see absurd values
_NEGLIGIBLE = 1e-4  # a smaller, shrinking gain does not justify such growth
_CLEAR_GAIN = 5  # in standard deviations of the cost's noise


def descend(
    model: Model,
    projector: Projector,
    start: Projection,
    *,
    tolerance: float,
    central: bool = False,
) -> Iterator[Fit]:
    """Yield ever better fits, until the gain is below that share or the noise."""
    moving = model.parameters.free & ~projector.linear
    derivatives = Derivatives(model, moving, central=central)
    stepper = _DampedGaussNewton(model, moving)
    here, last_gain = start, 0.0
    while True:
        # Values that were only inferred are too rough to take differences from.
        fit = model.at(here.fit.p) if projector.linear.any() else here.fit
        yield fit
        if not (0 < fit.cost < np.inf and moving.any()):
            return
        stepper.linearise(fit, derivatives(fit), here.rows)
        noise = model.cost_noise(fit.cost)
        stepper.aim_above(_CLEAR_GAIN * noise)
        for _ in range(_MAX_REJECTIONS):
            p, predicted = stepper.propose()
            if not predicted > tolerance * fit.cost + noise / 2:
                return
            (trial,) = projector(p[None])
            gained = min(fit.cost, here.fit.cost) - trial.fit.cost
            stepper.adapt(gained / predicted)
            if gained > 0:
                break
        else:
            return
        if gained < min(last_gain, _NEGLIGIBLE * fit.cost) and _diverges(
            model, fit.p, trial.fit.p, moving
        ):
            return
        here, last_gain = trial, gained


def polish(model: Model, fit: Fit) -> Iterator[Fit]:
    """Descend to rounding error by central differences, assuming nothing linear."""
    projector = Projector(model, np.zeros(len(fit.p), dtype=bool))
    start = Projection(fit, np.empty((0, len(fit.values))))
    return descend(model, projector, start, tolerance=1e-16, central=True)


def _diverges(model: Model, before: Array, after: Array, moving: Array) -> bool:
    """Say whether a parameter that is already far out on an open side grows fast."""
    parameters = model.parameters
    far = 1.5 * np.maximum(np.abs(before), _MAX_GROWTH * parameters.size)
    return bool(((np.abs(after) > far) & moving & ~parameters.is_closed).any())


class _DampedGaussNewton:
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
        parameters = self._model.parameters
        longest = _MAX_GROWTH * np.maximum(np.abs(fit.p), parameters.size)
        self._longest = np.where(parameters.is_closed, np.inf, longest)[self._moving]
        # A parameter with little effect would take huge steps, so its scale has a
        # floor that depends on its size.
        size = np.maximum(np.abs(fit.p), 1e-6 * parameters.size)
        least = 0.1 * np.linalg.norm(self._residuals) / size[self._moving]
        slopes = np.linalg.norm(self._jacobian, axis=0)
        least = np.where(slopes > 0, np.minimum(least, 1e3 * slopes), 1.0)
        self._scales = np.maximum(np.maximum(slopes, least), self._scales / 4)

    def propose(self) -> tuple[Array, float]:
        """Return the next parameters, and by how much the cost should fall."""
        here = self._p[self._moving]
        share = np.where(self._was_blocked, 1.0, _TOWARDS_BOUND)
        lowest, highest = share * (self._lower - here), share * (self._upper - here)
        step, unblocked = np.zeros(len(here)), np.ones(len(here), dtype=bool)
        slope = self._residuals @ self._jacobian
        unblocked &= ~((lowest >= 0) & (slope > 0)) & ~((highest <= 0) & (slope < 0))
        while unblocked.any():
            step[unblocked] = 0.0
            step[unblocked] = self._solve(
                unblocked, self._residuals + self._jacobian @ step
            )
            room = np.where(step < 0, lowest, highest) / step
            room = np.where(unblocked & (step != 0), room, np.inf)
            if not room.min() < 1:
                break
            first = room.argmin()
            step[first] *= room[first]
            unblocked[first] = False
        self._blocked = ~unblocked
        step /= max((np.abs(step) / self._longest).max(), 1.0)
        change = self._jacobian @ step
        p = self._p.copy()
        p[self._moving] += step
        predicted = -change @ (2 * self._residuals + change)
        return self._model.parameters.clip(p), float(predicted)

    def aim_above(self, gain: float) -> None:
        """Lower the damping until a step should gain so much, if one can."""
        if self._model.accuracy.is_noisy:
            while self._damping > 1e-7 and self.propose()[1] < gain:
                self._damping /= 10

    def adapt(self, ratio: float) -> None:
        """Change the damping, given the ratio of actual to predicted reduction."""
        if ratio > 0:  # Nielsen's rule, with a least factor of 0.1 for his 1/3
            self._damping *= max(0.1, 1 - (2 * min(ratio, 1.0) - 1) ** 3)
            self._growth = 4.0
        else:
            self._damping *= self._growth
            self._growth *= 2

    def _solve(self, unblocked: Array, residuals: Array) -> Array:
        scales = self._scales[unblocked]
        left, singular, right = np.linalg.svd(
            self._jacobian[:, unblocked] / scales, full_matrices=False
        )
        gains = singular / (singular**2 + self._damping)
        return -((residuals @ left) * gains) @ right / scales
