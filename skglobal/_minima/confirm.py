"""Tell a minimum from a saddle, a stalled search or a plateau.

A minimum is a point that a descent returns to after a small perturbation. The test
needs no Hessian, so it holds on kinks, bounds and constraints alike.
"""

import math
from collections.abc import Callable

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.quasi_newton import LocalResult, QuasiNewton
from skglobal._local.termination import Iterate
from skglobal._minima.archive import Classification, MinimumKind
from skglobal._minima.settings import SETTINGS
from skglobal._numerics.differences import round_off
from skglobal._typing import Array

_RADIUS, _WIDE_RADIUS = SETTINGS.perturbation, SETTINGS.widening[1]


class Confirmation:
    """Perturbs a point and descends again, moving on while that leads lower.

    `descent_cost` is the number of evaluations that reaching the point took.

    Attributes
    ----------
    was_capped : bool
        Whether the cap on its cost ended the test.
    """

    def __init__(
        self,
        objective: Objective,
        solver: QuasiNewton,
        x: Array,
        fx: float,
        rng: np.random.Generator,
        descent_cost: int = 0,
    ) -> None:
        self._objective, self._solver, self._rng = objective, solver, rng
        self._x, self._fun = x, fx
        self._n_axes = int(np.count_nonzero(~objective.space.integer))
        self._size = _RADIUS
        self._direction: Array | None = None
        self._chance, self._n_misses = 1.0, 0
        self._tie = math.inf
        self._slope = 0.0  # on the steeper side of the last perturbation
        self._found_neighbour = self.was_capped = False
        self._allowed = max(
            SETTINGS.max_evals_per_axis * (self._n_axes + 1), descent_cost
        )
        self._renew_allowance()

    def run(self) -> Classification:
        """Return the lowest point reached, and what it is."""
        kind = None
        for _ in range(SETTINGS.max_perturbations):
            if (kind := self._test()) is not None or self._n_left <= 0:
                break
        is_open = kind is None or self._n_misses == SETTINGS.max_misses
        kind = kind or MinimumKind.UNCONFIRMED
        if kind is not MinimumKind.ISOLATED and self._is_on_a_step():
            kind = MinimumKind.PLATEAU
        self.was_capped = (
            is_open and kind is MinimumKind.UNCONFIRMED and not self._noise
        )
        tie = (
            self._tie
            if self._tie < math.inf
            else SETTINGS.round_offs * round_off(self._fun)
        )
        self._chance = 1.0
        is_blurred = self._noise or self._size > _RADIUS
        if kind is MinimumKind.ISOLATED and not is_blurred:
            tie = self._error  # The lowest hill parts it from a neighbour.
        radius = 2 * self._near if is_blurred else 0.0
        excess = self._slope * SETTINGS.same_point
        return Classification(self._x, self._fun, kind, tie, radius, excess=excess)

    def _renew_allowance(self) -> None:
        self._last_eval: float = self._objective.scheduler.n_own_evals + self._allowed

    @property
    def _n_left(self) -> float:
        """The evaluations that are left for tests that fail."""
        return self._last_eval - self._objective.scheduler.n_own_evals

    def _is_spent(self, at: Iterate | None = None) -> bool:
        """Say whether the test that is under way must be cut short."""
        return self._n_left <= -SETTINGS.overdraft * self._allowed

    @property
    def _noise(self) -> float:
        return self._objective.noise.at(self._fun)

    @property
    def _error(self) -> float:
        """The difference between two values that noise and rounding may cause."""
        # A point keeps a distance of some roundings from a constraint.
        blur = 1e-12 * self._slope * self._objective.is_constrained
        return max(
            10 * round_off(self._fun), blur, self._objective.noise.tie(self._fun)
        )

    @property
    def _near(self) -> float:
        """The distance within which a descent has returned."""
        if self._noise:
            return SETTINGS.returned_in_noise * self._size / math.sqrt(self._n_axes)
        share = SETTINGS.returned * math.sqrt(max(self._size / _RADIUS, 1.0))
        enough = SETTINGS.chance / max(self._chance, SETTINGS.chance)
        return self._size * max(share, min(enough, SETTINGS.loosely_returned))

    def _test(self) -> MinimumKind | None:
        """Perturb and descend once; return the kind of the point if that settles it."""
        x, fx, n_left = self._x, self._fun, self._n_left
        start, f_start = self._perturb()
        if f_start == math.inf:
            return self._miss(widen=False)
        if math.dist(start, x) < SETTINGS.returned * self._size:
            return self._pass(SETTINGS.returned)  # No move this way is feasible.
        rise = abs(f_start - fx)
        if rise <= max(
            SETTINGS.round_offs * round_off(fx), SETTINGS.visible * self._noise
        ):
            if self._widen():
                return None
            is_level = rise <= self._error or not self._noise
            if is_level and not self._objective.noise.is_random:
                return MinimumKind.PLATEAU
            return MinimumKind.UNCONFIRMED

        end, miss = self._descend_back(start, f_start)
        noise = self._noise
        self._tie = max(min(self._tie, SETTINGS.level * rise), self._error)
        is_lower = end.fun < fx - self._tie
        if miss < self._near and (math.dist(end.x, x) < self._near or not is_lower):
            if end.fun < fx - (self._tie if noise else 0.0):
                self._x, self._fun = end.x, end.fun
            cost = n_left - self._n_left
            self._last_eval += cost
            if self._n_axes == 1 or self._objective.remaining < cost:
                return MinimumKind.ISOLATED  # A second test is needless, or too costly.
            return self._pass(SETTINGS.returned if noise else miss / self._size)
        self._chance = 1.0
        if self._is_spent() and not end.converged:
            self._x, self._fun = (end.x, end.fun) if is_lower else (x, fx)
            return None
        return self._move_on(end) if is_lower else self._explain_miss(end, rise)

    def _move_on(self, end: LocalResult) -> MinimumKind | None:
        """Test a lower point next. If it is close by, its place is blurred."""
        distance = math.dist(end.x, self._x)
        self._x, self._fun = end.x, end.fun
        if distance > SETTINGS.nearby:  # The cap is for each place.
            self._renew_allowance()
        if not end.converged:
            return MinimumKind.UNCONFIRMED
        return self._miss() if distance <= self._size else None

    def _explain_miss(self, end: LocalResult, rise: float) -> MinimumKind | None:
        """Find out why a descent ended elsewhere and no lower, and adapt to that."""
        is_another_basin = not self._noise and self._is_another_basin(end)
        self._solver.reset()
        if is_another_basin:
            self._size = min(self._size, math.dist(end.x, self._x)) * SETTINGS.narrowing
            if not self._found_neighbour:  # The test begins again, at a finer scale.
                self._renew_allowance()
            self._found_neighbour = True
        elif end.fun <= self._fun + self._tie:
            # In heavy noise, equal values are no sign of a valley.
            if self._size >= _WIDE_RADIUS and rise > SETTINGS.valley_rise * self._noise:
                lower = self._descend_from_valley_ends(end.x - self._x)
                return MinimumKind.VALLEY if lower is None else self._move_on(lower)
            if not (self._noise or self._found_neighbour):
                self._size = _WIDE_RADIUS
                return None
        return self._miss()

    def _descend_from_valley_ends(self, along: Array) -> LocalResult | None:
        """Return a lower point, if one is reached from where the valley meets a bound.

        A variable often has no effect only because another has switched its term
        off. At an extreme value of the first, that term may be worth switching on.
        """
        signs = np.sign(along) * (
            np.abs(along) > SETTINGS.returned * np.abs(along).max()
        )
        signs[self._objective.space.periodic] = 0.0  # Those axes have no ends.
        ends = self._solver.sample(self._x + np.array([signs, -signs]))
        for x, fx in zip(*ends, strict=True):
            if fx <= self._fun + self._tie:
                self._solver.reset()
                end = self._solver.solve(x, fx, SETTINGS.tiny_step, self._is_spent)
                if end.fun < self._fun - self._tie:
                    self._size = _RADIUS
                    return end
        return None

    def _pass(self, chance: float) -> MinimumKind | None:
        self._chance *= chance
        return MinimumKind.ISOLATED if self._chance < SETTINGS.chance else None

    def _miss(self, *, widen: bool = True) -> MinimumKind | None:
        self._n_misses += 1
        if self._n_misses == SETTINGS.max_misses:
            return MinimumKind.UNCONFIRMED
        if widen and not self._found_neighbour:
            self._widen()
        return None

    def _widen(self) -> bool:
        """Lengthen the perturbation, and say whether it could be."""
        factor, widest = SETTINGS.noisy_widening if self._noise else SETTINGS.widening
        before, self._size = self._size, min(factor * self._size, widest)
        return self._size > before

    def _perturb(self) -> tuple[Array, float]:
        """Return the lower of two opposite points; an inflection has a low side."""
        objective, x = self._objective, self._x
        direction = self._rng.standard_normal(len(x)) * ~objective.space.integer
        if self._chance < 1 and self._n_axes > 1 and self._direction is not None:
            direction -= (direction @ self._direction) * self._direction
        self._direction = direction / math.sqrt(direction @ direction)
        step = self._size * self._direction
        sides = objective.space.metric.reflect(np.array([x + step, x - step]))
        points, values = self._solver.sample(sides)
        lower, rises = values.argmin(), np.abs(values - self._fun)
        self._slope = rises[rises < math.inf].max(initial=0.0) / self._size
        moved = math.dist(points[lower], x) > self._size * SETTINGS.narrowing
        is_level = rises[lower] < SETTINGS.level_side * rises[1 - lower] < math.inf
        if objective.is_constrained and moved and is_level:
            # That point moved along a constraint on which the value is constant.
            lower = 1 - lower
        return points[lower], float(values[lower])

    def _descend_back(self, start: Array, f_start: float) -> tuple[LocalResult, float]:
        """Descend from `start`; return the end, and by how much it misses the point."""
        x, near, miss = self._x, self._near, math.inf
        distance = self._distance_from(x, start)

        def is_arriving(at: Iterate) -> bool:
            nonlocal miss
            if not self._noise and at.has_model:
                miss = gap if (gap := distance(at.predicted_x)) < near else miss
            # A descent that has found a way down is no longer part of the test.
            return miss < near or (self._is_spent() and self._has_stayed(at))

        tolerance = SETTINGS.return_tolerance * near
        end = self._solver.solve(start, f_start, tolerance, is_arriving)
        if self._objective.log.names:  # The constraints' tolerance gains nothing.
            merit = self._solver.sample(end.x[None])[1][0]
            end = end._replace(fun=max(end.fun, merit))
        return end, min(miss, distance(end.x))

    def _has_stayed(self, at: Iterate) -> bool:
        return at.fun >= self._fun or math.dist(at.x, self._x) < SETTINGS.nearby

    def _distance_from(self, x: Array, start: Array) -> Callable[[Array], float]:
        """Return a measure of distance that leaves out moves among the copies of `x`.

        The change in the invariant is scaled by that of the perturbation `start`.
        """
        if (invariant := self._objective.space.invariant) is not None:
            features = invariant(x)
            change = lambda y: float(np.linalg.norm(invariant(y) - features))
            if (full := change(start)) > SETTINGS.round_offs * round_off(
                np.abs(features).sum()
            ):
                scale = math.dist(start, x) / full
                return lambda y: min(math.dist(y, x), scale * change(y))
        return lambda y: math.dist(y, x)

    def _is_another_basin(self, end: LocalResult) -> bool:
        """Say whether the perturbation has crossed into the basin of a neighbour."""
        chord = end.x - self._x
        length = math.sqrt(chord @ chord)
        if (
            length > SETTINGS.nearby_radii * self._size
            and end.fun > self._fun + self._tie
        ):
            return True
        if self._size >= _WIDE_RADIUS:
            return False
        (x,), (fx,) = self._solver.sample((self._x + SETTINGS.hill_share * chord)[None])
        if not max(end.fun, self._fun) + self._error < fx < math.inf:
            return fx == math.inf
        # The chord of a curved valley rises too, but a descent from it stays there.
        left = lambda at: math.dist(at.x, x) > SETTINGS.slide * length
        below = self._solver.solve(x, fx, SETTINGS.level * length, left)
        return math.dist(below.x, x) > SETTINGS.slide * length

    def _is_on_a_step(self) -> bool:
        """Say whether the objective is exactly constant at the point and beside it."""
        if self._noise or self._direction is None:
            return False
        tiny = SETTINGS.tiny_step * self._direction
        beside = self._x + self._size * self._direction
        rows = np.array([self._x + tiny, self._x - tiny, beside, beside + tiny])
        values = self._objective(self._objective.space.metric.reflect(rows))
        return bool(values[:2].min() == self._fun <= values[2] == values[3])
