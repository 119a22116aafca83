"""The local search: descend, confirm the minimum, and list it once."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.bfgs import BoundedBFGS
from skglobal._local.integers import IntegerDescent
from skglobal._local.quasi_newton import (
    SHORT_STEPS,
    QuasiNewton,
    StepControl,
)
from skglobal._local.scipy_solver import check_fits_problem, solve_with_scipy
from skglobal._local.sqp import FeasibleSQP
from skglobal._local.termination import Iterate, StopTest, heads_for
from skglobal._minima.archive import Classification, MinimaArchive, MinimumKind
from skglobal._minima.basins import hill_between
from skglobal._minima.confirm import Confirmation
from skglobal._minima.settings import SETTINGS
from skglobal._typing import Array

# Distances in the unit box. A converged descent ends about a hundred times nearer to
# its minimum than `SAME_POINT`.
SAME_POINT = SETTINGS.same_point  # Minima nearer than this are one.
_ARRIVING = 1e-3  # A descent aimed this near to a known minimum is ended,
_AIM = 0.3  # if it also misses by less than this share of the distance left.
_TOLERANCE, _BEST_TOLERANCE = 1e-7, 1e-11  # The best minimum is worth more digits.
_CONFIRMATION_COST = 10  # in gradients: a few central ones, and line searches
_ROWS_PER_VALLEY = 3  # A few rows show that a valley exists; more would never end.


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
        objective = self._objective
        with objective.phase(phase):
            if not objective.domain.is_box:
                (x,), (fx,) = objective.sample(x[None])
            fx = objective(x) if fx is None else float(fx)
            if fx == math.inf:
                return Descent(x, fx)
            descend = partial(self._descend, step_control, should_stop, to_the_end)
            return self.enter(self._alternate(descend, x, fx, step_control))

    def enter(self, found: Descent | Classification) -> Descent:
        """Count a hit on a minimum, adding a row for it if it is a new one."""
        objective, minima = self._objective, self._minima
        x, fx = found.x, found.fun
        if isinstance(found, Descent):
            row = found.minimum
        elif found.kind is MinimumKind.UNCONFIRMED:
            if fx <= objective.best_fun:
                objective.finish_on_bounds(x)
            return Descent(x, fx)
        else:
            is_flat = found.kind is not MinimumKind.ISOLATED
            row = self._same_valley(x, fx, found.tie) if is_flat else None
        is_new = False
        if row is not None:
            minima.hits[row] += 1
        elif isinstance(found, Classification):
            row, is_new = minima.enter(found)
        # A plateau may reach a bound without being held there.
        if row is not None and row not in minima.plateaus:
            objective.finish_on_bounds(minima.points[row])
        return Descent(x, fx, row, is_new)

    def _alternate(
        self,
        descend: Callable[[Array, float], Descent | Classification],
        x: Array,
        fx: float,
        step_control: StepControl,
    ) -> Descent | Classification:
        """Alternate between the integers and the rest until neither moves."""
        objective, integer = self._objective, self._objective.space.integer
        if not integer.any():
            return descend(x, fx)
        x, fx = IntegerDescent(objective, x, fx).run(pairs=bool(integer.all()))
        if integer.all():
            return Classification(x, fx, MinimumKind.ISOLATED)
        while isinstance(found := descend(x, fx), Classification):
            new_solver = lambda: self._new_solver(step_control)
            x, fx = IntegerDescent(objective, found.x, found.fun, new_solver).run()
            if fx == found.fun:
                break
        return found

    def _new_solver(self, step_control: StepControl) -> QuasiNewton:
        solver = BoundedBFGS if self._objective.domain.region is None else FeasibleSQP
        return solver(self._objective, step_control)

    def _descend(
        self,
        step_control: StepControl,
        should_stop: StopTest | None,
        to_the_end: bool,
        x: Array,
        fx: float,
    ) -> Descent | Classification:
        """Descend along the continuous axes, and classify the end if it is new."""
        objective, minima = self._objective, self._minima
        solver = self._new_solver(step_control)
        if self._method is not None:
            x, fx, *_ = solve_with_scipy(objective, self._method, x, fx)
        known: int | None = None

        def is_done(at: Iterate) -> bool:
            nonlocal known
            known = None if to_the_end else self._destination(at)
            return known is not None or (should_stop is not None and should_stop(at))

        x, fx, converged = solver.solve(x, fx, _TOLERANCE, is_done)
        if known is not None:
            return Descent(minima.points[known].copy(), minima.values[known], known)
        if not converged:
            return Descent(x, fx)
        row, distance = minima.nearest(x)
        is_known = row >= 0 and row not in minima.unconfirmed
        if is_known and distance < max(SAME_POINT, minima.radii[row]):
            minima.improve(row, x, fx)
            return Descent(x, fx, row)
        copy = Classification(x, fx, MinimumKind.ISOLATED)
        if minima.original_of(copy) is not None:
            return copy
        is_best = not len(minima) or fx < minima.values.min()
        # With few evaluations left, a confirmed minimum is worth more than digits.
        can_afford = objective.remaining > _CONFIRMATION_COST * (objective.dim + 1)
        if is_best and can_afford and solver.is_smooth:
            should_stop = should_stop or (lambda at: False)
            x, fx, _ = solver.solve(x, fx, _BEST_TOLERANCE, should_stop)
        return Confirmation(objective, solver, x, fx, self._rng).run()

    def _destination(self, at: Iterate) -> int | None:
        """Return the known minimum that a descent is about to reach, if any."""
        minima = self._minima
        if not (at.has_model and len(minima) and at.step_length < 2 * _ARRIVING):
            return None
        row, _ = minima.nearest(at.predicted_x)
        if row in minima.unconfirmed:
            return None
        x, fx = (
            minima.metric.nearest_image(minima.points[row], at.x),
            minima.values[row],
        )
        aim = _AIM if math.dist(at.x, x) >= SAME_POINT else None
        return row if heads_for(at, x, fx, radius=_ARRIVING, aim=aim) else None

    def _same_valley(self, x: Array, fx: float, tie: float) -> int | None:
        """Return a row that stands for the valley of `x`, if it has enough of them."""
        minima = self._minima
        rows = sorted(
            minima.valleys_at(fx), key=lambda r: math.dist(minima.points[r], x)
        )
        if len(rows) >= _ROWS_PER_VALLEY:
            return rows[0]
        for row in rows:
            if not hill_between(self._objective, x, minima.points[row], fx + tie):
                return row
        return None
