"""Tell a minimum from a saddle, a stalled search or a plateau.

A minimum is a point that a descent returns to after a small perturbation. The test
needs no Hessian, so it holds on kinks, bounds and constraints alike.
"""

import math

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.quasi_newton import LocalResult, QuasiNewton
from skglobal._local.termination import Iterate, heads_for
from skglobal._minima.archive import Classification, MinimumKind
from skglobal._numerics.differences import round_off
from skglobal._numerics.sampling import reflect
from skglobal._typing import Array

# The perturbation is ten times the distance at which minima count as distinct. It
# widens where the minimum is flat, or noise or a kink blurs its place.
_RADIUS, _WIDE_RADIUS, _NOISY_RADIUS = 1e-4, 1e-2, 0.1
_RETURNED = 3e-3  # A descent has returned within this share of the perturbation.
# A descent returns to a saddle too, if the perturbation happens to have no part in
# the direction that leads down. Its miss, as a share of the perturbation, is about
# the chance of that. Tests are repeated until the product of those is this small.
_CHANCE = 1e-5
_VISIBLE = 10.0  # A perturbation must raise the value by this many noise levels.
# These two only bound the cost at a point that cannot be confirmed.
_MAX_PERTURBATIONS = 20
_MAX_MISSES = 5


class Confirmation:
    """Perturbs a point and descends again, moving on while that leads lower."""

    def __init__(
        self,
        objective: Objective,
        solver: QuasiNewton,
        x: Array,
        fx: float,
        rng: np.random.Generator,
    ) -> None:
        self._objective, self._solver, self._rng = objective, solver, rng
        self._x, self._fun = x, fx
        self._n_axes = int(np.count_nonzero(~objective.space.integer))
        self._size = _RADIUS
        self._direction: Array | None = None
        self._chance, self._n_misses = 1.0, 0
        self._tie = math.inf
        self._slope = 0.0  # on the steeper side of the last perturbation
        self._found_neighbour = False

    def run(self) -> Classification:
        """Return the lowest point reached, and what it is."""
        kind = None
        for _ in range(_MAX_PERTURBATIONS):
            if (kind := self._test()) is not None:
                break
        kind = kind or MinimumKind.UNCONFIRMED
        if kind is not MinimumKind.ISOLATED and self._is_on_a_step():
            kind = MinimumKind.PLATEAU
        tie = self._tie if self._tie < math.inf else 100 * round_off(self._fun)
        self._chance = 1.0
        is_blurred = self._noise or self._size > _RADIUS
        if kind is MinimumKind.ISOLATED and not is_blurred:
            tie = self._error  # The lowest hill parts it from a neighbour.
        radius = 2 * self._near if is_blurred else 0.0
        return Classification(self._x, self._fun, kind, tie, radius)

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
        if self._noise:  # This is a quarter of the perturbation along any one axis.
            return 0.25 * self._size / math.sqrt(self._n_axes)
        share = _RETURNED * math.sqrt(max(self._size / _RADIUS, 1.0))
        # After a close return, a looser one is evidence enough.
        return self._size * max(share, min(_CHANCE / max(self._chance, _CHANCE), 0.1))

    def _test(self) -> MinimumKind | None:
        """Perturb and descend once; return the kind of the point if that settles it."""
        x, fx, n_before = self._x, self._fun, self._objective.n_evals
        start, f_start = self._perturb()
        if f_start == math.inf:
            return self._miss(widen=False)
        if math.dist(start, x) < _RETURNED * self._size:
            return self._pass(_RETURNED)  # The constraints allow no move this way.
        rise = abs(f_start - fx)
        if rise <= max(100 * round_off(fx), _VISIBLE * self._noise):
            if self._widen():
                return None
            is_level = rise <= self._error or not self._noise
            if is_level and not self._objective.noise.is_random:
                return MinimumKind.PLATEAU
            return MinimumKind.UNCONFIRMED

        end, miss = self._descend_back(start, f_start)
        noise = self._noise
        self._tie = max(min(self._tie, 1e-6 * rise), self._error)
        is_lower = end.fun < fx - self._tie
        if miss < self._near and (math.dist(end.x, x) < self._near or not is_lower):
            if end.fun < fx - (self._tie if noise else 0.0):
                self._x, self._fun = end.x, end.fun
            cost = self._objective.n_evals - n_before
            if self._n_axes == 1 or self._objective.remaining < cost:
                return MinimumKind.ISOLATED  # A second test is needless, or too costly.
            return self._pass(_RETURNED if noise else miss / self._size)
        self._chance = 1.0
        return self._move_on(end) if is_lower else self._explain_miss(end, rise)

    def _move_on(self, end: LocalResult) -> MinimumKind | None:
        """Test a lower point next. If it is close by, its place is blurred."""
        is_close = math.dist(end.x, self._x) <= self._size
        self._x, self._fun = end.x, end.fun
        if not end.converged:
            return MinimumKind.UNCONFIRMED
        return self._miss() if is_close else None

    def _explain_miss(self, end: LocalResult, rise: float) -> MinimumKind | None:
        """Find out why a descent ended elsewhere and no lower, and adapt to that."""
        is_another_basin = not self._noise and self._is_another_basin(end)
        self._solver.reset()
        if is_another_basin:
            self._size = min(self._size, math.dist(end.x, self._x)) / 10
            self._found_neighbour = True
        elif end.fun <= self._fun + self._tie:
            # In heavy noise, equal values are no sign of a valley.
            if self._size >= _WIDE_RADIUS and rise > 1e3 * self._noise:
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
        signs = np.sign(along) * (np.abs(along) > _RETURNED * np.abs(along).max())
        ends = self._objective.sample(self._x + np.array([signs, -signs]))
        for x, fx in zip(*ends, strict=True):
            if fx <= self._fun + self._tie:
                self._solver.reset()
                end = self._solver.solve(x, fx, 1e-3 * _RADIUS, lambda at: False)
                if end.fun < self._fun - self._tie:
                    self._size = _RADIUS
                    return end
        return None

    def _pass(self, chance: float) -> MinimumKind | None:
        self._chance *= chance
        return MinimumKind.ISOLATED if self._chance < _CHANCE else None

    def _miss(self, *, widen: bool = True) -> MinimumKind | None:
        self._n_misses += 1
        if self._n_misses == _MAX_MISSES:
            return MinimumKind.UNCONFIRMED
        if widen and not self._found_neighbour:
            self._widen()
        return None

    def _widen(self) -> bool:
        """Lengthen the perturbation, and say whether it could be."""
        factor, widest = (4, _NOISY_RADIUS) if self._noise else (10, _WIDE_RADIUS)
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
        points, values = objective.sample(reflect(np.array([x + step, x - step])))
        lower, rises = values.argmin(), np.abs(values - self._fun)
        self._slope = rises[rises < math.inf].max(initial=0.0) / self._size
        moved = math.dist(points[lower], x) > self._size / 10
        is_level = rises[lower] < 1e-7 * rises[1 - lower] < math.inf
        if objective.is_constrained and moved and is_level:
            # That point moved along a constraint on which the value is constant.
            lower = 1 - lower
        return points[lower], float(values[lower])

    def _descend_back(self, start: Array, f_start: float) -> tuple[LocalResult, float]:
        """Descend from `start`; return the end, and by how much it misses the point."""
        x, near, miss = self._x, self._near, math.inf

        def is_arriving(at: Iterate) -> bool:
            nonlocal miss
            if not self._noise and heads_for(at, x, radius=near):
                miss = math.dist(at.predicted_x, x)
            return miss < near

        end = self._solver.solve(start, f_start, 1e-4 * near, is_arriving)
        return end, min(miss, math.dist(end.x, x))

    def _is_another_basin(self, end: LocalResult) -> bool:
        """Say whether the perturbation has crossed into the basin of a neighbour."""
        chord = end.x - self._x
        length = math.sqrt(chord @ chord)
        if length > 3 * self._size and end.fun > self._fun + self._tie:
            return True
        if self._size >= _WIDE_RADIUS:
            return False
        (x,), (fx,) = self._objective.sample((self._x + 0.4 * chord)[None])
        if not max(end.fun, self._fun) + self._error < fx < math.inf:
            return fx == math.inf
        # The chord of a curved valley rises too, but a descent from it stays there.
        left = lambda at: math.dist(at.x, x) > length / 5
        below = self._solver.solve(x, fx, 1e-6 * length, left)
        return math.dist(below.x, x) > length / 5

    def _is_on_a_step(self) -> bool:
        """Say whether the objective is exactly constant at the point and beside it."""
        if self._noise or self._direction is None:
            return False
        tiny = 1e-3 * _RADIUS * self._direction
        beside = self._x + self._size * self._direction
        rows = reflect(
            np.array([self._x + tiny, self._x - tiny, beside, beside + tiny])
        )
        values = self._objective(rows)
        return bool(values[:2].min() == self._fun <= values[2] == values[3])
