"""The minima next to a minimum, along each axis."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skglobal._evaluation.objective import INFEASIBLE
from skglobal._local.global_line_search import SMALL_STEP, smooth_step
from skglobal._local.line import Line
from skglobal._typing import Array
from skglobal.base._run import Run


class Point(NamedTuple):
    """A point of the unit box with its value."""

    x: Array
    fun: float


class Neighbour(NamedTuple):
    """A minimum along an axis, `offset` away from the base."""

    offset: float
    point: Point


# For each axis, its adjacent minima in order: two, one or none.
Neighbours = list[list[Neighbour]]


def in_batches(run: Run, searches: Sequence[Callable[[], Any]]) -> list[Any]:
    """Run searches in step, as many at a time as fill a batch."""
    size = run.objective.batch_size
    groups = (searches[i : i + size] for i in range(0, len(searches), size))
    return [result for group in groups for result in run.together(group)]


class AxisSearch:
    """The paper's search for adjacent local minima along each axis.

    `least` is the narrowest basin on each axis, NaN where it is not known.
    `spacing` is the distance at which to look first; each search renews it. If no
    minimum lies there, growing steps climb over the hill. The paper only names this
    routine, so these details are ours.
    """

    def __init__(self, run: Run, least: Array, spacing: Array) -> None:
        self._run = run
        self._least = least
        self._smooth_steps: dict[int, float] = {}
        self.spacing = spacing

    def __call__(self, base: Point, *, is_minimum: bool = True) -> Neighbours:
        """Return the minima next to `base`, or to its basin on each axis."""
        searches = [
            partial(self._along, base, axis, is_minimum) for axis in range(len(base.x))
        ]
        with self._run.objective.phase("adjacent"):
            return in_batches(self._run, searches)

    def _along(self, base: Point, axis: int, is_minimum: bool) -> list[Neighbour]:
        if self._least[axis] >= 1:
            return []  # One basin fills the axis.
        direction = np.zeros_like(base.x)
        direction[axis] = 1.0
        line = Line(self._run.objective, *base, direction, at_minimum=is_minimum)
        own = 0.0 if is_minimum else line.descend(0.0, SMALL_STEP * self._least[axis])
        places = []
        for side in (-1, 1):
            if (t := self._next_minimum(line, own, axis, side)) is not None:
                places.append(t)
                if line.low < t < line.high:
                    self.spacing[axis] = abs(t - own)
        if len(places) < 2 and own != 0:
            places = sorted([own, *places])  # It stands in for a missing one.
        return [
            Neighbour(t, Point(line.point(t), line(t)))
            for t in places
            if line(t) < INFEASIBLE
        ]

    def _next_minimum(
        self, line: Line, own: float, axis: int, side: int
    ) -> float | None:
        """Try where the minimum is expected; failing that, step over the maximum."""
        spacing, least = float(self.spacing[axis]), float(self._least[axis])
        if not math.isnan(spacing) and line.room(own, side) > spacing / 2:
            landing = line.descend(own + side * spacing, SMALL_STEP * spacing)
            if side * (landing - own) > 0 and line.hill_between(own, landing):
                return landing
        if math.isnan(least):
            if axis not in self._smooth_steps:
                self._smooth_steps[axis] = smooth_step(line, own)
            t = line.adjacent(own, side, self._smooth_steps[axis], hurry=True)
        else:
            t = line.adjacent(own, side, SMALL_STEP * least)
        return t if t is not None and side * (t - own) > 0 else None
