"""`differential_evolution`, answered by skglobal."""

import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skglobal._checks import check_choice
from skglobal._constraints.constraints import FEASIBLE, Constraints
from skglobal._evaluation.history import History, log_of
from skglobal._numerics.differences import EPSILON
from skglobal._problem.bounds import read_starts
from skglobal._record.evaluation import Evaluation
from skglobal._record.stop import Status
from skglobal._typing import Array
from skglobal.base._scipy_conventions import wants_result, without_dicts
from skglobal.optimize import _arguments as arguments
from skglobal.optimize import _translation as translation
from skglobal.optimize._long_search import long_search
from skglobal.optimize._settings import SETTINGS

_STRATEGY = re.compile("(best[12]|rand[12]|randtobest1|currenttobest1)(bin|exp)")
_DESIGNS = ("latinhypercube", "sobol", "halton", "random")
_MAXITER, _TOL = 1000, 0.01  # SciPy's defaults
_STOPPED = "callback function requested stop early"


def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: tuple[Any, ...] = (),
    strategy: Any = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: Any = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: Any = True,
    init: Any = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: Any = None,
    *,
    integrality: Any = None,
    vectorized: bool = False,
    seed: Any = None,
) -> OptimizeResult:
    """Answer a call of SciPy's `differential_evolution` with :class:`AutoSearch`.

    The algorithm is skglobal's, of which differential evolution is only one part.

    Parameters
    ----------
    func, bounds, args, rng, seed, disp, workers, constraints, x0, integrality, \
vectorized
        As in :func:`scipy.optimize.differential_evolution`. Constraints may also
        be dicts.
    maxiter, popsize : int, default=1000 and 15
        Allows ``(maxiter + 1) * popsize * N`` evaluations, the polish included.
    tol, atol : float, default=0.01 and 0
        The answer is always polished until rounding stops it. A smaller `tol`
        makes the search wait longer for a better minimum, and a larger one less long.
        A hard problem in 6 or more variables gets about ``600 * N ** 2`` evaluations,
        unless the later gains of two short searches are below `atol`.
    callback : callable, default=None
        ``callback(intermediate_result)`` or ``callback(x, convergence)``, after each
        ``popsize * N`` evaluations. Returning True or raising ``StopIteration``
        ends the search.
    init : str or array-like of shape (S, N), default="latinhypercube"
        An array holds points to evaluate first.
    strategy, polish, mutation, recombination, updating
        If `strategy` or `polish` is a callable, SciPy itself answers the call.
        Otherwise these are accepted with a warning, and so is a named `init`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's fields. ``population`` holds the best points evaluated, and ``jac``
        is the gradient at the answer. It is omitted with ``polish=False`` or
        ``maxiter=0``, and when the callback stops the run.

    Examples
    --------
    >>> from skglobal.optimize import LinearConstraint, differential_evolution, rosen
    >>> budget = LinearConstraint([1, 1], ub=1.9)
    >>> result = differential_evolution(rosen, [(0, 2)] * 2, constraints=budget, rng=0)
    >>> result.x.round(4)
    array([0.9663, 0.9337])
    """
    given = dict(locals())
    if callable(strategy) or callable(polish):
        given["constraints"] = without_dicts(constraints)
        return arguments.leave_to_scipy("differential_evolution", given)
    box = arguments.read_box(bounds)
    _check_tuning(strategy, mutation, init)
    vectorized = _is_vectorized(vectorized, workers, updating)
    is_design = isinstance(init, str)
    tuning = ["strategy", "mutation", "recombination", "polish"]
    tuning += ["init"] if is_design else []
    tuning += [] if vectorized or workers != 1 else ["updating"]
    arguments.warn_of_tuning(differential_evolution, given, tuning)
    starts = _read_starts(x0, None if is_design else init, box)
    size = popsize * max(np.sum(box.lb < box.ub), 1) if is_design else len(init)
    size = max(int(size), 5)
    limit = arguments.read_limit("maxiter", _MAXITER if maxiter is None else maxiter)
    iterations = translation.IterationCount(size, size, limit)
    objective = _CheckedFunction(func, vectorized)
    problem = arguments.describe(objective, box, args, constraints=constraints)
    constraints = Constraints(problem["constraints"], vectorized=vectorized)
    report = _GenerationReport(objective, iterations, callback, tol, atol, constraints)
    watch = lambda best, run: report.call_back(best, run.history)
    integrality = np.asarray(integrality, bool) if np.any(integrality) else None
    effort = max(math.log(max(tol, EPSILON)) / math.log(_TOL), SETTINGS.least_effort)
    result = translation.search(
        {**problem, "x0": starts, "integrality": integrality, "vectorized": vectorized},
        partial(long_search, effort=effort, atol=atol),
        ceiling=iterations.ceiling,
        with_gradient=bool(polish) and iterations.limit > 0,
        run_callback=None if callback is None else iterations.each_iteration(watch),
        workers=workers,
        rng=arguments.read_seed(rng, seed),
        disp=disp,
    )
    return report.final(result)


