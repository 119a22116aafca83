"""SciPy's `curve_fit`, with a global search behind it."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from os import PathLike
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from skglobal._checks import check_count, check_number, parameters_of
from skglobal._least_squares._arguments import read_box
from skglobal._least_squares._data import Data
from skglobal._least_squares._parameters import FitParameters
from skglobal._least_squares._solve import solve, warn_if_infinite
from skglobal._typing import Seed

_UNUSED = ("factor", "diag", "x_scale", "tr_solver", "tr_options")
_OPTIONAL = "col_deriv maxfev max_nfev diff_step epsfcn jac_sparsity verbose seed"
_KEYWORDS = dict.fromkeys([*_OPTIONAL.split(), "ftol", "xtol", "gtol", *_UNUSED])
_KEYWORDS |= {"loss": "linear", "f_scale": 1.0}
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
    intervals: float | None = None,
    constraints: Any = (),
    constraint_tol: float = 1e-6,
    log_scale: Any = None,
    integrality: Any = None,
    periodic: Any = False,
    known: Any = None,
    effort: float | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    on_error: str = "raise",
    asynchronous: bool = False,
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
        The model, ``f(xdata, *params)``. It may return NaN where it is undefined. Its
        signature names the parameters.
    xdata : array-like or object
        The independent variables. Lists become arrays of floats; anything else,
        such as a pandas column or table, reaches `f` as it is.
    ydata : array-like of shape (m,)
        The observations, real or complex. Masked ones are left out.
    p0 : array-like of shape (n,) or dict, default=None
        A hint: it is tried first, and decides among equally good fits.
    sigma : float, or array-like of shape (m,) or (m, m), default=None
        The standard errors of `ydata`, or their covariance matrix.
    absolute_sigma : bool, default=False
        Whether `sigma` is in the units of `ydata`. Otherwise only its ratios
        matter, and `pcov` is scaled by the variance of the residuals.
    check_finite : bool, default=None
        Whether to refuse NaN and infinity in `xdata`; by default, unless there is
        a `nan_policy`.
    bounds : (lower, upper), scipy.optimize.Bounds or dict, default=(-inf, inf)
        A number or one for each parameter, on either side. `f` is never called
        outside them. Equal bounds fix a parameter. A dict gives (min, max) pairs to
        some of the names.
    method : {"lm", "trf", "dogbox"}, default=None
        Not used; accepted with a warning.
    jac : callable, default=None
        The derivatives, ``jac(xdata, *params)``, of shape (m, n). By default, or
        with the name of a scheme such as "3-point", differences are taken.
    full_output : bool, default=False
        Whether to return `infodict`, `mesg` and `ier` too.
    nan_policy : {"raise", "omit"}, default=None
        Whether observations with NaN are an error or are left out.
    intervals : float, default=None
        A confidence level, such as 0.95, for intervals by profile likelihood. It needs
        `full_output`.
    constraints : constraint or sequence of constraints, default=()
        As in :func:`minimize`. They take a dict if `bounds` is one, and otherwise an
        array that can be indexed by name too.
    constraint_tol, log_scale, integrality, periodic, known, asynchronous
        As in :func:`least_squares`.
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
        `loss`, `f_scale`, `diff_step`, `epsfcn`, `col_deriv`, `jac_sparsity`, `ftol`,
        `xtol` and `gtol` as in SciPy. `maxfev` and `max_nfev` count as they do there,
        and limit the search without prolonging it. `verbose` is `disp`. Those that
        only tune SciPy's solvers are accepted with a warning.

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
        rivals, and ``funl`` their sums of squares. ``result`` is all that
        :func:`least_squares` returns, with the intervals and ``summary()``;
        ``history`` and ``noise`` are taken from it.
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
    given = _KEYWORDS | kwargs | locals()
    if not callable(f):
        raise TypeError(f"f must be callable, got {f!r}.")
    _check_keywords(kwargs, rng)
    if intervals is not None and not full_output:
        raise ValueError(
            "curve_fit returns what SciPy's does, so intervals needs full_output=True. "
            "They are then in infodict['result']."
        )
    parameters = FitParameters(*_read_box(f, p0, bounds), given)
    n, is_bounded = len(parameters), np.isfinite(parameters.bounds).any()
    data = Data(xdata, ydata, sigma, check_finite, nan_policy)
    if not is_bounded and method in (None, "lm") and n > len(data.target):
        raise TypeError(
            f"The number of func parameters={n} must not exceed the number of data "
            f"points={len(data.target)}."
        )
    is_minpack = method == "lm" or (method is None and not is_bounded)
    limit = _read_call_limit(given, n, is_minpack and not callable(jac))
    given["diff_step"] = _read_diff_step(given)
    given["rng"] = given["seed"] if rng is None else rng
    if parameters.variables.names and not isinstance(bounds, Mapping):
        given["constraints"] = _taking_arrays(constraints)
    result = solve(
        _at_data(f, data.x),
        _at_data(jac, data.x, given["col_deriv"]) if callable(jac) else None,
        data,
        parameters,
        given,
        identity=(data.x, data.y, sigma),
        call_limit=limit,
        unused={name: given[name] for name in ("method", *_UNUSED)},
    )
    # As in SciPy, it is an error if SciPy's kind of limit ends the fit too soon.
    if result.status == 0 and limit and limit < (max_evals or np.inf) and not max_time:
        raise RuntimeError(
            f"Optimal parameters not found: the limit of {limit} calls came before "
            "the fit had converged. Raise maxfev."
        )
    if result.status in (0, -1):
        warnings.warn(result.message, OptimizeWarning, stacklevel=2)
    warn_if_infinite(result.cov)
    if not full_output:
        return result.x, result.cov
    infodict = {"fvec": result.fun, "funl": 2 * result.costl, "result": result}
    infodict |= {key: result[key] for key in ("nfev", "xl", "noise", "history")}
    ier = _CONVERGED if result.success else _OUT_OF_CALLS
    return result.x, result.cov, infodict, result.message, ier


def _check_keywords(keywords: dict[str, Any], rng: Seed) -> None:
    if "args" in keywords:
        raise ValueError("'args' is not a supported keyword argument.")
    for name in keywords.keys() - _KEYWORDS:
        raise TypeError(f"curve_fit() got an unexpected keyword argument {name!r}.")
    if rng is not None and keywords.get("seed") is not None:
        raise TypeError("rng and seed are two names of one argument: give only one.")


def _read_box(f: Any, p0: Any, bounds: Any) -> tuple[Any, Any, Any]:
    """Read the bounds and start; the signature names the parameters, unless starred."""
    given = parameters_of(f)
    names = tuple(p.name for p in given if p.kind < p.VAR_POSITIONAL)[1:]
    is_starred = not given or any(p.kind == p.VAR_POSITIONAL for p in given)
    if p0 is not None and not isinstance(p0, Mapping):
        # As in SciPy, a short start leaves the last parameters at their defaults.
        names = names[: np.size(p0)] if np.size(p0) <= len(names) else ()
    elif is_starred:
        if isinstance(bounds, Mapping) or p0 is not None:
            return read_box(bounds, p0, "p0")
        with suppress(ValueError):
            if (found := read_box(bounds, None, "p0"))[1].shape[1] > 1:
                return found
    if p0 is None and not names:
        raise ValueError(
            "Unable to determine number of fit parameters. Name them, as in "
            "f(x, a, b), or give p0 or bounds with an entry for each."
        )
    start = p0 if hasattr(p0, "keys") or np.ndim(p0) < 2 else np.ravel(p0)
    return read_box(bounds, start, "p0", names)


def _at_data(f: Any, x: Any, transposed: Any = False) -> Callable[[Any], Any]:
    # A closure travels as code, so that a worker need not import this package.
    def call(p: Any) -> Any:
        if isinstance(p, dict):  # Unlike NumPy's floats, Python's raise on overflow.
            p = [np.float64(v) if type(v) is float else v for v in p.values()]
        with np.errstate(all="ignore"):  # most trial parameters are far off
            return np.transpose(f(x, *p)) if transposed else f(x, *p)

    return call


class _NamedArray(np.ndarray):
    """Parameters as an array, whose entries can be read by name too."""

    names: tuple[str, ...] = ()

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[self.names.index(key) if isinstance(key, str) else key]


def _taking_arrays(constraints: Any) -> list[Any]:
    """Return the constraints, with functions that pass a dict on as an array."""

    def adapted(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(p: dict[str, float], *args: Any) -> Any:
            array = np.array(list(p.values()), dtype=float).view(_NamedArray)
            array.names = tuple(p)
            return function(array, *args)

        return call

    is_one = isinstance(constraints, Mapping | str) or not np.iterable(constraints)
    copies = [copy(each) for each in ([constraints] if is_one else constraints) if each]
    for each in copies:
        fields = each if isinstance(each, dict) else getattr(each, "__dict__", {})
        fields |= {
            k: adapted(fields[k]) for k in ("fun", "jac") if callable(fields.get(k))
        }
    return copies


def _read_diff_step(keywords: dict[str, Any]) -> Any:
    """Return the relative steps; MINPACK's `epsfcn` is their square, if not tiny."""
    steps = keywords.get("diff_step")
    if steps is None and keywords.get("epsfcn") is not None:
        error = check_number("epsfcn", keywords["epsfcn"])
        steps = error**0.5 if error > np.finfo(float).eps else None
    return steps


def _read_call_limit(keywords: dict[str, Any], n: int, counts_all: bool) -> int | None:
    """Return the lower of SciPy's two limits, in calls.

    Only MINPACK's `maxfev` counts the calls for differences.
    """
    limits = [
        check_count(name, keywords[name])
        * (1 if counts_all and name == "maxfev" else n + 1)
        for name in ("maxfev", "max_nfev")
        if keywords.get(name)
    ]
    return min(limits, default=None)
