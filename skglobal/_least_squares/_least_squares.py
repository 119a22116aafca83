"""SciPy's `least_squares`, with a global search behind it."""

import warnings
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.sparse import csr_array

from skglobal._checks import check_choice, check_count, check_flag
from skglobal._least_squares._data import Residuals
from skglobal._least_squares._loss import Loss
from skglobal._least_squares._model import FitProblem
from skglobal._least_squares._parameters import (
    Parameters,
    read_hint,
    read_scales,
    read_sides,
)
from skglobal._least_squares._solve import FitOptions, FitRun
from skglobal._problem.bounds import check_inside
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._typing import Array, Seed

SCHEMES = (None, "2-point", "3-point", "cs")
METHODS = (None, "trf", "dogbox", "lm")
_MAX_VARIABLES = 2000  # a Jacobian is dense here, and each step factorises it


def least_squares(
    fun: Callable[..., Any],
    x0: Any = None,
    jac: Callable[..., Any] | str = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: tuple[Any, ...] = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = 1,
    *,
    effort: float | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    on_error: str = "raise",
    eval_timeout: float | None = None,
    checkpoint: str | PathLike[str] | None = None,
    rng: Seed = None,
    disp: bool = False,
) -> OptimizeResult:
    """Find the least sum of squares of a vector of residuals, or all their roots.

    It takes and returns what :func:`scipy.optimize.least_squares` does, but searches
    for the best fit of all, and not the one nearest to `x0`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the m residuals as real numbers. It may
        return NaN where it is undefined.
    x0 : array-like of shape (n,), default=None
        A hint: it is tried first, and decides among equally good fits.
    jac : callable or {"2-point", "3-point", "cs"}, default="2-point"
        The derivatives, of shape (m, n): an array, a sparse matrix or a linear
        operator. "3-point" and "cs" make every difference a central one.
    bounds : (lower, upper), or scipy.optimize.Bounds, default=(-inf, inf)
        A number or one for each variable, on either side. Without `x0`, one side
        must have an entry for each. Equal bounds fix a variable.
    method, tr_solver, tr_options, jac_sparsity
        Settings of SciPy's solvers. Other values than the defaults give a warning.
    ftol, xtol, gtol : float
        Not used: the last descent ends only at rounding error, or at the noise.
    x_scale : array-like or "jac", default=None
        The typical size of each variable, around which an open side is searched.
        By default it is that of `x0`, or 1.
    loss, f_scale
        A robust loss and the size of residual at which it sets in, as in SciPy.
    diff_step : array-like, default=None
        The relative steps of the differences. By default they follow the noise.
    max_nfev : int, default=None
        As in SciPy, a limit that does not count differences: ``max_nfev * (n + 1)``
        calls. It ends a search, and never prolongs one.
    verbose : {0, 1, 2}, default=0
        1 prints how the run ended, and 2 also shows the progress bar.
    args, kwargs
        Further arguments of `fun` and `jac`.
    callback : callable, default=None
        ``callback(intermediate_result)`` or ``callback(x)``, called after each
        iteration with the best ``x``, ``fun`` and ``cost`` so far, ``nfev`` and
        ``nit``. To stop the run, raise ``StopIteration`` or return True.
    workers : int or map-like callable, default=1
        How many calls of `fun` run in parallel. It does not change the result.
    effort : float, default=None
        How long to go on without finding a better fit, as a multiple of the usual.
        0 makes a single descent. By default it is 1, unless `max_evals` or
        `max_time` is given: the search then uses them up.
    max_evals : int, default=None
        The most calls of `fun`, differences included.
    max_time : float, default=None
        The most seconds.
    on_error : {"raise", "skip"}, default="raise"
        Whether an exception in `fun` ends the run or counts as a failed point. If a
        bound is open, a ``ValueError`` or an ``ArithmeticError`` is a failed point
        in either case, except at `x0`.
    eval_timeout : float, default=None
        The most seconds for one call, as in :func:`minimize`.
    checkpoint : path, default=None
        A file that keeps every call, from which the same call resumes.
    rng : int, RandomState or Generator, default=None
        The seed.
    disp : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With SciPy's ``x``, ``cost``, ``fun``, ``jac``, ``grad``, ``optimality``,
        ``active_mask``, ``njev``, ``status``, ``message`` and ``success``, and:

        nfev : int
            Every call of `fun`. SciPy's count leaves out those for differences.
        cov : ndarray of shape (n, n)
            The covariance of ``x``, scaled by the variance of the residuals. It is
            infinite for variables that they do not determine.
        xl, costl : ndarray of shape (k, n) and (k,)
            ``x`` and then its rivals, the other fits found that the data cannot tell
            from it, with their costs. If the residuals can be zero, the roots found.
        noise : float
            The size of the noise in the residuals near ``x``, or 0 if none was seen.
        history : History
            Every call, with its cost. ``nfail`` counts those that raised.

    Raises
    ------
    RuntimeError
        If `fun` was nowhere finite.

    Warns
    -----
    OptimizeWarning
        If there are more residuals than variables, and ``cov`` cannot be trusted.

    Examples
    --------
    Where does a circle meet a hyperbola?

    >>> from skglobal import least_squares
    >>> def equations(x):
    ...     return [x[0] ** 2 + x[1] ** 2 - 5, x[0] * x[1] - 2]
    >>> result = least_squares(equations, bounds=([-5, -5], [5, 5]), rng=0)
    >>> sorted(result.xl.round(6).tolist())
    [[-2.0, -1.0], [-1.0, -2.0], [1.0, 2.0], [2.0, 1.0]]
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable, got {fun!r}.")
    if not callable(jac):
        check_choice("jac, unless callable,", jac, SCHEMES)
    check_choice("method", method, METHODS)
    check_choice("tr_solver", tr_solver, (None, "exact", "lsmr"))
    if verbose not in (0, 1, 2):
        raise ValueError(f"verbose must be 0, 1 or 2, got {verbose!r}.")
    parameters = _read_parameters(x0, bounds, x_scale)
    n, args, kwargs = len(parameters), tuple(args), dict(kwargs or {})
    problem = FitProblem(
        _with_arguments(fun, args, kwargs),
        _with_arguments(jac, args, kwargs) if callable(jac) else None,
        Residuals(),
        parameters,
        Loss(loss, f_scale),
        diff_step=read_scales("diff_step", diff_step, n),
        central=jac in ("3-point", "cs"),
    )
    options = FitOptions(
        effort=effort,
        max_evals=max_evals,
        max_time=max_time,
        on_error=on_error,
        checkpoint=checkpoint,
        callback=callback,
        workers=1 if workers is None else workers,
        eval_timeout=eval_timeout,
        rng=rng,
        disp=check_flag("disp", disp) or verbose == 2,
        call_limit=None
        if max_nfev is None
        else check_count("max_nfev", max_nfev) * (n + 1),
    )
    # With an open side the user has not promised that the function is defined.
    tolerated = () if parameters.is_closed.all() else (ArithmeticError, ValueError)
    run = FitRun(problem, options, (args, kwargs, loss, f_scale), tolerated)
    warn_of_unused(
        "least_squares",
        method=None if method == "trf" else method,
        tr_solver=tr_solver,
        tr_options=tr_options or None,
        jac_sparsity=jac_sparsity,
    )
    result = run.run()
    if result.success and len(result.fun) > parameters.free.sum():
        warn_if_infinite(result.cov)
    if problem.data.has_sparse_jacobian or jac_sparsity is not None:
        result.jac = csr_array(result.jac)
    if verbose:
        print(
            f"{result.message}\nFunction evaluations {result.nfev}, initial cost "
            f"{result.history.fun[0]:.4e}, final cost {result.cost:.4e}, first-order "
            f"optimality {result.optimality:.2e}."
        )
    return result


def warn_of_unused(function: str, **settings: Any) -> None:
    """Warn of the settings of SciPy's solvers that were given."""
    if unused := ", ".join(
        name for name, value in settings.items() if value is not None
    ):
        message = f"{function} searches with skglobal, and ignores {unused}."
        warnings.warn(message, OptimizeWarning, stacklevel=user_stacklevel())


