"""The local search: descend, confirm the minimum, and list it once."""

import math
from typing import NamedTuple

import numpy as np

from skglobal._evaluation.objective import INFEASIBLE, Objective
from skglobal._local.bfgs import BoundedBFGS
from skglobal._local.integers import IntegerDescent
from skglobal._local.quasi_newton import (
    LONG_STEPS,
    SHORT_STEPS,
    QuasiNewton,
    StepControl,
)
from skglobal._local.scipy_solver import check_fits_problem, solve_with_scipy
from skglobal._local.settings import SETTINGS
from skglobal._local.sqp import SQP
from skglobal._local.termination import Iterate, StopTest, heads_for
from skglobal._minima import settings
from skglobal._minima.archive import Classification, MinimaArchive, MinimumKind
from skglobal._minima.confirm import Confirmation
from skglobal._minima.valleys import Valleys
from skglobal._typing import Array

_SAME_POINT = settings.SETTINGS.same_point


class Descent(NamedTuple):
    """The outcome of a local search.

    Attributes
    ----------
    x, fun
        Where it ended.
    minimum : int or None
        Its row in the archive of minima; None if it reached no confirmed minimum.
    is_new : bool
        Whether this search was the first to find that row.
    """

    x: Array
    fun: float
    minimum: int | None = None
    is_new: bool = False


