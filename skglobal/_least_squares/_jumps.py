"""Move the parameters with which the model jumps, where derivatives are no guide.

Such are the position of an edge among the data points, and a count of terms.
"""

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._linear import Projection, Projector
from skglobal._least_squares._model import Fit, Model
from skglobal._typing import Array

_TEST_EFFECT = 0.3  # of the signal; a move this large crosses several data points
_MAX_HALVINGS = 52  # the digits of a float
_N_NEIGHBOURS = 8  # plateaus on each side, among which noisy data leave local minima


def find_jumps(model: Model, fit: Fit, which: Array) -> Array:
    """Return a long move for each parameter that jumps, and zero for the others.

    A jump shows as an effect on both sides that the derivative does not explain.
    """
    parameters, axes = model.parameters, np.flatnonzero(which)
    slopes = np.linalg.norm(Derivatives(model, which)(fit), axis=1)
    size = np.maximum(np.abs(fit.p), np.minimum(parameters.size, 1.0))[axes]
    by_effect = np.minimum(_TEST_EFFECT * model.signal(fit.values) / slopes, size / 4)
    moves = np.zeros(len(fit.p))
    moves[axes] = np.where(slopes > 0, by_effect, size)
    steps = np.diag(moves)[axes]
    points = parameters.clip(fit.p + np.vstack([steps, -steps]))
    effects = np.linalg.norm(model(points) - fit.values, axis=1).reshape(2, -1)
    is_large = effects > 2 * slopes * moves[axes] + 10 * model.noise(fit.values)
    moves[axes] *= np.where(slopes > 0, is_large.all(axis=0), is_large.any(axis=0))
    return moves


def find_counts(model: Model, fit: Fit, which: Array) -> Array:
    """Return a mask of the parameters that the model uses as whole numbers.

    Such a one has no effect between its roundings, and changes many values at those.
    """
    parameters, is_count = model.parameters, np.zeros_like(which)
    for axis in np.flatnonzero(which & (parameters.upper - parameters.lower > 1)):
        value, points = fit.p[axis], np.tile(fit.p, (5, 1))
        whole = np.floor(
            max(parameters.lower[axis], min(1.0, parameters.upper[axis] - 2))
        )
        nearby = value + 1e-3 * min(abs(value), 1) * np.sign(0.25 - value % 0.5)
        points[:, axis] = nearby, *(whole + np.array([0.1, 0.4, 1.1, 1.4]))
        points = parameters.clip(points)
        if (model(points[:1]) == fit.values).all():
            within, across, later = (np.diff(model(points[1:]), axis=0) != 0).mean(
                axis=1
            )
            is_count[axis] = within == later == 0 and across > 0.1
    return is_count


def compass_search(
    model: Model, projector: Projector, start: Projection, moves: Array
) -> Projection:
    """Search along each axis that has a move, halving it down to a plateau's width."""
    best = start

    def try_offsets(axis: int, offsets: Array) -> tuple[bool, bool]:
        """Say whether one of the moves gained, and whether any had an effect."""
        nonlocal best
        points = best.fit.p + np.outer(offsets, np.arange(len(moves)) == axis)
        trials = projector(model.parameters.clip(points))
        changes = np.array([trial.fit.cost for trial in trials]) - best.fit.cost
        least = 1e-9 * best.fit.cost + model.cost_noise(best.fit.cost)
        if has_gained := changes.min() < -least:
            best = trials[changes.argmin()]
        return has_gained, np.abs(changes).max() > least

    for axis in np.flatnonzero(moves).tolist():
        move, has_had_effect = moves[axis], False
        for _ in range(2 * _MAX_HALVINGS):
            has_gained, has_effect = try_offsets(axis, np.array([-move, move]))
            if not has_effect:
                break
            has_had_effect = True
            move /= 1 if has_gained else 2
        # The last move may end on a plateau's edge, far shorter than the plateau.
        while has_had_effect and move < moves[axis] / 2:
            both = best.fit.p + np.outer([-move, move], np.arange(len(moves)) == axis)
            here = model.at(best.fit.p).values
            if (model(model.parameters.clip(both)) != here).any(axis=1).all():
                break
            move *= 2
        offsets = move / 2 * np.arange(-2 * _N_NEIGHBOURS, 2 * _N_NEIGHBOURS + 1)
        offsets = offsets[(offsets != 0) & (np.abs(offsets) <= moves[axis])]
        while has_had_effect and try_offsets(axis, offsets)[0]:
            pass
    return best
