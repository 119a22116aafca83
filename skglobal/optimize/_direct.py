"""`direct`, answered by skglobal."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skglobal._record.stop import Status
from skglobal.optimize import _arguments as arguments
from skglobal.optimize import _translation as translation
from skglobal.optimize._settings import SETTINGS

_MAXFUN_EACH = 1000  # SciPy's default, for each variable
_TUNING = "eps", "locally_biased", "vol_tol", "len_tol"
# SciPy's statuses, and the messages that scripts may compare with.
_FAILED, _MAXFUN, _MAXITER, _F_MIN = -1, 1, 2, 3
_CONVERGED = 6  # ours; 4 and 5 would claim DIRECT's tolerances
_MESSAGES = {
    _MAXFUN: "Number of function evaluations done is larger than maxfun={maxfun}",
    _MAXITER: "Number of iterations is larger than maxiter={maxiter}",
    _F_MIN: "The best function value found is within a relative error={rtol} of the "
    "(known) global optimum f_min",
}


def direct(
    func: Callable[..., Any],
    bounds: Any,
    *,
    args: tuple[Any, ...] = (),
    eps: float = 1e-4,
    maxfun: int | None = None,
    maxiter: int = 1000,
    locally_biased: bool = True,
    f_min: float = -math.inf,
    f_min_rtol: float = 1e-4,
    vol_tol: float = 1e-16,
    len_tol: float = 1e-6,
    callback: Callable[..., Any] | None = None,
) -> OptimizeResult:
    """Answer a call of SciPy's `direct` with :class:`AutoSearch`.

    The algorithm is skglobal's: it is not DIRECT. Like DIRECT it starts at the
    centre of the box, and gives the same answer every time.

    Parameters
    ----------
    func, bounds, args, f_min, f_min_rtol
        As in :func:`scipy.optimize.direct`.
    maxfun : int, default=None
        A hard limit on evaluations, by default ``1000 * N``. Above that, the search
        also waits longer for a better minimum. As for `maxiter`, 0 means no limit.
    maxiter : int, default=1000
        Allows ``8 * N`` evaluations each.
    callback : callable, default=None
        ``callback(x)`` with the best point, as a list, after each such iteration.
    eps, locally_biased, vol_tol, len_tol
        Settings of SciPy's algorithm, accepted with a warning.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's fields. ``status`` is 1 at `maxfun`, 2 at `maxiter`, 3 at `f_min`, 6
        if progress had ceased, and -1 if it found no finite value.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal.optimize import direct
    >>> wells = lambda x: np.sum(x**4 - 16 * x**2 + 5 * x) / 2
    >>> direct(wells, [(-4, 4)] * 2).x.round(4)
    array([-2.9035, -2.9035])
    """
    given, box = dict(locals()), _read_box(bounds)
    _check_counts(maxfun=0 if maxfun is None else maxfun, maxiter=maxiter)
    _check_shares(f_min_rtol=f_min_rtol, vol_tol=vol_tol, len_tol=len_tol)
    if not isinstance(locally_biased, bool | np.bool_):
        raise ValueError("locally_biased must be True or False.")
    arguments.warn_of_tuning(direct, given, _TUNING)
    n = len(box.lb)
    # In SciPy, a limit of 0 is none.
    each = SETTINGS.direct_iteration * n
    iterations = translation.IterationCount(1, each, maxiter or math.inf)
    max_evals = _MAXFUN_EACH * n if maxfun is None else maxfun or math.inf
    effort = max((maxfun or 0) / (_MAXFUN_EACH * n), 1.0)

    def call_back(state: OptimizeResult, run: Any = None) -> None:
        if callback is not None:
            callback(state.x.tolist())

    problem = arguments.describe(func, box, args)
    result = translation.search(
        {**problem, "target": arguments.target(f_min, f_min_rtol)},
        partial(translation.auto_search, effort=effort),
        ceiling=min(iterations.ceiling, max_evals),
        run_callback=None if callback is None else iterations.each_iteration(call_back),
        from_centre=True,
        rng=0,
    )
    if iterations.is_mid_iteration(result.nfev):
        call_back(result)

    if result.status == Status.TARGET:
        status = _F_MIN
    elif translation.ran_out(result) and result.nfev < max_evals:
        status = _MAXITER
    elif translation.ran_out(result) and maxfun:
        status = _MAXFUN
    elif translation.has_converged(result):
        status = _CONVERGED
    else:
        status = _MAXFUN if translation.ran_out(result) else _FAILED
    message = _MESSAGES.get(status, translation.reason(result))
    return translation.fields(
        result,
        message=message.format(maxfun=max_evals, maxiter=maxiter, rtol=f_min_rtol),
        success=status > _MAXITER,
        status=status,
        nit=iterations.count(result.nfev),
    )


def _read_box(bounds: Any) -> Bounds:
    if not isinstance(bounds, Bounds | list | tuple | np.ndarray):
        raise ValueError("bounds must be a sequence or instance of Bounds class.")
    if isinstance(bounds, Bounds) and not np.all(bounds.lb <= bounds.ub):
        raise ValueError(f"Bounds are not consistent min < max: got {bounds}.")
    return arguments.read_box(bounds)


def _check_counts(**counts: Any) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral):
            raise ValueError(f"{name} must be of type int.")
        if int(count) < 0:
            raise ValueError(f"{name} must be > 0.")


def _check_shares(**shares: float) -> None:
    for name, share in shares.items():
        if not 0 <= share <= 1:
            raise ValueError(f"{name} must be between 0 and 1.")
