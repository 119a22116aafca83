"""The paper's MGnf1 and MGnf2: descents from a minimum to ever lower ones."""

import math
from abc import ABC, abstractmethod
from functools import partial
from operator import attrgetter

import numpy as np

from skglobal._evaluation.objective import INFEASIBLE
from skglobal._local.global_line_search import Width, global_line_search
from skglobal._local.quasi_newton import SHORT_STEPS
from skglobal._typing import Array
from skglobal.adjacent._descents import (
    STEADY_STEPS,
    descend_roughly,
    distant_minima,
    few_steps,
)
from skglobal.adjacent._envelope import (
    envelope_gradient,
    envelope_minimum,
    lowest_on_each_axis,
    simplex_gradient,
)
from skglobal.adjacent._neighbours import AxisSearch, Neighbours, Point, in_batches
from skglobal.adjacent._settings import SETTINGS
from skglobal.base._run import Run

_value = attrgetter("fun")


class EnvelopeDescent(ABC):
    """What the two algorithms share. They differ in the line that they search.

    Without `extensions`, every step that is not in the paper is left out.
    """

    def __init__(self, run: Run, axes: AxisSearch, extensions: bool) -> None:
        self._run = run
        self._extensions = extensions
        self._objective = run.objective
        self._offset = run.objective.space.metric.offset
        self._axes = axes

    def __call__(self, start: Array) -> None:
        """Move from `start` to ever lower minima, and confirm the last one."""
        steps = STEADY_STEPS if self._extensions else SHORT_STEPS
        base = descend_roughly(self._run, start, step_control=steps)
        while base.fun < INFEASIBLE:
            neighbours = self._axes(base)
            candidates = self._search_line(base, neighbours)
            if self._extensions:
                candidates += self._coordinate_moves(base, neighbours)
            self._objective.count_iteration()
            lower = self._first_lower(base, candidates)
            if lower is None:
                self._run.descend(*base, phase="polish")
                return
            base = lower

    @abstractmethod
    def _search_line(self, base: Point, neighbours: Neighbours) -> list[Point]:
        """Search down the envelope, and return points that are worth a descent."""

    def _coordinate_moves(self, base: Point, neighbours: Neighbours) -> list[Point]:
        """Return points that the adjacent minima suggest. This is not in the paper."""
        if not any(neighbours):
            return []
        moves = [
            envelope_minimum(base, neighbours),
            lowest_on_each_axis(base, neighbours),
        ]
        with self._objective.phase("envelope"):
            points, values = self._objective.sample(np.array(moves))
        adjacent = [neighbour.point for found in neighbours for neighbour in found]
        return [*map(Point, points, values.tolist()), *_lowest_below(base, adjacent)]

    def _first_lower(self, base: Point, candidates: list[Point]) -> Point | None:
        """Descend from the candidates, lowest first, until one leads below `base`."""
        tried = [base.x]
        for x, fun in sorted(candidates, key=_value):
            if any(self._is_no_move(x, other) for other in tried):
                continue
            end = descend_roughly(self._run, x, fun, to_beat=base.fun)
            is_lower = end.fun < base.fun - self._objective.noise.tie(base.fun)
            if is_lower and not self._is_no_move(end.x, base.x):
                return end
            tried += [x, end.x]
        return None

    def _is_no_move(self, x: Array, y: Array) -> bool:
        reach = np.fmin(SETTINGS.no_move * self._axes.spacing, SETTINGS.surely_a_move)
        return bool((np.abs(self._offset(x, y)) < reach).all())


class MGnf1(EnvelopeDescent):
    """MGnf1, for basins between `least` and `most` wide in the user's units."""

    def __init__(self, run: Run, least: float, most: float, extensions: bool) -> None:
        self._sides = run.objective.space.width
        self._least, self._most = least, most
        spacing = (least if least == most else math.nan) / self._sides
        super().__init__(run, AxisSearch(run, least / self._sides, spacing), extensions)

    def __call__(self, start: Array) -> None:
        """Search from `start`. As printed, only the last point starts a descent."""
        if self._extensions:
            return super().__call__(start)
        with self._objective.phase("adjacent"):
            (x,), (fx,) = self._objective.sample(start[None])
        point, step = Point(x, float(fx)), math.inf
        if INFEASIBLE <= point.fun < math.inf:  # Its neighbours would have no heights.
            point = descend_roughly(self._run, *point)
        while step >= SETTINGS.no_move * self._least and point.fun < INFEASIBLE:
            before = point
            point = self._line_minimum(point, self._axes(point, is_minimum=False))
            step = math.hypot(*self._offset(before.x, point.x) * self._sides)
            self._objective.count_iteration()
        self._run.descend(*point, phase="polish")

    def _search_line(self, base: Point, neighbours: Neighbours) -> list[Point]:
        to_minimum = (envelope_minimum(base, neighbours) - base.x) * self._sides
        if np.abs(to_minimum).max() < SETTINGS.no_move * self._least:
            return []
        return [self._line_minimum(base, neighbours)]

    def _line_minimum(self, base: Point, neighbours: Neighbours) -> Point:
        gradient = envelope_gradient(base, neighbours)
        if not gradient.any():
            return base
        # Widths are in the user's units, so it is there that the descent is steepest.
        direction = (
            -gradient / np.abs(gradient).max() * (self._sides.min() / self._sides) ** 2
        )
        stretch = math.hypot(*direction * self._sides) / math.hypot(*direction)
        width = Width(self._least / stretch, self._most / stretch)
        with self._objective.phase("line search"):
            found = global_line_search(self._objective, *base, direction, width=width)
        return Point(found.x, found.fun)


class MGnf2(EnvelopeDescent):
    """MGnf2, which knows nothing about the basins."""

    def __init__(self, run: Run, extensions: bool) -> None:
        unknown = np.full(run.objective.dim, math.nan)
        super().__init__(run, AxisSearch(run, unknown, unknown.copy()), extensions)
        self._distant: list[Point] = []

    def _search_line(self, base: Point, neighbours: Neighbours) -> list[Point]:
        objective = self._objective
        vertices = [
            Point(base.x + self._offset(base.x, x), fun)
            for x, fun in self._vertices(base, neighbours)
            if fun < INFEASIBLE
        ]
        if not vertices:
            return []
        direction = -simplex_gradient(base, vertices)
        centroid = np.mean([x for x, _ in [base, *vertices]], axis=0)
        with objective.phase("line search"):
            (x,), (fx,) = objective.sample(centroid[None])
            found = global_line_search(
                objective, x, fx, direction, rng=self._run.rng, probe=self._extensions
            )
        others = _lowest_below(base, vertices) if self._extensions else []
        return [Point(found.x, found.fun), *others]

    def _vertices(self, base: Point, neighbours: Neighbours) -> list[Point]:
        """Return the other corners of the simplex: a minimum for each axis.

        Where minima are too sparse for the axes to meet any, distant ones serve.
        """
        run = self._run
        starts = [
            min((n.point for n in found), key=_value) for found in neighbours if found
        ]
        ends = in_batches(run, [partial(few_steps, run, start) for start in starts])
        apart = lambda points: [p for p in points if not self._is_no_move(p.x, base.x)]
        vertices = apart(ends)
        if self._extensions and len(vertices) < self._objective.dim:
            self._distant = self._distant or distant_minima(run, base)
            vertices += apart(self._distant)
        return vertices


def _lowest_below(base: Point, points: list[Point]) -> list[Point]:
    """Return the lowest of `points` if it is lower than `base`, and else nothing."""
    return sorted((p for p in points if p.fun < base.fun), key=_value)[:1]
