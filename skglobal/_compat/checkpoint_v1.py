"""Find the confirmed minima among the evaluations of a version 1 checkpoint.

Such a file lists no minima. But the release that wrote it confirmed each one by a test
that leaves a trace: it evaluated two opposite points at an exact distance, descended
from the lower one, and came back. A point is taken for a minimum only if that trace
is there and led nowhere lower. The constants of the test are those of that release,
so this module is frozen: it must not follow changes to the descents.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from skglobal._checkpoint.format import StoredMinimum
from skglobal._evaluation.objective import Objective
from skglobal._numerics.differences import round_off
from skglobal._typing import Array
from skglobal.base._stored_minima import RunMinima

_RADII = (1e-2, 1e-3, 1e-4)  # The test began at the last, and widened where f was flat.
_SAME_POINT = 1e-5
_WIDEST_DIFFERENCE = 2.1e-3
_MAX_MISSES = 4  # After so many descents that did not come back, it gave up.
_ROWS_PER_VALLEY = 3
# A descent that has not come back is within this many radii, at least at first.
_NEIGHBOURHOOD = 30
# A line search may make this many trials outside that neighbourhood.
_FAR_TRIALS = 8


def register() -> None:
    """Let runs read the minima of version 1 files."""
    RunMinima.readers[1] = recover_minima


def recover_minima(
    objective: Objective,
    ends: Sequence[int],
    batch_size: int,
    gradients: dict[bytes, Array],
) -> list[tuple[Array, StoredMinimum]]:
    """Return the minima in the objective's history, each with its unit point.

    `ends` are the rows at which a run ended, and `gradients` the user's, by point.
    """
    if not objective.dim:
        return []
    return _Traces(objective, ends, batch_size, gradients).minima()


class _Traces:
    """The stored evaluations, indexed by place and by time."""

    def __init__(
        self,
        objective: Objective,
        ends: Sequence[int],
        batch_size: int,
        gradients: dict[bytes, Array],
    ) -> None:
        space = objective.space
        self._objective, self._gradients = objective, gradients
        self._unit, self._values = objective.evaluated()
        self._ends = [*ends, len(self._values)]
        self._continuous = ~space.integer
        # Here different integers are at least 1 apart, and so never near each other.
        self._points = np.where(
            space.integer, objective.log.x[:, space.free], self._unit
        )
        self._tree = cKDTree(self._points)
        self._precision = 1e-13 + 8 * space.resolution.max()
        # Between two requests of a descent lie those of the others in its batch.
        self._max_gap = (batch_size - 1) * (2 * space.dim + 2)

    def minima(self) -> list[tuple[Array, StoredMinimum]]:
        """Judge the lowest point of each cluster, lowest first."""
        found: list[tuple[Array, StoredMinimum]] = []
        valley_tops: list[float] = []  # the highest value that each one stands for
        values, is_done = self._values, self._values == math.inf
        is_discrete = not self._continuous.any()
        for row in np.argsort(values, kind="stable").tolist():
            if is_done[row]:
                continue
            if is_discrete:
                verdict = ("isolated", 0.0) if self._is_lattice_minimum(row) else None
            else:
                near, distances = self._around(row, 1.01 * _RADII[0])
                is_done[near[distances < _SAME_POINT]] = True
                if verdict := self._judge(row, near, distances):
                    reach = 3 * _RADII[-1] if verdict[0] == "isolated" else math.inf
                    is_done[near[distances < reach]] = True
            if verdict:
                kind, tie = verdict
                level = [top for top in valley_tops if values[row] <= top]
                if len(level) < (1 if kind == "plateau" else _ROWS_PER_VALLEY):
                    x = self._objective.log.x[row].tolist()
                    minimum = StoredMinimum(x, values[row], 1, kind, tie)
                    found.append((self._unit[row], minimum))
                    valley_tops += [values[row] + tie] * (kind != "isolated")
        return found

    def _around(self, row: int, radius: float) -> tuple[Array, Array]:
        """Return the rows near a row, in order, and their distances."""
        x = self._points[row]
        near = np.sort(self._tree.query_ball_point(x, radius))
        return near, np.linalg.norm(self._points[near] - x, axis=1)

    def _judge(
        self, row: int, near: Array, distances: Array
    ) -> tuple[str, float] | None:
        """Return the kind of minimum and its tie, or None if none was confirmed."""
        values, fx = self._values, self._values[row]
        for radius in _RADII:
            if perturbed := self._perturbations(row, near, distances, radius):
                break
        else:
            return None
        rise = min(values[perturbed]) - fx
        starts = [p for p in perturbed if self._gradient(p) is not None]
        if not starts:
            is_level = radius == _RADII[0] and abs(rise) <= 100 * round_off(fx)
            return ("plateau", 100 * round_off(fx)) if is_level else None
        tie = max(1e-6 * rise * (_RADII[-1] / radius) ** 2, 10 * round_off(fx))
        beside = near[distances < 3 * _RADII[-1]]
        if len(starts) >= _MAX_MISSES or values[beside].min() < fx - tie:
            return None
        descent, is_complete = self._descent(row, starts[-1], radius)
        if rise <= 0 or values[descent].min(initial=fx) < fx - tie:
            return None
        away = np.linalg.norm(self._points[descent] - self._points[row], axis=1)
        is_valley = ((values[descent] <= fx + tie) & (away > radius / 10)).any()
        has_ended = is_complete or is_valley or (away < radius / 100).any()
        if not (
            has_ended
            or self._is_convex(row, [starts[-1], *descent], near[np.argsort(distances)])
        ):
            return None
        if not self._integers_hold(row, starts[-1]):
            return None
        return ("valley", tie) if is_valley else ("isolated", 0.0)

    def _perturbations(
        self, row: int, near: Array, distances: Array, radius: float
    ) -> list[int]:
        """Return the rows that the test evaluated at `radius` from this cluster."""
        points, core = self._points, near[distances < _SAME_POINT]
        ring = near[np.abs(distances - radius) <= _SAME_POINT]
        is_exact = np.abs(cdist(points[core], points[ring]) - radius) < self._precision
        is_exact &= core[:, None] < ring
        is_next = np.diff(ring) <= 1 + self._max_gap
        is_paired = (is_exact[:, 1:] & is_exact[:, :-1] & is_next).any(axis=0)
        if is_paired.any():
            return np.union1d(ring[:-1][is_paired], ring[1:][is_paired]).tolist()
        if self._is_on_bound(row)[self._continuous].all():
            # At a corner both were reflected onto one point.
            return ring[is_exact.any(axis=0)].tolist()
        if radius == _RADII[-1] and self._is_on_constraint(row):
            # They were moved onto the constraint. Only this test descends from a point
            # just above one that it already has.
            is_moved = (distances > radius / 30) & (distances < 1.01 * radius)
            moved = near[is_moved & (near > core[0])].tolist()
            return [p for p in moved if self._gradient(p) is not None][:1]
        return []

    def _gradient(self, row: int) -> Array | None:
        """Return the gradient at a row, if the search took it there."""
        objective, points = self._objective, self._points
        stored = self._gradients.get(objective.log.x[row].tobytes())
        if stored is not None:
            gradient = objective.space.gradient_to_unit(self._unit[row], stored)
            return np.nan_to_num(gradient) * self._continuous
        if not len(probes := self._probes(row)):
            return None
        rises = self._values[probes] - self._values[row]
        return np.linalg.lstsq(points[probes] - points[row], rises, rcond=1e-6)[0]

    def _probes(self, row: int) -> Array:
        """Return the rows of the finite differences that were taken at a row."""
        n = int(self._continuous.sum())
        end = min(row + 2 + 2 * (self._max_gap + n), len(self._values))
        rows = np.arange(row + 1, end)
        offsets = self._points[rows] - self._points[row]
        steps = np.linalg.norm(offsets, axis=1)
        is_near = (steps > 0) & (steps < _WIDEST_DIFFERENCE)
        rows, offsets, steps = rows[is_near], offsets[is_near], steps[is_near]
        usable = self._values[rows] < math.inf
        if self._is_on_constraint(row):  # They are fewer, and lean inwards.
            return rows[usable & (steps < _SAME_POINT / 3)]
        for i in range(len(rows) - n + 1):
            # They are orthogonal and equally long; central ones go both ways.
            unit, back = np.split(offsets[i : i + 2 * n] / steps[i], [n])
            if np.allclose(unit @ unit.T, np.eye(n), atol=1e-2):
                is_central = len(back) == n and np.allclose(back, -unit, atol=1e-2)
                if n > 1 or is_central or steps[i] < _SAME_POINT / 3:
                    probes = slice(i, i + n + n * is_central)
                    return rows[probes][usable[probes]]
        return rows[:0]

    def _following(
        self, first: int, belongs: Callable[[Array], bool], n_strays: int = 0
    ) -> tuple[list[int], bool]:
        """Return the rows that go on from `first`, and whether they end in the file."""
        rows, last = [], first
        for row in range(first + 1, self._ends[bisect_right(self._ends, first)]):
            if belongs(self._points[row]):
                rows.append(last := row)
            elif row - last > self._max_gap + n_strays:
                return rows, True
        return rows, False

    def _descent(self, row: int, start: int, radius: float) -> tuple[list[int], bool]:
        """Return the rows of the descent from `start`, and whether it was finished."""
        x, origin, gradient = *self._points[[row, start]], self._gradient(start)
        assert gradient is not None
        reach = min(_NEIGHBOURHOOD * radius, 3 * _RADII[0])

        def belongs(point: Array) -> bool:
            # Without a model, its first step is a long one down the gradient.
            step = point - origin
            steepest = np.linalg.norm(step) * np.linalg.norm(gradient)
            is_down = (
                np.count_nonzero(step) > 1
                and -(step @ gradient) > (1 - 1e-6) * steepest
            )
            return is_down or math.dist(point, x) < reach

        return self._following(start, belongs, _FAR_TRIALS)

    def _is_convex(self, row: int, descent: list[int], near: Array) -> bool:
        """Say whether the stored gradients show that f curves upwards all around.

        This stands in for the end of a `descent` that the file may lack. That began in
        a random direction. So if the gradients stay within the directions that were
        explored, those hold every curvature that there is.
        """
        free = self._continuous & ~self._is_on_bound(row)
        if not free.any() or self._is_on_constraint(row):
            return True
        steps, changes = np.empty((2, 0, free.sum()))
        x = self._points[row]
        # The gradient off the face of the box says little about the curvature on it.
        on_face = lambda rows: [r for r in rows if (self._points[r] == x)[~free].all()]
        for other in (on_face(descent) or descent[:1]) + on_face(near.tolist()):
            length = np.linalg.norm(step := (self._points[other] - x)[free])
            if length < _SAME_POINT / 10 or (gradient := self._gradient(other)) is None:
                continue
            wider = np.vstack([steps, step / length])
            if np.linalg.matrix_rank(wider, tol=1e-2) > len(steps):
                steps, changes = wider, np.vstack([changes, gradient[free] / length])
                basis = np.linalg.qr(steps.T)[0]
                outside = changes - changes @ basis @ basis.T
                if np.linalg.norm(outside) <= 0.05 * np.linalg.norm(changes):
                    hessian = np.linalg.solve(steps @ basis, changes @ basis)
                    return bool(np.linalg.eigvalsh(hessian + hessian.T)[0] > 0)
        return False

    def _neighbours(self, row: int) -> list[Array]:
        """Return the feasible points in which one integer differs by 1."""
        objective, x = self._objective, self._unit[row]
        space = objective.space
        moved = [
            space.shift_integer(x, axis, count)
            for axis in np.flatnonzero(space.integer).tolist()
            for count in (-1, 1)
        ]
        allowed = [objective.domain.restore(y) for y in moved if (y != x).any()]
        return [space.to_user(y) for y in allowed if objective.domain.is_feasible(y)]

    def _integers_hold(self, row: int, start: int) -> bool:
        """Say whether every move of an integer was tried after `start`, in vain."""
        integer, space = ~self._continuous, self._objective.space
        for neighbour in self._neighbours(row):
            whole = neighbour[space.free][integer]
            later = (self._points[start:, integer] == whole).all(axis=1)
            if not later.any():
                return False
            first = start + int(later.argmax())
            rows, _ = self._following(first, partial(_has_integers, integer, whole))
            if self._values[[first, *rows]].min() < self._values[row]:
                return False
        return True

    def _is_lattice_minimum(self, row: int) -> bool:
        """Say whether all neighbours were evaluated, and none is lower."""
        near, _ = self._around(row, 1.5)
        if self._values[near].min() < self._values[row]:
            return False
        log = self._objective.log
        rows = [log.points.find(x) for x in self._neighbours(row)]
        # Inside a level region every point would pass.
        return -1 not in rows and not (
            rows and self._values[rows].max() == self._values[row]
        )

    def _is_on_bound(self, row: int) -> Array:
        return np.abs(self._unit[row] - 0.5) > 0.5 - 1e-12

    def _is_on_constraint(self, row: int) -> bool:
        region = self._objective.domain.region
        return region is not None and bool(region.margins(self._unit[row]).min() < 1e-6)


def _has_integers(axes: Array, whole: Array, point: Array) -> bool:
    return bool((point[axes] == whole).all())
