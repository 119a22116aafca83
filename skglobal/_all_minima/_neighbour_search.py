"""Look for minima beside those that are known.

Minima come in patterns: what repeats a term, or acts on one variable at a time,
repeats the steps between them. So the known minima say where to look next, and
that finds basins far too small for any sample to hit.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import BasinAssignment, Start
from skglobal._local.archive import MinimaArchive
from skglobal._typing import Array
from skglobal.base._run import Run

_MOST_NEIGHBOURS = 8
_LEAST_CENTRES_PER_VARIABLE = 4  # with `within`, higher bottoms make up this number
_LEAST_HOPS = 20  # that a pass may make
_MOST_TARGETS = 10_000  # in one pass, which bounds its time

# As shares of the length of a hop:
_TAKEN = 0.3  # a target this near to a bottom, or to an earlier target, is not vacant
_AGREED = 0.15  # targets this near to each other are votes for one place
_OUTSIDE = 0.7  # a target this far outside the box still suggests a minimum on it
_LEASH = 1.5
_FIRST_STEP = 0.025  # short, since a target is close to its minimum if it has one

# The points of a ray, as shares of the distance between minima.
_RAY = np.cumsum(1.2 ** np.arange(14)) / 12
_WIDEST_RAY_GAP = 0.2

# Given centres and their nearest neighbours, as (n, 1, m) and (n, k, m) arrays,
# returns (n, j, m) targets.
Pattern = Callable[[Array, Array], Array]


def mirrors(centres: Array, neighbours: Array) -> Array:
    """Continue the step from each neighbour to the centre."""
    return 2 * centres - neighbours


def corners(centres: Array, neighbours: Array) -> Array:
    """Complete the parallelogram of the centre and each two neighbours."""
    first, second = np.triu_indices(neighbours.shape[1], 1)
    return neighbours[:, first] + neighbours[:, second] - centres


class NeighbourSearch:
    """Hops and rays from the wanted minima."""

    def __init__(self, run: Run, bottoms: BasinArchive, scout: BasinAssignment) -> None:
        self._run = run
        self._bottoms = bottoms
        self._scout = scout
        self._tried = MinimaArchive(run.objective.dim)
        self._cast: set[tuple[int, int, int]] = set()

    def hop(self, pattern: Pattern, scale: float, go_on: Callable[[], bool]) -> None:
        """Follow the most promising of the places that a pattern finds vacant."""
        centres = self._centres()
        if len(centres) < 2 or not go_on():
            return
        targets, lengths = self._vacancies(pattern, centres)
        most = max(_LEAST_HOPS, len(centres) // (30 if self._bottoms.is_crowded else 2))
        starts = [
            Start(x, min(length, scale), _LEASH * length, False, _FIRST_STEP)
            for x, length in zip(targets[: 10 * most], lengths, strict=False)
        ]
        n_tried = len(self._tried)
        with self._run.objective.phase("next door"):
            self._scout.follow_all(
                starts,
                lambda: len(self._tried) < n_tried + most and go_on(),
                skip=self._is_taken,
            )

    def cast_rays(self, scale: float, go_on: Callable[[], bool]) -> None:
        """Walk along the axes from minima, and follow each dip on the way."""
        rng, dim = self._run.rng, self._run.objective.dim
        centres = self._centres()[: 1 if self._bottoms.is_crowded else None]
        for choice in rng.permutation(len(centres) * dim * 2).tolist():
            if not go_on() or self._bottoms.is_full:
                return
            centre, way = divmod(choice, 2 * dim)
            ray = int(centres[centre]), way // 2, 1 if way % 2 else -1
            if ray not in self._cast:
                self._cast.add(ray)
                self._scout.effort += 1
                with self._run.objective.phase("next door"):
                    self._scout.follow_all(self._dips(*ray, scale))

    def _centres(self) -> Array:
        """Return the bottoms to look beside, lowest first."""
        values = self._bottoms.values
        least = _LEAST_CENTRES_PER_VARIABLE * self._run.objective.dim
        n_wanted = int((values <= self._bottoms.level).sum())
        return np.argsort(values, kind="stable")[: max(n_wanted, least)]

    def _vacancies(self, pattern: Pattern, centres: Array) -> tuple[Array, Array]:
        """Return the vacant targets, the most promising first, and their hops."""
        bottoms = self._bottoms
        points = bottoms.points[centres]
        k = min(2 * points.shape[1] + 2, _MOST_NEIGHBOURS, len(centres) - 1)
        chosen = self._choose(len(centres), _MOST_TARGETS * 2 // (k * k))
        ranks = list(range(2, k + 2))
        distances, neighbours = cKDTree(points).query(points[chosen], ranks)
        graph = np.column_stack([points, bottoms.values[centres]])
        guesses = pattern(graph[chosen, None], graph[neighbours])
        lengths = np.repeat(distances[:, 0], guesses.shape[1])
        guesses = guesses.reshape(-1, graph.shape[1])
        targets, heights = np.clip(guesses[:, :-1], 0.0, 1.0), guesses[:, -1]

        is_vacant = (
            np.linalg.norm(targets - guesses[:, :-1], axis=1) < _OUTSIDE * lengths
        )
        for known in (bottoms.points, self._tried.points):
            tree, radii = cKDTree(known), _TAKEN * lengths[is_vacant]
            n_near = tree.query_ball_point(
                targets[is_vacant], radii, return_length=True
            )
            is_vacant[is_vacant] = n_near == 0
        targets, heights, lengths = (a[is_vacant] for a in (targets, heights, lengths))
        if bottoms.is_crowded:
            order = heights.argsort(kind="stable")
        else:
            order = _most_promising_first(targets, heights, lengths)
        return targets[order], lengths[order]

    def _choose(self, n: int, most: int) -> Array:
        """Return at most so many of `n` centres: half the lowest, half at random."""
        if n <= most:
            return np.arange(n)
        others = self._run.rng.choice(np.arange(most // 2, n), most // 2, replace=False)
        return np.append(np.arange(most // 2), others)

    def _is_taken(self, start: Start) -> bool:
        """Say whether a target has been seen to, and note that it now is."""
        radius = _TAKEN * start.leash / _LEASH
        if any(s.nearest(start.x)[1] < radius for s in (self._bottoms, self._tried)):
            return True
        self._tried.add(start.x, 0.0)
        return False

    def _dips(self, bottom: int, axis: int, sign: int, scale: float) -> list[Start]:
        """Return the points of a ray that are lower than those on either side."""
        bottoms = self._bottoms
        origin, gap = bottoms.points[bottom], bottoms.gaps[bottom]
        room = 1 - origin[axis] if sign > 0 else origin[axis]
        gap = min(gap, scale, _WIDEST_RAY_GAP)
        if room == 0:
            return []
        steps = np.unique(np.minimum(gap * _RAY, room))
        points = np.tile(origin, (len(steps), 1))
        points[:, axis] += sign * steps
        points, values = self._run.objective.sample(points)
        beyond = np.inf if steps[-1] == room else -np.inf
        profile = np.concatenate([[bottoms.values[bottom]], values, [beyond]])
        is_dip = (values < profile[:-2]) & (values <= profile[2:])
        return [Start(points[i], min(steps[i], scale)) for i in np.flatnonzero(is_dip)]


def _most_promising_first(targets: Array, heights: Array, lengths: Array) -> Array:
    """Return an order that takes by turns the most agreed on and the lowest."""
    votes = cKDTree(targets).query_ball_point(
        targets, _AGREED * lengths, return_length=True
    )
    by_votes = np.lexsort((lengths, -votes)).argsort()
    by_height = heights.argsort(kind="stable").argsort()
    return np.minimum(by_votes, 3 * by_height).argsort(kind="stable")
