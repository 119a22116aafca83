"""The feasible region in the unit box, and the repair of points outside it.

This is the repair operator of Bunnag and Sun, "Continuous tabu search", for any
constraints: an infeasible point moves to a feasible one nearby.
"""

import math
from collections import deque
from functools import cached_property
from zlib import crc32

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.stats import qmc

from skglobal._constraints.constraints import FEASIBLE, Constraints, shortfalls
from skglobal._constraints.integer_step import integer_step
from skglobal._constraints.linearise import Linearisation
from skglobal._constraints.polytope import shortest_step
from skglobal._constraints.restore import Restorer
from skglobal._constraints.settings import SETTINGS
from skglobal._problem.space import Space
from skglobal._typing import Array


class Region(Restorer):
    """The constraints as the algorithms see them. Nothing here calls the objective.

    Attributes
    ----------
    n_repairs : int
        How many distinct points have had to move.
    """

    def __init__(self, constraints: Constraints, space: Space) -> None:
        super().__init__(constraints, space)
        self.n_repairs = 0
        self._repaired: dict[bytes, tuple[Array, bool]] = {}
        self._feasible_points: deque[Array] = deque(maxlen=SETTINGS.n_feasible_kept)

    @property
    def has_point(self) -> bool:
        """Whether a repair has ever ended at a feasible point."""
        return bool(self._feasible_points)

    def is_feasible(self, u: Array) -> bool:
        """Say whether a point meets the constraints, to within `FEASIBLE`."""
        return self.violation(u) <= FEASIBLE

    def allows(self, x: Array) -> bool:
        """Say whether a point in the user's units meets each inequality exactly."""
        margins = self._constraints.margins(x)
        return bool(np.where(self.equal, abs(margins) <= FEASIBLE, margins >= 0).all())

    def repair(self, u: Array) -> Array:
        """Return the feasible point nearest to `u`, whose integers must be whole.

        If no feasible point can be found at all, return the least violating one.
        """
        (v,), (is_feasible,) = self.repair_rows(u[None])
        return self._shorten(u, v) if is_feasible and not self.is_linear else v

    def repair_rows(self, points: Array) -> tuple[Array, Array]:
        """Return a feasible point near each row, and whether each is feasible.

        This is enough for samples, and much faster than finding the nearest.
        """
        if not len(points):
            return points, np.empty(0, dtype=bool)
        keys = [u.tobytes() for u in points]
        if len(self._repaired) >= SETTINGS.n_cached_repairs:
            self._repaired.clear()
        new = [i for i, key in enumerate(keys) if key not in self._repaired]
        if new:
            ends, violations = self.restore_rows(points.take(new, axis=0))
            for i, v, violation in zip(new, ends, violations.tolist(), strict=True):
                if not (is_feasible := violation <= FEASIBLE):
                    v = self._restore_integers(v)
                    if not self.is_feasible(v):
                        v = self._restore_from_nearer(points[i])
                    is_feasible = self.is_feasible(v)
                if is_feasible:
                    self._feasible_points.append(v)
                start, end = keys[i], v.tobytes()
                self._repaired[start] = self._repaired[end] = v, is_feasible
                self.n_repairs += end != start
        repaired, feasible = zip(*map(self._repaired.__getitem__, keys), strict=True)
        return np.array(repaired), np.array(feasible)

    def _restore_integers(self, u: Array) -> Array:
        """Move the integers of a restored point too, if it is still infeasible."""
        for _ in range(SETTINGS.max_integer_steps if self._space.integer.any() else 0):
            if self.is_feasible(u):
                break
            v = integer_step(self._space, self.linearise(u, integers=True), u)
            if v is None or np.array_equal(v, u):
                v = self._change_a_choice(u)
            if v is u:
                break
            u = self.restore(v)
        return u

    def _change_a_choice(self, u: Array) -> Array:
        """Return `u` with the other value that lowers the violations most, if any."""
        axes = np.flatnonzero(self._space.one_hot)
        if not len(axes):
            return u
        # Ties must not always go to the first value, yet a repair must be repeatable.
        axes = np.random.default_rng(crc32(u.tobytes())).permutation(axes)
        points = [u, *(self._space.shift_integer(u, int(axis), 1) for axis in axes)]
        margins = np.array([self.margins(point) for point in points])
        misses = np.maximum(shortfalls(margins, self.equal), 0.0)
        return points[np.nan_to_num(misses.sum(axis=1), nan=np.inf).argmin()]

    def _shorten(self, u: Array, v: Array) -> Array:
        """Move the feasible `v` along the boundary, to the point nearest to `u`."""
        share, step, distance = 1.0, None, self._metric.distance
        has_moved = distance(u, v) > SETTINGS.rounding
        for _ in range(SETTINGS.max_tangent_steps if has_moved else 0):
            if step is None:
                model = self.linearise(v)
                step = _project_step(model, self._metric.offset(v, u)[model.axes])
            w = self._stepped(v, share * step)
            if not distance(u, w) < SETTINGS.near_enough * distance(u, v):
                break
            w = self.restore(w, model)
            gain = (distance(u, v) ** 2 - distance(u, w) ** 2) / (step @ step)
            # The parabola through both squared distances has its vertex here.
            vertex = share**2 / max(2 * share - gain, share**2)
            if self.is_feasible(w) and gain > 0:
                v, share, step = w, vertex, None
            else:
                share = min(vertex, share / 2)
        return v

    def _restore_from_nearer(self, u: Array) -> Array:
        """Where Newton's method fails, start it ever nearer to a feasible point."""
        if self._feasible_points:
            known = np.array(self._feasible_points)
            inside = known[self._metric.distances(u, known).argmin()]
        elif not self.is_feasible(inside := self._first_feasible):
            return inside.copy()
        way = self._metric.offset(inside, u)
        for share in SETTINGS.nearer_starts:
            v = self.restore(self._space.snap(inside + share * way))
            v = self._restore_integers(v)
            if self.is_feasible(v):
                return v
        return inside.copy()

    @cached_property
    def _first_feasible(self) -> Array:
        """A feasible point or, if a search finds none, the least violating one."""
        space = self._space
        if not space.dim:
            return np.empty(0)
        is_convex = self.is_linear and not space.integer.any()
        n_samples = 1 if is_convex else SETTINGS.n_samples
        samples = space.snap(qmc.Sobol(space.dim, rng=0).random(n_samples))
        samples = samples[np.sort(np.unique(samples, axis=0, return_index=True)[1])]
        violations = self._constraints.assess(space.to_user(samples))[1]
        ranked = samples[np.argsort(violations)]
        # The least violating samples may all lie in one false basin, so mix others in.
        infeasible = [ranked[0]]
        for pair in zip(ranked[: SETTINGS.n_repairs // 2], samples, strict=False):
            for u in map(self._restore_integers, map(self.restore, pair)):
                if self.is_feasible(u):
                    return u
                infeasible.append(u)
        nearest = min(infeasible, key=self.violation)
        return min(nearest, self._least_violation(nearest), key=self.violation)

    def _least_violation(self, u: Array) -> Array:
        """Minimise the largest violation, in the user's units, around `u`."""
        scale, axes = self.violation(u), self._continuous
        if scale == math.inf or not len(axes):
            return u
        point = lambda z: self._stepped(u, np.nan_to_num(z[:-1]))

        def allowed(z: Array) -> Array:
            margins = np.nan_to_num(self.margins(point(z)) / scale, nan=-2.0)
            return z[-1] + np.clip(np.append(margins, -margins[self.equal]), -1e9, 1e9)

        lower, upper = self._step_bounds(u)
        found = minimize(
            lambda z: z[-1],
            np.append(np.zeros(len(axes)), 1.0),
            method="SLSQP",
            bounds=Bounds(np.append(lower, 0.0), np.append(upper, 2.0)),
            constraints={"type": "ineq", "fun": allowed},
            options={"ftol": 1e-12, "maxiter": SETTINGS.n_violation_steps},
        )
        return self.restore(v) if self.is_feasible(v := point(found.x)) else v


def _project_step(model: Linearisation, wanted: Array) -> Array:
    """Return the step nearest to the `wanted` one that the linear model allows."""
    rhs = -np.maximum(model.slack, 0.0) - model.rows @ wanted
    back = shortest_step(model.rows, rhs, model.equal)
    return 0 * wanted if back is None else wanted + back
