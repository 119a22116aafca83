"""`dual_annealing`, answered by skglobal."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._record.stop import Status
from skglobal.base._run import Run
from skglobal.base._scipy_conventions import clip_start, on_new_best
from skglobal.optimize import _arguments as arguments
from skglobal.optimize import _translation as translation
from skglobal.optimize._long_search import long_search
from skglobal.optimize._settings import SETTINGS

_MAXITER = 1000  # SciPy's default
_TUNING = "initial_temp", "restart_temp_ratio", "visit", "accept", "no_local_search"


def dual_annealing(
    func: Callable[..., Any],
    bounds: Any,
    args: tuple[Any, ...] = (),
    maxiter: int = 1000,
    minimizer_kwargs: dict[str, Any] | None = None,
    initial_temp: float = 5230.0,
    restart_temp_ratio: float = 2e-5,
    visit: float = 2.62,
    accept: float = -5.0,
    maxfun: float = 1e7,
    rng: Any = None,
    no_local_search: bool = False,
    callback: Callable[..., Any] | None = None,
    x0: Any = None,
    *,
    seed: Any = None,
) -> OptimizeResult:
    """Answer a call of SciPy's `dual_annealing` with :class:`AutoSearch`.

    The algorithm is skglobal's: it is not simulated annealing.

    Parameters
    ----------
    func, bounds, args, rng, seed, x0
        As in :func:`scipy.optimize.dual_annealing`.
    maxiter : int, default=1000
        Allows ``4 * N`` evaluations each, which is SciPy's chain and as much again
        for its local searches, and ``100 * (N + 1)`` for a first descent.
        Above the default, the search also waits longer for a better minimum.
    maxfun : int, default=1e7
        A hard limit on evaluations.
    callback : callable, default=None
        ``callback(x, f, context)`` at each new best point; `context` is 1 in a
        local search and otherwise 0. Returning True ends the search.
    minimizer_kwargs : dict, default=None
        Its ``args``, ``jac`` and ``constraints`` describe the problem. Its ``bounds``
        do not limit the answer, as in SciPy; one outside them brings a warning.
        A callable ``method`` hands the whole call to SciPy. Other entries are
        accepted with a warning.
    initial_temp, restart_temp_ratio, visit, accept, no_local_search
        Settings of SciPy's algorithm, accepted with a warning.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's fields.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal.optimize import dual_annealing
    >>> ripples = lambda x: np.sum((x - 1) ** 2 - 10 * np.cos(2 * np.pi * x))
    >>> dual_annealing(ripples, [(-5, 5)] * 3, rng=0).x.round(5)
    array([1., 1., 1.])
    """
    given = dict(locals())
    if callable((minimizer_kwargs or {}).get("method")):
        return arguments.leave_to_scipy("dual_annealing", given)
    box = arguments.read_box(bounds)
    if not 0 < restart_temp_ratio < 1:
        raise ValueError("Restart temperature ratio has to be in range (0, 1).")
    arguments.warn_of_tuning(dual_annealing, given, _TUNING)
    n, n_iterations = len(box.lb), arguments.read_limit("maxiter", maxiter)
    iterations = translation.IterationCount(
        SETTINGS.annealing_descents * (n + 1),
        SETTINGS.annealing_iteration * n,
        n_iterations,
    )
    max_evals = arguments.read_limit("maxfun", maxfun, least=1)

    def call_back(state: OptimizeResult, run: Run) -> bool:
        assert callback is not None
        context = translation.is_local(run.history.phase[-1])
        return bool(callback(state.x, state.fun, int(context)))

    x0 = None if x0 is None else clip_start(np.asarray(x0), box)
    effort = np.clip(n_iterations / _MAXITER, 1, SETTINGS.most_effort)
    result = translation.search(
        arguments.describe(func, box, args, minimizer_kwargs, x0=x0),
        partial(long_search, effort=effort),
        ceiling=min(iterations.ceiling, max_evals),
        run_callback=None if callback is None else on_new_best(call_back),
        rng=arguments.read_seed(rng, seed),
    )
    arguments.warn_if_outside(result.x, minimizer_kwargs)
    success, message = _outcome(result, max_evals)
    return translation.fields(
        result,
        message=[message],
        success=success,
        status=0,
        nit=iterations.count(result.nfev),
        njev=result.njev,
        nhev=0,
    )


def _outcome(result: OptimizeResult, max_evals: float) -> tuple[bool, str]:
    if result.status == Status.NOT_FINITE:
        raise ValueError(result.message)
    if result.status == Status.CALLBACK:
        return False, "Callback function requested to stop early by returning True"
    if not translation.ran_out(result):
        return result.success, translation.reason(result)
    if result.nfev >= max_evals:
        return False, "Maximum number of function call reached"
    return True, "Maximum number of iteration reached"
