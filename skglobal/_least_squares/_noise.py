"""Measure the model's signal and noise around a fit.

An adaptive ODE solver is smooth between the points at which it changes its steps,
and jumps there. A fine table of differences would miss that, and a coarse one would
take a narrow peak for noise. So a coarse table is refined where it is roughest:
jumps and noise keep their size as the spacing shrinks, while kinks and peaks fade.
"""

import numpy as np

from skglobal._evaluation.noise import N_POINTS, noise_in_table
from skglobal._least_squares._linear import Projector
from skglobal._least_squares._model import Accuracy, Fit, Model
from skglobal._numerics.differences import EPSILON
from skglobal._typing import Array

_FAR = 0.25  # the relative change of the parameters whose effect is the signal
# The spacing of the first table, as a share of that change. It then spans the
# distances that the last steps of a descent and the standard errors are about.
_SPACING = 0.01
_COMPENSATED = 1e4  # linear parameters can make up for all but 1/this of a signal
_MAX_TABLES = 12  # enough to resolve a peak that is 1e9 times its width from zero
_UNRESOLVED = 0.2  # a step that changes this share of the signal is too long
_FADING = 3  # the next table is seven times as fine, and a kink seven times as small
_ROUNDING = 1e-9  # noise below this share of the signal needs no special care
_SMOOTH = 1e-11  # and roughness below this share needs no further table

_INDICES = np.arange(N_POINTS)
_CUBICS = np.linalg.qr(np.vander(_INDICES - _INDICES.mean(), 4))[0]
_BEYOND_CUBIC = np.eye(N_POINTS) - _CUBICS @ _CUBICS.T
# What is left of a jump after each point, once a cubic has been taken away.
_JUMPS = (_INDICES[:-1, None] < _INDICES) @ _BEYOND_CUBIC
_JUMPS /= np.linalg.norm(_JUMPS, axis=1, keepdims=True)


def measure_accuracy(model: Model, fit: Fit) -> Accuracy:
    """Return the accuracy at `fit`."""
    effects, move = signal_at(model, fit)
    signal = float(np.linalg.norm(effects))
    tables = _tables(model, fit, _SPACING * move, signal) if signal else []
    if not tables:
        return Accuracy(signal, EPSILON * signal)
    table = max(tables[-2:], key=lambda each: np.linalg.norm(_roughness(each)))
    levels = _roughness(table)
    if np.linalg.norm(levels) <= _ROUNDING * signal:
        return Accuracy(signal, float(np.linalg.norm(_roughness(tables[-1]))))
    # An edge in the model disturbs only the few values next to it.
    if np.count_nonzero(levels > 1e-4 * levels.max()) < np.count_nonzero(effects) / 10:
        return Accuracy(signal, EPSILON * signal)
    # Beyond rounding in float32, a solver is at work, whose larger jumps are rarer.
    if np.linalg.norm(levels) > 1e-6 * signal:
        coarse = noise_in_table(tables[0])
        if np.linalg.norm(levels) < np.linalg.norm(coarse) < _UNRESOLVED * signal:
            table, levels = tables[0], coarse
    noise = float(np.linalg.norm(levels))
    # Noise that is unrelated to the residuals changes the cost by the first of these.
    # A solver's error can follow their pattern, which the table of costs then shows.
    roots = np.sqrt([model.cost(values) for values in table])
    coupling = 2 * max(noise / np.sqrt(len(levels)), _roughness(roots))
    return Accuracy(signal, noise, float(coupling), is_noisy=True)


def signal_at(model: Model, fit: Fit) -> tuple[Array, Array]:
    """Return the effect on each value of a large move, and that move.

    The linear parameters stay if there are others, since an offset may be huge.
    Of two opposite moves the one with the smaller effect counts, since a model may
    explode on one side.
    """
    parameters, p = model.parameters, fit.p
    which = parameters.free & ~model.counts & ~model.jumps
    which = which & ~model.linear if (which & ~model.linear).any() else which
    # Unequal shares keep the move from leaving a ratio or a product unchanged.
    shares = _FAR * np.resize([1.0, -0.71, 0.57, 0.87, -0.93, 0.64, -0.79], len(p))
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
        return np.zeros(len(fit.values)), ends[0]
    side = sizes.argmin()
    largest = _COMPENSATED * np.linalg.norm(fit.values - model.target)
    # A poor fit may have huge amplitudes that cancel, and any move then explodes.
    if (
        sizes[side] > largest
        and (model.linear & ~which).any()
        and len(fit.values) > 2 * len(p)
    ):
        (moved,) = Projector(model, model.linear)(parameters.clip(p + ends[side])[None])
        largest += _COMPENSATED * np.linalg.norm(moved.fit.values - fit.values)
        changes *= np.fmin(largest / sizes[side], 1.0)
    return changes[side], ends[side]


def _tables(model: Model, fit: Fit, step: Array, signal: float) -> list[Array]:
    """Return ever finer tables until their roughness stays; none if it fades away."""
    p, tables = fit.p, list[Array]()
    start, before = _centred(model, p, step), np.inf
    for _ in range(_MAX_TABLES):
        # The points must be evenly spaced as floats, or their rounding would show.
        step = (start + step) - start
        table = model(model.parameters.clip(start + _INDICES[:, None] * step))
        if not np.isfinite(table).all():
            step = -step / 3
            start = p
            continue
        roughness = float(np.linalg.norm(_roughness(table)))
        # A narrow peak far from zero is gone from the data after the first step.
        change = np.linalg.norm(table - fit.values, axis=1).min() + roughness
        if not tables and change > _UNRESOLVED * signal:
            step = step / 30
            start = _centred(model, p, step)
            continue
        if roughness <= _SMOOTH * signal:
            return []
        tables.append(table)
        if roughness > before / _FADING:
            return tables
        roughest = np.linalg.norm(_JUMPS @ table, axis=1).argmax()
        start, step, before = start + roughest * step, step / (N_POINTS - 1), roughness
    return []


def _centred(model: Model, p: Array, step: Array) -> Array:
    """Start a table so that it passes through `p`, as descents end next to jumps."""
    start = p - (N_POINTS - 1) / 2 * step
    return np.where(model.parameters.clip(start) == start, start, p)


def _roughness(table: Array) -> Array:
    """Return each value's standard deviation about a cubic along the table."""
    return np.linalg.norm(_BEYOND_CUBIC @ (table - table[0]), axis=0) / np.sqrt(
        N_POINTS - 4
    )
