"""Find the parameters in which a model is linear, and solve for them exactly.

This is Golub and Pereyra's variable projection, for a model that is a black box.
Amplitudes and offsets then need no search, and the rest has wider basins.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from skglobal._least_squares._model import Fit, Model
from skglobal._typing import Array

_N_CONFIRMATIONS = 2  # points at which a parameter must show a linear effect
_PART = 0.37  # of a step; no simple fraction, which a symmetry could mimic
_N_REWEIGHTINGS = 6  # of a robust loss; the last descent makes up for what is left
_BATCH_VALUES = 2**22  # at most this many of the model's values are held at once


class Projection(NamedTuple):
    """A fit whose linear parameters are the best for the others.

    Its values are inferred from linearity. `rows` are the derivatives with respect
    to those linear parameters that are not on a bound.
    """

    fit: Fit
    rows: Array


def find_linear(model: Model, points: Iterable[Array]) -> Array:
    """Return a mask of parameters that enter linearly, all at the same time."""
    free = model.parameters.free
    is_linear, confirmations = free.copy(), np.zeros(len(free), dtype=int)
    for p in points:
        base = model.at(p)
        if base.cost == np.inf:
            continue
        moves = _distant_point(model, p) - p
        chosen, joint = np.zeros_like(free), np.zeros_like(base.values)
        # Of a * b only one is linear, so each must add to those chosen before it.
        for i in np.flatnonzero(is_linear):
            step = np.where(np.arange(len(p)) == i, moves, 0.0)
            far, near = model(p + np.outer([1, _PART], step)) - base.values
            together = far
            if chosen.any():
                together = model.at(p + step + chosen * moves).values - base.values
            size = np.abs([base.values, far, joint]).max()
            rounding = 1e3 * model.precision * size
            misses = np.abs([near - _PART * far, together - joint - far]).max()
            is_linear[i] = chosen[i] = misses <= rounding
            if is_linear[i]:
                joint = together
                confirmations[i] += np.abs(far).max() > min(1e4 * rounding, 0.1 * size)
        if (confirmations[is_linear] >= _N_CONFIRMATIONS).all():
            break
    return is_linear & (confirmations > 0)


def _distant_point(model: Model, p: Array) -> Array:
    """Return values far from `p`, across zero if possible, where abs() would show."""
    parameters = model.parameters
    reach = 1.7 * np.maximum(np.abs(p), parameters.size)
    across = parameters.clip(p - np.copysign(reach, p))
    away = parameters.clip(p + np.copysign(reach, p))
    far = np.where(np.abs(across - p) > np.abs(away - p) / 10, across, away)
    return p + 0.9 * (far - p)


class Projector:
    """Solves for the `linear` parameters, at one call more than their number."""

    def __init__(self, model: Model, linear: Array) -> None:
        self.linear = linear
        self._model = model
        parameters = model.parameters
        self._lower, self._upper = parameters.lower[linear], parameters.upper[linear]
        # From zero, each column is a value of the model and not a small difference.
        self._base = np.clip(0.0, self._lower, self._upper)
        reach = np.abs(model.data.y).max(initial=0.0)
        reach = np.maximum(
            parameters.size[linear], np.maximum(np.abs(self._base), reach)
        )
        upwards = self._upper - self._base >= self._base - self._lower
        self._reach, self._side = reach, np.where(upwards, 1.0, -1.0)
        self._is_moved = np.eye(len(reach) + 1, len(reach), -1, dtype=bool)

    def __call__(self, points: Array) -> list[Projection]:
        """Project each row of parameters."""
        n_probes, n_values = len(self._is_moved), len(self._model.target)
        size = max(_BATCH_VALUES // (n_probes * n_values), 1)
        if len(points) > size:
            return self(points[:size]) + self(points[size:])
        probes = np.repeat(points[:, None], n_probes, axis=1)
        # A term that is probed far below its own size could be lost in rounding.
        reach = np.maximum(self._reach, np.abs(points[:, self.linear]))
        far = np.clip(self._base + self._side * reach, self._lower, self._upper)
        probes[..., self.linear] = np.where(self._is_moved, far[:, None], self._base)
        values = self._model(probes.reshape(-1, points.shape[1]))
        blocks = values.reshape(len(points), n_probes, values.shape[1])
        return list(map(self._solve, points, blocks, far - self._base))

    def _solve(self, p: Array, block: Array, spans: Array) -> Projection:
        model = self._model
        values, rows = block[0], (block[1:] - block[0]) / spans[:, None]
        if not np.abs(block).max() < 1e150:
            return Projection(Fit(p, values, np.inf), rows)
        if not len(rows):
            return Projection(Fit(p, values, model.cost(values)), rows)
        lower, upper = self._lower - self._base, self._upper - self._base
        wanted, weights = model.target - block[0], np.ones(len(values))
        for _ in range(_N_REWEIGHTINGS if model.loss.is_robust else 1):
            shift = bounded_least_squares(
                rows * weights, wanted * weights, lower, upper
            )
            values = block[0] + shift @ rows
            weights = model.loss.weights(values - model.target)
        p = p.copy()
        p[self.linear] = np.clip(self._base + shift, self._lower, self._upper)
        is_interior = (lower < shift) & (shift < upper)
        return Projection(Fit(p, values, model.cost(values)), rows[is_interior])


def bounded_least_squares(
    rows: Array, wanted: Array, lower: Array, upper: Array
) -> Array:
    """Return the `x` between the bounds for which ``x @ rows`` is nearest `wanted`."""
    sizes = np.abs(rows).max(axis=1)
    if not np.isfinite(sizes.max() + wanted.sum()):
        return np.clip(0.0, lower, upper)
    sizes = np.where(sizes > 1e-150, sizes, 1.0)
    columns = rows.T / sizes
    x = np.linalg.lstsq(columns, wanted, rcond=1e-13)[0] / sizes
    if len(x) == 1 or ((lower <= x) & (x <= upper)).all():
        return np.clip(x, lower, upper)
    # Its tolerance is absolute, so it gets a problem of unit size.
    q, r = np.linalg.qr(columns)
    sizes = sizes / (unit := np.linalg.norm(wanted))
    box = lower * sizes, np.maximum(upper * sizes, np.nextafter(lower * sizes, np.inf))
    found = lsq_linear(r, wanted @ q / unit, box, method="bvls", tol=1e-15)
    x = np.clip(np.nan_to_num(found.x / sizes), lower, upper)
    return np.where(
        found.active_mask == 0, x, np.where(found.active_mask < 0, lower, upper)
    )
