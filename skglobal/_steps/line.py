"""The objective along a line, and the small-step searches for its local minima."""

import math
from bisect import bisect_left

import numpy as np

from skglobal._gate.objective import Objective
from skglobal._typing import Array

GOLDEN = 0.382  # the smaller part of the golden section
_NEAR_ENOUGH = 1.3  # a known point within this many steps serves as the next step
_MAX_REFINEMENTS = 8
# A minimum is located well enough when what it may still gain is this share of its
# difference from the best one, or of the rise around it.
_OF_DIFFERENCE, _MISFIT, _LEAST_SHARE, _FINEST = 0.1, 0.02, 0.1, 1e-7
# While a slope rises like a parabola its top is far, and the distance may triple.
# Once it bends, the distance grows by these shares, slowly at first.
_STILL_PARABOLIC = 0.8
_PACE, _PARABOLIC_PACE, _PAST_THE_BEND = 0.3, 2.0, 2.5


def parabola(ts: tuple[float, ...], fs: tuple[float, ...]) -> tuple[float, float]:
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


class Line:
    """The function ``t -> f(x + t * direction)``, and all that is known of it.

    Attributes
    ----------
    low, high : float
        The range of `t` that stays in the unit box; `t` is a distance.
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
    ) -> None:
        self._objective = objective
        self._origin = x
        direction = direction / np.abs(direction).max()
        self.direction = direction / math.sqrt(direction @ direction)
        moving = np.abs(self.direction) > 1e-12
        slopes = self.direction[moving]
        ends = np.sort([-x[moving] / slopes, (1 - x[moving]) / slopes], axis=0)
        self.low, self.high = float(ends[0].max()), float(ends[1].min())
        space = objective.space
        least = np.where(space.integer, 1 / space.width, 1e-9 + space.resolution)
        self.resolution = float((least[moving] / np.abs(slopes)).min())
        self.places = [0.0]
        self.minima: list[float] = [0.0] if at_minimum else []
        self._exact = set(self.minima)
        self._known = {0.0: (x, float(fx))}

    def __call__(self, t: float) -> float:
        """Return the value at a place that has been evaluated."""
        return self._known[t][1]

    def point(self, t: float) -> Array:
        """Return the point that was evaluated for `t`, with any repair."""
        return self._known[t][0]

    @property
    def best(self) -> float:
        """The lowest of `minima`."""
        return min(self.minima, key=self)

    def room(self, t: float, side: int) -> float:
        """Return the distance from `t` to the end on `side`, which is 1 or -1."""
        return self.high - t if side > 0 else t - self.low

    def visit(self, *wanted: float) -> list[float]:
        """Evaluate places in one batch, and return the places that stand for them."""
        places, new = [], []
        for t in wanted:
            t = min(max(t, self.low), self.high)
            i = bisect_left(self.places, t)
            twin = min(self.places[max(i - 1, 0) : i + 1], key=lambda s: abs(s - t))
            if abs(twin - t) <= self.resolution / 2:
                t = twin
            else:
                self.places.insert(i, t)
                new.append(t)
            places.append(t)
        if new:
            rows = self._origin + np.multiply.outer(new, self.direction)
            points, values = self._objective.sample(rows)
            self._known.update(
                zip(new, zip(points, values.tolist(), strict=True), strict=True)
            )
        return places

    def beside(self, t: float, side: int) -> float:
        """Return the next evaluated place on one side of `t`, or `t` if none is."""
        i = bisect_left(self.places, t) + side
        return self.places[i] if 0 <= i < len(self.places) else t

    def descend(self, t: float, step: float, growth: float = 1.2) -> float:
        """Return the local minimum below `t`: the paper's small-step minimiser ML."""
        (t,) = self.visit(t)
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

        Steps start at `step` and lengthen with the distance; in a `hurry`, by so
        much that a hill of any size is crossed in a few.
        """
        here, stride, steepness, bend = t, step, 0.0, math.inf
        while (ahead := self._step(here, side, stride)) != here:
            distance = abs(ahead - t)
            if self(ahead) < self(here):
                found = self.descend(ahead, max(step, _PACE * distance))
                if here == t:  # `t` was only near its minimum
                    step = max(step, abs(found - t))
                    return self.adjacent(found, side, step, hurry=hurry)
                return found if self.hill_between(t, found) else None
            here, pace = ahead, _PACE
            if hurry and distance > step / 2:
                before, steepness = steepness, (self(here) - self(t)) / distance**2
                if not steepness >= _STILL_PARABOLIC * before:
                    bend = min(bend, distance)
                if bend == math.inf:
                    pace = _PARABOLIC_PACE if before else 1.0
                else:
                    pace = 1.0 if distance > _PAST_THE_BEND * bend else 0.45
            stride = max(step, pace * distance)
        return None

    def _step(self, t: float, side: int, step: float) -> float:
        """Return a place about a step from `t`, with no evaluated place between."""
        step = max(step, self.resolution)
        known = self.beside(t, side)
        if known != t and abs(known - t) <= _NEAR_ENOUGH * step:
            return known
        return self.visit(t + side * step)[0]

    def is_dip(self, t: float) -> bool:
        """Say whether neither neighbour of `t` is lower."""
        return min(self(self.beside(t, side)) for side in (1, -1)) >= self(t)

    def hill_between(self, a: float, b: float) -> bool:
        """Say whether a place between two others is higher than both."""
        level = max(self(a), self(b))
        return any(self(t) > level for t in self.places if min(a, b) < t < max(a, b))

    def _enter(self, t: float) -> float:
        """Locate the minimum at the dip `t` well enough to rank it, and list it."""
        others = [m for m in self.minima if self.is_dip(m)]
        if others:
            rival = min(others, key=self)
            t = self._refine(t, self(rival))
            others[others.index(rival)] = self._refine(rival, self(t))
        else:
            t = self._refine(t, self(0.0))
        self.minima = sorted({*others, t})
        return t

    def _refine(self, t: float, rival: float) -> float:
        """Close in on the minimum between the neighbours of `t`, by parabolas."""
        for _ in range(0 if t in self._exact else _MAX_REFINEMENTS):
            a, c = self.beside(t, -1), self.beside(t, 1)
            far = a if t - a > c - t else c
            trial = nearest = t + _LEAST_SHARE * (far - t)
            if a < t < c:
                trial, gain = parabola((a, t, c), (self(a), self(t), self(c)))
                doubt = gain + _MISFIT * (min(self(a), self(c)) - self(t))
                if (
                    doubt <= _OF_DIFFERENCE * abs(self(t) - rival) < math.inf
                    or self(t) == rival
                ):
                    break
                if self(a) == self(t) == self(c) or abs(far - t) < _FINEST:
                    break
                if not a < trial < c:
                    trial = t + GOLDEN * (far - t)
                elif abs(trial - t) < _LEAST_SHARE * min(t - a, c - t):
                    trial = t + math.copysign(
                        _LEAST_SHARE * min(t - a, c - t), nearest - t
                    )
            (trial,) = self.visit(trial)
            if self(trial) < self(t):
                t = trial
            elif t in (a, c) or trial in (a, t, c):
                break
        return t
