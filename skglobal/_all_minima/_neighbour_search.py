"""Look for minima beside those that are known.

A function with a periodic term, or with terms in one variable each, repeats the
steps between its minima. Repeating a known step then predicts a further minimum,
even one whose basin is far too small for a sample to hit.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import BasinAssignment
from skglobal._all_minima._early_stop import StartPoint
from skglobal._minima.archive import MinimaArchive
from skglobal._typing import Array
from skglobal.base._run import Run

_MOST_NEIGHBOURS = 8  # as many as a point of a square lattice has
_LEAST_CENTRES_PER_VARIABLE = 4  # with `within`, higher minima make up this number
_LEAST_TRIED = 20  # a pass may try this many targets, however few minima are known
_MOST_TARGETS = 10_000  # are computed in one pass, which bounds its time

# These are shares of the distance from a centre to its nearest neighbour.
_TAKEN = 0.3  # a target this near to a minimum, or to an earlier target, is not vacant
_AGREED = 0.15  # targets this near to each other are votes for one place
_OUTSIDE = 0.7  # a target this far outside the box still suggests a minimum on it
_MAX_DISTANCE = 1.5  # a descent that goes further has missed the predicted minimum
_FIRST_STEP = 0.025  # short, since a target is close to its minimum if it has one

# The points of a scan along an axis, in units of the distance between minima. They
# start close enough to see a narrow basin, and thin out to reach five such units.
_SCAN = np.cumsum(1.2 ** np.arange(14)) / 12
_LARGEST_SCAN_UNIT = 0.2  # five of these cross the box

# Given centres and their nearest neighbours, as (n, 1, m) and (n, k, m) arrays,
# returns (n, j, m) targets.
Pattern = Callable[[Array, Array], Array]


def reflections(centres: Array, neighbours: Array) -> Array:
    """Continue the step from each neighbour to the centre."""
    return 2 * centres - neighbours


def parallelograms(centres: Array, neighbours: Array) -> Array:
    """Complete the parallelogram of the centre and each two neighbours."""
    first, second = np.triu_indices(neighbours.shape[1], 1)
    return neighbours[:, first] + neighbours[:, second] - centres


class NeighbourSearch:
    """Repeats the steps between wanted minima, and scans the axes through them."""

    def __init__(
        self, run: Run, archive: BasinArchive, assignment: BasinAssignment
    ) -> None:
        self._run = run
        self._archive = archive
        self._assignment = assignment
        self._tried = MinimaArchive(run.objective.dim)
        self._scanned: set[tuple[int, int, int]] = set()

    def repeat_steps(
        self, pattern: Pattern, scale: float, may_continue: Callable[[], bool]
    ) -> None:
        """Descend from the most promising vacant places that a pattern predicts."""
        centres = self._centres()
        if len(centres) < 2 or not may_continue():
            return
        targets, lengths = self._vacancies(pattern, centres)
        most = max(
            _LEAST_TRIED, len(centres) // (30 if self._archive.is_half_full else 2)
        )
        starts = [
            StartPoint(
                x, min(length, scale), _MAX_DISTANCE * length, _FIRST_STEP, False
            )
            for x, length in zip(targets[: 10 * most], lengths, strict=False)
        ]
        n_tried = len(self._tried)
        with self._run.objective.phase("next door"):
            self._assignment.assign_all(
                starts,
                lambda: len(self._tried) < n_tried + most and may_continue(),
                skip=self._is_taken,
            )

    def scan_axes(self, scale: float, may_continue: Callable[[], bool]) -> None:
        """Evaluate points along the axes from minima, and assign each dip's basin."""
        rng, dim = self._run.rng, self._run.objective.dim
        centres = self._centres()[: 1 if self._archive.is_half_full else None]
        for choice in rng.permutation(len(centres) * dim * 2).tolist():
            if not may_continue() or self._archive.is_full:
                return
            centre, way = divmod(choice, 2 * dim)
            scan = int(centres[centre]), way // 2, 1 if way % 2 else -1
            if scan not in self._scanned:
                self._scanned.add(scan)
                self._assignment.effort += 1
                with self._run.objective.phase("next door"):
                    self._assignment.assign_all(self._dips(*scan, scale))

    def _centres(self) -> Array:
        """Return the minima to look beside, lowest first."""
        values = self._archive.values
        least = _LEAST_CENTRES_PER_VARIABLE * self._run.objective.dim
        n_wanted = int((values <= self._archive.threshold).sum())
        return np.argsort(values, kind="stable")[: max(n_wanted, least)]

    def _vacancies(self, pattern: Pattern, centres: Array) -> tuple[Array, Array]:
        """Return the vacant targets, the most promising first, and step lengths."""
        archive = self._archive
        points = archive.points[centres]
        k = min(2 * points.shape[1] + 2, _MOST_NEIGHBOURS, len(centres) - 1)
        chosen = self._choose(len(centres), _MOST_TARGETS * 2 // (k * k))
        ranks = list(range(2, k + 2))
        distances, neighbours = cKDTree(points).query(points[chosen], ranks)
        graph = np.column_stack([points, archive.values[centres]])
        guesses = pattern(graph[chosen, None], graph[neighbours])
        lengths = np.repeat(distances[:, 0], guesses.shape[1])
        guesses = guesses.reshape(-1, graph.shape[1])
        targets, heights = np.clip(guesses[:, :-1], 0.0, 1.0), guesses[:, -1]

        is_vacant = (
            np.linalg.norm(targets - guesses[:, :-1], axis=1) < _OUTSIDE * lengths
        )
        for known in (archive.points, self._tried.points):
            tree, radii = cKDTree(known), _TAKEN * lengths[is_vacant]
            n_near = tree.query_ball_point(
                targets[is_vacant], radii, return_length=True
            )
            is_vacant[is_vacant] = n_near == 0
        targets, heights, lengths = (a[is_vacant] for a in (targets, heights, lengths))
        if archive.is_half_full:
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

    def _is_taken(self, start: StartPoint) -> bool:
        """Say whether a target is no longer vacant, and note it as tried if it is."""
        radius = _TAKEN * start.max_distance / _MAX_DISTANCE
        if any(s.nearest(start.x)[1] < radius for s in (self._archive, self._tried)):
            return True
        self._tried.add(start.x, 0.0)
        return False

    def _dips(self, basin: int, axis: int, sign: int, scale: float) -> list[StartPoint]:
        """Return the points of a scan that are lower than those on either side."""
        archive = self._archive
        origin, unit = archive.points[basin], archive.separations[basin]
        room = 1 - origin[axis] if sign > 0 else origin[axis]
        unit = min(unit, scale, _LARGEST_SCAN_UNIT)
        if room == 0:
            return []
        steps = np.unique(np.minimum(unit * _SCAN, room))
        points = np.tile(origin, (len(steps), 1))
        points[:, axis] += sign * steps
        points, values = self._run.objective.sample(points)
        beyond = np.inf if steps[-1] == room else -np.inf
        profile = np.concatenate([[archive.values[basin]], values, [beyond]])
        margin = self._run.objective.noise.tie(archive.values[basin])
        is_dip = (values < profile[:-2] - margin) & (values <= profile[2:])
        return [
            StartPoint(points[i], min(steps[i], scale)) for i in np.flatnonzero(is_dip)
        ]


def _most_promising_first(targets: Array, heights: Array, lengths: Array) -> Array:
    """Return an order that takes by turns the most agreed on and the lowest."""
    votes = cKDTree(targets).query_ball_point(
        targets, _AGREED * lengths, return_length=True
    )
    by_votes = np.lexsort((lengths, -votes)).argsort()
    by_height = heights.argsort(kind="stable").argsort()
    return np.minimum(by_votes, 3 * by_height).argsort(kind="stable")
