"""Levenberg and Marquardt's descent, over the parameters that are not linear.

It is a generator, so that the search can end an unpromising descent after any
iteration. The damping follows from a trust region, as in Moré, "The
Levenberg-Marquardt algorithm: implementation and theory". SciPy's solver would not do,
because it has no variable projection or constraints, and does not adapt its
differences to noise.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._feasible import FeasibleSet
from skglobal._least_squares._linear import Projection, Projector, triangle_of
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._numerics.differences import EPSILON
from skglobal._typing import Array


def descend(
    model: Model,
    projector: Projector,
    start: Projection,
    tolerance: float = SETTINGS.tolerance,
    patience: int = SETTINGS.crawl,
    *,
    central: bool = False,
) -> Iterator[Fit]:
    """Yield ever better fits, until the gain is below that share or the noise.

    It also ends after `patience` iterations without progress, as along a kink. The
    parameter that the projector holds fixed stays, and so do the integers.
    """
    moving = projector.moving
    derivatives = Derivatives(model, moving, central=central)
    region = _GaussNewtonRegion(model, moving)
    here, last_gain, is_over = start, 0.0, False
    costs: deque[float] = deque([np.inf], maxlen=patience)
    for _ in range(SETTINGS.max_iterations):
        # Values that were only inferred are too rough to take differences from.
        is_inferred = projector.linear.any() and here.fit.cost < np.inf
        fit = model.at(here.fit.p) if is_inferred else here.fit
        yield fit
        if is_over or not (0 < fit.cost < np.inf and moving.any()):
            return
        if fit.cost > (1 - SETTINGS.progress) * costs[0]:
            return
        costs.append(fit.cost)
        region.linearise(fit, derivatives(fit), here.rows)
        if region.slope < model.problem.tolerances.gtol:
            model.tolerance_met = "gtol"
            return
        noise = model.cost_noise(fit.cost)
        least = tolerance * fit.cost + noise / 2
        wanted = 2 * least + SETTINGS.clear_gain * noise
        for n_rejected in range(SETTINGS.max_rejections):
            p, predicted = region.propose(0.0 if n_rejected else wanted)
            if not predicted > least:
                return
            trial = projector.at(p)
            gained = min(fit.cost, here.fit.cost) - trial.fit.cost
            region.adapt(gained / predicted)
            if gained > 0:
                break
        else:
            return
        is_fading = gained < min(last_gain, SETTINGS.negligible_gain * fit.cost)
        if is_fading and _diverges(model, fit.p, trial.fit.p, moving):
            return
        is_over = _meets_tolerance(model, fit, trial.fit, gained / predicted)
        here, last_gain = trial, gained


def end_of(fits: Iterator[Fit]) -> Fit:
    """Return the fit at which a descent ends."""
    return deque(fits, maxlen=1)[0]


def polish(model: Model, fit: Fit) -> Iterator[Fit]:
    """Descend to rounding error by central differences, assuming nothing linear."""
    start = Projection(fit, np.empty((0, len(fit.values))))
    projector, share, patience = Projector(model), EPSILON / 2, SETTINGS.last_crawl
    return descend(model, projector, start, share, patience, central=True)


def _meets_tolerance(model: Model, before: Fit, after: Fit, ratio: float) -> bool:
    """Apply SciPy's tests of `ftol` and `xtol` to a step."""
    _, ftol, xtol = model.problem.tolerances
    if before.cost - after.cost < ftol * before.cost and ratio > SETTINGS.poor_ratio:
        model.tolerance_met = "ftol"
    elif np.linalg.norm(after.p - before.p) < xtol * (xtol + np.linalg.norm(after.p)):
        model.tolerance_met = "xtol"
    else:
        return False
    return True


def _diverges(model: Model, before: Array, after: Array, moving: Array) -> bool:
    """Say whether a parameter that is already far out on an open side grows fast."""
    parameters = model.parameters
    far = np.maximum(np.abs(before), SETTINGS.max_growth * parameters.size)
    is_out = np.abs(after) > SETTINGS.fast_growth * far
    return bool((is_out & moving & ~parameters.is_closed).any())


