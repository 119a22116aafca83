"""Measure the model's signal and noise around a fit.

An adaptive ODE solver is smooth between the points at which it changes its steps,
and jumps there. A fine table of differences would miss that, and a coarse one would
take a narrow peak for noise. So a coarse table is refined where it is roughest:
jumps and noise keep their size as the spacing shrinks, while kinks and peaks fade.
"""

import numpy as np

from skglobal._least_squares._linear import Projector
from skglobal._least_squares._model import Accuracy, Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._numerics.differences import EPSILON
from skglobal._numerics.noise import N_POINTS, noise_in_table
from skglobal._typing import Array

_INDICES = np.arange(N_POINTS)
_CUBICS = np.linalg.qr(np.vander(_INDICES - _INDICES.mean(), 4))[0]
_BEYOND_CUBIC = np.eye(N_POINTS) - _CUBICS @ _CUBICS.T
# What is left of a jump after each point, once a cubic has been taken away.
_JUMPS = (_INDICES[:-1, None] < _INDICES) @ _BEYOND_CUBIC
_JUMPS /= np.linalg.norm(_JUMPS, axis=1, keepdims=True)


def measure_accuracy(model: Model, fit: Fit) -> Accuracy:
    """Return the accuracy at `fit`."""
    with model.phase("noise"):
        if model.linear.any() and not len(model.data.y):
            # Without its linear terms, a model leaves about the data as residuals.
            bare = model.parameters.clip(np.where(model.linear, 0.0, fit.p))
            model.data_size = model.at(bare).cost ** 0.5 or np.inf
        effects, move = signal_at(model, fit)
        signal = float(np.linalg.norm(effects))
        step = SETTINGS.table_spacing * move
        tables = _tables(model, fit, step, signal) if signal else []
    levels, noise = np.zeros(len(effects)), EPSILON * signal
    if tables:
        table = max(tables[-2:], key=lambda each: np.linalg.norm(_roughness(each)))
        levels = _roughness(table)
    # An edge in the model disturbs only the few values next to it.
    n_rough = np.count_nonzero(levels > SETTINGS.share_at_zero * levels.max())
    n_at_edge = 2 if len(levels) > 2 * len(fit.p) else 1
    if np.linalg.norm(levels) <= SETTINGS.mere_rounding * signal:
        noise = float(np.linalg.norm(_roughness(tables[-1]))) if tables else noise
    elif n_rough >= max(SETTINGS.few_values * np.count_nonzero(effects), n_at_edge):
        # Beyond rounding in float32, a solver is at work, whose larger jumps are rarer.
        if np.linalg.norm(levels) > SETTINGS.solver_noise * signal:
            coarse = noise_in_table(tables[0])
            most = SETTINGS.unresolved * signal
            # A small excess may be the slope of the curve itself.
            if 2 * np.linalg.norm(levels) < np.linalg.norm(coarse) < most:
                table, levels = tables[0], coarse
        noise = float(np.linalg.norm(levels))
        # Noise that is unrelated to the residuals changes the cost by the first of
        # these. A solver's error can follow their pattern, which the costs then show.
        roots = np.sqrt([model.cost(values) for values in table])
        coupling = 2 * max(noise / np.sqrt(len(levels)), _roughness(roots))
        return Accuracy(signal, noise, float(coupling), is_noisy=True)
    return Accuracy(signal, noise, 2 * noise / np.sqrt(len(levels)))


def generic_move(model: Model, which: Array, lengths: Array) -> Array:
    """Return a move of `which` parameters by about `lengths`, that fits the bounds."""
    # Unequal shares keep the move from leaving a ratio or a product unchanged.
    move = which * np.resize(SETTINGS.move_shares, len(which)) * lengths
    room = (model.parameters.upper - model.parameters.lower) / 2
    return np.clip(move, -room, room)


def both_sides(model: Model, p: Array, move: Array) -> Array:
    """Return two opposite moves. One that a bound is in the way of turns round."""
    moves = np.array([move, -move])
    is_inside = model.parameters.clip(p + moves) == p + moves
    return np.where(is_inside, moves, -SETTINGS.odd_shares[1] * moves)


def signal_at(model: Model, fit: Fit) -> tuple[Array, Array]:
    """Return the effect on each value of a large move, and that move.

    The linear parameters stay if there are others, since an offset may be huge.
    Of two opposite moves the one with the smaller effect counts, since a model may
    explode on one side.
    """
    parameters, p = model.parameters, fit.p
    which = parameters.smooth & ~model.counts & ~model.jumps
    which = which & ~model.linear if (which & ~model.linear).any() else which
    move = generic_move(model, which, SETTINGS.far_move * parameters.magnitude(p))
    ends = both_sides(model, p, move)
    changes = np.abs(model(parameters.clip(p + ends)) - fit.values)
    sizes = np.linalg.norm(changes, axis=1)
    sizes[~(sizes > 0)] = np.inf
    if sizes.min() == np.inf:
        return np.zeros(len(fit.values)), ends[0]
    side = sizes.argmin()
    largest = SETTINGS.compensated * np.linalg.norm(fit.values - model.target)
    # A poor fit may have huge amplitudes that cancel, and any move then explodes.
    can_cancel = (model.linear & ~which).any() and len(fit.values) > 2 * len(p)
    if sizes[side] > largest and can_cancel:
        moved = Projector(model, model.linear).at(parameters.clip(p + ends[side])).fit
        largest += SETTINGS.compensated * np.linalg.norm(moved.values - fit.values)
        changes *= np.fmin(largest / sizes[side], 1.0)
    return changes[side], ends[side]


def _tables(model: Model, fit: Fit, step: Array, signal: float) -> list[Array]:
    """Return ever finer tables until their roughness stays; none if it fades away."""
    p, tables = fit.p, list[Array]()
    start, before = _centred(model, p, step), np.inf
    for _ in range(SETTINGS.max_tables):
        # The points must be evenly spaced as floats, or their rounding would show.
        step = (start + step) - start
        table = model(model.parameters.clip(start + _INDICES[:, None] * step))
        if not np.isfinite(table).all():
            step = -step / SETTINGS.fading
            start = p
            continue
        roughness = float(np.linalg.norm(_roughness(table)))
        # A narrow peak far from zero is gone from the data after the first step.
        change = np.linalg.norm(table - fit.values, axis=1).min() + roughness
        if not tables and change > SETTINGS.unresolved * signal:
            step = step / SETTINGS.table_refinement
            start = _centred(model, p, step)
            continue
        if roughness <= SETTINGS.smooth * signal:
            return []
        tables.append(table)
        if roughness > before / SETTINGS.fading:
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
    beyond = _BEYOND_CUBIC @ (table - table[0])
    return np.linalg.norm(beyond, axis=0) / np.sqrt(N_POINTS - 4)
