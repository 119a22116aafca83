"""Run a fit on the common evaluator, and put its result together."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from skglobal._checkpoint.identity import describe_fit
from skglobal._checkpoint.journal import Journal
from skglobal._checks import check_count, check_number
from skglobal._evaluation.assembly import dispatch
from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.failures import Failures
from skglobal._evaluation.history import History
from skglobal._evaluation.limits import Limits
from skglobal._evaluation.monitor import Monitor
from skglobal._least_squares._finish import Solution, finishing_cost
from skglobal._least_squares._model import FitProblem, Model, ResidualFunction
from skglobal._least_squares._result import build_result
from skglobal._least_squares._roots import RootSearch
from skglobal._least_squares._search import FitSearch
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._record.stop import Status, Stop
from skglobal._typing import Seed
from skglobal.base._scipy_conventions import in_minimize_form

_DEFAULT_CALLS = 200_000  # a safeguard: the stopping rule ends a search long before


@dataclass
class FitOptions:
    """How a fit is run: the keywords that `least_squares` and `curve_fit` share.

    `call_limit` is SciPy's kind of limit, which ends a search but never prolongs it.
    """

    effort: float | None = None
    max_evals: int | None = None
    max_time: float | None = None
    on_error: str = "raise"
    checkpoint: Any = None
    callback: Callable[..., Any] | None = None
    workers: Any = 1
    eval_timeout: float | None = None
    rng: Seed = None
    disp: bool = False
    call_limit: int | None = None


class FitRun:
    """One fit. Building it checks the options, and calls none of the user's code.

    `identity` is what a checkpoint must have been written for, and exceptions of the
    `tolerated` types count as failed points.
    """

    def __init__(
        self,
        problem: FitProblem,
        options: FitOptions,
        identity: tuple[Any, ...],
        tolerated: tuple[type, ...],
    ) -> None:
        max_evals, self._effort = _read_limit_and_effort(options)
        settings = {
            "max_evals": max_evals,
            "max_time": options.max_time,
            "on_error": options.on_error,
            "n_jobs": options.workers,
            "eval_timeout": options.eval_timeout,
            "random_state": options.rng,
        }
        journal = None
        if options.checkpoint is not None:
            journal = _journal(options.checkpoint, problem, identity, settings)
        callback = options.callback
        if callback is not None:
            callback = self._at_each_iteration(callback)
        self._evaluator = Evaluator(
            History(len(problem.parameters)),
            limits=Limits(max_evals, options.max_time, _DEFAULT_CALLS),
            failures=Failures(options.on_error, tolerated),
            monitor=Monitor(callback=callback, verbose=options.disp),
            journal=journal,
        )
        function = ResidualFunction(problem)
        self._dispatcher, seed = dispatch(function, self._evaluator, settings)
        self.model = Model(problem, self._dispatcher)
        self._search = FitSearch(self.model, np.random.default_rng(seed))
        self._solution = Solution(self.model, self._search)
        self._roots: RootSearch | None = None

    def run(self) -> OptimizeResult:
        """Return the result. An exception carries the result so far as ``result``."""
        evaluator = self._evaluator
        try:
            # Far from the fit, overflow is ordinary and every step checks its outcome.
            with self._dispatcher.open(), np.errstate(all="ignore"):
                stop = self._run_until_stopped()
            if self.model.best is None and stop.status != Status.CALLBACK:
                raise evaluator.failures.first_forgiven or RuntimeError(
                    "Optimal parameters not found: the function returned NaN or inf "
                    f"for all {len(evaluator.history)} sets of parameters tried. Give "
                    "narrower bounds, or a start at which it works."
                )
        except BaseException as error:
            text = f"Stopped by {type(error).__name__}: {error}".removesuffix(": ")
            with suppress(AttributeError):
                error.result = self._result(Stop(Status.ERROR, text))  # type: ignore[attr-defined]
            raise
        result = self._result(stop)
        evaluator.failures.warn(result.nfev, evaluator.n_gradients)
        uncertainty = self._solution.uncertainty
        if uncertainty and uncertainty.doubt and np.isfinite(result.cov).any():
            warnings.warn(
                f"The standard errors cannot be trusted: {uncertainty.doubt}. If the "
                "model calls a solver, tighten its tolerances; if it draws random "
                "numbers, fix their seed.",
                OptimizeWarning,
                stacklevel=user_stacklevel(),
            )
        return result

    def _run_until_stopped(self) -> Stop:
        model, solution, limits = self.model, self._solution, self._evaluator.limits
        reserve = min(finishing_cost(model), int(min(limits.ceiling, 1e18)) // 4)
        try:
            self._dispatcher.adopt_foreign()
            # The model's warnings would be about parameters that the user never chose.
            with warnings.catch_warnings(action="ignore"):
                # Each of the two blocks leaves a share of the time as well.
                with limits.reserving(0), limits.reserving(reserve):
                    self._explore()
                if model.best is None:
                    return Stop(Status.NOT_FINITE, "")
                solution.choose(
                    explore=self._effort > 0 and not self._has_system_roots()
                )
            solution.polish()
            solution.differentiate()
            if self._roots is None:
                with warnings.catch_warnings(action="ignore"):
                    solution.list_rivals()
        except Stop as stop:
            return stop
        return limits.reached or Stop(Status.CONVERGED, "")

    def _explore(self) -> None:
        model, search = self.model, self._search
        search.run(self._effort)
        # A model that meets its data exactly has no need of a second way to do so.
        if search.is_exact and not len(model.data.y):
            self._roots = RootSearch(model, search.archive.fits[0])
            self._roots.run(search.guesser, search.projector, self._effort)

    def _has_system_roots(self) -> bool:
        """Say whether equations were solved, whose roots are not copies of one fit."""
        return self._roots is not None and self._roots.is_system

    def _result(self, stop: Stop) -> OptimizeResult:
        with np.errstate(all="ignore"):
            return build_result(
                self.model, self._search.archive, self._solution, self._roots, stop
            )

    def _at_each_iteration(self, callback: Callable[..., Any]) -> Callable[..., bool]:
        """Adapt SciPy's kinds of callback to a monitor, which reports every call."""
        adapted, reported = in_minimize_form(callback), 0

        def report(state: OptimizeResult) -> bool:
            nonlocal reported
            model = self.model
            if model.best is None or model.n_jacobians == reported:
                return False
            reported = model.n_jacobians
            p, values, cost = model.best
            return adapted(
                OptimizeResult(
                    x=p.copy(),
                    fun=values - model.target,
                    cost=cost / 2,
                    nfev=state.nfev,
                    nit=reported,
                )
            )

        return report


def _journal(
    path: Any, problem: FitProblem, identity: tuple[Any, ...], settings: dict[str, Any]
) -> Journal:
    """Describe the problem and the call for the checkpoint at `path`."""
    parameters, has_jac = problem.parameters, problem.jac is not None
    hint = parameters.first if parameters.has_hint else None
    lower, upper = parameters.bounds
    call = settings | {"diff_step": problem.diff_step, "central": problem.central}
    described = describe_fit(
        lower, upper, hint, identity, has_jac, "least_squares", call
    )
    return Journal(path, *described)


def _read_limit_and_effort(options: FitOptions) -> tuple[int | None, float]:
    """Return the most calls, and the factor for the stopping rule or else infinity."""
    limit, is_to_be_used = options.max_evals, options.max_time is not None
    if limit is not None:
        limit, is_to_be_used = check_count("max_evals", limit), True
    if options.call_limit is not None and options.call_limit < (limit or math.inf):
        limit, is_to_be_used = options.call_limit, False
    if options.effort is None:
        return limit, math.inf if is_to_be_used else 1.0
    if (effort := check_number("effort", options.effort)) < 0:
        raise ValueError(f"effort must not be negative, got {options.effort!r}.")
    return limit, effort