class _GaussNewtonRegion:
    """Gauss-Newton steps of limited length, within the bounds and constraints.

    Steps are taken in the parameters' even coordinates. A coordinate's unit is a share
    of its range, or less if a shorter move changes the values a lot. So a parameter
    with little effect does not run off to where it has none.

    Attributes
    ----------
    slope : float
        The largest derivative of SciPy's cost, among those that no bound blocks.
    """

    def __init__(self, model: Model, moving: Array) -> None:
        self._model, self._moving, parameters = model, moving, model.parameters
        self._lower = parameters.to_even(parameters.lower)[moving]
        self._upper = parameters.to_even(parameters.upper)[moving]
        low, high = parameters.to_even(parameters.bounds)
        self._range = (high - low)[moving]
        self._radius, self._length, self._signal = SETTINGS.first_radius, 0.0, 0.0
        self._scales = np.zeros(moving.sum())
        self._blocked = self._was_blocked = np.zeros(moving.sum(), dtype=bool)

    def linearise(self, fit: Fit, rows: Array, linear_rows: Array) -> None:
        """Take the Jacobian, less what the linear parameters can make up for."""
        model, moving, parameters = self._model, self._moving, self._model.parameters
        residuals = fit.values - model.target
        sizes = np.abs(linear_rows).max(axis=1, keepdims=True)
        linear_rows = (linear_rows / sizes)[sizes[:, 0] > 0]
        k, weights = len(linear_rows), model.loss.weights(residuals)
        triangle = triangle_of(weights, linear_rows, rows, residuals[None])[k:, k:]
        self._stretch = parameters.stretch(fit.p)[moving]
        self._jacobian = triangle[:, :-1] * self._stretch
        self._residuals = triangle[:, -1]
        self._p, self._z = fit.p, parameters.to_even(fit.p)
        here, gradient = self._z[moving], self._residuals @ self._jacobian
        self._was_blocked = self._blocked
        self._is_held = np.where(gradient > 0, here <= self._lower, here >= self._upper)
        self.slope = np.abs(gradient / self._stretch * ~self._is_held).max()
        is_closed, scale = parameters.is_closed[moving], parameters.scale(fit.p)[moving]
        self._longest = np.where(is_closed, np.inf, SETTINGS.max_growth * scale)
        self._signal = self._signal or max(fit.cost**0.5, model.accuracy.signal)
        slopes = np.linalg.norm(self._jacobian, axis=0)
        by_effect = slopes / (SETTINGS.unit_effect * self._signal)
        by_range = 1 / np.where(is_closed, SETTINGS.unit_range * self._range, scale)
        remembered = self._scales * SETTINGS.scale_memory
        self._scales = np.maximum(np.maximum(by_effect, by_range), remembered)

    def propose(self, gain: float = 0.0) -> tuple[Array, float]:
        """Return the next parameters, and by how much the cost should fall.

        The region widens until that is more than `gain`, if it can be.
        """
        for _ in range(SETTINGS.max_widenings if gain else 0):
            p, predicted = self.propose()
            if predicted > gain or self._length < self._radius / 2:
                return p, predicted
            self._radius *= SETTINGS.radius_growth
        model, moving = self._model, self._moving
        feasible = model.feasible_set
        step = self._feasible_step(feasible) if feasible else self._bounded_step()
        step /= max((np.abs(step) / self._longest).max(), 1.0)
        self._length = float(np.linalg.norm(step * self._scales))
        change, p = self._jacobian @ step, self._p.copy()
        # Adding to the logarithm itself would lose the last digits.
        is_log = model.parameters.is_log[moving]
        p[moving] += np.where(is_log, self._stretch * np.expm1(step), step)
        predicted = -change @ (2 * self._residuals + change)
        return model.parameters.clip(p), float(predicted)

    def adapt(self, ratio: float) -> None:
        """Change the radius, given the ratio of actual to predicted reduction."""
        if not ratio > SETTINGS.poor_ratio:
            factor = SETTINGS.radius_cut if ratio > 0 else SETTINGS.radius_cut**2
            self._radius = factor * min(self._length, self._radius)
        elif ratio > SETTINGS.good_ratio:
            self._radius = max(self._radius, SETTINGS.radius_growth * self._length)

    def _bounded_step(self) -> Array:
        """Stop the parameters at their bounds one by one, and solve for the others."""
        here = self._z[self._moving]
        # A bound is often where a model degenerates, so a first step stops short of it.
        share = np.where(self._was_blocked, 1.0, SETTINGS.towards_bound)
        lowest, highest = share * (self._lower - here), share * (self._upper - here)
        step, unblocked = np.zeros(len(here)), ~self._is_held
        while unblocked.any():
            step[unblocked] = 0.0
            residuals = self._residuals + self._jacobian @ step
            step[unblocked] = self._solve(unblocked, residuals)[0]
            room = np.where(step < 0, lowest, highest) / step
            room = np.where(unblocked & (step != 0), room, np.inf)
            if not room.min() < 1:
                break
            first = room.argmin()
            step[first] *= room[first]
            unblocked[first] = False
        self._blocked = ~unblocked
        return step

    def _feasible_step(self, feasible_set: FeasibleSet) -> Array:
        """Solve the damped problem under the linearised constraints."""
        n, stretch = len(self._scales), self._stretch
        step, damping = self._solve(np.ones(n, dtype=bool), self._residuals)
        scaled = self._jacobian / self._scales
        damping = max(damping, EPSILON * np.sum(scaled**2)) or 1.0
        root = np.linalg.qr(np.vstack([scaled, damping**0.5 * np.eye(n)]), mode="r")
        basis = np.linalg.inv(root) * (stretch / self._scales)[:, None]
        move = feasible_set.step(self._p, self._moving, basis, step * stretch)
        if move is None:
            return 0 * step
        # The constraints were linearised in the parameters, and not in logarithms.
        is_log = self._model.parameters.is_log[self._moving]
        ratio = np.maximum(move / stretch, -SETTINGS.towards_bound)
        move /= max((move / stretch / ratio)[is_log & (ratio < 0)].max(initial=1), 1)
        return np.where(is_log, np.log1p(move / stretch), move)

    def _solve(self, unblocked: Array, residuals: Array) -> tuple[Array, float]:
        """Return the best step within the radius, and the damping that gives it."""
        scales = self._scales[unblocked]
        scaled = self._jacobian[:, unblocked] / scales
        left, singular, right = np.linalg.svd(scaled, full_matrices=False)
        unit = singular.max(initial=0.0) or 1.0
        squares, pulls = (singular / unit) ** 2, residuals @ left * singular / unit**2
        # Newton's method on 1 / length approaches the damping from below.
        damping = (np.abs(pulls) / self._radius - squares).max(initial=EPSILON**2)
        while True:
            step = pulls / (squares + damping)
            length = np.linalg.norm(step)
            if not length > (1 + SETTINGS.radius_slack) * self._radius:
                return -step @ right / scales, damping * unit**2
            slope = (step / length) ** 2 @ (1 / (squares + damping))
            damping += (length / self._radius - 1) / slope