def warn_if_infinite(covariance: Array) -> None:
    """Warn, in SciPy's words, if some variance is not known."""
    if not np.isfinite(covariance).all():
        message = "Covariance of the parameters could not be estimated"
        warnings.warn(message, OptimizeWarning, stacklevel=user_stacklevel())


def _read_parameters(x0: Any, bounds: Any, x_scale: Any) -> Parameters:
    if np.ndim(x0) > 1:
        raise ValueError(f"x0 must have at most 1 dimension, got shape {np.shape(x0)}.")
    hint, sides = read_hint("x0", x0), read_sides(bounds)
    if hint is None and not any(side.ndim for side in sides):
        raise ValueError(
            "The number of variables is not known. Give x0, or bounds with an entry "
            "for each, such as bounds=([0, -5], [1, 5]); a side may be np.inf."
        )
    n = max(side.size for side in sides) if hint is None else len(hint)
    if n > _MAX_VARIABLES:
        raise ValueError(
            f"A global search cannot handle {n} variables. For large sparse problems "
            "use scipy.optimize.least_squares."
        )
    parameters = Parameters(n, hint, sides)
    if hint is not None:
        check_inside("x0", hint[None], *parameters.bounds)
    is_by_jacobian = isinstance(x_scale, str) and x_scale == "jac"
    if not is_by_jacobian and (sizes := read_scales("x_scale", x_scale, n)) is not None:
        parameters.size = sizes
    return parameters


def _with_arguments(
    func: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Callable[[Array], Any]:
    # A closure travels as code, so that a worker need not import this package.
    def call(x: Array) -> Any:
        with np.errstate(all="ignore"):  # most trial points are far off
            return func(x, *args, **kwargs)

    return call
