"""`basinhopping`, answered by skglobal."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, LbfgsInvHessProduct, OptimizeResult

from skglobal._checks import check_count, draw_seed
from skglobal._typing import Array
from skglobal.base._scipy_conventions import clip_start
from skglobal.optimize import _arguments as arguments
from skglobal.optimize._acceptance import AcceptTest
from skglobal.optimize._hopping import BasinHopping, StepSize
from skglobal.optimize._moving_box import LocalMinimum, MovingBox

_COMPLETED = "requested number of basinhopping iterations completed"
_STOPPED = "callback function requested stop early by returning True"
_NO_GAIN = "success condition satisfied"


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
    """Answer a call of SciPy's `basinhopping` with skglobal's descents and search.

    It hops from minimum to minimum as SciPy does, but ends a descent once its outcome
    is clear. Variables of very different sizes also get steps in proportion to their
    sizes. The last iteration is an :class:`AutoSearch` around the best minimum, with
    the evaluations that were saved, and goes as far as the values lead.

    Parameters
    ----------
    func, x0, niter, T, stepsize, interval, disp, niter_success, rng, seed, \
target_accept_rate, stepwise_factor
        As in :func:`scipy.optimize.basinhopping`.
    minimizer_kwargs : dict, default=None
        Its ``args``, ``jac``, ``bounds`` and ``constraints`` describe the problem.
        A callable ``method`` hands the whole call to SciPy. Other entries are
        accepted with a warning.
    take_step : callable, default=None
        If given, SciPy itself answers the call.
    accept_test : callable, default=None
        As in SciPy. It is also asked about other points that would be the best so
        far, so that a minimum on the edge of the region that it allows is found.
    callback : callable, default=None
        ``callback(x, f, accept)`` with the minimum of each iteration, to which every
        descent then converges. Returning True ends the search.

    Returns
    -------
    scipy.optimize.OptimizeResult
        SciPy's fields. In ``lowest_optimization_result``, ``jac`` and ``hess_inv``
        are measured at the answer.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal.optimize import basinhopping
    >>> ripples = lambda x: np.cos(14.5 * x[0] - 0.3) + (x[0] + 0.2) * x[0]
    >>> basinhopping(ripples, [1.0], rng=0).x.round(4)
    array([-0.1951])
    """
    given = dict(locals())
    local = minimizer_kwargs or {}
    _check(given)
    if take_step is not None or callable(local.get("method")):
        return scipy.optimize.basinhopping(**arguments.for_scipy(given))
    arguments.warn_of_tuning(basinhopping, arguments.tuning_in(local))
    everywhere = Bounds(np.full(np.size(x0), -np.inf), np.inf)
    problem = arguments.describe(func, everywhere, (), local)
    starts = clip_start(np.ravel(x0), problem["bounds"])
    assert starts is not None
    generator = np.random.default_rng(draw_seed(arguments.read_seed(rng, seed)))
    box = MovingBox(problem, generator)
    hopping = BasinHopping(
        box,
        starts[0],
        StepSize(
            np.abs(stepsize) * np.ones(np.size(x0)),
            interval,
            target_accept_rate,
            stepwise_factor,
        ),
        T,
        None if accept_test is None else AcceptTest(accept_test),
        generator,
        ends_early=callback is None,
    )
    limit = arguments.read_limit("niter", niter)
    patience = arguments.read_limit("niter_success", niter_success)
    nit, reason = _iterate(hopping, limit, patience, _reporter(callback, disp))
    if reason != _STOPPED:
        hopping.polish()

    lowest = _lowest(box, hopping, local)
    lowest.nit = nit
    shared = {name: lowest[name] for name in ("success", "fun", "nit", "nfev", "njev")}
    return OptimizeResult(
        **shared,
        message=[reason if lowest.success else f"{reason}. {lowest.message}"],
        x=lowest.x.copy(),
        nhev=0,
        minimization_failures=hopping.n_failures,
        lowest_optimization_result=lowest,
    )


def _iterate(
    hopping: BasinHopping, limit: float, patience: float, report: Callable[..., bool]
) -> tuple[int, str]:
    """Hop until a reason to stop. Return the number of iterations, and the reason."""
    hopping.start()
    if report(0, hopping.best, True, hopping.best):
        return 0, _STOPPED
    nit = last_gain = 0
    while nit < limit:
        nit, best = nit + 1, hopping.best.fun
        if nit == limit or nit - last_gain > patience:
            found, is_accepted = hopping.search_globally(effort=max(nit / 100, 1.0))
        else:
            found, is_accepted = hopping.hop()
        if report(nit, found, is_accepted, hopping.best):
            return nit, _STOPPED
        if hopping.best.fun + 1e-8 * abs(hopping.best.fun) + 1e-14 < best:
            last_gain = nit
        elif nit - last_gain > patience:
            return nit, _NO_GAIN
    return nit, _COMPLETED


def _reporter(callback: Any, disp: bool) -> Callable[..., bool]:
    """Return a function that reports an iteration, and says whether to stop."""

    def report(
        nit: int, found: LocalMinimum, accepted: bool, best: LocalMinimum
    ) -> bool:
        if disp:
            print(
                f"basinhopping step {nit}: trial_f {found.fun:g} accepted {accepted} "
                f"lowest_f {best.fun:g}"
            )
        try:
            x, fun = found.x.copy(), np.float64(found.fun)
            return callback is not None and bool(callback(x, fun, accepted)) and nit > 0
        except StopIteration:
            return True

    return report


def _lowest(box: MovingBox, hopping: BasinHopping, local: Any) -> OptimizeResult:
    """Return the best minimum as the result of a local method of SciPy's."""
    x, fun, success = hopping.best
    gradient, hessian = box.derivatives(x, hopping.scale)
    message = "Optimization terminated successfully."
    if not success:
        message = "No descent converged at the best point."
    lowest = OptimizeResult(
        message=message if fun < math.inf else "No feasible point had a finite value.",
        success=success,
        status=int(not success),
        fun=np.float64(fun),
        x=x,
        jac=gradient,
        nfev=box.nfev,
        njev=box.njev,
    )
    if hessian is not None:
        lowest.hess_inv = _inverse(hessian, hopping.scale)
        default = "BFGS" if local.get("bounds") is None else "L-BFGS-B"
        if (local.get("method") or default).upper() == "L-BFGS-B":
            lowest.hess_inv = _as_operator(lowest.hess_inv)
    return lowest


def _inverse(hessian: Array, scale: Array) -> Array:
    """Return the inverse within the directions of positive curvature."""
    curvatures, axes = np.linalg.eigh(hessian * np.outer(scale, scale))
    kept = curvatures > 1e-10 * np.abs(curvatures).max()
    axes = axes[:, kept] * scale[:, None]
    return axes / curvatures[kept] @ axes.T


def _as_operator(inverse: Array) -> LbfgsInvHessProduct:
    """Return a matrix in L-BFGS-B's form, as steps and changes of the gradient."""
    values, axes = np.linalg.eigh(inverse)
    values = np.maximum(values, 1e-30 * (values.max() or 1.0))
    return LbfgsInvHessProduct(axes.T * values[:, None], axes.T)


def _check(given: dict[str, Any]) -> None:
    for name in ("target_accept_rate", "stepwise_factor"):
        if not 0 < given[name] < 1:
            raise ValueError(f"{name} has to be in range (0, 1).")
    for name in ("take_step", "accept_test", "callback"):
        if not (given[name] is None or callable(given[name])):
            raise TypeError(f"{name} must be callable or None, got {given[name]!r}.")
    check_count("interval", given["interval"])
