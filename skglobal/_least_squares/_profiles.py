"""Confidence intervals and identifiability by profile likelihood.

A parameter's profile is the least cost at each of its values. The interval holds the
values at which that is below a threshold (Venzon and Moolgavkar, "A method for
computing profile-likelihood-based confidence intervals"). A profile that flattens out
below it shows that the data do not determine the parameter (Raue and others,
"Structural and practical identifiability analysis of partially observed dynamical
models by exploiting the profile likelihood").

Steps are planned in the *height* of a point: the square root of its rise in cost, over
that of the threshold. For a linear model, the height grows in a straight line.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from skglobal._least_squares._archive import FitArchive
from skglobal._least_squares._covariance import Uncertainty
from skglobal._least_squares._descent import descend, end_of
from skglobal._least_squares._linear import Projection, Projector
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._rivals import LowerFit
from skglobal._least_squares._settings import SETTINGS
from skglobal._numerics.differences import EPSILON
from skglobal._typing import Array


class _ProfilePoint(NamedTuple):
    """A point of a profile, with its distance from the start in even coordinates."""

    distance: float
    height: float
    cost: float
    p: Array


class Profiles:
    """The profiles of all the parameters, as far as they have been traced.

    Attributes
    ----------
    rise : float
        By how much the threshold is above the best cost; NaN without spare data.
    """

    def __init__(
        self,
        model: Model,
        archive: FitArchive,
        best: Fit,
        uncertainty: Uncertainty,
        level: float,
    ) -> None:
        self.model, self.archive, self.best = model, archive, best
        self._uncertainty = uncertainty
        quantile = stats.f.ppf(level, 1, archive.n_spare)
        if model.problem.absolute_sigma:
            quantile = stats.chi2.ppf(level, 1)
        # Exact data have intervals just wide enough to tell from rounding.
        terms = np.linalg.norm(np.abs(best.p) @ np.abs(uncertainty.rows))
        rounding = model.noise(best.values) or EPSILON * terms
        least = (SETTINGS.far_above**2 * rounding) ** 2 * (not model.accuracy.is_noisy)
        self.rise = float(np.maximum(quantile * archive.variance(best.cost), least))
        # For each parameter, the lower and the upper side from each start.
        self._sides: list[list[list[_ProfileSide]]] = [[] for _ in best.p]

    def trace(self, rivals: list[Fit]) -> None:
        """Follow each profile from the best fit and the rivals below the threshold."""
        if not self.rise > 0:
            return
        parameters, best = self.model.parameters, self.best
        starts = [best, *(fit for fit in rivals if fit.cost < best.cost + self.rise)]
        points = [self.point(0.0, fit) for fit in starts]
        # A descent holds the integers fixed, so each of their values is a start too.
        integer = parameters.integer
        for side in self._follow(np.flatnonzero(parameters.free & integer), points):
            for point in side.inside:
                if all((point.p != each.p)[integer].any() for each in points):
                    points.append(point)
        self._follow(np.flatnonzero(parameters.smooth), points)
        # A point on one profile may lie beyond the end of another, which has then
        # missed a branch: say, one that begins where a parameter has no effect.
        for _ in range(SETTINGS.max_restarts):
            if not (strays := self._strays()):
                break
            for i, point in strays:
                self._follow([i], [point])

    def point(self, distance: float, fit: Fit) -> _ProfilePoint:
        """Return a point of a profile, with its height."""
        height = (max(fit.cost - self.best.cost, 0.0) / self.rise) ** 0.5
        return _ProfilePoint(distance, height, fit.cost, fit.p)

    def descend(self, projector: Projector, start: Projection) -> Fit:
        """Return where a descent ends, unless that is below the best fit."""
        share = SETTINGS.profile_tolerance * self.rise / (self.best.cost + self.rise)
        fit = end_of(descend(self.model, projector, start, share, SETTINGS.last_crawl))
        margin = SETTINGS.end_tolerance * self.rise + self.archive.tolerance(fit.cost)
        if fit.cost + margin < self.best.cost:
            raise LowerFit(fit)
        return fit

    def intervals(self) -> Array:
        """Return the ends; infinite where a side is open, and NaN where unfinished."""
        ends = np.full((len(self._sides), 2), np.nan)
        for i, pairs in enumerate(self._sides):
            for j, outermost in enumerate([np.min, np.max] if pairs else []):
                found = [pair[j].end for pair in pairs]
                open_end = (2 * j - 1) * np.inf
                ends[i, j] = open_end if open_end in found else outermost(found)
        is_fixed = ~self.model.parameters.free
        ends[is_fixed] = self.best.p[is_fixed, None]
        return ends

    def curves(self) -> list[tuple[Array, Array]]:
        """Return each parameter's values in order, with the least cost at each."""
        curves = []
        for i, pairs in enumerate(self._sides):
            branches = [np.array([[self.best.p[i]], [self.best.cost]])]
            for low, high in pairs:
                rows = [(q.p[i], q.cost) for q in low.points() + high.points()]
                branches.append(np.unique(rows, axis=0).T)
            values, costs = np.unique(np.hstack(branches), axis=1)
            others = [np.interp(values, x, y, np.inf, np.inf) for x, y in branches]
            is_new = np.diff(values, prepend=-np.inf) > 0
            kept = is_new & (costs <= np.min(others, axis=0))
            curves.append((values[kept], costs[kept]))
        return curves

    def flat_directions(self) -> dict[int, Array | None]:
        """Return, for each finished profile, where it heads if flat, or None."""
        found = {}
        for i, pairs in enumerate(self._sides):
            for low, high in pairs[:1]:
                if not np.isnan([low.end, high.end]).any():
                    direction = low.flat(high)
                    found[i] = high.flat(low) if direction is None else direction
        return found

    def _strays(self) -> list[tuple[int, _ProfilePoint]]:
        """Return the farthest point beyond each end that is below the threshold."""
        sides = [side for pairs in self._sides for pair in pairs for side in pair]
        highest, strays = 1 - SETTINGS.end_height, []
        points = [q for side in sides for q in side.inside if q.height < highest]
        for (i, j), end in np.ndenumerate(self.intervals()):
            beyond = [(2 * j - 1) * (q.p[i] - end) for q in points]
            if max(beyond, default=0.0) > 0:
                strays.append((i, points[np.argmax(beyond)]))
        return strays

    def _follow(self, axes: Any, starts: list[_ProfilePoint]) -> list["_ProfileSide"]:
        sides: list[_ProfileSide] = []
        for start in starts:
            for i in axes:
                pair = [_ProfileSide(self, i, start, sign) for sign in (-1, 1)]
                self._sides[i].append(pair)
                sides += pair
        scheduler = self.model.objective.scheduler
        if scheduler.is_asynchronous:
            scheduler.together([side.walk for side in sides])
        for side in sides if not scheduler.is_asynchronous else ():
            side.walk()
        return sides

    def first_step(self, i: int) -> tuple[float, Array]:
        """Return a step and the path's tangent, in even coordinates."""
        parameters, p = self.model.parameters, self.best.p
        stretch = parameters.stretch(p)
        root, flat = self._uncertainty.root, self._uncertainty.flat
        tangent = root @ root[i] / stretch
        step = SETTINGS.height_step * np.linalg.norm(root[i])
        step = step * self.rise**0.5 / stretch[i]
        if flat[:, i].any() or not step > 0:
            tangent = flat.T @ flat[:, i] / stretch
            step = SETTINGS.term_move * parameters.unit(p)[i] / stretch[i]
        return float(step), np.nan_to_num(tangent / tangent[i], posinf=0.0, neginf=0.0)


