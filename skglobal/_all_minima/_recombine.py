"""Differential evolution among local minima.

Where ripples repeat, a step between two minima leads from a third to a fourth.
One evaluation then does the work of a whole local search, and the population
follows the envelope of the minima, which can be smooth where the objective is not.
"""

import numpy as np
from scipy.spatial.distance import cdist

from skglobal._all_minima._deflation import Deflation
from skglobal._typing import Array
from skglobal.base._run import Run

_MEMBERS_PER_VARIABLE = (7, 13)  # drawn around the customary 10
_DISTINCT = 2e-4  # nearer members would be copies of one minimum
# Raising uniform numbers to these powers favours low members, most of all as the base.
_RANK_BIAS = np.array([[2.0], [1.5], [1.5]])
_IDLE_GENERATIONS = 15  # without a replacement, after which the population has stalled
_GENERATIONS = 200  # at most, which bounds the cost


def recombine(
    run: Run, centre: Array, points: Array, values: Array, deflation: Deflation
) -> Array | None:
    """Evolve the minima nearest to `centre`, and return the best new point, if any."""
    rng, dim = run.rng, run.objective.dim
    size = rng.integers(*_MEMBERS_PER_VARIABLE) * dim
    chosen = cdist(centre[None], points)[0].argsort()[:size]
    members, ranks = points[chosen], deflation(points[chosen], values[chosen])

    last_change = 0
    for generation in range(_GENERATIONS):
        if generation > last_change + _IDLE_GENERATIONS:
            break
        with run.objective.phase("recombination"):
            trials, outcomes = run.objective.sample(_mutate(members, ranks, rng))
        if _select(members, ranks, trials, deflation(trials, outcomes)):
            last_change = generation
    is_new = _are_distinct(members, points)
    return members[is_new][ranks[is_new].argmin()] if is_new.any() else None


def _mutate(members: Array, ranks: Array, rng: np.random.Generator) -> Array:
    """Return new points of the box, each a member plus the step between two others."""
    n = len(members)
    places = (n * rng.random((3, n)) ** _RANK_BIAS).astype(int)
    bases, heads, tails = members[ranks.argsort()[places]]
    trials = bases + heads - tails
    is_inside = ((trials >= 0) & (trials <= 1)).all(axis=1)
    return trials[is_inside & _are_distinct(trials, members)]


def _select(members: Array, ranks: Array, trials: Array, trial_ranks: Array) -> bool:
    """Let better trials replace the worst members, and say whether any did."""
    has_changed = False
    for i in np.flatnonzero(trial_ranks < ranks.max()):
        worst = ranks.argmax()
        if trial_ranks[i] < ranks[worst] and _are_distinct(trials[[i]], members):
            members[worst], ranks[worst] = trials[i], trial_ranks[i]
            has_changed = True
    return has_changed


def _are_distinct(trials: Array, points: Array) -> Array:
    return cdist(trials, points).min(axis=1) > _DISTINCT
