"""`shgo`, answered by skglobal."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._all_minima import AllMinimaSearch
from skglobal._checks import check_choice
from skglobal._record.stop import Status
from skglobal.base._run import Run
from skglobal.base._scipy_conventions import in_minimize_form, on_new_best
from skglobal.optimize import _arguments as arguments
from skglobal.optimize import _translation as translation
from skglobal.optimize._settings import SETTINGS

_SAMPLERS = ("simplicial", "sobol", "halton")
_HONOURED = ("maxfev", "maxev", "maxiter", "maxtime", "f_min", "f_tol", "jac", "disp")
_N, _F_TOL = 100, 1e-4  # SciPy's defaults


def shgo(
    func: Callable[..., Any],
    bounds: Any,
    args: tuple[Any, ...] = (),
    constraints: Any = None,
    n: int | None = 100,
    iters: int | None = 1,
    callback: Callable[..., Any] | None = None,
    minimizer_kwargs: dict[str, Any] | None = None,
    options: dict[str, Any] | None = None,
    sampling_method: Any = "simplicial",
    *,
    workers: Any = 1,
) -> OptimizeResult:
    """Answer a call of SciPy's `shgo` with the search of :func:`find_minima`.

    The algorithm is skglobal's: it is not simplicial homology. Like `shgo` it gives
    the same answer every time.

    Parameters
    ----------
    func, bounds, args, constraints, workers
        As in :func:`scipy.optimize.shgo`. An open side is searched outwards from 0.
    callback : callable, default=None
        ``callback(x)`` or ``callback(intermediate_result)`` at each new best point.
        Raising ``StopIteration`` ends the search.
    options : dict, default=None
        ``maxtime``, ``f_min``, ``f_tol``, ``jac`` and ``disp`` are as in SciPy.
        ``maxfev`` is a hard limit on evaluations, by default
        ``8 * n * iters * (N + 1)``.
        ``maxev``, or ``maxiter`` times `n`, allows that many and ``200 * (N + 1)``
        for local searches. Other entries are accepted with a warning.
    minimizer_kwargs : dict, default=None
        Its ``args``, ``jac`` and ``constraints`` describe the problem. Its ``bounds``
        do not limit the answer, as in SciPy; one outside them brings a warning.
        A callable ``method`` hands the whole call to SciPy. Other entries are
        accepted with a warning.
    n, iters : int, default=100 and 1
        Their product sets the effort. The default finds the minimum and a reasonable
        list; from 2,000 on, the search is as thorough as that of :func:`find_minima`.
    sampling_method : str or callable, default="simplicial"
        A callable hands the whole call to SciPy. A name is accepted with a warning.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's fields. ``xl`` and ``funl`` list each minimum once, best first.

    Examples
    --------
    >>> from skglobal.optimize import shgo
    >>> shgo(lambda x: (x[0] ** 2 - 1) ** 2 + 0.2 * x[0], [(-2, 2)]).xl.round(3)
    array([[-1.024],
           [ 0.974]])
    """
    given = dict(locals())
    if callable(sampling_method) or callable((minimizer_kwargs or {}).get("method")):
        return arguments.leave_to_scipy("shgo", given)
    options = {k: v for k, v in (options or {}).items() if v is not None}
    box = arguments.read_box(_nan_as_open(bounds), is_closed=False)
    check_choice("sampling_method", sampling_method, _SAMPLERS)
    unused = [f"options[{name!r}]" for name in options if name not in _HONOURED]
    arguments.warn_of_tuning(shgo, given, ["sampling_method"], *unused)
    limits = {
        name: arguments.read_limit(name, options.get(name), least=1)
        for name in ("maxfev", "maxev", "maxiter")
    }
    iterations = translation.IterationCount(
        SETTINGS.shgo_descents * (len(box.lb) + 1), n or _N, limits["maxiter"]
    )
    ceiling = min(
        limits["maxfev"], iterations.first + limits["maxev"], iterations.ceiling
    )
    more = {"jac": options.get("jac"), "constraints": constraints}
    problem = arguments.describe(func, box, args, minimizer_kwargs, **more)
    effort = max((n or _N) * (iters or 1) / _N, 1.0)
    if ceiling == math.inf:
        ceiling = SETTINGS.shgo_limit * effort * (len(box.lb) + 1)
    result = translation.search(
        problem,
        partial(_list_minima, patience=min(SETTINGS.shgo_patience * effort, 1.0)),
        ceiling=ceiling,
        from_centre=True,
        run_callback=_run_callback(callback, options),
        workers=workers,
        rng=0,
        disp=bool(options.get("disp")),
    )
    arguments.warn_if_outside(result.x, minimizer_kwargs)
    success, message = result.success, translation.reason(result)
    if result.status == Status.CALLBACK:
        message = "Stopped by the callback, maxtime or f_min."
    if success and result.nfev > 1 and np.ptp(result.history.fun) == 0:
        success, message = False, "Found no minimum: all values were the same."
    return translation.fields(
        result,
        message=message,
        success=success,
        nit=iterations.count(result.nfev),
        xl=result.xl,
        funl=result.funl,
        nlfev=int(translation.is_local(result.history.phase).sum()),
        nljev=result.njev,
        nlhev=0,
    )


def _nan_as_open(bounds: Any) -> Any:
    with suppress(TypeError, ValueError):
        if (pairs := np.array(bounds, float)).ndim == 2:
            return np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)
    return bounds


def _list_minima(run: Run, patience: float) -> str:
    """List the minima, and turn to the lowest if there are too many to list."""
    with run.limited_to(int(SETTINGS.listing_share * run.objective.remaining)):
        return AllMinimaSearch(patience=patience)._search(run)
    return translation.auto_search(run)


def _run_callback(
    callback: Any, options: dict[str, Any]
) -> translation.RunCallback | None:
    """Call back, and stop at `maxtime` or once a descent has ended at `f_min`."""
    if callback is None and not options.keys() & {"f_min", "maxtime"}:
        return None
    target = arguments.target(
        options.get("f_min", -math.inf), options.get("f_tol", _F_TOL)
    )
    deadline = time.monotonic() + options.get("maxtime", math.inf)
    call_back = None if callback is None else on_new_best(in_minimize_form(callback))

    def watch(state: OptimizeResult, run: Run) -> bool:
        if call_back is not None:
            call_back(state)
        lowest = run.minima.values.min(initial=math.inf)
        return bool(lowest <= target) or time.monotonic() >= deadline

    return watch
