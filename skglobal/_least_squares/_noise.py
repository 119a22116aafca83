"""Measure the model's signal and noise around a fit.

An adaptive ODE solver is smooth between the points at which it changes its steps,
and jumps there. So the table of differences is not taken at a fine spacing, where
it would show nothing, but over a few percent of the signal: the distances that the
last steps of a descent and the standard errors are about.
"""

from math import comb

import numpy as np

from skglobal._differences import EPSILON
from skglobal._evaluation.noise import N_POINTS, noise_in_table
from skglobal._least_squares._model import Accuracy, Fit, Model
from skglobal._typing import Array

_FAR = 0.25  # the relative change of the parameters whose effect is the signal
# Neighbours in the table differ by about this share of the signal. The highest
# differences of a smooth model are then below 1e-9 of it.
_SPACING = 0.01
_SMOOTH = 1e-9
_MAX_TABLES = 5  # each may be 100 times as fine as the one before


def measure_accuracy(model: Model, fit: Fit, which: Array) -> Accuracy:
    """Return the accuracy at `fit`, as the parameters at `which` vary."""
    signal, direction = signal_at(model, fit, which)
    size = float(np.linalg.norm(signal))
    table = _table(model, fit, _SPACING * direction, size) if size else None
    if table is None:
        return Accuracy(size, EPSILON * size)
    noise = float(np.linalg.norm(_noise_of(table, size)))
    if noise <= _SMOOTH * size:
        return Accuracy(size, max(noise, EPSILON * size))
    # Noise that is unrelated to the residuals changes the cost by the first of these.
    # A solver's error can follow their pattern, which the table of costs then shows.
    roots = np.sqrt([model.cost(values) for values in table])
    coupling = 2 * max(noise / np.sqrt(len(signal)), _level(roots, N_POINTS // 2))
    return Accuracy(size, noise, float(coupling), is_noisy=True)


def signal_at(model: Model, fit: Fit, which: Array) -> tuple[Array, Array]:
    """Return the effect on each value of a large move, and that move.

    Of two opposite moves the one with the smaller effect counts, since a model may
    explode on one side.
    """
    parameters, p = model.parameters, fit.p
    # Unequal shares keep the move from leaving a ratio or a product unchanged.
    shares = _FAR * np.resize([1.0, -0.71, 0.57, 0.87, -0.93], len(p))
    move = np.where(which, shares * parameters.magnitude(p), 0.0)
    move = np.clip(move, *np.outer([-0.5, 0.5], parameters.upper - parameters.lower))
    ends = [
        np.where(parameters.clip(p + side) == p + side, side, -0.6 * side)
        for side in (move, -move)
    ]
    changes = np.abs(model(parameters.clip(p + ends)) - fit.values)
    sizes = np.linalg.norm(changes, axis=1)
    sizes[~(sizes > 0)] = np.inf
    if sizes.min() == np.inf:
        return np.abs(fit.values), ends[0]
    return changes[sizes.argmin()], ends[sizes.argmin()]


def _table(model: Model, fit: Fit, step: Array, signal: float) -> Array | None:
    """Return values on a ray from `fit`, close enough to resolve a smooth model."""
    table, before = None, np.inf
    for _ in range(_MAX_TABLES):
        points = fit.p + np.arange(1, N_POINTS + 1)[:, None] * step
        finer = model(model.parameters.clip(points))
        if not np.isfinite(finer).all():
            step = -step / 3
            continue
        table, change = finer, np.linalg.norm(_level(finer, 1)) / signal
        if change <= 3 * _SPACING or (change > before / 2 and before < 0.3):
            break  # It is fine enough, or its changes are noise, which does not shrink.
        step = step * (_SPACING / change if change < 0.3 else 0.01)
        before = change
    return table


def _noise_of(table: Array, signal: float) -> Array:
    """Return the noise of each value, with a jump of many values counted as noise."""
    noise, highest = noise_in_table(table), _level(table, N_POINTS - 3)
    first = _level(table, 1)
    # A kink or an edge in the model disturbs only the few values next to it.
    is_rough = highest > _SMOOTH * signal / np.sqrt(len(first))
    if is_rough.sum() < np.count_nonzero(first) / 4:
        return np.where(is_rough, 0.0, noise)
    has_settled = (
        np.linalg.norm(_level(table, N_POINTS - 1)) > np.linalg.norm(highest) / 10
    )
    return np.maximum(noise, highest) if has_settled else noise


def _level(table: Array, order: int) -> Array:
    """Return the noise that would explain the differences of this order."""
    squares = np.diff(table, order, axis=0) ** 2
    return np.sqrt(squares.mean(axis=0) / comb(2 * order, order))