class _CheckedFunction:
    """The user's function, with SciPy's errors and its way of counting calls."""

    def __init__(self, func: Callable[..., Any], vectorized: bool) -> None:
        if not callable(func):
            raise TypeError(f"func must be callable, got {func!r}.")
        self._func, self.vectorized, self.n_calls = func, vectorized, 0
        self._mismatch = ""

    def __call__(self, x: Array, *args: Any) -> Any:
        self.n_calls += 1
        returned = self._func(x, *args)
        value = returned.fun if isinstance(returned, Evaluation) else returned
        if self.vectorized and np.size(value) != x.shape[1]:
            self._mismatch = f"For {x.shape} it returned shape {np.shape(value)}."
        if self._mismatch:  # It is kept, since a failed batch is tried point by point.
            raise RuntimeError(
                "The vectorized function must return S values when given an array of "
                f"shape (N, S). {self._mismatch}"
            )
        if not (self.vectorized or isinstance(value, float) or np.size(value) == 1):
            raise RuntimeError(
                "func(x, *args) must return a scalar value, but it returned shape "
                f"{np.shape(value)}."
            )
        return returned


@dataclass
class _GenerationReport:
    """Presents a search as SciPy's generations."""

    objective: _CheckedFunction
    iterations: translation.IterationCount
    callback: Any
    tol: float
    atol: float
    constraints: Constraints

    def __post_init__(self) -> None:
        self._wants_result = self.callback is not None and wants_result(self.callback)

    def call_back(self, best: OptimizeResult, history: History) -> bool:
        """Call the callback in its own form, and say whether it asked to stop."""
        state = self._state(best, history)
        with np.errstate(all="ignore"):
            energies = state.population_energies
            allowed = self.atol + self.tol * abs(energies.mean())
            state.convergence = float(np.nan_to_num(allowed / energies.std()))
        with suppress(StopIteration):
            if self._wants_result:
                return bool(self.callback(intermediate_result=state))
            return bool(self.callback(state.x, state.convergence))
        return True

    def final(self, result: OptimizeResult) -> OptimizeResult:
        """Return the result, once the callback has seen the last generation."""
        stopped = result.status == Status.CALLBACK
        is_unseen = not stopped and self.iterations.is_mid_iteration(result.nfev)
        if is_unseen and self.callback is not None:
            stopped = self.call_back(result, result.history)
        state = self._state(result, result.history)
        state.update(success=False, message=result.message)
        if result.status == Status.INFEASIBLE:
            state.message += f" MAXCV = {result.maxcv}"
        elif stopped:
            state.message = _STOPPED
        elif translation.has_converged(result):
            state.update(success=True, message=translation.reason(result))
        elif translation.ran_out(result):
            state.message = "Maximum number of iterations has been exceeded."
        if "jac" in result:
            state.jac = result.jac
        state.update(translation.outputs_at(result.x, result.history))
        return state

    def _state(self, best: OptimizeResult, history: History) -> OptimizeResult:
        usable = np.isfinite(history.fun) & (history.maxcv <= FEASIBLE)
        energies = np.where(usable, history.fun, np.inf)
        rows = np.sort(np.resize(np.arange(len(history)), self.iterations.each))
        rows = np.argsort(energies, kind="stable")[rows]
        state = OptimizeResult(
            message="in progress",
            success=True,
            fun=np.float64(best.fun),
            x=best.x.copy(),
            nit=self.iterations.count(len(history)),
            nfev=self.objective.n_calls if self.objective.vectorized else len(history),
            population=history.x[rows],
            population_energies=energies[rows],
        )
        if self.constraints or log_of(history).names:
            state.constr = [part.violations(best.x) for part in self.constraints.parts]
            state.constr_violation = state.maxcv = np.float64(best.maxcv)
        return state


def _check_tuning(strategy: Any, mutation: Any, init: Any) -> None:
    """Refuse what SciPy refuses, so that a script stays valid for both."""
    if not _STRATEGY.fullmatch(str(strategy)):
        raise ValueError(f"strategy must be one of SciPy's, got {strategy!r}.")
    if not all(0 <= factor < 2 for factor in np.ravel(mutation)):
        raise ValueError(f"mutation must lie in [0, 2), got {mutation!r}.")
    if isinstance(init, str):
        check_choice("init, unless an array,", init, _DESIGNS)


def _is_vectorized(vectorized: bool, workers: Any, updating: str) -> bool:
    """Settle the conflicts among three keywords as SciPy does, with its warnings."""
    if vectorized and (workers != 1 or updating == "immediate"):
        overrides = (
            "'workers' keyword overrides vectorized=True"
            if workers != 1
            else "'vectorized' keyword implies updating='deferred'"
        )
        warnings.warn(f"differential_evolution: the {overrides}.", stacklevel=3)
    return bool(vectorized) and workers == 1


def _read_starts(x0: Any, population: Any, box: Bounds) -> Array | None:
    """Return `x0` in place of the first row of the population, as SciPy has it."""
    x0 = np.full(len(box.lb), x0) if np.isscalar(x0) else x0
    start, rows = (
        a if a is None else read_starts(np.asarray(a)) for a in (x0, population)
    )
    if rows is None:
        return start
    if rows.shape[1] != len(box.lb):
        raise ValueError(f"init must have shape (S, {len(box.lb)}), got {rows.shape}.")
    rows = np.clip(rows, box.lb, box.ub)
    return rows if start is None else np.vstack([start, rows[1:]])
