"""Newton's method for points that violate the constraints, many rows at a time.

Each step is the shortest that meets the linearised constraints. Between steps the
Jacobian gets Broyden's update, and is differenced anew only when progress is slow.
An equality is treated as two opposite inequalities.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skglobal._constraints.linearise import FAR, Linearisation, UnitConstraints
from skglobal._constraints.polytope import least_shortfall, shortest_steps
from skglobal._constraints.settings import SETTINGS as S
from skglobal._numerics.differences import FORWARD_STEP
from skglobal._typing import Array


class _Sides(NamedTuple):
    """The margins as inequalities: all of them, then each equality reversed."""

    margin: Array
    sign: Array
    is_inequality: Array
    # In clearances: the slack at which a step aims, and the least that is accepted.
    aim: Array
    least: Array


@dataclass(slots=True)
class _NewtonState:
    """The state of Newton's method for one row."""

    is_fresh: bool  # the Jacobian was differenced at this point
    overshoot: float
    length: float = 1.0
    widening: float = 1.0
    is_stuck: bool = False

    def wants_jacobian(self, shortfall: float, left: float) -> bool:
        """Adapt to a step that left this share of the shortfall."""
        was_fresh, length = self.is_fresh, self.length
        overshoot = min(S.overshoot * left, S.most_overshoot)
        self.overshoot = overshoot if left < S.converging else 0.0
        self.is_fresh, self.length = left > S.fast, 1.0
        if was_fresh and left > S.slow and shortfall < S.rounding:
            self.widening *= S.widening  # Rounding is coarser than was thought.
            self.is_stuck = self.widening > S.max_widening
        elif was_fresh and left >= 1 and length * S.backtrack > S.least_length:
            self.length = length * S.backtrack
            return False
        elif was_fresh and left > S.stuck:
            self.is_stuck = True  # The violation has a local minimum here.
        return self.is_fresh and not self.is_stuck


