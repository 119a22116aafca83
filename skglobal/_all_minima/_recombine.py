"""Differential evolution among local minima.

Where ripples repeat, a step between two minima leads from a third to a fourth.
One evaluation then does the work of a whole local search, and the population
follows the envelope of the minima, which can be smooth where the objective is not.
"""

import numpy as np

from skglobal._all_minima._deflation import Deflation
from skglobal._all_minima._settings import SETTINGS
from skglobal._typing import Array
from skglobal.base._run import Run


def recombine(
    run: Run, centre: Array, points: Array, values: Array, deflation: Deflation
) -> Array | None:
    """Evolve the minima nearest to `centre`, and return the best new point, if any."""
    size = run.rng.integers(*SETTINGS.members_per_variable) * run.objective.dim
    chosen = run.minima.metric.distances(centre, points).argsort()[:size]
    members, ranks = points[chosen], deflation(points[chosen], values[chosen])

    last_change = 0
    for generation in range(SETTINGS.recombining_generations):
        if generation > last_change + SETTINGS.idle_generations:
            break
        with run.objective.phase("recombination"):
            trials, outcomes = run.objective.sample(_mutate(run, members, ranks))
        if _select(run, members, ranks, trials, deflation(trials, outcomes)):
            last_change = generation
    is_new = _are_distinct(run, members, points)
    return members[is_new][ranks[is_new].argmin()] if is_new.any() else None


def _mutate(run: Run, members: Array, ranks: Array) -> Array:
    """Return new points of the box, each a member plus the step between two others."""
    n = len(members)
    places = (n * run.rng.random((n, 3)) ** SETTINGS.rank_bias).astype(int).T
    bases, heads, tails = members[ranks.argsort()[places]]
    trials = bases + heads - tails
    is_inside = (run.minima.metric.room(trials) >= 0).all(axis=1)
    return trials[is_inside & _are_distinct(run, trials, members)]


def _select(
    run: Run, members: Array, ranks: Array, trials: Array, trial_ranks: Array
) -> bool:
    """Let better trials replace the worst members, and say whether any did."""
    has_changed = False
    for i in np.flatnonzero(trial_ranks < ranks.max()):
        worst = ranks.argmax()
        if trial_ranks[i] < ranks[worst] and _are_distinct(run, trials[[i]], members):
            members[worst], ranks[worst] = trials[i], trial_ranks[i]
            has_changed = True
    return has_changed


def _are_distinct(run: Run, trials: Array, points: Array) -> Array:
    return (
        run.minima.metric.pairwise(trials, points).min(axis=1)
        > SETTINGS.distinct_members
    )
