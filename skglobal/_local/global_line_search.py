"""Find the best of a sequence of minima on a line.

This is MGuf of Kanemitsu, "Continuous Global Minimization Method Based on Special
Mathematical Structure of Objective Functions and Adjacent Local Minima Search":
if the values of the minima fall and then rise, they can be searched as the values
of a unimodal function are. The paper outlines three stages, `bracket`, `reduce`
and `finish`. Estimating the width of a basin and `probe_gaps` are ours.
"""

import math
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.line import GOLDEN, Line, LineBudgetReached, parabola
from skglobal._local.settings import LINE
from skglobal._typing import Array

SMALL_STEP = LINE.small_step


class Width(NamedTuple):
    """The least and the greatest width of a basin along a line, in the unit box."""

    least: float
    most: float


class LineMinimum(NamedTuple):
    """The lowest point found on a line.

    Attributes
    ----------
    x, fun
        The point and its value, never above the start's.
    spacing : float or None
        The distance to the nearest other minimum; None if the line showed no other.
    """

    x: Array
    fun: float
    spacing: float | None


def global_line_search(
    objective: Objective,
    x: Array,
    fx: float,
    direction: Array,
    *,
    width: Width | None = None,
    rng: np.random.Generator | None = None,
    max_evals: float = math.inf,
    probe: bool = True,
) -> LineMinimum:
    """Search the whole line through `x`, both ways, for its lowest minimum.

    Without a `width`, one is measured, and with `probe` the line is also probed for
    minima that break the sequence; with `rng`, each call probes other places. Only
    values are used. The minimum is located well enough to rank it, not to the last
    digit. The search ends after about `max_evals` evaluations, if it has not before.
    """
    if not direction.any():
        return LineMinimum(x, fx, None)
    line = Line(objective, x, fx, direction, max_evals=max_evals)
    with suppress(LineBudgetReached):
        if width is None:
            search_without_width(line, rng, probe)
        else:
            line.descend(0.0, SMALL_STEP * width.least)
            search_sequence(line, width)
    best = line.lowest
    return LineMinimum(line.point(best), line(best), spacing(line))


def search_sequence(line: Line, width: Width) -> None:
    """Carry out the paper's three stages, from the minima known so far."""
    for _ in range(LINE.max_rounds):
        bracket(line, width)
        reduce(line, width)
        if finish(line, width):
            return


def search_without_width(
    line: Line, rng: np.random.Generator | None, probe: bool = True
) -> None:
    """Measure the width at the best minimum, search, probe, and repeat if it moved."""
    start = line.descend(0.0, LINE.usual_step, growth=LINE.first_growth)
    for _ in range(LINE.max_rounds):
        step = smooth_step(line, start)
        start = line.descend(line.lowest, step)
        for side in sorted((1, -1), key=lambda side: line.room(start, -side)):
            found = line.adjacent(line.best, side, step, hurry=True)
            if found is not None and (width := spacing(line)):
                search_sequence(line, Width(width, width))
                step = SMALL_STEP * (spacing(line) or width)
                break
        if probe:
            probe_gaps(line, step, rng)
        if abs(line.best - start) <= step and not line.hill_between(start, line.best):
            return
        start = line.best


def smooth_step(line: Line, t: float) -> float:
    """Return a step so short that no ripple hides within it at the minimum `t`.

    Such a step measures the same curvature as a tiny one. At a kink none does, and
    a usual step will serve. In noise the step must be long enough to show a rise.
    """
    room = min(line.room(t, 1), line.room(t, -1))
    if tie := line.tie(line(t)):
        for step in LINE.noisy_steps:
            if max(map(line, line.visit_all((t - step, t + step)))) > line(t) + 2 * tie:
                break
        return step
    steps = [step for step in LINE.trial_steps if step < room]
    if not steps or line.resolution > LINE.tiny_step:
        return LINE.usual_step
    curvature = lambda values, step: (sum(values) - 2 * line(t)) / step**2
    true = curvature(line.peek(t - LINE.tiny_step, t + LINE.tiny_step), LINE.tiny_step)
    for step in steps:
        measured = curvature(map(line, line.visit_all((t - step, t + step))), step)
        if abs(measured - true) <= LINE.same_curvature * abs(true) < math.inf:
            return step
    return LINE.usual_step


def enclosure(line: Line) -> tuple[float, float, float]:
    """Return the best minimum between its neighbours, or the ends of the line."""
    places = [line.low, *line.minima, line.high]
    i = line.minima.index(line.best)
    return places[i], places[i + 1], places[i + 2]


def spacing(line: Line) -> float | None:
    """Return the distance from the best minimum to the nearest other."""
    best = line.best if line.minima else 0.0
    return min((abs(t - best) for t in line.minima if t != best), default=None)


def bracket(line: Line, width: Width) -> None:
    """S1: take growing steps until the best minimum has a higher one on each side."""
    for side, outermost in ((1, -1), (-1, 0)):
        step = LINE.large_step * width.most
        while (best := line.best) == line.minima[outermost]:
            line.descend(best + side * step, SMALL_STEP * width.least)
            if step >= line.room(best, side):
                break
            step *= 2


def reduce(line: Line, width: Width) -> None:
    """S2: shrink the bracket until it holds little but the best minimum's basin."""
    for _ in range(LINE.max_rounds):
        p, q, r = around = enclosure(line)
        far = p if q - p > r - q else r
        if abs(far - q) <= 2 * width.most:
            return
        target = math.nan
        if p < q < r and p in line.minima and r in line.minima:
            target, _ = parabola(around, (line(p), line(q), line(r)))
        if abs(target - q) < width.most:
            return  # `finish` visits the adjacent minima.
        if not p + width.most <= target <= r - width.most:
            target = q + math.copysign(max(GOLDEN * abs(far - q), width.most), far - q)
        n_minima = len(line.minima)
        line.descend(target, SMALL_STEP * width.least)
        if len(line.minima) == n_minima:
            return  # the basins are wider here


def finish(line: Line, width: Width) -> bool:
    """S3: visit the best minimum's two neighbours, and say whether it still is best."""
    best = line.best
    step = SMALL_STEP * min(width.least, spacing(line) or math.inf)
    for side in (1, -1):
        line.adjacent(best, side, step)
        if line.best != best:
            return False
    return True


def probe_gaps(line: Line, step: float, rng: np.random.Generator | None) -> None:
    """Probe the gaps, closely near the best minimum, and descend from the best dip."""
    best, longest = line.best, (line.high - line.low) / LINE.least_gaps
    shortest = max(min(longest, 2 * step / SMALL_STEP), 2 * line.resolution)
    gaps, probes = list(pairwise([line.low, *line.places, line.high])), []
    while gaps:
        a, b = gaps.pop()
        distance = a - best if a >= best else best - b
        if b - a > shortest and b - a > min(longest, 2 * distance):
            t = a + (b - a) * (0.5 if rng is None else rng.uniform(*LINE.probe_shares))
            probes.append(t)
            gaps += (a, t), (t, b)
    line.visit_all(probes)
    if dips := [t for t in line.dips() if t not in line.minima]:
        line.descend(min(dips, key=line), step, growth=LINE.dip_growth)
