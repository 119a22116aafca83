"""Look for minima beside those that are known.

A function with a periodic term, or with terms in one variable each, repeats the
steps between its minima. Repeating a known step then predicts a further minimum,
even one whose basin is far too small for a sample to hit.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skglobal._all_minima._basin_assignment import BasinAssignment
from skglobal._all_minima._early_stop import StartPoint
from skglobal._all_minima._sample import GrowingSample
from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._numerics.distances import PointSet
from skglobal._typing import Array
from skglobal.base._run import Run


@dataclass(eq=False)
class NeighbourSearch:
    """Repeats the steps between wanted minima, and scans the axes through them."""

    _run: Run
    _wanted: WantedMinima
    _assignment: BasinAssignment
    _sample: GrowingSample

    def __post_init__(self) -> None:
        self._tried = PointSet(self._run.minima.metric)
        self._scanned: set[tuple[int, int, int]] = set()

    def repeat_steps(self, may_continue: Callable[[], bool]) -> None:
        """Descend from the most promising vacant places that known steps lead to."""
        centres = self._centres()
        if len(centres) < 2 or not may_continue():
            return
        share = SETTINGS.centres_per_target[self._wanted.is_half_full]
        most = max(SETTINGS.least_tried, len(centres) // share)
        starts = (
            StartPoint(
                x,
                min(length, self._sample.scale),
                SETTINGS.max_distance * length,
                SETTINGS.target_first_step,
                use_basin_tests=False,
            )
            for x, length in zip(*self._vacancies(centres), strict=True)
        )
        n_tried = len(self._tried)
        with self._run.objective.phase("next door"):
            self._assignment.assign_all(
                starts,
                lambda: len(self._tried) < n_tried + most and may_continue(),
                skip=self._is_taken,
            )

    def scan_axes(self, may_continue: Callable[[], bool]) -> None:
        """Evaluate points along the axes from minima, and assign each dip's basin."""
        rng, dim = self._run.rng, self._run.objective.dim
        centres = self._centres()[: 1 if self._wanted.is_half_full else None]
        for choice in rng.permutation(len(centres) * dim * 2).tolist():
            if not may_continue() or self._wanted.is_full:
                return
            centre, way = divmod(choice, 2 * dim)
            scan = int(centres[centre]), way // 2, 1 if way % 2 else -1
            if scan not in self._scanned:
                self._scanned.add(scan)
                self._assignment.effort += 1
                with self._run.objective.phase("next door"):
                    self._assignment.assign_all(self._dips(*scan, self._sample.scale))

    def _centres(self) -> Array:
        """Return the minima to look beside, lowest first."""
        values = self._run.minima.values
        least = SETTINGS.least_centres_per_variable * self._run.objective.dim
        n_wanted = int((values <= self._wanted.threshold).sum())
        return np.argsort(values, kind="stable")[: max(n_wanted, least)]

    def _vacancies(self, centres: Array) -> tuple[Array, Array]:
        """Return the vacant targets, the most promising first, and step lengths.

        A target completes the parallelogram of a centre and two of its neighbours,
        which may be the same. Its height is predicted in the same way.
        """
        minima, metric = self._run.minima, self._run.minima.metric
        points, values = minima.points[centres], minima.values[centres]
        k = min(2 * points.shape[1] + 2, SETTINGS.most_neighbours, len(centres) - 1)
        a, b = np.triu_indices(k)
        chosen = self._choose(len(centres), SETTINGS.most_targets // len(a))
        distances, near = metric.tree(points).query(points[chosen], range(2, k + 2))
        guesses = points[near[:, a]] + points[near[:, b]] - points[chosen, None]
        guesses = metric.wrap(guesses.reshape(-1, points.shape[1]))
        heights = (
            values[near[:, a]] + values[near[:, b]] - values[chosen, None]
        ).ravel()
        targets, lengths = metric.clip(guesses), np.repeat(distances[:, 0], len(a))

        is_vacant = metric.distances(targets, guesses) < SETTINGS.outside * lengths
        tree = metric.tree(np.vstack([minima.points, self._tried.points]))
        is_vacant &= tree.query(targets)[0] > SETTINGS.taken * lengths
        targets, heights, lengths = (v[is_vacant] for v in (targets, heights, lengths))
        order = heights.argsort(kind="stable")
        if not self._wanted.is_half_full:  # The most agreed on take turns with those.
            votes = metric.tree(targets).query_ball_point(
                targets, SETTINGS.agreed * lengths, return_length=True
            )
            by_votes = np.lexsort((lengths, -votes)).argsort()
            by_height = SETTINGS.low_target_turns * order.argsort()
            order = np.minimum(by_votes, by_height).argsort(kind="stable")
        return targets[order], lengths[order]

    def _choose(self, n: int, most: int) -> Array:
        """Return at most so many of `n` centres: half the lowest, half at random."""
        if n <= most:
            return np.arange(n)
        others = self._run.rng.choice(np.arange(most // 2, n), most // 2, replace=False)
        return np.append(np.arange(most // 2), others)

    def _is_taken(self, start: StartPoint) -> bool:
        """Say whether a target is no longer vacant, and note it as tried if it is."""
        radius = SETTINGS.taken * start.max_distance / SETTINGS.max_distance
        if any(s.nearest(start.x)[1] < radius for s in (self._run.minima, self._tried)):
            return True
        self._tried.append(start.x)
        return False

    def _dips(self, basin: int, axis: int, sign: int, scale: float) -> list[StartPoint]:
        """Return the points of a scan that are lower than those on either side."""
        minima, is_periodic = self._run.minima, self._run.objective.space.periodic[axis]
        origin, unit = minima.points[basin], self._wanted.separations[basin]
        room = 1.0 if is_periodic else 1 - origin[axis] if sign > 0 else origin[axis]
        unit = min(unit, scale, SETTINGS.largest_scan_unit)
        if room == 0:
            return []
        steps = np.unique(np.minimum(unit * np.cumsum(SETTINGS.scan_steps), room))
        points = np.tile(origin, (len(steps), 1))
        points[:, axis] += sign * steps
        points, values = self._run.objective.sample(points)
        beyond = np.inf if steps[-1] == room and not is_periodic else -np.inf
        profile = np.concatenate([[minima.values[basin]], values, [beyond]])
        margin = self._run.objective.noise.tie(minima.values[basin])
        is_dip = (values < profile[:-2] - margin) & (values <= profile[2:])
        return [
            StartPoint(points[i], min(steps[i], scale)) for i in np.flatnonzero(is_dip)
        ]
