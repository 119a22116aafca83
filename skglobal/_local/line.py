"""The objective along a line, and the small-step searches for its local minima."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.settings import LINE
from skglobal._typing import Array

Triple = tuple[float, float, float]

GOLDEN = 0.382  # This is the smaller part of the golden section.


def parabola(ts: Triple, fs: Triple) -> tuple[float, float]:
    """Return the lowest point of the parabola through three points in order.

    That is its place, and its depth below the middle point; NaN if it has none.
    """
    (a, b, c), (fa, fb, fc) = ts, fs
    left, right = (fb - fa) / (b - a), (fc - fb) / (c - b)
    curvature = (right - left) / (c - a)
    if not 0 < curvature < math.inf:
        return math.nan, math.nan
    shift = -(left + curvature * (b - a)) / (2 * curvature)
    return b + shift, curvature * shift * shift


class _StepGrowth:
    """Chooses the steps up a hill of unknown size, from its curvature."""

    def __init__(self) -> None:
        self._distance = self._slope = self._curvature = 0.0
        self._inflection = math.inf

    def share(self, distance: float, rise: float) -> float:
        """Return a step over `distance`: long on a parabola, short near the top."""
        slope, before = rise / distance, self._curvature
        is_first = not self._distance
        curvature = (
            0.0 if is_first else (slope - self._slope) / (distance - self._distance)
        )
        self._distance, self._slope, self._curvature = distance, slope, curvature
        if not curvature >= LINE.still_parabolic * before:
            self._inflection = min(self._inflection, distance)
        if self._inflection == math.inf:
            return LINE.fast if is_first else LINE.fastest
        return (
            LINE.fast
            if distance > LINE.past_inflection * self._inflection
            else LINE.slow
        )


class LineBudgetReached(Exception):
    """A line has been evaluated as often as was allowed."""


class Line:
    """The function ``t -> f(x + t * direction)``, and all that is known of it.

    With `at_minimum`, `x` is taken for a local minimum without a test. After
    `max_evals` places, a visit raises `LineBudgetReached`.

    Attributes
    ----------
    low, high : float
        The range of `t` that stays in the unit box, and within half a turn on a
        periodic axis; `t` is a distance.
    resolution : float
        The shortest step that changes the point.
    places : list of float
        Where the line has been evaluated, in order.
    minima : list of float
        The local minima found among them, in order.
    """

    def __init__(
        self,
        objective: Objective,
        x: Array,
        fx: float,
        direction: Array,
        *,
        at_minimum: bool = False,
        max_evals: float = math.inf,
    ) -> None:
        self._max_evals = max_evals
        self._objective = objective
        self._origin = x
        direction = direction / np.abs(direction).max()
        self.direction = direction / math.sqrt(direction @ direction)
        moving = np.abs(self.direction) > 1e-12
        slopes = self.direction[moving]
        space = objective.space
        room = np.where(space.periodic, [[-0.5], [0.5]], [-x, 1 - x])
        ends = np.sort(room[:, moving] / slopes, axis=0)
        self.low, self.high = float(ends[0].max()), float(ends[1].min())
        least = np.where(
            space.integer, 1 / space.width, LINE.least_step + space.resolution
        )
        self.resolution = float((least[moving] / np.abs(slopes)).min())
        self.places = [0.0]
        self.minima: list[float] = [0.0] if at_minimum else []
        self._exact = set(self.minima)
        self._values = {0.0: float(fx)}
        self._points = {0.0: x}

    def __call__(self, t: float) -> float:
        """Return the value at a place that has been evaluated."""
        return self._values[t]

    def point(self, t: float) -> Array:
        """Return the point that was evaluated for `t`, with any repair."""
        if t in self._points:
            return self._points[t]
        return self._objective.space.metric.clip(self._origin + t * self.direction)

    @property
    def best(self) -> float:
        """The lowest of `minima`."""
        return min(self.minima, key=self._values.__getitem__)

    @property
    def lowest(self) -> float:
        """The lowest of `places`; of equals, the first to be evaluated."""
        return min(self._values, key=self._values.__getitem__)

    def tie(self, fun: float) -> float:
        """Return the difference that noise may cause between values near `fun`."""
        return self._objective.noise.tie(fun)

    def room(self, t: float, side: int) -> float:
        """Return the distance from `t` to the end on `side`, which is 1 or -1."""
        return self.high - t if side > 0 else t - self.low

    def visit(self, t: float) -> float:
        """Evaluate a place, and return the place that stands for it."""
        if len(self._values) > self._max_evals:
            raise LineBudgetReached
        t = self._register(t)
        if t not in self._values:
            if self._objective.domain.is_box:  # This is quicker than a batch of one.
                self._values[t] = self._objective(self._origin + t * self.direction)
            else:
                self._evaluate([t])
        return t

    def visit_all(self, wanted: Sequence[float]) -> list[float]:
        """Visit several places in one batch."""
        places = [self._register(t) for t in wanted]
        self._evaluate([t for t in places if t not in self._values])
        return places

    def peek(self, *places: float) -> list[float]:
        """Return values without adding to `places`."""
        return self._objective(self._rows(places)).tolist()

    def beside(self, t: float, side: int) -> float:
        """Return the next evaluated place on one side of `t`, or `t` if none is."""
        i = bisect_left(self.places, t) + side
        return self.places[i] if 0 <= i < len(self.places) else t

    def descend(self, t: float, step: float, growth: float = LINE.growth) -> float:
        """Return the local minimum below `t`: the paper's small-step minimiser ML."""
        t = self.visit(t)
        side = 1
        while t not in self.minima:
            ahead = self._step(t, side, step)
            if not self(ahead) < self(t):
                side = -side
                ahead = self._step(t, side, step)
            if self(ahead) < self(t):
                t, step = ahead, step * growth
            else:
                return self._enter(t)
        return t

    def adjacent(
        self, t: float, side: int, step: float, *, hurry: bool = False
    ) -> float | None:
        """Climb from the minimum `t`, and return the minimum beyond the hill, if any.

        Steps start at `step` and lengthen with the distance; with `hurry`, by so
        much that a hill of any size is crossed in a few.
        """
        here, length, growth = t, step, _StepGrowth()
        while (ahead := self._step(here, side, length)) != here:
            distance = abs(ahead - t)
            if self(ahead) < self(here):
                found = self.descend(ahead, max(step, LINE.steady * distance))
                if here == t:  # `t` was only near its minimum
                    step = max(step, abs(found - t))
                    return self.adjacent(found, side, step, hurry=hurry)
                return found if self.hill_between(t, found) else None
            here, share = ahead, LINE.steady
            if hurry and distance > step / 2:
                share = growth.share(distance, self(here) - self(t))
            length = max(step, share * distance)
        return None

    def dips(self) -> list[float]:
        """Return the places with no lower neighbour."""
        f = [math.inf, *map(self._values.__getitem__, self.places), math.inf]
        return [t for i, t in enumerate(self.places) if f[i] >= f[i + 1] <= f[i + 2]]

    def hill_between(self, a: float, b: float) -> bool:
        """Say whether a place between two others is higher than both."""
        level = max(self(a), self(b))
        level += self.tie(level)
        first, last = sorted(bisect_left(self.places, t) for t in (a, b))
        return any(self(t) > level for t in self.places[first:last])

    def _register(self, t: float) -> float:
        """Add `t` to `places`, or return a place that is as good as the same."""
        t = self.low if t < self.low else self.high if t > self.high else t
        i = bisect_left(self.places, t)
        for known in self.places[i - 1 if i else 0 : i + 1]:
            if abs(known - t) <= self.resolution / 2:
                return known
        self.places.insert(i, t)
        return t

    def _evaluate(self, places: Sequence[float]) -> None:
        points, values = self._objective.sample(self._rows(places))
        self._points.update(zip(places, points, strict=True))
        self._values.update(zip(places, values.tolist(), strict=True))

    def _rows(self, places: Sequence[float]) -> Array:
        return self._origin + np.array(places)[:, None] * self.direction

    def _step(self, t: float, side: int, step: float) -> float:
        """Return a place about a step from `t`, with no evaluated place between."""
        step = max(step, self.resolution)
        known = self.beside(t, side)
        if known != t and abs(known - t) <= LINE.near_enough * step:
            return known
        return self.visit(t + side * step)

    def _is_dip(self, t: float) -> bool:
        """Say whether neither neighbour of `t` is lower."""
        return self(self.beside(t, -1)) >= self(t) <= self(self.beside(t, 1))

    def _enter(self, t: float) -> float:
        """Locate the minimum at the dip `t` well enough to rank it, and list it."""
        others = [m for m in self.minima if self._is_dip(m)]
        if others:
            rival = min(others, key=self._values.__getitem__)
            t = self._refine(t, self(rival))
            others[others.index(rival)] = self._refine(rival, self(t))
        else:
            t = self._refine(t, self(0.0))
        self.minima = sorted({*others, t})
        return t

    def _refine(self, t: float, rival: float) -> float:
        """Close in on the minimum at the dip `t`, until it can be told from `rival`."""
        for _ in range(0 if t in self._exact else LINE.max_refinements):
            a, c = self.beside(t, -1), self.beside(t, 1)
            if t in (a, c):  # at an end: is the minimum there, or just inside?
                trial = t + LINE.least_share * (a + c - 2 * t)
            else:
                trial, error = _next_trial((a, t, c), (self(a), self(t), self(c)))
                allowed = LINE.error_allowed * max(
                    abs(self(t) - rival), self.tie(rival)
                )
                if self(t) == rival or error <= allowed:
                    break
            trial = self.visit(trial)
            if self(trial) < self(t):
                t = trial
            elif t in (a, c) or trial in (a, t, c):
                break
        return t


def _next_trial(ts: Triple, fs: Triple) -> tuple[float, float]:
    """Return where to look next within a bracket, and how much may be gained there."""
    (a, b, c), (fa, fb, fc) = ts, fs
    if fa == fb == fc:
        return b, 0.0
    short, long = sorted((a - b, c - b), key=abs)
    vertex, gain = parabola(ts, fs)
    if math.isnan(vertex):
        return b + GOLDEN * long, math.nan
    if abs(vertex - b) < LINE.least_share * abs(short):
        vertex = b + math.copysign(LINE.least_share * short, long)
    kink_gain = max((fa - fb) * (c - b) / (b - a), (fc - fb) * (b - a) / (c - b))
    return vertex, gain + LINE.misfit * kink_gain * min(
        abs(long / short), LINE.max_gap_ratio
    )