class LocalSearch:
    """Descends from a point, and keeps the archive of minima up to date.

    `method` names a SciPy solver that goes first. Ours always follows, since
    only a point that it confirms counts as a minimum.

    Attributes
    ----------
    n_calls : int
        How many descents have begun.
    lowest_end : Descent or None
        The lowest point at which one has converged, at a minimum or not.
    """

    def __init__(
        self,
        objective: Objective,
        minima: MinimaArchive,
        rng: np.random.Generator,
        method: str | None = None,
    ) -> None:
        self._objective = objective
        self._minima = minima
        self._rng = rng
        self._method = method
        self._valleys = Valleys(objective, minima, lambda: self._new_solver(LONG_STEPS))
        self.n_calls = 0
        self.lowest_end: Descent | None = None
        check_fits_problem(method, objective)

    def __call__(
        self,
        x: Array,
        fx: float | None = None,
        *,
        step_control: StepControl = SHORT_STEPS,
        should_stop: StopTest | None = None,
        phase: str = "descent",
        to_the_end: bool = False,
    ) -> Descent:
        """Descend from `x`, whose value is `fx` if that is known.

        `should_stop` is asked at each step, and ends the search by returning True.
        A search also ends when it heads for a known minimum, unless `to_the_end`.
        """
        objective, integer = self._objective, self._objective.space.integer
        self.n_calls += 1
        with objective.phase(phase):
            if not objective.domain.is_box:
                (x,), (fx,) = objective.sample(x[None])
            fx = objective(x) if fx is None else float(fx)
            if fx == math.inf:
                return Descent(x, fx)
            if has_integers := integer.any():
                x, fx = IntegerDescent(objective, x, fx).run(pairs=bool(integer.all()))
                if integer.all():
                    return self.enter(Classification(x, fx, MinimumKind.ISOLATED))
            while True:  # The integers and the rest alternate until neither moves.
                found = self._descend(x, fx, step_control, should_stop, to_the_end)
                if isinstance(found, Descent) or not has_integers:
                    return self.enter(found)
                new_solver = lambda: self._new_solver(step_control)
                x, fx = IntegerDescent(objective, found.x, found.fun, new_solver).run()
                if fx == found.fun:
                    return self.enter(found)

    def enter(self, found: Descent | Classification) -> Descent:
        """Count a hit on a minimum, adding a row for it if it is a new one."""
        objective, minima = self._objective, self._minima
        x, fx, is_new = minima.metric.wrap(found.x), found.fun, False
        if isinstance(found, Descent):
            if (row := found.minimum) is None:
                return Descent(x, fx)
            minima.hits[row] += 1
        elif found.kind is MinimumKind.UNCONFIRMED or fx >= INFEASIBLE:
            row = None
            if fx <= objective.best_fun:
                objective.finish_on_bounds(x)
        else:
            is_flat = found.kind is not MinimumKind.ISOLATED
            if (row := self._valleys.row_of(found) if is_flat else None) is None:
                row, is_new = minima.enter(found)
            else:
                minima.hits[row] += 1
        end = Descent(x, fx, row, is_new)
        # A plateau may reach a bound without being held there.
        if row is not None and row not in minima.plateaus:
            objective.finish_on_bounds(minima.points[row])
        if self.lowest_end is None or fx < self.lowest_end.fun:
            self.lowest_end = end
        return end

    def _new_solver(self, step_control: StepControl) -> QuasiNewton:
        solver = SQP if self._objective.is_constrained else BoundedBFGS
        return solver(self._objective, step_control)

    def _descend(
        self,
        x: Array,
        fx: float,
        step_control: StepControl,
        should_stop: StopTest | None,
        to_the_end: bool,
    ) -> Descent | Classification:
        """Descend along the continuous axes, and classify the end if it is new."""
        objective, minima = self._objective, self._minima
        solver, n_before = (
            self._new_solver(step_control),
            objective.scheduler.n_own_evals,
        )
        if self._method is not None:
            x, fx, *_ = solve_with_scipy(objective, self._method, x, fx)
        known: int | None = None

        def is_done(at: Iterate) -> bool:
            nonlocal known
            known = None if to_the_end else self._destination(at)
            return known is not None or (should_stop is not None and should_stop(at))

        x, fx, converged = solver.solve(x, fx, SETTINGS.tolerance, is_done)
        if known is not None:
            return Descent(minima.points[known].copy(), minima.values[known], known)
        if not converged:
            return Descent(x, fx)
        if fx >= INFEASIBLE:
            return Classification(x, fx)
        row, distance = minima.nearest(x)
        is_known = row >= 0 and row not in minima.unconfirmed
        if is_known and distance < max(_SAME_POINT, minima.radii[row]):
            minima.improve(row, x, fx)
            return Descent(x, fx, row)
        isolated = Classification(x, fx, MinimumKind.ISOLATED)
        if minima.original_of(isolated) is not None:
            return isolated
        if (radius := solver.strict_minimum_radius()) is not None:
            return isolated._replace(radius=radius if radius > _SAME_POINT else 0.0)
        is_best = not len(minima) or fx < minima.values.min()
        # With few evaluations left, a confirmed minimum is worth more than digits.
        can_afford = objective.remaining > SETTINGS.confirmation_cost * (
            objective.dim + 1
        )
        if is_best and can_afford and solver.is_smooth and not objective.log.names:
            should_stop = should_stop or (lambda at: False)
            x, fx, _ = solver.solve(x, fx, SETTINGS.best_tolerance, should_stop)
        cost = objective.scheduler.n_own_evals - n_before
        confirmation = Confirmation(objective, solver, x, fx, self._rng, cost)
        found = confirmation.run()
        if confirmation.was_capped:
            minima.given_up.append(found.x)
        return found

    def _destination(self, at: Iterate) -> int | None:
        """Return the known minimum that a descent is about to reach, if any."""
        minima, radius = self._minima, SETTINGS.arriving
        if not (at.has_model and len(minima) and at.step_length < 2 * radius):
            return None
        row, distance = minima.nearest(at.predicted_x)
        if distance >= radius or row in minima.unconfirmed:
            return None
        x = minima.metric.nearest_image(minima.points[row], at.x)
        aim = SETTINGS.aim if math.dist(at.x, x) >= _SAME_POINT else None
        is_heading = heads_for(at, x, minima.values[row], radius=radius, aim=aim)
        return row if is_heading else None