class _ProfileSide:
    """One side of a profile from one start, followed by a predictor and a corrector.

    Attributes
    ----------
    inside : list of _ProfilePoint
        The points below the threshold, from the start outwards.
    end : float
        The value at which the threshold is crossed.
    """

    def __init__(
        self, owner: Profiles, axis: int, start: _ProfilePoint, sign: int
    ) -> None:
        step, tangent = owner.first_step(axis)
        self._owner, self._axis, self._sign = owner, axis, sign
        self._parameters = parameters = owner.model.parameters
        self._projector = Projector(owner.model, owner.model.linear, fixed=axis)
        self.inside, self.end = [start._replace(distance=0.0)], np.nan
        self._outside: _ProfilePoint | None = None
        self._origin, self._tangent = parameters.to_even(start.p)[axis], sign * tangent
        bound = parameters.to_even(parameters.upper if sign > 0 else parameters.lower)
        width = np.ptp(parameters.to_even(parameters.bounds)[:, axis])
        self._is_whole = bool(parameters.integer[axis])
        self._unit = max(parameters.scale(start.p)[axis], step)
        self._room = abs(bound[axis] - self._origin)
        if self._room == np.inf:
            far = SETTINGS.open_reaches[1] * self._unit
            self._room = width / 2 if parameters.periodic[axis] else far
        self._longest = SETTINGS.far_move * width
        if parameters.is_log[axis]:
            self._longest = min(self._longest, np.log(SETTINGS.step_factor))
        self._step = min(step, self._longest)

    def points(self) -> list[_ProfilePoint]:
        """Return the points inside, and any one beyond the threshold."""
        outside = self._outside
        return self.inside + ([outside] if outside and outside.cost < np.inf else [])

    def walk(self) -> None:
        """Step outwards until the threshold is passed, and then close in on it."""
        inside, n_inside = self.inside, 0
        distance = self._step
        for n_points in range(SETTINGS.max_profile_points):  # noqa: B007
            if self._outside is None and self._is_open():
                self.end = self._sign * np.inf
                break
            before = inside[-1]
            new = self._correct(self._rounded(min(distance, self._room)))
            if new.height < 1:
                inside.append(new)
                n_inside += 1
                if self._outside and new.distance >= self._outside.distance:
                    self._outside = None
            else:
                self._outside, n_inside = new, 0
            crossing = _crossing(before, new)
            if self._has_ended(new, crossing, is_checked=n_inside == 0):
                break
            distance = self._next_distance(before, new, crossing, n_inside)
        if n_points >= SETTINGS.regular_points:
            # A long step may have passed over another basin, which ends here.
            free = Projector(self._owner.model, self._owner.model.linear)
            self._owner.descend(free, free.at(inside[-1].p))

    def flat(self, other: "_ProfileSide") -> Array | None:
        """Return the direction of the path if it flattens out, and else None.

        That is judged where this side stays open, or before another parameter meets a
        bound. The outer third of the interval up to there must hold little of its rise.
        """
        parameters, inside = self._parameters, self.inside
        bounds = parameters.to_even(np.array([parameters.lower, parameters.upper]))
        is_open = self._projector.is_open
        gaps = lambda q: np.abs(bounds - parameters.to_even(q.p))[:, is_open]
        near = SETTINGS.term_move * gaps(inside[0])
        held = lambda q: (gaps(q) < near) | (gaps(q) == 0)
        is_held = [held(q) for q in [other.points()[-1], *self.points()]]
        is_met = [(now & ~before).any() for before, now in pairwise(is_held)]
        ends = [max(k, 1) for k in np.flatnonzero(is_met).tolist()]
        ends += [len(inside)] * bool(np.isinf(self.end))
        for k in ends if not self._is_whole else ():
            path = [*other.points()[:0:-1], *inside[:k]]
            signs = np.repeat([-1, 1], [len(path) - k, k])
            places = signs * [q.distance for q in path]
            heights = signs * np.minimum([q.height for q in path], 1.0)
            inner = np.interp(places[-1] - np.ptp(places) / 3, places, heights)
            whole = max(np.ptp(heights), SETTINGS.no_height)
            if len(path) > 1 and abs(heights[-1] - inner) < SETTINGS.flat_rise * whole:
                a, b = parameters.to_even(path[-2].p), parameters.to_even(path[-1].p)
                return (b - a) * parameters.stretch(self._owner.best.p)
        return None

    def _is_open(self) -> bool:
        """Say whether the bound is met, or the profile is level far out."""
        last, inside = self.inside[-1], self.inside
        if last.distance >= self._room:
            return True
        is_far = last.distance > SETTINGS.open_reaches[0] * self._unit
        if not is_far or self._parameters.is_closed[self._axis]:
            return False
        return last.height + SETTINGS.far_above * (last.height - inside[-2].height) < 1

    def _has_ended(
        self, new: _ProfilePoint, crossing: float, *, is_checked: bool
    ) -> bool:
        """Set the end, if the latest point has located it."""
        last, outside, axis = self.inside[-1], self._outside, self._axis
        size = max(abs(new.p[axis]), SETTINGS.term_move * new.distance)
        size = 1.0 if self._parameters.is_log[axis] else size
        tolerance = SETTINGS.end_tolerance * min(size, new.distance)
        is_close = abs(new.height - 1) < SETTINGS.end_height
        is_close &= abs(crossing - new.distance) < tolerance
        if is_close and not self._is_whole:
            self.end = self._value(min(crossing, self._room))
        elif outside and self._is_whole and abs(outside.p[axis] - last.p[axis]) <= 1:
            self.end = last.p[axis]
        elif outside and is_checked and outside.distance - last.distance < tolerance:
            # The model or the constraints end here, which is as good as a bound.
            is_edge = outside.cost == np.inf or outside.distance >= self._room
            self.end = self._sign * np.inf if is_edge else self._value(last.distance)
        return not np.isnan(self.end)

    def _next_distance(
        self, before: _ProfilePoint, new: _ProfilePoint, crossing: float, n_inside: int
    ) -> float:
        last, outside = self.inside[-1], self._outside
        if outside is None:
            left, step = 1 - new.height, new.distance - before.distance
            n_steps = max(np.floor(left / SETTINGS.height_step), 1)
            longest = min(SETTINGS.step_factor * step, self._longest)
            wanted = (crossing - new.distance) / n_steps
            return new.distance + (min(wanted, longest) if wanted > 0 else longest)
        if n_inside >= 2 and not last.distance < crossing < outside.distance:
            return outside.distance  # The corrector may have lost the path out there.
        if not (n_inside and last.distance < crossing < outside.distance):
            crossing = _crossing(last, outside)
        is_between = last.distance < crossing < outside.distance
        if is_between and outside.height < SETTINGS.usable_height:
            return crossing
        return last.distance + (outside.distance - last.distance) / 2

    def _rounded(self, distance: float) -> float:
        """Return a distance that leads an integer to a new value."""
        if not self._is_whole:
            return distance
        axis, sign, outside = self._axis, self._sign, self._outside
        value = max(sign * self._value(distance), sign * self.inside[-1].p[axis] + 1)
        value = sign * (min(value, sign * outside.p[axis] - 1) if outside else value)
        z = np.log(value) if self._parameters.is_log[axis] else value
        return abs(z - self._origin)

    def _value(self, distance: float) -> float:
        z = np.full(len(self._tangent), self._origin + self._sign * distance)
        return float(self._parameters.from_even(z)[self._axis])

    def _correct(self, distance: float) -> _ProfilePoint:
        """Predict the other parameters along the path, and descend from there."""
        owner, parameters, projector = self._owner, self._parameters, self._projector
        last, tangent = self.inside[-1], self._tangent
        z, other = parameters.to_even(last.p), self._outside
        if not (other and other.height < SETTINGS.usable_height):
            other = self.inside[-2] if len(self.inside) > 1 else None
        if other:
            way = other.distance - last.distance
            tangent = (parameters.to_even(other.p) - z) / way
        predicted = parameters.from_even(z + tangent * (distance - last.distance))
        points = np.array([predicted, last.p])
        points[:, self._axis] = self._value(distance)
        start = projector.at(points[0])
        if owner.point(0.0, start.fit).height > SETTINGS.usable_height:
            start = min(start, projector.at(points[1]), key=lambda each: each.fit.cost)
        return owner.point(distance, owner.descend(projector, start))


def _crossing(a: _ProfilePoint, b: _ProfilePoint) -> float:
    """Return the distance at which the line through two points has the height 1."""
    slope = np.divide(b.height - a.height, b.distance - a.distance)
    return float(b.distance + (1 - b.height) / slope) if 0 < slope < np.inf else np.nan
