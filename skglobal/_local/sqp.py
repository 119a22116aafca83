"""The descent under constraints: sequential quadratic programming.

Each step minimises a quadratic model within the linearised constraints, as in SLSQP.
It is corrected back into the cheap constraints before the function sees it.

Simulated constraints, which an `Evaluation` returns, are known only after a run. They
may be violated on the way, at a price: the descent lowers Powell's merit function, the
value plus a weighted sum of violations. A run costs far less than a gradient, so a step
that misses them gets second-order corrections. See chapter 18 of Nocedal and Wright,
"Numerical Optimization".
"""

import math
from functools import partial

import numpy as np

from skglobal._constraints.polytope import PARALLEL, shortest_step
from skglobal._evaluation.objective import Objective
from skglobal._local.feasible_gradient import FeasibleGradient, LinearModel
from skglobal._local.line_search import line_search
from skglobal._local.quadratic_programme import shortfalls, solve_qp, usable_slack
from skglobal._local.quasi_newton import (
    SHORT_STEPS,
    LineSearch,
    LocalResult,
    QuasiNewton,
    StepControl,
)
from skglobal._local.second_order import doubt_about_minimum
from skglobal._local.settings import SETTINGS
from skglobal._local.termination import Iterate
from skglobal._typing import Array


class SQP(QuasiNewton):
    """The descent under constraints. It never evaluates outside the cheap ones."""

    _differences: FeasibleGradient

    def __init__(
        self, objective: Objective, step_control: StepControl = SHORT_STEPS
    ) -> None:
        if objective.log.names and step_control.growth == math.inf:
            first, growth = SETTINGS.simulated_steps
            first *= min(step_control.first / SETTINGS.long_step, 1.0)
            step_control = step_control._replace(first=first, growth=growth)
        super().__init__(objective, FeasibleGradient(objective), step_control)
        self._region, self._names = objective.domain.region, objective.log.names
        self._hessian: Array | None = None  # of the Lagrangian
        self._penalties = np.zeros(len(self._names or ()))
        self._least_violation, self._n_idle = math.inf, 0

    def sample(self, points: Array) -> tuple[Array, Array]:
        """Make rows valid, and return them with their merits."""
        if not self._names:
            return super().sample(points)
        valid = self._objective.domain.project(points)
        inside = [self._objective.domain.is_feasible(x) for x in valid]
        merits = np.full(len(points), np.inf)
        merits[inside] = list(
            map(self._merit, self._differences.outputs(valid[inside]))
        )
        return self._metric.nearest_image(valid, points), merits

    def strict_minimum_radius(self) -> float | None:
        """Return the doubt about the last point's place, if it is surely a minimum."""
        if not (self._names and self.is_smooth):
            return None

        def outputs_after(moves: Array, held: Array) -> Array:
            points = [self._move(self._x, move, held) for move in moves]
            if any(point is None for point in points):
                return np.array(np.inf)
            return self._differences.outputs(np.array(points))

        # With given derivatives, perturbing and descending soon costs less.
        most = 1 if self._objective.has_gradient else SETTINGS.max_free_directions
        step = self._differences.step
        return doubt_about_minimum(self._here, self._qp, step, outputs_after, most)

    def _reset_model(self, curvature: float | None) -> None:
        n_axes = int(np.sum(~self._objective.space.integer))
        self._hessian = None if curvature is None else curvature * np.eye(n_axes)

    def _learn(self, x: Array, derivatives: LinearModel, step: Array | None) -> None:
        here = derivatives
        if step is not None and not self._qp.is_restoring:
            y = _gradient_change(self._here, here, self._qp.multipliers)
            self._update(step[here.linear.axes], y)
        if self._wants_hessian:  # It is not measured under constraints.
            self._n_hessians, self._wants_hessian = SETTINGS.max_hessians, False
        self._here: LinearModel = here
        self._x = x

    def _predict(self, x: Array, fx: float) -> Iterate:
        here, linear = self._here, self._here.linear
        self._qp = qp = solve_qp(here, self._hessian, self._first_step)
        normal_part = here.basis @ (qp.multipliers @ linear.rows @ here.basis)
        self._residual = self._full(here.gradient - normal_part)
        self._relief = 0.0  # the fall of the penalty that the step promises
        if self._names:
            self._set_penalties()
            fx = self._merit(here.outputs)
            self._best = x, fx  # Merits under other penalties cannot be compared.
            self._relief = self._price(linear.slack)
            self._relief -= self._price(linear.slack + linear.rows @ qp.step)
        has_model = (self._hessian is not None or qp.is_vertex) and not qp.is_restoring
        predicted = fx - qp.decrease - self._relief if has_model else -math.inf
        return Iterate(x, fx, x + self._full(qp.step), predicted)

    def _set_penalties(self) -> None:
        """Weigh each violation by more than its multiplier, so that the step gains."""
        here, qp, own = self._here, self._qp, self._here.simulated
        slope = math.hypot(*here.gradient) or 1.0
        wanted = SETTINGS.penalty * np.abs(qp.multipliers[own])
        if qp.is_restoring:
            misses = shortfalls(here.linear, here.linear.slack)[own]
            misses = np.minimum(misses, math.sqrt(len(qp.step)))
            wanted = SETTINGS.restoring_penalty * slope * misses / (misses.max() or 1.0)
        wanted = np.maximum(wanted, SETTINGS.least_penalty * slope) / here.norms[own]
        # A flat constraint has no scale of its own, so it keeps its last penalty.
        is_flat = ~here.linear.rows[own].any(axis=1)
        self._penalties = np.where(is_flat, self._penalties, wanted)

    def _merit(self, outputs: Array) -> float:
        if not self._names or outputs[0] == math.inf:
            return float(outputs[0])
        return float(outputs[0] + self._penalties @ self._names.violations(outputs[1:]))

    def _price(self, slack: Array) -> float:
        """Return the penalty that the linear model expects at this slack."""
        here = self._here
        violations = (shortfalls(here.linear, slack) * here.norms)[here.simulated]
        return float(self._penalties @ violations)

    def _plan_search(
        self, x: Array, fx: float, shortest: float, longest: float
    ) -> LineSearch | None:
        """Return a search whose trials are corrected to follow the constraints."""
        here, qp = self._here, self._qp
        linear, length, room = here.linear, math.hypot(*qp.step), usable_slack(here)
        is_useful = qp.decrease + self._relief > 0 and length > linear.clearance.max()
        if not is_useful or self._is_idle():
            return None
        self._trials: dict[bytes, Array] = {}

        def merit(y: Array) -> float:
            if (z := self._move(x, (y - x)[linear.axes], qp.multipliers > 0)) is None:
                return math.inf
            if not self._names:
                self._trials[y.tobytes()] = z
                return self._objective(z, repair=False)
            z = self._trials[y.tobytes()] = self._correct_simulated(x, z)
            return self._merit(self._differences.outputs_at(z))

        approach = -linear.rows @ qp.step
        ahead = (approach > PARALLEL * length) & ~linear.equal
        to_boundary = (room[ahead] / approach[ahead]).min(initial=math.inf)
        step = self._full(qp.step)
        # There is no basin to stay in while the constraints are far away.
        longest = max(longest, min(2 * shortfalls(linear, room).max(), 2.0))
        return partial(
            line_search,
            merit,
            x,
            fx,
            self._full(here.gradient - self._relief / length**2 * qp.step),
            step,
            shortest=shortest / length,
            longest=min(self._longest(x, step, longest), max(to_boundary, 1.0)),
            growth=min(self._step_control.growth, SETTINGS.max_growth),
            across=self._is_kinked,
            noise=self._noise,
            bounds=(self._metric.lower, self._metric.upper),
        )

    def _corrected(self, y: Array) -> Array:
        return self._trials[y.tobytes()]

    def _is_idle(self) -> bool:
        """Say whether the violation has stopped falling where constraints conflict."""
        if not (self._names and self._qp.is_restoring):
            return False
        violation = self._names.violations(self._here.outputs[1:]).max()
        is_idle = violation > SETTINGS.idle_share * self._least_violation
        self._n_idle = self._n_idle + 1 if is_idle else 0
        self._least_violation = min(self._least_violation, violation)
        return self._n_idle >= SETTINGS.max_idle_steps

    def _move(self, y: Array, step: Array, active: Array) -> Array | None:
        """Take a step from `y`, and correct it for the curvature of cheap constraints.

        The `active` ones get the slack that the model promises. None means
        that they curve too much over this length.
        """
        box, region, linear = self._metric, self._region, self._here.linear
        x = self._x
        wanted = z = box.clip(y + self._full(step))
        if region is None:
            return _onto_bounds(z)
        n_cheap = self._here.simulated.start
        held, rows = (active | linear.equal)[:n_cheap], linear.rows[:n_cheap]
        promised = linear.slack[:n_cheap] + rows @ (z - x)[linear.axes]
        promised[linear.equal[:n_cheap]] = 0.0
        rounding = math.hypot(*linear.clearance[:n_cheap][held].tolist()) / 4
        best, least, inverse = z, math.inf, None
        for _ in range(SETTINGS.max_corrections if held.any() else 0):
            misses = (promised - region.moved(linear, z).slack)[held]
            miss = math.hypot(*misses.tolist())
            if not miss < least / 2:
                break
            best, least = z, miss
            if miss <= rounding:
                break
            if inverse is None:
                inverse = np.linalg.pinv(rows[held], PARALLEL)
            z = box.clip(z + self._full(inverse @ misses))
        z = box.nearest_image(
            region.restore(box.wrap(_onto_bounds(best)), linear), best
        )
        is_near = math.dist(wanted, z) <= math.dist(x, wanted) + 1e-12
        return z if is_near and region.is_feasible(z) else None

    def _correct_simulated(self, x: Array, y: Array) -> Array:
        """Move a trial towards the slack that the model promised, while that pays.

        This is Broyden's method, at one run a step.
        """
        here, linear, own = self._here, self._here.linear, self._here.simulated
        step, rows = (y - x)[linear.axes], linear.rows.copy()
        promised = linear.slack + rows @ step
        promised[linear.equal & (promised * linear.slack <= 0)] = 0.0
        gain = self._price(linear.slack) - self._price(promised) - here.gradient @ step
        active = self._qp.multipliers > 0
        held = linear.equal | (active & (promised >= 0))
        wanted = np.where(held, promised, np.minimum(promised, 0.0))
        outputs = self._differences.outputs_at(y)
        for _ in range(SETTINGS.max_runs_per_trial - 1):
            if outputs[0] == math.inf:
                break
            misses = wanted - self._slack_at(x, y, outputs)
            sizes = np.where(held, np.abs(misses), np.maximum(misses, 0.0))
            if (
                self._penalties @ (sizes * here.norms)[own]
                <= SETTINGS.tolerable_miss * gain
            ):
                break
            misses[own] += SETTINGS.overshoot * (sizes * ~linear.equal)[own]
            move = shortest_step(rows, misses, held)
            if move is None:
                move = shortest_step(rows, misses, linear.equal)
            if move is None or not 0 < move @ move <= step @ step:
                break
            if (z := self._move(y, move, active)) is None:
                break
            after = self._differences.outputs_at(z)
            if not self._merit(after) < self._merit(outputs):
                break
            surprise = (outputs - after)[1:] / here.norms[own] - rows[own] @ move
            rows[own] += np.outer(surprise, move / (move @ move))
            y, outputs = z, after
        return y

    def _slack_at(self, x: Array, y: Array, outputs: Array) -> Array:
        """Return the slack at `y`: as the run gave it, or else as the model has it."""
        here, linear = self._here, self._here.linear
        slack = linear.slack + linear.rows @ (y - x)[linear.axes]
        slack[: here.simulated.start] *= ~linear.equal[: here.simulated.start]
        slack[here.simulated] = -outputs[1:] / here.norms[here.simulated]
        return slack

    def _recover(self, x: Array, fx: float) -> tuple[Array, float] | None:
        if self._names:
            # Runs are too dear for more digits than first differences give.
            is_short = math.hypot(*self._qp.step) < 10 * self._least_step()
            if is_short:
                return None
            if self._differences.is_coarse:
                return (x, fx) if self._refine() else None
            if self._qp.is_restoring:
                return None
        return super()._recover(x, fx)

    def _least_step(self) -> float:
        """Return the length below which differences cannot direct a step."""
        coarse = self._differences.is_coarse * self._differences.step
        return max(SETTINGS.tolerance, SETTINGS.coarse_tolerance * coarse)

    def _prepare_step(self, at: Iterate, tolerance: float) -> float:
        if self._differences.is_coarse:
            tolerance = self._least_step()
        return super()._prepare_step(at, tolerance)

    def _accept(self, at: Iterate, x: Array, fx: float, shortest: float) -> bool:
        # Constraints let through only a part of the free step, so that must grow by the
        # share of this step that was taken, and not follow its length.
        free_step = self._first_step * math.dist(x, at.x) / at.step_length
        if counts := super()._accept(at, x, fx, shortest):
            growth = min(SETTINGS.blind_growth, self._step_control.growth)
            self._first_step = min(growth * free_step, 1 / SETTINGS.least_curvature)
        return counts

    def _refine(self) -> bool:
        # A better gradient would not move a point that the constraints pin down.
        is_pinned = self._qp.is_vertex and not self._differences.is_coarse
        return not is_pinned and super()._refine()

    def _result(self, *, converged: bool) -> LocalResult:
        """Return the last point and its true value, made feasible if that pays."""
        x, merit = self._best
        self._least_violation, self._n_idle = math.inf, 0
        if not (self._names and hasattr(self, "_qp")):
            return LocalResult(x, merit, converged)
        is_promising = converged or merit < self._objective.best_fun
        if is_promising and not self._qp.is_restoring:
            x = self._land(x)
        return LocalResult(x, self._objective(x, repair=False), converged)

    def _land(self, y: Array) -> Array:
        """Return a point near `y` that meets the simulated constraints, or else `y`."""
        assert self._names is not None
        linear, own, z = self._here.linear, self._here.simulated, y
        for n_tried in range(SETTINGS.max_landings + 1):
            outputs = self._differences.outputs_at(z)
            if (
                self._names.violations(outputs[1:]).max()
                <= self._objective.log.tolerance
            ):
                return z
            if outputs[0] == math.inf or n_tried == SETTINGS.max_landings:
                break
            misses = -self._slack_at(self._x, z, outputs)
            depth = SETTINGS.overshoot * SETTINGS.deepening**n_tried
            deeper = depth * np.maximum(misses, linear.clearance) * ~linear.equal
            misses[own] += deeper[own]
            move = shortest_step(linear.rows, misses, linear.equal)
            moved = move if move is None else self._move(z, move, linear.equal)
            if moved is None:
                break
            z = moved
        return y

    def _full(self, vector: Array) -> Array:
        """Return a vector along the continuous axes as one with every axis."""
        full = np.zeros(self._objective.dim)
        full[self._here.linear.axes] = vector
        return full

    def _update(self, s: Array, y: Array) -> None:
        """Apply the damped BFGS update for a step `s` and a gradient change `y`."""
        sy, hessian = float(s @ y), self._hessian
        if hessian is None:
            if not sy > 1e-8 * math.hypot(*s) * math.hypot(*y):
                return  # no minimum lies ahead on this line
            hessian = np.eye(len(s)) * (sy / float(s @ s))
        hs = hessian @ s
        shs = float(s @ hs)
        if not shs > 0:
            self._hessian = None  # rounding has spoilt it
            return
        if 0 < sy < shs and not self._is_kinked:
            # BFGS is slow to lengthen steps, so flatten the whole model too.
            factor = max(sy / shs, SETTINGS.flattening)
            hessian, hs, shs = factor * hessian, factor * hs, factor * shs
        elif sy > shs and self._names and not self._is_kinked:
            # A step that had to be cut shows that other directions are too flat too.
            cut = math.hypot(*self._qp.step) / math.hypot(*s)
            factor = max(min(sy / shs, cut, SETTINGS.steepening), 1.0)
            hessian, hs, shs = factor * hessian, factor * hs, factor * shs
        if sy < SETTINGS.damping * shs:
            share = (1 - SETTINGS.damping) * shs / (shs - sy)
            y, sy = share * y + (1 - share) * hs, SETTINGS.damping * shs
        self._hessian = hessian + np.outer(y, y / sy) - np.outer(hs, hs / shs)


def _onto_bounds(x: Array) -> Array:
    """Put exactly on a side of the box what only rounding keeps from it."""
    side = np.rint(x)
    return np.where(np.abs(x - side) < 1e-15, side, x)


def _gradient_change(
    before: LinearModel, after: LinearModel, multipliers: Array
) -> Array:
    """Return the change in the gradient of the Lagrangian, along the equalities."""
    scaled = multipliers / np.where(before.norms > 0, before.norms, 1.0)

    def lagrangian(at: LinearModel) -> Array:
        normal_part = (scaled * at.norms) @ at.linear.rows
        return at.gradient - at.basis @ (normal_part @ at.basis)

    return after.basis @ ((lagrangian(after) - lagrangian(before)) @ after.basis)
