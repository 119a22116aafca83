"""Derivatives under constraints, from one set of differences.

The objective may be undefined outside the cheap constraints, and a probe just outside
an active one would be lower than the minimum. So the probes run along the cheap
equalities, and tilt inwards at the inequalities that are a step or so away. The
constraints that the function itself returns are differenced from the same probes.
"""

from typing import NamedTuple

import numpy as np

from skglobal._constraints.constraints import FEASIBLE
from skglobal._constraints.linearise import FAR, Linearisation
from skglobal._constraints.polytope import PARALLEL, least_distance, solve_rows
from skglobal._evaluation.objective import HUGE, INFEASIBLE, Objective
from skglobal._local.gradient import DifferenceSteps, GradientEstimator
from skglobal._local.settings import SETTINGS
from skglobal._local.stencil import suit_step
from skglobal._numerics.differences import EPSILON, FORWARD_STEP, extrapolate, round_off
from skglobal._numerics.noise import least_step
from skglobal._typing import Array


class LinearModel(NamedTuple):
    """The first-order model of the problem at a point.

    Attributes
    ----------
    outputs : ndarray of shape (1 + m,)
        The value, and the m simulated constraints: those of an `Evaluation`.
    gradient : ndarray of shape (n,)
        The gradient of the value, projected on `basis`.
    basis : ndarray of shape (n, k)
        Orthonormal directions in which the cheap constraints leave room.
    linear : Linearisation
        The cheap constraints, the bounds, and then the simulated constraints.
    norms : ndarray
        The length of the gradient of each row of `linear`.
    simulated : slice
        Those last rows.
    """

    outputs: Array
    gradient: Array
    basis: Array
    linear: Linearisation
    norms: Array
    simulated: slice


