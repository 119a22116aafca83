"""SciPy's `curve_fit`, with a global search behind it."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from skglobal._checks import check_choice, check_count, draw_seed
from skglobal._least_squares._data import Data
from skglobal._least_squares._finish import Solution, finish, finishing_cost
from skglobal._least_squares._loss import Loss
from skglobal._least_squares._model import Model
from skglobal._least_squares._parameters import Parameters
from skglobal._least_squares._search import FitSearch
from skglobal._typing import Seed

_DEFAULT_CALLS = 200_000  # a safeguard: the stopping rule ends a search long before
_TOLERANCES = ("ftol", "xtol", "gtol")  # the last descent ends only at rounding
_TUNING = (
    *("method", "epsfcn", "factor", "diag", "x_scale", "diff_step"),
    *("tr_solver", "tr_options", "jac_sparsity", "verbose"),
)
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
    max_evals: int | None = None,
    workers: Any = 1,
    rng: Seed = None,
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
    max_evals : int, default=None
        Search for this many calls of `f`, and never more. By default the search
        ends when new starts have long stopped giving a better fit.
    workers : int or map-like callable, default=1
        How many calls of `f` run in parallel. It does not change the result.
    rng : int, RandomState or Generator, default=None
        The seed; ``seed=`` is accepted too.
    **kwargs
        `loss`, `f_scale` and `col_deriv` as in SciPy. `maxfev` and `max_nfev` limit
        the search without prolonging it. `ftol`, `xtol` and `gtol` are always met.
        Those that only tune SciPy's solvers are accepted with a warning.

    Returns
    -------
    popt : ndarray of shape (n,)
        The parameters of the best fit.
    pcov : ndarray of shape (n, n)
        Their covariance. It is infinite, with an ``OptimizeWarning``, for
        parameters that the data do not determine.
    infodict : dict
        With `full_output`. ``nfev`` counts the calls of `f` and ``fvec`` holds the
        weighted residuals. ``xl``, of shape (k, n), holds `popt` and then its
        rivals, the other fits found that the data cannot tell from it; ``funl``
        holds their sums of squares.
    mesg : str
        With `full_output`: why the search ended.
    ier : int
        With `full_output`: 1 if the fit converged, 5 if the calls ran out first.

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
    check_choice("method", method, (None, "lm", "trf", "dogbox"))
    parameters = Parameters(f, p0, bounds)
    data = Data(xdata, ydata, sigma, check_finite, nan_policy)
    _check_enough_data(parameters, data)
    if rng is not None and kwargs.get("seed") is not None:
        raise TypeError("rng and seed are two names of one argument: give only one.")
    seed = draw_seed(kwargs.pop("seed", None) if rng is None else rng)
    loss = Loss(kwargs.pop("loss", "linear"), kwargs.pop("f_scale", 1.0))
    jac = _read_jac(jac, kwargs.pop("col_deriv", False))
    limit = _read_limit(max_evals, kwargs, len(parameters))
    _warn_of_unused({"method": method, **kwargs})

    model = Model(f, jac, data, parameters, loss, workers)
    search = FitSearch(
        model, np.random.default_rng(seed), absolute_sigma=absolute_sigma
    )
    solution = _solve(model, search, limit, use_all=limit == max_evals)
    message = _final_message(solution, model, is_error=limit != max_evals)
    if not np.isfinite(solution.covariance).all():
        text = "Covariance of the parameters could not be estimated"
        warnings.warn(text, OptimizeWarning, stacklevel=2)
    best = solution.fits[0]
    if not full_output:
        return best.p, solution.covariance
    infodict = {
        "nfev": model.n_calls,
        "fvec": best.values - model.target,
        "xl": np.array([fit.p for fit in solution.fits]),
        "funl": np.array([fit.cost for fit in solution.fits]),
    }
    ier = _CONVERGED if solution.converged else _OUT_OF_CALLS
    return best.p, solution.covariance, infodict, message, ier


def _solve(model: Model, search: FitSearch, limit: int, *, use_all: bool) -> Solution:
    # Far from the fit, overflow is ordinary and every step checks its outcome.
    with model.open(), np.errstate(all="ignore"):
        model.ceiling = limit
        with model.exploring(leaving=min(finishing_cost(model), limit // 4)):
            search.run(use_stopping_rule=not use_all)
        if model.best is None:
            raise model.first_error or RuntimeError(
                "Optimal parameters not found: the model returned NaN or inf for all "
                f"{model.n_calls} sets of parameters tried. Give bounds or a p0."
            )
        return finish(model, search)


def _final_message(solution: Solution, model: Model, *, is_error: bool) -> str:
    """Return `mesg`, and raise or warn if the fit has not converged."""
    if solution.converged:
        message = f"The best fit found in {model.n_calls} calls of the model."
        if n_rivals := len(solution.fits) - 1:
            message += f" It has {n_rivals} rival(s): see infodict['xl']."
        return message
    message = f"The limit of {model.ceiling} calls came before the fit had converged."
    if is_error:
        raise RuntimeError(f"Optimal parameters not found: {message} Raise maxfev.")
    warnings.warn(message, OptimizeWarning, stacklevel=3)
    return message


def _check_enough_data(parameters: Parameters, data: Data) -> None:
    is_unbounded = np.isinf([parameters.lower, parameters.upper]).all()
    if is_unbounded and len(parameters) > data.y.size:
        raise TypeError(
            f"The number of func parameters={len(parameters)} must not exceed the "
            f"number of data points={data.y.size}."
        )


def _read_jac(jac: Any, by_columns: bool) -> Callable[..., Any] | None:
    if not callable(jac):
        check_choice("jac, unless callable,", jac, (None, "2-point", "3-point", "cs"))
        return None
    return (lambda *args: np.transpose(jac(*args))) if by_columns else jac


def _read_limit(max_evals: int | None, kwargs: dict[str, Any], n: int) -> int:
    """Take the limits out of `kwargs`, and return the lowest, in calls."""
    limits = [] if max_evals is None else [check_count("max_evals", max_evals)]
    # SciPy's max_nfev leaves out the calls for differences.
    for name, calls_each in [("maxfev", 1), ("max_nfev", n + 1)]:
        if count := kwargs.pop(name, None):
            limits.append(check_count(name, count) * calls_each)
    return min(limits, default=_DEFAULT_CALLS)


def _warn_of_unused(keywords: dict[str, Any]) -> None:
    if "args" in keywords:
        raise ValueError("'args' is not a supported keyword argument.")
    for name in keywords.keys() - {*_TUNING, *_TOLERANCES, "seed"}:
        raise TypeError(f"curve_fit() got an unexpected keyword argument {name!r}.")
    if unused := [name for name in _TUNING if keywords.get(name) is not None]:
        message = f"curve_fit searches with skglobal, and ignores {', '.join(unused)}."
        warnings.warn(message, OptimizeWarning, stacklevel=3)