class Restorer(UnitConstraints):
    """Constraints with feasibility restoration."""

    _latest: tuple[Array, Array, Array, Array] | None = None

    def restore(self, u: Array, model: Linearisation | None = None) -> Array:
        """Move the continuous variables into the region, or as near as they get.

        A `model` from a point nearby saves a Jacobian.
        """
        return self.restore_rows(u[None], model)[0][0] if self.violation(u) else u

    def restore_rows(
        self, points: Array, model: Linearisation | None = None
    ) -> tuple[Array, Array]:
        """`restore` each row. Return the new rows, and their violations."""
        if not len(points):
            return points, np.empty(0)
        constraints, to_user = self._constraints, self._space.to_user
        margins, violations = constraints.assess(x := to_user(points))
        rows = ((violations > 0) & (violations < np.inf)).nonzero()[0]
        if len(rows) and len(self._continuous):
            points, margins = points.copy(), margins.copy()
            with np.errstate(all="ignore"):
                self._newton(points, margins, rows, model)
            x, violations = to_user(points), constraints.violations_of(margins)
        constraints.remember(x, margins, violations)
        return points, violations

    @cached_property
    def _sides(self) -> _Sides:
        equal = self.equal
        margin = np.append(np.arange(len(equal)), np.flatnonzero(equal))
        sign = np.where(np.arange(len(margin)) < len(equal), 1.0, -1.0)
        both = equal[margin]
        aim = np.where(both, -S.equality_aim, 1.0)
        return _Sides(margin, sign, 1.0 - both, aim, -1.0 * both)

    def _newton(
        self, ends: Array, end_margins: Array, rows: Array, model: Linearisation | None
    ) -> None:
        """Move these rows by Newton's method, and update their margins, in place."""
        sides, axes = self._sides, self._axes
        points, margins = _take(rows, ends, end_margins)
        normals, norms, controls = self._first_jacobians(points, margins, model)
        slack = self._side_slack(margins, norms)
        for _ in range(S.max_newton_steps):
            settings = [(c.widening, c.overshoot, c.length) for c in controls]
            widening, overshoot, length = np.array(settings).T[..., None]
            clearance = (np.abs(normals) @ self._rounding) * widening
            is_outside = (slack < sides.least * clearance).any(axis=1).tolist()
            going = [i for i, c in enumerate(controls) if is_outside[i] > c.is_stuck]
            if len(going) < len(rows):
                if not going:
                    break
                ends[rows], end_margins[rows] = points, margins
                controls, kept = [controls[i] for i in going], np.array(going)
                rows, points, margins, slack = _take(kept, rows, points, margins, slack)
                normals, norms, clearance = _take(kept, normals, norms, clearance)
                overshoot, length = _take(kept, overshoot, length)

            aim = sides.aim * clearance
            rhs = aim - slack
            before = _length(np.maximum(rhs, 0.0))
            steps = self._steps(points, normals, rhs, overshoot * before)
            trials = self._stepped(points, length * steps)
            trial_margins = self._constraints.margins_of(self._space.to_user(trials))
            trial_slack = self._side_slack(trial_margins, norms)
            if not np.count_nonzero(trial_slack < sides.least * clearance):
                points, margins = trials, trial_margins
                break

            left = _length(np.maximum(aim - trial_slack, 0.0)) / before
            is_better = left < 1
            if np.count_nonzero(is_better) < len(rows):
                trials = np.where(is_better, trials, points)
                trial_margins = np.where(is_better, trial_margins, margins)
                trial_slack = np.where(is_better, trial_slack, slack)
            moves = self._metric.offset(points, trials)[:, axes]
            _broyden(normals, moves, trial_slack - slack)
            points, margins, slack = trials, trial_margins, trial_slack

            outcomes = zip(before[:, 0].tolist(), left[:, 0].tolist(), strict=True)
            stale = [
                i for i, o in enumerate(outcomes) if controls[i].wants_jacobian(*o)
            ]
            if stale:
                # At a kink, a forward difference may see only the far side.
                central = any(controls[i].widening > 1 for i in stale)
                found = self._jacobians(points[stale], margins[stale], central)
                normals[stale], norms[stale] = found
                slack = self._side_slack(margins, norms)
        ends[rows], end_margins[rows] = points, margins

    def _steps(self, points: Array, normals: Array, rhs: Array, deeper: Array) -> Array:
        """Return the shortest steps in the box that gain `rhs`, or `deeper` more."""
        more = deeper * self._sides.is_inequality
        lower, upper = self._step_bounds(points)
        steps, failed = shortest_steps(normals, rhs + more, lower, upper)
        if np.count_nonzero(more):
            # In a thin region, the way to a deeper point may be long or not exist.
            is_long = _length(steps) > S.detour * rhs.max(axis=1, keepdims=True)
            if rows := sorted({*failed, *is_long.nonzero()[0].tolist()}):
                steps[rows], failed = shortest_steps(
                    normals[rows], rhs[rows], lower[rows], upper[rows]
                )
                failed = [rows[i] for i in failed]
        for i in failed:
            steps[i] = least_shortfall(normals[i], rhs[i], lower[i], upper[i])
        return steps

    def _first_jacobians(
        self, points: Array, margins: Array, model: Linearisation | None
    ) -> tuple[Array, Array, list[_NewtonState]]:
        """Return normals and norms for each row, old ones where those will do."""
        if model is not None:
            normals, norms = self._by_side(model.rows), model.gradient_norms
            errors = [S.least_overshoot] * len(points)
        else:
            errors = self._errors_of_latest(points, margins)
            if self._latest is None or (len(points) > 1 and min(errors) > S.nearby):
                # Rows often lie together, and then one new Jacobian serves them all.
                self._jacobians(points[:1], margins[:1])
                errors = self._errors_of_latest(points, margins)
            assert self._latest is not None
            normals, norms = self._latest[2:]
        normals, norms = (a[None].repeat(len(points), 0) for a in (normals, norms))
        if self.is_linear:
            return normals, norms, [_NewtonState(True, 0.0) for _ in errors]
        overshoots = [
            min(S.first_overshoot * e, S.most_first_overshoot) for e in errors
        ]
        controls = [_NewtonState(False, o + S.least_overshoot) for o in overshoots]
        if stale := [i for i, error in enumerate(errors) if not error < S.reusable]:
            normals[stale], norms[stale] = self._jacobians(
                points[stale], margins[stale]
            )
            for i in stale:
                controls[i] = _NewtonState(True, S.least_overshoot)
        return normals, norms, controls

    def _errors_of_latest(self, points: Array, margins: Array) -> list[float]:
        """Return how far the latest Jacobian errs at each row, per distance."""
        if self._latest is None:
            return [np.inf] * len(points)
        origin, origin_margins, normals, norms = self._latest
        moves = self._metric.offset(origin, points)[:, self._axes]
        misses = (margins - origin_margins) / norms
        misses -= moves.dot(normals[: len(norms)].T)
        distances = _length(moves)[:, 0] + S.rounding
        return (np.abs(misses).max(axis=1) / distances).tolist()

    def _jacobians(
        self, points: Array, margins: Array, central: bool = False
    ) -> tuple[Array, Array]:
        normals, norms = self.normals(points, margins, central=central)
        normals = self._by_side(normals)
        self._latest = tuple(a[-1].copy() for a in (points, margins, normals, norms))
        return normals, norms

    def _by_side(self, normals: Array) -> Array:
        return normals.take(self._sides.margin, axis=-2) * self._sides.sign[:, None]

    def _side_slack(self, margins: Array, norms: Array) -> Array:
        slack, sides = self.slack(margins, norms), self._sides
        if len(sides.margin) == slack.shape[1]:
            return slack
        return slack.take(sides.margin, axis=1) * sides.sign

    def _stepped(self, u: Array, step: Array) -> Array:
        v = u.copy()
        v[..., self._axes] += step
        return self._metric.wrap(self._metric.clip(v))


def _take(rows: Array, *arrays: Array) -> list[Array]:
    """Return these rows of each array, in a third of the time of indexing."""
    return [array.take(rows, axis=0) for array in arrays]


def _length(rows: Array) -> Array:
    """Return the Euclidean length of each row, as a column."""
    return np.sqrt(rows[:, None] @ rows[..., None])[:, 0]


def _broyden(normals: Array, steps: Array, changes: Array) -> None:
    """Make each Jacobian agree with the change in slack that its step has caused."""
    misses = changes[..., None] - normals @ steps[..., None]
    misses *= np.abs(misses) < FAR / 2
    # A step shorter than a finite difference shows only rounding, and is damped.
    weights = steps / (_length(steps) ** 2 + FORWARD_STEP**2)
    normals += misses * weights[:, None]