class FeasibleGradient(DifferenceSteps):
    """Takes derivatives, by first-order differences until `refine` is called.

    Attributes
    ----------
    is_coarse : bool
        Whether noise or rounding in a simulator's outputs has lengthened the step.
    """

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._region, self._names = objective.domain.region, objective.log.names
        self._known: dict[bytes, Array] = {}
        self.is_coarse, self._age = False, 0
        self._matters = np.ones(1 + len(self._names or ()), dtype=bool)
        # Points nearer to a bound than these are evaluated at the same place.
        space = objective.space
        low, high = space.to_user(np.outer([0.0, 1.0], np.ones(space.dim)))
        inner = space.to_unit(np.nextafter([low, high], [high, low]))
        self._inner = np.where(space.periodic, [[-np.inf], [np.inf]], inner)

    def __call__(self, x: Array, fx: float, metric: Array | None = None) -> LinearModel:
        """Return the model at `x`. Without simulated constraints, `fx` is its value."""
        objective, x = self._objective, self._box.wrap(x)
        outputs = self.outputs_at(x) if self._names else np.array([fx])
        given = self._given_derivatives(x)
        for n_left in reversed(range(SETTINGS.max_retries + 1)):
            if not self._is_refined and objective.noise.at(outputs[0]):
                self._is_refined, self.step = True, SETTINGS.noisy_step
            linear = self._linearise_cheap(x)
            basis, directions = _feasible_directions(linear, 3 * self.step)
            if len(given) == len(outputs):
                return self._model(outputs, given @ basis, basis, linear)
            if self._suit_outputs(x, outputs, linear, directions @ basis.T):
                continue
            moves, rises = self._probe(x, outputs, linear, directions @ basis.T)
            step = self._better_step(x, outputs[0], rises[..., 0]) if n_left else 0.0
            if step in (0.0, self.step):
                break
            self.step = step
        move, rise = moves[0], rises[0]
        if self._is_refined:
            move, rise = (extrapolate(1, v[0], 2, v[1] / 2) for v in (moves, rises))
        slopes = np.linalg.lstsq(move @ basis, rise, rcond=1e-9)[0].T
        slopes[: len(given)] = given @ basis
        return self._model(outputs, slopes, basis, linear)

    def refine(self) -> bool:
        """Switch to second-order differences, with a step that suits this place."""
        self._age = SETTINGS.coarse_gradients * self.is_coarse
        return super().refine()

    def outputs(self, points: Array) -> Array:
        """Return each row's value and simulated constraints; ``inf`` for a failure."""
        if not self._names:
            return self._objective(points, repair=False)[:, None]
        rows = np.full((len(points), 1 + len(self._names)), np.inf)
        for row, record in zip(rows, self._objective.records(points), strict=True):
            if abs(record.fun) < HUGE and record.constraints is not None:
                row[0], row[1:] = record.fun, np.maximum(record.constraints, -HUGE)
        rows[~(rows < HUGE).all(axis=1)] = np.inf
        return rows

    def outputs_at(self, x: Array) -> Array:
        """Return the outputs at one point, which even in noise is run only once."""
        if (key := self._box.wrap(x).tobytes()) not in self._known:
            self._known[key] = self.outputs(x[None])[0]
        return self._known[key]

    def _given_derivatives(self, x: Array) -> Array:
        """Return the user's derivatives of all outputs, of the value, or of none."""
        objective = self._objective
        if not objective.has_gradient:
            return np.empty((0, np.count_nonzero(self._continuous)))
        rows = objective.gradient(x)[None]
        if self._names:
            given = objective.records(x[None], wants_gradient=True)[0].constraints_jac
            if given is not None and (np.abs(given) < HUGE).all():
                rows = np.vstack([rows, objective.space.gradient_to_unit(x, given)])
        return rows[:, self._continuous]

    def _linearise_cheap(self, x: Array) -> Linearisation:
        """Return the cheap constraints and the bounds."""
        axes = np.flatnonzero(self._continuous)
        if self._region is not None:
            wide = min(self.step, SETTINGS.wide_step) if self._is_refined else None
            linear = self._region.linearise(x, second_order=wide)
        else:
            identity, zeros = np.eye(len(axes)), np.zeros(2 * len(axes))
            rows, slack = np.vstack([identity, -identity]), np.r_[x[axes], 1 - x[axes]]
            linear = Linearisation(axes, rows, slack, zeros > 0, zeros, np.empty(0))
        if self._box.wraps:
            linear.slack[-2 * len(axes) :][np.tile(self._box.periodic[axes], 2)] = FAR
        return linear

    def _model(
        self, outputs: Array, slopes: Array, basis: Array, linear: Linearisation
    ) -> LinearModel:
        """Add the simulated constraints, given each output's slopes along `basis`."""
        derivatives, first = slopes @ basis.T, len(linear.slack)
        norms = np.append(linear.gradient_norms, np.ones(2 * len(basis)))
        if self._names:
            own = np.linalg.norm(derivatives[1:], axis=1)
            # A constraint that no step in the box can change counts as far away.
            is_flat = own * FAR <= np.abs(outputs[1:])
            own = np.where(is_flat, np.maximum(np.abs(outputs[1:]), 1e-100) / FAR, own)
            rows = -derivatives[1:] * (~is_flat / own)[:, None]
            rounding = np.full(len(own), 16 * max(self._resolution, EPSILON))
            added = rows, -outputs[1:] / own, self._names.equal, rounding
            parts = map(np.concatenate, zip(linear[1:5], added, strict=True))
            linear = Linearisation(linear.axes, *parts, linear.gradient_norms)  # type: ignore[call-arg]
            norms = np.append(norms, own)
            self._matters[1:] = linear.slack[first:] < SETTINGS.near_constraint
            self._age += self.is_coarse
        simulated = slice(first, len(norms))
        return LinearModel(outputs, derivatives[0], basis, linear, norms, simulated)

    def _suit_outputs(
        self, x: Array, outputs: Array, linear: Linearisation, directions: Array
    ) -> bool:
        """Suit the step to the digits of a simulator; say whether it has changed.

        One measurement serves the whole run, unless it finds them coarse.
        """
        noise = self._objective.noise
        if not (self._names and len(directions)):
            return False
        if noise.least_step is None or self._age >= SETTINGS.coarse_gradients:
            # Unequal shares keep the move from leaving a sum or a ratio unchanged.
            way = np.sqrt(np.arange(1, len(directions) + 1)) @ directions
            way = way / np.linalg.norm(way)
            rises = lambda t: self._rises(x, outputs, linear, t[:, None] * way)[1]
            noise.least_step = least_step(lambda t: rises(t)[:, self._matters])
            self._age = 0
        self.is_coarse |= noise.least_step > FORWARD_STEP
        before, self.step = self.step, noise.least_step if self.is_coarse else self.step
        return self.step != before

    def _better_step(self, x: Array, fx: float, rises: Array) -> float:
        """Return a step at which the curvature shows, or at wide steps the slope."""
        step, noise = self.step, self._objective.noise
        if self.is_coarse or not (self._is_refined and rises.size):
            return step
        largest, second = np.abs(rises).max(), np.abs(rises[1] - 2 * rises[0]).max()
        if step > 10 * FORWARD_STEP and not noise.at(fx):
            noise.is_rough(x, fx, second, step)  # Coarse rounding may be the cause.
        if level := noise.at(fx):
            # One-sided differences are noisier than central ones, so aim higher.
            is_off, better = suit_step(step, second / level / 2, largest / level / 8)
            return float(better) if is_off else step
        if step < SETTINGS.wide_step:
            is_resolved = second > SETTINGS.visible_curvature * round_off(fx)
        else:
            is_resolved = largest > SETTINGS.visible_slope * round_off(fx)
        wider = min(2 * SETTINGS.widening * step, SETTINGS.widest_step)
        return step if is_resolved else wider

    def _probe(
        self, x: Array, outputs: Array, linear: Linearisation, directions: Array
    ) -> tuple[Array, Array]:
        """Return the moves that succeeded and the rises, for one step and for two."""
        multiples = np.array([1.0, 2.0] if self._is_refined else [1.0])
        steps = self.step * multiples[:, None, None] * directions
        moves, rises = self._rises(x, outputs, linear, steps)
        usable = np.isfinite(rises).all(axis=(0, 2))
        if self._names and not usable.all():  # The other side may not fail.
            other = self._rises(x, outputs, linear, -steps[:, ~usable])
            moves[:, ~usable], rises[:, ~usable] = other
            usable = np.isfinite(rises).all(axis=(0, 2))
        return moves[:, usable], rises[:, usable]

    def _rises(
        self, x: Array, outputs: Array, linear: Linearisation, steps: Array
    ) -> tuple[Array, Array]:
        """Return the steps as they could be made, and how the outputs rise there."""
        rows = np.tile(x, (*steps.shape[:-1], 1))
        rows[..., linear.axes] += steps
        rows = self._box.wrap(self._box.clip(rows)).reshape(-1, len(x))
        inside = np.ones(len(rows), dtype=bool)
        if self._region is not None:  # A constraint may curve within the step.
            rows, violations = self._region.restore_rows(rows, linear)
            inside = violations <= FEASIBLE
        rises = np.full((len(rows), len(outputs)), np.inf)
        rises[inside] = self.outputs(rows[inside]) - outputs
        moves = self._box.offset(x.clip(*self._inner), rows.clip(*self._inner))
        shape = *steps.shape[:-1], len(outputs)
        return moves[:, linear.axes].reshape(steps.shape), rises.reshape(shape)


