"""Find the parameters in which a model is linear, and solve for them exactly.

This is Golub and Pereyra's variable projection, for a model that is a black box.
Amplitudes and offsets then need no search, and the rest has wider basins.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._typing import Array

_LARGEST = 1e150  # the square of a larger value would overflow


class Projection(NamedTuple):
    """A fit whose linear parameters are the best for the others.

    Its values are inferred from linearity. `rows` are the derivatives with respect
    to those linear parameters that are not on a bound.
    """

    fit: Fit
    rows: Array


def find_linear(model: Model, points: Iterable[Array]) -> Array:
    """Return a mask of parameters that enter linearly, all at the same time.

    A parameter that occurs in a constraint is not among them.
    """
    parameters = model.parameters
    is_linear = parameters.smooth & ~parameters.periodic
    confirmations = np.zeros(len(is_linear), dtype=int)
    for k, p in enumerate(points):
        if (confirmations[is_linear] >= SETTINGS.linear_confirmations).all():
            break
        if k > SETTINGS.linear_confirmations and k % 2:
            # Beside a large term, the effect of a small one is lost in rounding.
            p = parameters.clip(np.where(is_linear, 0.0, p))
        if (base := model.at(p)).cost == np.inf:
            continue
        if model.feasible_set is not None:
            normals = model.feasible_set.linearise(base.p, is_linear)[1]
            is_linear[is_linear] = ~normals.any(axis=0)
        moves, effects = np.diag(_distant_point(model, base.p) - base.p), {}
        for i in np.flatnonzero(is_linear).tolist():
            shares = np.array([1, SETTINGS.odd_shares[0]])
            far, near = model(base.p + np.outer(shares, moves[i])) - base.values
            rounding = _rounding(model, base.values, far)
            if np.abs(near - shares[1] * far).max() <= rounding:
                effects[i] = far
                largest = np.abs([base.values, far]).max()
                clear = min(SETTINGS.clear_effect * rounding, largest)
                confirmations[i] += np.abs(far).max() > clear / SETTINGS.far_above
        # Of a * (b + c), either a is linear or b and c are, so two orders are tried.
        chosen = _additive(model, base, moves, effects)
        if len(chosen) < len(effects):
            backwards = _additive(model, base, moves, dict(reversed(effects.items())))
            chosen = max(chosen, backwards, key=len)
        is_linear = np.isin(np.arange(len(p)), chosen)
    return is_linear & (confirmations > 0)


def _additive(
    model: Model, base: Fit, moves: Array, effects: dict[int, Array]
) -> list[int]:
    """Return the parameters whose effects add to those of the ones before them."""
    chosen: list[int] = []
    joint = np.zeros_like(base.values)
    for i, effect in effects.items():
        together = model.at(base.p + moves[[*chosen, i]].sum(axis=0)).values
        miss = np.abs(together - base.values - joint - effect).max()
        if miss <= _rounding(model, base.values, effect, joint):
            chosen, joint = [*chosen, i], together - base.values
    return chosen


def _rounding(model: Model, *vectors: Array) -> float:
    return SETTINGS.rounding_errors * model.precision * np.abs(vectors).max()


def _distant_point(model: Model, p: Array) -> Array:
    """Return values far from `p`, across zero if possible, where abs() would show."""
    parameters = model.parameters
    reach = np.copysign((1 + SETTINGS.odd_shares[1]) * parameters.scale(p), p)
    across, away = parameters.clip(p - reach), parameters.clip(p + reach)
    has_room = SETTINGS.far_above * np.abs(across - p) > np.abs(away - p)
    return p + SETTINGS.towards_bound * (np.where(has_room, across, away) - p)


class Projector:
    """Solves for the `linear` parameters, at one call more than their number.

    It makes rows feasible first, without changing the parameter numbered `fixed`.

    Attributes
    ----------
    is_open, linear, moving : ndarray of shape (n,)
        Which parameters may change; those that it solves for, and those that are left
        to a descent.
    """

    def __init__(
        self, model: Model, linear: Array | None = None, fixed: int | None = None
    ) -> None:
        self._model, parameters = model, model.parameters
        is_fixed = np.arange(len(parameters)) == fixed
        self.is_open = is_open = parameters.smooth & ~is_fixed
        self.linear = linear = is_open & (False if linear is None else linear)
        self.moving = is_open & ~linear
        self._lower, self._upper = parameters.lower[linear], parameters.upper[linear]
        # From zero, each column is a value of the model and not a small difference.
        self._base = np.clip(0.0, self._lower, self._upper)
        reach = np.maximum(np.abs(self._base), np.abs(model.data.y).max(initial=0.0))
        self._reach = np.maximum(parameters.scale(parameters.first)[linear], reach)
        upwards = self._upper - self._base >= self._base - self._lower
        self._side = np.where(upwards, 1.0, -1.0)
        self._is_moved = np.eye(len(reach) + 1, len(reach), -1, dtype=bool)

    def __call__(self, points: Array) -> Iterator[Projection]:
        """Project each row of parameters, in batches that memory can hold."""
        model, feasible_set = self._model, self._model.feasible_set
        size = SETTINGS.values_at_once // (len(self._is_moved) * len(model.target))
        size = 1 if feasible_set else max(size, 1)
        for first in range(0, len(points), size):
            batch = model.restore(points[first : first + size], self.moving)
            if feasible_set is None or feasible_set.allows(batch[0]):
                yield from self._project(batch)
            else:
                model.evaluator.count_cached()
                nothing = np.full((1, len(model.target)), np.nan)
                yield Projection(Fit(batch[0], nothing[0], np.inf), nothing[:0])

    def at(self, p: Array) -> Projection:
        """Project one point."""
        return next(self(p[None]))

    def lowest(self, points: Array) -> tuple[int, Projection]:
        """Return the index and the projection of the best row."""
        return min(enumerate(self(points)), key=lambda pair: pair[1].fit.cost)

    def _project(self, points: Array) -> Iterator[Projection]:
        model, n_probes = self._model, len(self._is_moved)
        probes = np.repeat(points[:, None], n_probes, axis=1)
        # A term that is probed far below its own size could be lost in rounding.
        reach = np.maximum(self._reach, np.abs(points[:, self.linear]))
        far = np.clip(self._base + self._side * reach, self._lower, self._upper)
        probes[..., self.linear] = np.where(self._is_moved, far[:, None], self._base)
        values = model(probes.reshape(-1, points.shape[1]))
        values = values.reshape(len(points), n_probes, values.shape[1])
        return map(self._solve, points, values, far - self._base)

    def _solve(self, p: Array, block: Array, spans: Array) -> Projection:
        model = self._model
        values, rows = block[0].copy(), (block[1:] - block[0]) / spans[:, None]
        if not np.abs(block).max() < _LARGEST:
            return Projection(Fit(p, values, np.inf), rows)
        if not len(rows):
            return Projection(Fit(p, values, model.cost(values)), rows)
        lower, upper = self._lower - self._base, self._upper - self._base
        wanted, weights = model.target - block[0], np.ones(len(values))
        for _ in range(SETTINGS.reweightings if model.loss.is_robust else 1):
            shift = _bounded_solution(rows * weights, wanted * weights, lower, upper)
            values = block[0] + shift @ rows
            weights = model.loss.weights(values - model.target)
        p = p.copy()
        p[self.linear] = np.clip(self._base + shift, self._lower, self._upper)
        is_interior = (lower < shift) & (shift < upper)
        return Projection(Fit(p, values, model.cost(values)), rows[is_interior])


def triangle_of(weights: Array, *parts: Array) -> Array:
    """Return R of the QR factors of the matrix whose columns are these weighted rows.

    It takes the values in blocks, so that a large Jacobian is never copied whole.
    """
    n = sum(map(len, parts))
    size, triangle = max(SETTINGS.values_at_once // n, n), np.empty((0, n))
    for block in (slice(i, i + size) for i in range(0, len(weights), size)):
        columns = (np.vstack([part[:, block] for part in parts]) * weights[block]).T
        columns = np.vstack([triangle, columns]) if len(triangle) else columns
        triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    return triangle


def _bounded_solution(rows: Array, wanted: Array, lower: Array, upper: Array) -> Array:
    """Return the `x` between the bounds for which ``x @ rows`` is nearest `wanted`."""
    sizes = np.abs(rows).max(axis=1)
    if not np.isfinite(sizes.max() + wanted.sum()):
        return np.clip(0.0, lower, upper)
    sizes = np.where(sizes > 1 / _LARGEST, sizes, 1.0)
    columns = rows.T / sizes
    x = np.linalg.lstsq(columns, wanted, rcond=SETTINGS.least_singular)[0] / sizes
    if len(x) == 1 or ((lower <= x) & (x <= upper)).all():
        return np.clip(x, lower, upper)
    # Its tolerance is absolute, so it gets a problem of unit size.
    q, r = np.linalg.qr(columns)
    sizes = sizes / (unit := np.linalg.norm(wanted))
    box = lower * sizes, np.maximum(upper * sizes, np.nextafter(lower * sizes, np.inf))
    found = lsq_linear(r, wanted @ q / unit, box, "bvls", SETTINGS.least_singular)
    x = np.clip(np.nan_to_num(found.x / sizes), lower, upper)
    return np.choose(found.active_mask.astype(int) + 1, [lower, x, upper])
