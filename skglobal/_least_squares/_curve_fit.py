"""SciPy's `curve_fit`, with a global search behind it."""

import inspect
import warnings
from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from skglobal._checks import check_choice, check_count, check_flag, check_number
from skglobal._least_squares._data import Data
from skglobal._least_squares._least_squares import (
    METHODS,
    SCHEMES,
    warn_if_infinite,
    warn_of_unused,
)
from skglobal._least_squares._loss import Loss
from skglobal._least_squares._model import FitProblem
from skglobal._least_squares._parameters import (
    Parameters,
    read_hint,
    read_scales,
    read_sides,
)
from skglobal._least_squares._solve import FitOptions, FitRun
from skglobal._typing import Array, Seed

_UNUSED = ("factor", "diag", "x_scale", "tr_solver", "tr_options", "jac_sparsity")
_KEYWORDS = {
    *("loss", "f_scale", "col_deriv", "maxfev", "max_nfev", "diff_step", "epsfcn"),
    *("ftol", "xtol", "gtol", "verbose", "seed", *_UNUSED),
}
_CONVERGED, _OUT_OF_CALLS = 1, 5  # MINPACK's values of ier


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    effort: float | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    on_error: str = "raise",
    eval_timeout: float | None = None,
    checkpoint: str | PathLike[str] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = 1,
    rng: Seed = None,
    disp: bool = False,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit a model to data by least squares, without a first guess.

    It takes and returns what :func:`scipy.optimize.curve_fit` does, but searches
    for the best fit of all, and not the one nearest to `p0`.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *params)``. It may return NaN where it is undefined.
    xdata : array-like or object
        The independent variables. Lists become arrays of floats; anything else,
        such as a pandas column or table, reaches `f` as it is.
    ydata : array-like of shape (m,)
        The observations.
    p0 : array-like of shape (n,), default=None
        A hint: it is tried first, and decides among equally good fits.
    sigma : float, or array-like of shape (m,) or (m, m), default=None
        The standard errors of `ydata`, or their covariance matrix.
    absolute_sigma : bool, default=False
        Whether `sigma` is in the units of `ydata`. Otherwise only its ratios
        matter, and `pcov` is scaled by the variance of the residuals.
    check_finite : bool, default=None
        Whether to refuse NaN and infinity in `xdata`; by default, unless there is
        a `nan_policy`.
    bounds : (lower, upper), or scipy.optimize.Bounds, default=(-inf, inf)
        A number or one for each parameter, on either side. `f` is never called
        outside them. Equal bounds fix a parameter.
    method : {"lm", "trf", "dogbox"}, default=None
        Not used; accepted with a warning.
    jac : callable, default=None
        The derivatives, ``jac(xdata, *params)``, of shape (m, n). By default, or
        with the name of a scheme such as "3-point", differences are taken.
    full_output : bool, default=False
        Whether to return `infodict`, `mesg` and `ier` too.
    nan_policy : {"raise", "omit"}, default=None
        Whether observations with NaN are an error or are left out.
    effort : float, default=None
        How long to go on without finding a better fit, as a multiple of the usual.
        0 makes a single descent. By default it is 1, unless `max_evals` or
        `max_time` is given: the search then uses them up.
    max_evals, max_time, eval_timeout, checkpoint, callback, workers, disp
        As in :func:`least_squares`.
    on_error : {"raise", "skip"}, default="raise"
        As there, but an ``ArithmeticError`` is a failed point within closed bounds too.
    rng : int, RandomState or Generator, default=None
        The seed; ``seed=`` is accepted too.
    **kwargs
        `loss`, `f_scale`, `diff_step`, `epsfcn` and `col_deriv` as in SciPy. `maxfev`
        and `max_nfev` limit the search without prolonging it, and `verbose` is `disp`.
        `ftol`, `xtol` and `gtol` are always met. Those that only tune SciPy's solvers
        are accepted with a warning.

    Returns
    -------
    popt : ndarray of shape (n,)
        The parameters of the best fit.
    pcov : ndarray of shape (n, n)
        Their covariance. It is infinite, with an ``OptimizeWarning``, for
        parameters that the data do not determine. Noise in the model that makes it
        unreliable brings a warning too.
    infodict : dict
        With `full_output`. ``nfev`` counts the calls of `f` and ``fvec`` holds the
        weighted residuals. ``xl``, of shape (k, n), holds `popt` and then its
        rivals, the other fits found that the data cannot tell from it; ``funl``
        holds their sums of squares. ``history`` and ``noise`` are as in
        :func:`least_squares`.
    mesg : str
        With `full_output`: why the search ended.
    ier : int
        With `full_output`: 1 if the fit converged, 5 if the run ended first.

    Raises
    ------
    RuntimeError
        If the model was nowhere finite, or `maxfev` allowed no fit to converge.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal import curve_fit
    >>> def wave(t, height, decay, omega):
    ...     return height * np.exp(-decay * t) * np.cos(omega * t)
    >>> t = np.linspace(0, 10, 200)
    >>> noise = np.random.default_rng(0).normal(0, 0.02, t.size)
    >>> popt, pcov = curve_fit(wave, t, wave(t, 2.5, 0.3, 17) + noise, rng=0)
    >>> popt.round(1)
    array([ 2.5,  0.3, 17. ])
    """
    if not callable(f):
        raise TypeError(f"f must be callable, got {f!r}.")
    check_choice("method", method, METHODS)
    _check_keywords(kwargs, rng)
    hint, sides = read_hint("p0", p0), read_sides(bounds)
    n = _count(f, max(side.size for side in sides)) if hint is None else len(hint)
    parameters = Parameters(n, hint, sides)
    data = Data(xdata, ydata, sigma, check_finite, nan_policy)
    if np.isinf(parameters.bounds).all() and n > data.y.size:
        raise TypeError(
            f"The number of func parameters={n} must not exceed the number of data "
            f"points={data.y.size}."
        )
    loss = kwargs.get("loss", "linear"), kwargs.get("f_scale", 1.0)
    problem = FitProblem(
        _at_data(f, data.x),
        _read_jac(jac, data.x, kwargs.get("col_deriv", False)),
        data,
        parameters,
        Loss(*loss),
        diff_step=_read_diff_step(kwargs, n),
        central=jac in ("3-point", "cs"),
        absolute_sigma=bool(absolute_sigma),
    )
    options = FitOptions(
        effort=effort,
        max_evals=max_evals,
        max_time=max_time,
        on_error=on_error,
        checkpoint=checkpoint,
        callback=callback,
        workers=workers,
        eval_timeout=eval_timeout,
        rng=kwargs.get("seed") if rng is None else rng,
        disp=check_flag("disp", disp) or bool(kwargs.get("verbose")),
        call_limit=_read_call_limit(kwargs, n),
    )
    # With an open side the user has not promised that the model is defined.
    is_closed = parameters.is_closed.all()
    tolerated = (ArithmeticError,) if is_closed else (ArithmeticError, ValueError)
    run = FitRun(problem, options, (data.x, data.y, sigma, *loss), tolerated)
    warn_of_unused("curve_fit", method=method, **{k: kwargs.get(k) for k in _UNUSED})

    result = run.run()
    if result.status == 0:
        _report_unfinished(result, options)
    warn_if_infinite(result.cov)
    if not full_output:
        return result.x, result.cov
    infodict = {"fvec": result.fun, "funl": 2 * result.costl}
    infodict |= {key: result[key] for key in ("nfev", "xl", "noise", "history")}
    ier = _CONVERGED if result.success else _OUT_OF_CALLS
    return result.x, result.cov, infodict, result.message, ier


def _report_unfinished(result: OptimizeResult, options: FitOptions) -> None:
    """Raise, as SciPy does, if SciPy's kind of limit was the cause, and else warn."""
    limit = options.call_limit
    if (
        limit is not None
        and limit < (options.max_evals or np.inf)
        and not options.max_time
    ):
        raise RuntimeError(
            f"Optimal parameters not found: the limit of {limit} calls came before "
            "the fit had converged. Raise maxfev."
        )
    warnings.warn(result.message, OptimizeWarning, stacklevel=3)


