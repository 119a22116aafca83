"""The optimiser that `least_squares` and `curve_fit` build and fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._checkpoint.identity import ProblemIdentity, describe_space
from skglobal._checks import check_count, check_number
from skglobal._least_squares._finish import FitSolution, quietly
from skglobal._least_squares._model import FitProblem, Model, ResidualFunction
from skglobal._least_squares._result import add_intervals, build_result
from skglobal._least_squares._search import FitSearch
from skglobal._least_squares._settings import SETTINGS
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._record.stop import Status, Stop
from skglobal.base._optimizer import BaseOptimizer
from skglobal.base._run import Run
from skglobal.base._scipy_conventions import in_minimize_form


@dataclass(kw_only=True, repr=False, eq=False)
class LeastSquaresSearch(BaseOptimizer):
    """The global search for a fit, with its errors, rivals and intervals.

    `call_limit` is SciPy's kind of limit, which ends a search but never prolongs it.
    The other parameters are those of :func:`least_squares` and of the base class.
    """

    _default_max_evals = SETTINGS.default_calls

    problem: FitProblem
    effort: float | None = None
    intervals: float | None = None
    call_limit: int | None = None

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return what steers the run, with the lower of the two limits on calls."""
        problem, limit = self.problem, self.max_evals
        limit = limit if limit is None else check_count("max_evals", limit)
        steering = [problem.diff_step, problem.central, problem.sparsity is None]
        return super().get_params(deep=False) | {
            "max_evals": min(filter(None, [limit, self.call_limit]), default=None),
            "problem": [*steering, problem.tolerances, problem.absolute_sigma],
        }

    def _setup_options(self) -> dict[str, Any]:
        fit = self.problem

        def describe(problem: Problem, space: Space, n: int) -> ProblemIdentity:
            fields, _, choices = describe_space(space, n)
            fields = fields | {"returns": "residuals"}
            return ProblemIdentity(fields, fit.identity, choices)

        make = partial(ResidualFunction, data=fit.data, loss=fit.loss)
        return {"make_function": make, "describe": describe, "forgiven": fit.forgiven}

    def _check_params(self, run: Run) -> None:
        if self.effort is not None and check_number("effort", self.effort) < 0:
            raise ValueError(f"effort must not be negative, got {self.effort!r}.")
        level = self.intervals
        if level is not None and (
            isinstance(level, bool) or not 0 < check_number("intervals", level) < 1
        ):
            raise ValueError(
                f"intervals must be a confidence level such as 0.95, got {level!r}."
            )
        self._model = Model(self.problem, run)
        self._fits = FitSearch(self._model, run.rng)
        self.solution_ = FitSolution(self._model, self._fits)

    def _search(self, run: Run) -> str:
        model, search, limits = self._model, self._fits, run.objective.limits
        effort = self._effort(run)
        if run.objective.n_evals > 1:  # Another search's rows are not to be repeated.
            run.rng.random(run.objective.n_evals)
        if model.feasible_set is not None:  # This ends the run if no point is feasible.
            with model.phase("sample"):
                run.objective.sample(run.rng.random((1, run.objective.dim)))
        n_calls, time_share = self._reserve(run)
        with quietly():
            from_hint = None
            with limits.reserving(0):
                from_hint = search.descend_from_hint()
            with limits.reserving(n_calls, time_share):
                search.run(effort, from_hint)
                self.solution_.list_roots(effort)
        if model.best is not None:
            self.solution_.complete(explore=effort > 0, level=self.intervals)
        return ""

    def _finish(self, run: Run, stop: Stop) -> Stop:
        model, log, solution = self._model, run.objective.log, self.solution_
        # Without a real parameter, the run may end when each point has been tried.
        is_grid = stop.status == Status.EXHAUSTED and not model.parameters.smooth.any()
        if is_grid and model.best is not None:
            solution.archive.add(model.best)
            solution.complete(explore=False, level=self.intervals)
        if model.best is not None or stop.status == Status.CALLBACK:
            return stop
        if model.feasible_set and not any(v <= log.tolerance for v in log.violations):
            message = "No point was found that meets the constraints."
            return Stop(Status.INFEASIBLE, f"{message} {stop.message}")
        if np.isfinite(log.values[model.n_known :]).any():
            return stop
        raise run.evaluator.failures.first_forgiven or RuntimeError(
            "Optimal parameters not found: the function returned NaN or inf for all "
            f"{log.n_evals} sets of parameters tried. Give narrower bounds, or a start "
            "at which it works."
        )

    def _store_result(self, run: Run, stop: Stop) -> None:
        self.result_ = build_result(self._model, self.solution_, stop)
        if self.intervals is not None:
            add_intervals(self.result_, self.solution_, self.intervals)
        self.n_evals_ = self.result_.nfev

    def _effort(self, run: Run) -> float:
        """Return the factor for the stopping rule; infinite to use up the budget."""
        limits = run.objective.limits
        if self.effort is not None:
            return self.effort
        is_scipys = self.call_limit is not None and limits.max_evals != self.max_evals
        return math.inf if limits.set_by_user and not is_scipys else 1.0

    def _reserve(self, run: Run) -> tuple[int, float]:
        """Return the calls and the share of the time to hold back from the search."""
        ceiling = min(run.objective.limits.ceiling, self._default_max_evals**2)
        least, most = SETTINGS.finishing_shares
        n_calls = SETTINGS.finishing_calls * len(self.problem.parameters)
        if self.intervals is not None:
            least = most = SETTINGS.profile_share
        time_share = max(least, 2 * SETTINGS.finishing_shares[0])
        return int(np.clip(n_calls, least * ceiling, most * ceiling)), time_share

    def each_iteration(self, callback: Any) -> Callable[..., bool] | None:
        """Adapt SciPy's kinds of callback to a monitor, which reports every call."""
        if callback is None:
            return None
        if not callable(callback):
            raise TypeError(f"callback must be callable or None, got {callback!r}.")
        adapted, reported = in_minimize_form(callback), 0

        def report(state: OptimizeResult) -> bool:
            nonlocal reported
            model, variables = self._model, self._model.objective.log.variables
            if model.n_jacobians == reported or model.best is None:
                return False
            reported, (p, values, cost) = model.n_jacobians, model.best
            state = OptimizeResult(x=p.copy(), nfev=state.nfev, nit=reported)
            state.fun, state.cost = values - model.target, cost / 2
            if not variables.is_plain:
                state.params = variables.decode(p)
            return adapted(state)

        return report