def gradient_at(objective: Objective, x: Array, fx: float) -> Array:
    """Return the objective's gradient, with no probe outside the cheap constraints."""
    gradient = np.zeros_like(x)
    if objective.space.integer.all():
        return gradient
    if not objective.is_constrained:
        return GradientEstimator(objective)(x, fx)
    here = FeasibleGradient(objective)(x, fx)
    gradient[here.linear.axes] = here.gradient
    if fx >= INFEASIBLE and (names := objective.log.names):
        worst = names.violations(here.outputs[1:]).argmax()
        row = here.simulated.start + worst
        size = INFEASIBLE * here.norms[row] * np.sign(here.outputs[1 + worst])
        gradient[here.linear.axes] = -size * here.linear.rows[row]
    return gradient


def _feasible_directions(linear: Linearisation, distance: float) -> tuple[Array, Array]:
    """Return a basis of the feasible moves, and independent directions in it, as rows.

    The directions stay inside every constraint that is within `distance`.
    """
    held = linear.equal.copy()
    while True:
        basis = solve_rows(linear.rows[held], np.zeros(held.sum()))[1]
        normals = linear.rows @ basis
        lengths = np.linalg.norm(normals, axis=1)
        near = ~held & (lengths > PARALLEL) & (linear.slack < distance * lengths)
        if not near.any():
            return basis, np.eye(basis.shape[1])
        normals = normals[near] / lengths[near, None]
        inwards, multipliers = least_distance(normals, np.ones(len(normals)))
        if inwards is not None:
            break
        held[near] = multipliers > 0  # Opposite inequalities act as an equality.
    # Axes that point the same way as `inwards` stay independent when it is added.
    directions = np.diag(np.where(inwards < 0, -1.0, 1.0))
    tilts = (SETTINGS.least_angle - directions @ normals.T) / (normals @ inwards)
    directions += tilts.max(axis=1, initial=0.0)[:, None] * inwards
    return basis, directions / np.linalg.norm(directions, axis=1, keepdims=True)
