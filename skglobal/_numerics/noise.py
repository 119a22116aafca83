"""The noise level of the objective, from tables of differences.

The table is that of Moré and Wild, "Estimating computational noise". One table
cannot tell noise from kinks or ripples. Those fade as the spacing shrinks and noise
does not, so a level counts only if a second table at another spacing supports it.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from skglobal._numerics.distances import BoxMetric
from skglobal._numerics.settings import SETTINGS
from skglobal._typing import Array

N_POINTS = SETTINGS.n_points
_SINGLE = float(np.finfo(np.float32).eps)


class _UnitBox(Protocol):
    """What the estimate reads of a `Space`."""

    integer: Array
    resolution: Array
    metric: BoxMetric

    def stretch(self, u: Array) -> float: ...


class _Values(Protocol):
    """What it reads of the log."""

    values: Any
    n_evals: int
    best_fun: float


def noise_in_table(values: Array) -> Array:
    """Estimate the noise in values at equally spaced points on a line.

    `values` has a row for each point, and may have a column for each component.
    Returns the standard deviation of each component's noise. It is 0 where none
    shows: the spacing is too small if the values repeat, and too large otherwise.
    """
    table, levels, is_irregular = np.asarray(values, dtype=float), [], []
    with np.errstate(all="ignore"):
        for order in range(1, len(values)):
            table = np.diff(table, axis=0)
            size = np.hypot.reduce(table, axis=0, initial=0.0) / math.sqrt(len(table))
            levels.append(size / math.sqrt(math.comb(2 * order, order)))
            # A single jump or kink disturbs only `order` of the differences.
            is_dense = (np.abs(table) > SETTINGS.undisturbed * size).sum(axis=0) > order
            n_turns = (np.diff(np.sign(table), axis=0) != 0).sum(axis=0)
            is_irregular.append(is_dense & (n_turns > 1))
    noise = np.zeros(table.shape[1:])
    for k in reversed(range(len(levels) - 2)):
        three = np.array(levels[k : k + 3])
        has_settled = three.max(axis=0) <= SETTINGS.agreement * three.min(axis=0)
        noise = np.where(has_settled & is_irregular[k], levels[k], noise)
    return noise


def least_step(rises: Callable[[Array], Array]) -> float:
    """Return the shortest step whose differences are accurate in every output.

    ``rises(steps)`` has a row for each step along some line, and a column for each
    output. An output whose slope no step can measure is left out of account.
    """
    steps, errors = np.array(SETTINGS.trial_steps), []
    # With an irrational ratio, rounded outputs cannot agree by luck.
    multiples = np.array([1.0, math.sqrt(5)])
    for step in steps:
        near, far = rises(step * multiples) / multiples[:, None]
        with np.errstate(all="ignore"):
            errors.append(np.fmin(np.abs(near / far - 1), np.inf))
        if (np.min(errors, axis=0) < SETTINGS.accurate).all():
            break
    best = np.maximum(errors, SETTINGS.accurate).argmin(axis=0)
    return float(steps[best[np.min(errors, axis=0) < SETTINGS.useless].max(initial=0)])


def sample_deviation(values: Array) -> float:
    """Return the standard deviation of a sample, without overflow in its squares."""
    return math.hypot(*(values - values.mean())) / math.sqrt(len(values) - 1)


def is_single_precision(values: Array) -> bool:
    """Say whether these doubles were evidently rounded to float32.

    The digits tell it, so it survives a cast, a worker and a checkpoint.
    """
    values = values[np.isfinite(values)]
    digits = np.frexp(values)[0] * 2**24
    # Exact results such as counts are short too, but leave the last bits unused.
    is_rounded = (digits % 4 != 0) & ((values % 1 != 0) | (np.abs(values) > 2**24))
    return bool(is_rounded.any() and not (digits % 1).any())


class NoiseLevel:
    """The standard deviation of the objective's values, as far as it is known.

    Noise often shrinks with the value, so levels are kept by the value at which
    they were measured. Reading them is free. `is_rough` and `measure` evaluate.

    Attributes
    ----------
    is_random : bool
        Whether the values scatter even between points that differ only in their
        last digits, so that averaging would help.
    least_step : float or None
        The result of `least_step` for a simulator, once a descent has needed it.
    """

    def __init__(
        self, space: _UnitBox, log: _Values, evaluate: Callable[[Array], Array]
    ) -> None:
        self._space, self._log, self._evaluate = space, log, evaluate
        self._rng = np.random.default_rng(0)  # The search's own stream is left alone.
        self._values: list[float] = []
        self._levels: list[float] = []
        self._precision = 0.0
        self._scale: float | None = None
        self._measured_at = 0
        self._coarseness = 2  # The rounding of float32 shows from this spacing on.
        self.is_random = False
        self.least_step: float | None = None

    @property
    def level(self) -> float:
        """The level at the best value, or 0 if no noise has been seen."""
        return self.at(self._log.best_fun)

    def at(self, fun: float) -> float:
        """Return the level where the objective is about `fun`."""
        if not (self._levels or self._precision) or not math.isfinite(fun):
            return 0.0
        measured = np.interp(fun, self._values, self._levels) if self._levels else 0.0
        return max(float(measured), self._precision * abs(fun))

    def tie(self, fun: float) -> float:
        """Return the difference that noise may cause between values near `fun`."""
        return SETTINGS.tie * self.at(fun)

    def record(self, fun: float, level: float) -> None:
        """Enter a level that was measured where the objective is about `fun`."""
        known = self.at(fun)
        if known / 2 < level < 2 * known:  # One table is only good to about a third.
            level = math.hypot(level, known) / math.sqrt(2)
        i = bisect_left(self._values, fun)
        n_replaced = int(self._values[i : i + 1] == [fun])
        self._values[i : i + n_replaced] = [fun]
        self._levels[i : i + n_replaced] = [level]

    def is_rough(self, x: Array, fx: float, error: float, step: float) -> bool:
        """Say whether an `error` over a `step` from `x` shows noise, or a kink.

        It does if neither double precision nor curvature can explain it. The noise
        is then measured, so a level of 0 afterwards points to a kink.
        """
        is_rough = bool(self.at(fx) or self._read_precision(x, fx))
        if not is_rough and error > SETTINGS.rounding * abs(fx):
            if self._scale is None:
                self._scale = self._scale_at(x, fx)
            # The curvature may be a hundred times what the scale suggests.
            share = (
                SETTINGS.rounding
                + SETTINGS.curvature * (step / SETTINGS.scale_distance) ** 2
            )
            is_rough = error > share * self._scale
        if is_rough:
            self.measure(x, fx)
        return is_rough

    def measure(self, x: Array, fx: float) -> float:
        """Return the level at `x`, measuring it unless that was done lately."""
        if fx < math.inf and not self._space.integer.all() and self._is_due(fx):
            self._measured_at = self._log.n_evals
            if self._levels or self._read_precision(x, fx):
                self.record(fx, self._renew(x, fx))
            elif level := self._detect(x, fx):
                self.record(fx, level)
        return self.at(fx)

    def _is_due(self, fx: float) -> bool:
        n_evals, values, levels = self._log.n_evals, self._values, self._levels
        i = bisect_left(values, fx)
        around = slice(max(i - 1, 0), i + 1)
        if not any(levels[around]):
            is_first = bool(self._precision) and not levels
            return is_first or n_evals >= SETTINGS.retry * self._measured_at
        pairs = zip(values[around], levels[around], strict=True)
        is_far = all(abs(fx - value) > 2 * level for value, level in pairs)
        waited = n_evals - self._measured_at
        if 0 < i < len(values):
            differ = max(levels[around]) > 2 * min(levels[around])
            return (
                is_far
                and differ
                and waited > SETTINGS.renewal + SETTINGS.renewal_share * n_evals
            )
        # Noise in proportion to the value shrinks without the value getting far.
        return is_far or (
            self.is_random and fx < values[0] and waited > SETTINGS.renewal
        )

    def _renew(self, x: Array, fx: float) -> float:
        """Return the level of noise that is known to exist, mostly from one table."""
        direction, known = self._direction(), self.at(fx)
        for spacing in SETTINGS.spacings[0 if self.is_random else self._coarseness :]:
            if not len(values := self._table(x, direction, spacing)):
                break
            if self.is_random:
                level = sample_deviation(values)
            else:
                level = float(noise_in_table(values))
            if level or self.is_random:
                # After such a fall, what is left may be only double precision.
                is_credible = self._precision or level > SETTINGS.collapse * known > 0
                return level if is_credible else self._detect(x, fx)
        return known

    def _read_precision(self, x: Array, fx: float) -> float:
        """Return the relative error that the values' own digits show."""
        values = self._log.values
        is_single = lambda: is_single_precision(
            np.array(values[:N_POINTS] + values[-2 * N_POINTS :])
        )
        if not self._precision and is_single():
            # Near a root, cancellation shortens doubles too, so look further away.
            self._scale = self._scale_at(x, fx)
            self._precision = _SINGLE / 2 * is_single()
        return self._precision

    def _detect(self, x: Array, fx: float) -> float:
        """Return the level from tables of growing spacing, or 0 if none shows."""
        direction = self._direction()
        finer, finer_repeats, least_change = 0.0, False, math.inf
        for coarseness, spacing in enumerate(SETTINGS.spacings):
            if not len(values := self._table(x, direction, spacing)):
                break
            # Values repeat where the table is too fine to show their rounding, and
            # on the steps of a staircase, which are no noise. Random counts repeat
            # too, but they scatter even in the two finest tables.
            changes = np.abs(np.diff(values))
            repeats = not changes.all()
            level = 0.0 if repeats and coarseness > 1 else float(noise_in_table(values))
            agrees = level / SETTINGS.agreement < finer < level * SETTINGS.agreement
            is_rounding = finer_repeats and level < SETTINGS.agreement**2 * least_change
            # Any minimum is flat in the finest table, so that alone is no evidence.
            is_rounding &= coarseness > 1 or repeats
            if (agrees or is_rounding) and level > 10 * SETTINGS.rounding * abs(fx):
                self._scale = self._scale_at(x, fx)
                if level < SETTINGS.rounding * self._scale:
                    break
                self.is_random = agrees and coarseness == 1
                self._coarseness = coarseness
                return max(level, finer)
            finer, finer_repeats = level, repeats or (finer_repeats and coarseness > 1)
            least_change = changes[changes > 0].min(initial=least_change)
        return 0.0

    def _table(self, x: Array, direction: Array, spacing: float) -> Array:
        """Return values on a ray from `x`; none if the objective fails on both sides.

        `x` is left out, because a search ends on kinks and on lucky values.
        """
        space = self._space
        # Far out on an open axis, a coarse table spans periods of a smooth function.
        is_coarse = spacing > SETTINGS.spacings[1]
        if is_coarse and spacing * space.stretch(x) > SETTINGS.widest_spacing:
            return np.empty(0)
        spacing = max(
            spacing, SETTINGS.least_spacing * space.resolution[~space.integer].max()
        )
        offsets = spacing * np.arange(1.0, N_POINTS + 1)[:, None] * direction
        for side in (offsets, -offsets):
            is_outside = space.metric.room(x + side[-1]) < 0
            values = self._evaluate(x + np.where(is_outside, -side, side))
            if values.max() < math.inf:
                return values
        return np.empty(0)

    def _scale_at(self, x: Array, fx: float) -> float:
        """Return the lesser change on two sides of `x`, as one may be a penalty."""
        step = SETTINGS.scale_distance * self._direction()
        values = self._evaluate(
            self._space.metric.reflect(np.array([x + step, x - step]))
        )
        change = float(np.abs(values - fx).min())
        return change if change < math.inf else 0.0

    def _direction(self) -> Array:
        direction = (
            self._rng.standard_normal(len(integer := self._space.integer)) * ~integer
        )
        return direction / math.hypot(*direction)
