"""`basinhopping`, answered by skglobal."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LbfgsInvHessProduct, OptimizeResult

from skglobal._checks import check_number, draw_seed, parameters_of
from skglobal._problem.bounds import read_bounds
from skglobal._typing import Array
from skglobal.base._scipy_conventions import as_scipy_reads, clip_start
from skglobal.optimize import _arguments as arguments
from skglobal.optimize import _translation as translation
from skglobal.optimize._hopping import BasinHopping, StepSize
from skglobal.optimize._moving_box import LocalMinimum, MovingBox
from skglobal.optimize._settings import SETTINGS

_NITER = 100  # SciPy's default
_COMPLETED = "requested number of basinhopping iterations completed"
_STOPPED = "callback function requested stop early by returning True"
_NO_GAIN = "success condition satisfied"
_CONVERGED = "Optimization terminated successfully."
_UNCONVERGED = "No descent converged at the best point."
_NO_VALUE = "No feasible point had a finite value."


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
        return arguments.leave_to_scipy("basinhopping", given)
    arguments.warn_of_tuning(basinhopping, given, ())
    start = np.ravel(np.asarray(x0))
    bounds = read_bounds(as_scipy_reads(local.get("bounds"), start), len(start))
    problem = arguments.describe(func, Bounds(*bounds), (), local)
    start = np.ravel(np.asarray(clip_start(start, problem["bounds"])))
    generator = np.random.default_rng(draw_seed(arguments.read_seed(rng, seed)))
    box = MovingBox(problem, generator)
    step = np.abs(stepsize) * np.ones(len(start))
    hopping = BasinHopping(
        box,
        start,
        StepSize(step, interval, target_accept_rate, stepwise_factor),
        T,
        accept_test and _in_either_form(accept_test),
        generator,
        ends_early=not callback,
    )
    limit = arguments.read_limit("niter", niter)
    patience = arguments.read_limit("niter_success", niter_success)
    lowest = OptimizeResult(nit=0)
    reason = _COMPLETED

    def searches() -> Iterator[None]:
        nonlocal reason
        reason = yield from _iterate(
            hopping, lowest, limit, patience, _reporter(callback, disp)
        )
        if reason != _STOPPED:
            hopping.polish()
        lowest.jac, hessian = box.derivatives(hopping.best.x, hopping.scale)
        if hessian is not None:
            lowest.hess_inv = _inverse(hessian, hopping.scale, local)

    result = box.carry_out(start, searches())
    x, fun, success = hopping.best
    if "jac" not in lowest:  # No variable is free, or no point is feasible.
        x, success, lowest.jac = result.x, result.success, np.full(len(x), np.nan)
        fun = result.fun if success else math.inf
    message = _CONVERGED if success else _UNCONVERGED if fun < math.inf else _NO_VALUE
    shared = {"success": success, "fun": np.float64(fun), "nit": lowest.nit}
    shared |= {"nfev": result.nfev, "njev": result.njev}
    shared |= translation.outputs_at(x, result.history)
    lowest.update(shared, x=x, message=message, status=int(not success))
    return OptimizeResult(
        shared,
        message=[reason if success else f"{reason}. {message}"],
        x=x.copy(),
        nhev=0,
        minimization_failures=hopping.n_failures,
        lowest_optimization_result=lowest,
    )


def _iterate(
    hopping: BasinHopping,
    state: OptimizeResult,
    limit: float,
    patience: float,
    report: Callable[..., bool],
) -> Generator[None, None, str]:
    """Hop, counting in ``state.nit`` and yielding after each; return why it ended."""
    hopping.start()
    if report(0, hopping.best, True, hopping.best):
        return _STOPPED
    last_gain, (share, least) = 0, SETTINGS.success_gain
    while state.nit < limit:
        yield
        state.nit, best = (nit := state.nit + 1), hopping.best.fun
        if nit == limit or nit - last_gain > patience:
            found, is_accepted = hopping.search_globally(effort=max(nit / _NITER, 1.0))
        else:
            found, is_accepted = hopping.hop()
        if report(nit, found, is_accepted, hopping.best):
            return _STOPPED
        if hopping.best.fun + share * abs(hopping.best.fun) + least < best:
            last_gain = nit
        elif nit - last_gain > patience:
            return _NO_GAIN
    return _COMPLETED


def _in_either_form(test: Callable[..., Any]) -> Callable[..., Any]:
    """Return the user's `accept_test` as a function of a new and an old minimum."""
    takes_results = {p.name for p in parameters_of(test)} == {"res_new", "res_old"}

    def verdict_on(*ends: LocalMinimum) -> Any:
        new, old = (OptimizeResult(end._asdict(), x=end.x.copy()) for end in ends)
        if takes_results:
            verdict = test(res_new=new, res_old=old)
        else:
            verdict = test(f_new=new.fun, x_new=new.x, f_old=old.fun, x_old=old.x)
        if verdict is None:
            raise ValueError("accept_test must return True, False or 'force accept'.")
        return verdict

    return verdict_on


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
            return bool(callback and callback(x, fun, accepted)) and nit > 0
        except StopIteration:
            return True

    return report


def _inverse(hessian: Array, scale: Array, local: dict[str, Any]) -> Any:
    """Return the inverse within the directions of positive curvature.

    It has the form that the local method of SciPy's would give it.
    """
    curvatures, axes = np.linalg.eigh(hessian * np.outer(scale, scale))
    kept = curvatures > SETTINGS.flat * np.abs(curvatures).max()
    axes = axes[:, kept] * scale[:, None]
    inverse = axes / curvatures[kept] @ axes.T
    default = "BFGS" if local.get("bounds") is None else "L-BFGS-B"
    if (local.get("method") or default).upper() != "L-BFGS-B":
        return inverse
    # That operator is built from steps, and the changes of the gradient along them.
    values, axes = np.linalg.eigh(inverse)
    values = np.maximum(values, 1e-30 * (values.max() or 1.0))
    return LbfgsInvHessProduct(axes.T * values[:, None], axes.T)


def _check(given: dict[str, Any]) -> None:
    for name in ("target_accept_rate", "stepwise_factor"):
        if not 0 < given[name] < 1:
            raise ValueError(f"{name} has to be in range (0, 1).")
    for name in ("take_step", "accept_test", "callback"):
        if given[name] and not callable(given[name]):
            raise TypeError(f"{name} must be callable or None, got {given[name]!r}.")
    check_number("interval", given["interval"], above=0)
