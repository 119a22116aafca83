"""`basinhopping`, answered by skglobal."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skglobal._typing import Array
from skglobal.base._scipy_conventions import clip_start
from skglobal.optimize import _arguments as arguments
from skglobal.optimize import _translation as translation
from skglobal.optimize._expanding_search import ExpandingSearch


def basinhopping(
    func: Callable[..., Any],
    x0: Any,
    niter: int = 100,
    T: float = 1.0,
    stepsize: float = 0.5,
    minimizer_kwargs: dict[str, Any] | None = None,
    take_step: Callable[..., Any] | None = None,
    accept_test: Callable[..., Any] | None = None,
    callback: Callable[..., Any] | None = None,
    interval: int = 50,
    disp: bool = False,
    niter_success: int | None = None,
    rng: Any = None,
    *,
    target_accept_rate: float = 0.5,
    stepwise_factor: float = 0.9,
    seed: Any = None,
) -> OptimizeResult:
    """Answer a call of SciPy's `basinhopping` with :class:`AutoSearch`.

    The algorithm is skglobal's: it is not basin hopping. Without bounds it searches
    as far from `x0` as random steps would go, ``stepsize * sqrt(niter)``, and moves on
    to a wider box for as long as the best point lies near the edge.

    Parameters
    ----------
    func, x0, disp, rng, seed
        As in :func:`scipy.optimize.basinhopping`.
    niter : int, default=100
        Allows ``20 * (N + 1)`` evaluations each, and ``200 * (N + 1)`` for a first
        descent. Above the default, the search also waits longer for progress.
    niter_success : int, default=None
        Stop after this many such iterations without a better minimum.
    minimizer_kwargs : dict, default=None
        Its ``args``, ``jac``, ``bounds`` and ``constraints`` describe the problem.
        Other entries are accepted with a warning.
    accept_test : callable, default=None
        ``accept_test(f_new, x_new, f_old, x_old)``, by keyword, is asked about each
        point that would be the best so far. One that it refuses counts as failed.
    callback : callable, default=None
        ``callback(x, f, accept)`` after each iteration, with a newly found minimum
        or else the best; `accept` says whether it is the best. Returning True ends
        the search.
    T, stepsize, take_step, interval, target_accept_rate, stepwise_factor
        Settings of SciPy's algorithm, accepted with a warning.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's fields.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal.optimize import basinhopping
    >>> ripples = lambda x: np.cos(14.5 * x[0] - 0.3) + (x[0] + 0.2) * x[0]
    >>> basinhopping(ripples, [1.0], rng=0).x.round(4)
    array([-0.1951])
    """
    shares = {
        "target_accept_rate": target_accept_rate,
        "stepwise_factor": stepwise_factor,
    }
    _check(shares, take_step=take_step, accept_test=accept_test, callback=callback)
    arguments.warn_of_tuning(
        basinhopping,
        arguments.tuning_in(minimizer_kwargs),
        T=T,
        stepsize=stepsize,
        take_step=take_step,
        interval=interval,
        **shares,
    )
    n = np.size(x0)
    everywhere = Bounds(np.full(n, -np.inf), np.inf)
    problem = arguments.describe(func, everywhere, (), minimizer_kwargs)
    problem["x0"] = clip_start(np.ravel(x0), problem["bounds"])
    if accept_test is not None:
        problem["func"] = _guarded(func, accept_test, problem["jac"] is True)
    limit = arguments.read_limit("niter", niter)
    search = ExpandingSearch(
        translation.IterationCount(200 * (n + 1), 20 * (n + 1), limit),
        callback,
        niter_success,
    )
    reach = getattr(take_step, "stepsize", stepsize) * math.sqrt(np.clip(limit, 4, 1e4))
    result = search.solve(problem, reach, arguments.read_seed(rng, seed), disp)

    lowest = translation.fields(
        result, message=search.reason, nit=search.n_ended, status=result.status
    )
    if problem["jac"]:
        lowest.jac = _gradient(func, problem, result)
    return translation.fields(
        result,
        message=[search.reason],
        nit=search.n_ended,
        njev=result.njev,
        nhev=0,
        minimization_failures=0,
        lowest_optimization_result=lowest,
    )


def _guarded(
    func: Callable[..., Any], accept_test: Callable[..., Any], returns_pairs: bool
) -> Callable[..., Any]:
    """Return `func`, but infinite at each new best point that the test refuses."""
    best: dict[str, Any] = {}

    def guarded(x: Array, *args: Any) -> Any:
        returned = func(x.copy(), *args)
        value = np.asarray(returned[0] if returns_pairs else returned).item()
        if not value < best.get("f_old", math.inf):
            return returned
        here = {"f_old": value, "x_old": x}
        if accept_test(
            f_new=value, x_new=x.copy(), **(best or {**here, "f_old": math.inf})
        ):
            best.update(here)
            return returned
        return (math.inf, returned[1]) if returns_pairs else math.inf

    return guarded


def _gradient(
    func: Callable[..., Any], problem: dict[str, Any], result: OptimizeResult
) -> Array:
    """Return the user's gradient at the answer, and count the call."""
    jac, args = problem["jac"], problem["args"]
    args = args if isinstance(args, tuple) else (args,)
    result.njev += 1
    if callable(jac):
        return np.ravel(jac(result.x.copy(), *args))
    result.nfev += 1
    return np.ravel(func(result.x.copy(), *args)[1])


def _check(shares: dict[str, float], **callables: Any) -> None:
    for name, share in shares.items():
        if not 0 < share < 1:
            raise ValueError(f"{name} has to be in range (0, 1).")
    for name, given in callables.items():
        if not (given is None or callable(given)):
            raise TypeError(f"{name} must be callable or None, got {given!r}.")
