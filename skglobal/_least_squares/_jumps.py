"""Move the parameters with which the model jumps, where derivatives are no guide.

Such are the position of an edge among the data points, and a count of terms.
"""

import numpy as np

from skglobal._least_squares._derivatives import slopes_at
from skglobal._least_squares._linear import Projection, Projector
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._typing import Array


def find_jumps(model: Model, fit: Fit, which: Array) -> Array:
    """Return a long move for each parameter that jumps, and zero for the others.

    A jump shows as an effect on both sides that the derivative does not explain.
    """
    parameters, axes = model.parameters, np.flatnonzero(which)
    if not len(axes):
        return np.zeros(len(fit.p))
    slopes = slopes_at(model, fit, which)[axes]
    size = parameters.unit(fit.p)[axes]
    by_effect = SETTINGS.far_move * np.minimum(model.signal(fit.values) / slopes, size)
    moves = np.zeros(len(fit.p))
    moves[axes] = np.where(slopes > 0, by_effect, size)
    points = parameters.around(fit.p, axes, moves[axes])
    effects = np.linalg.norm(model(points) - fit.values, axis=1).reshape(2, -1)
    noise = SETTINGS.far_above * model.noise(fit.values)
    is_large = effects > 2 * slopes * moves[axes] + noise
    moves[axes] *= np.where(slopes > 0, is_large.all(axis=0), is_large.any(axis=0))
    return moves


def find_counts(model: Model, fit: Fit, which: Array) -> Array:
    """Return a mask of the parameters that the model uses as whole numbers.

    Such a one has no effect between its roundings, and changes many values at those.
    """
    parameters, is_count = model.parameters, np.zeros_like(which)
    for axis in np.flatnonzero(which & (parameters.upper - parameters.lower > 1)):
        value = fit.p[axis]
        lower, upper = parameters.lower[axis], parameters.upper[axis]
        whole = np.floor(max(lower, min(1.0, upper - 2)))
        # No rounding rule changes its result between a whole number and a half.
        towards = np.sign(0.25 - value % 0.5)
        nearby = value + SETTINGS.same_place * min(abs(value), 1) * towards
        values = [nearby, *(whole + np.array([1, 3, 9, 11]) / 8)]
        points = parameters.with_value(fit.p, axis, values)
        if (model(points[:1]) == fit.values).all():
            changes = np.diff(model(points[1:]), axis=0) != 0
            within, across, later = changes.mean(axis=1)
            is_count[axis] = within == later == 0 and across > SETTINGS.few_values
    return is_count


def compass_search(
    model: Model, projector: Projector, start: Projection, moves: Array
) -> Projection:
    """Search along each axis that has a move, halving it down to a plateau's width."""
    best = start
    moved = lambda i, by: model.parameters.with_value(best.fit.p, i, best.fit.p[i] + by)

    def try_offsets(axis: int, offsets: Array) -> tuple[bool, bool]:
        """Say whether one of the moves gained, and whether any had an effect."""
        nonlocal best
        trials = list(projector(moved(axis, offsets)))
        changes = np.array([trial.fit.cost for trial in trials]) - best.fit.cost
        least = SETTINGS.tolerance * best.fit.cost + model.cost_noise(best.fit.cost)
        if has_gained := changes.min() < -least:
            best = trials[changes.argmin()]
        return has_gained, np.abs(changes).max() > least

    for axis in np.flatnonzero(moves).tolist():
        move, has_had_effect = moves[axis], False
        for _ in range(2 * np.finfo(float).nmant):
            has_gained, has_effect = try_offsets(axis, np.array([-move, move]))
            if not has_effect:
                break
            has_had_effect = True
            move /= 1 if has_gained else 2
        # The last move may end on a plateau's edge, far shorter than the plateau.
        while has_had_effect and move < moves[axis] / 2:
            here = model.at(best.fit.p).values
            if (model(moved(axis, np.array([-move, move]))) != here).any(axis=1).all():
                break
            move *= 2
        offsets = move / 2 * np.arange(-SETTINGS.n_plateaus, SETTINGS.n_plateaus + 1)
        offsets = offsets[(offsets != 0) & (np.abs(offsets) <= moves[axis])]
        while has_had_effect and try_offsets(axis, offsets)[0]:
            pass
    return best