def _check_keywords(keywords: dict[str, Any], rng: Seed) -> None:
    if "args" in keywords:
        raise ValueError("'args' is not a supported keyword argument.")
    for name in keywords.keys() - _KEYWORDS:
        raise TypeError(f"curve_fit() got an unexpected keyword argument {name!r}.")
    if rng is not None and keywords.get("seed") is not None:
        raise TypeError("rng and seed are two names of one argument: give only one.")


def _count(f: Callable[..., Any], n_bounds: int) -> int:
    """Return the number of parameters, from the signature or else the bounds."""
    try:
        kinds = [p.kind for p in inspect.signature(f).parameters.values()]
    except ValueError:  # some compiled functions have no signature
        kinds = []
    n_named = sum(kind < inspect.Parameter.VAR_POSITIONAL for kind in kinds) - 1
    if n_bounds > 1 and (not kinds or inspect.Parameter.VAR_POSITIONAL in kinds):
        return n_bounds
    if n_named < 1:
        raise ValueError(
            "Unable to determine number of fit parameters. Name them, as in "
            "f(x, a, b), or give p0 or bounds with an entry for each."
        )
    return n_named


def _at_data(f: Callable[..., Any], x: Any) -> Callable[[Array], Any]:
    # A closure travels as code, so that a worker need not import this package.
    def call(p: Array) -> Any:
        with np.errstate(all="ignore"):  # most trial parameters are far off
            return f(x, *p)

    return call


def _read_jac(jac: Any, x: Any, by_columns: bool) -> Callable[[Array], Any] | None:
    if not callable(jac):
        check_choice("jac, unless callable,", jac, SCHEMES)
        return None
    return _at_data((lambda *args: np.transpose(jac(*args))) if by_columns else jac, x)


def _read_diff_step(keywords: dict[str, Any], n: int) -> Array | None:
    """Return the relative steps; MINPACK's `epsfcn` is their square, if not tiny."""
    steps = keywords.get("diff_step")
    if steps is None and keywords.get("epsfcn") is not None:
        error = check_number("epsfcn", keywords["epsfcn"])
        steps = error**0.5 if error > np.finfo(float).eps else None
    return read_scales("diff_step", steps, n)


def _read_call_limit(keywords: dict[str, Any], n: int) -> int | None:
    """Return the lower of SciPy's two limits, in calls."""
    # SciPy's max_nfev leaves out the calls for differences.
    limits = [
        check_count(name, keywords[name]) * calls_each
        for name, calls_each in [("maxfev", 1), ("max_nfev", n + 1)]
        if keywords.get(name)
    ]
    return min(limits, default=None)
