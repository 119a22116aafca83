"""SciPy's `least_squares`, with a global search behind it."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from skglobal._checks import check_choice, check_count, check_flag
from skglobal._least_squares._arguments import read_box, read_scales
from skglobal._least_squares._data import Residuals
from skglobal._least_squares._fit_result import FitResult
from skglobal._least_squares._parameters import FitParameters
from skglobal._least_squares._settings import SETTINGS
from skglobal._least_squares._solve import solve, warn_if_infinite
from skglobal._problem.bounds import check_inside
from skglobal._typing import Seed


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
    intervals: float | None = None,
    absolute_sigma: bool = False,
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
    rng: Seed = None,
    disp: bool = False,
) -> FitResult:
    """Find the least sum of squares of a vector of residuals, or all their roots.

    It takes and returns what :func:`scipy.optimize.least_squares` does, but searches
    for the best fit of all, and not the one nearest to `x0`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the m residuals. It may return NaN where it
        is undefined. A complex residual counts as two, its real and imaginary part.
        Entries that are masked in every call are left out.
    x0 : array-like of shape (n,) or dict, default=None
        A hint: it is tried first, and decides among equally good fits.
    jac : callable or {"2-point", "3-point", "cs"}, default="2-point"
        The derivatives, of shape (m, n): an array, a sparse matrix or a linear
        operator. "3-point" and "cs" make every difference a central one.
    bounds : (lower, upper), scipy.optimize.Bounds or dict, default=(-inf, inf)
        A number or one for each variable, on either side. Without `x0`, one side
        must have an entry for each. Equal bounds fix a variable. A dict gives each
        name a (min, max) pair or a :class:`Choice`; `fun`, `jac` and the constraints
        then take dicts.
    method, tr_solver, tr_options
        Settings of SciPy's solvers. Other values than the defaults give a warning.
    ftol, xtol, gtol : float or None, default=1e-8
        Another value than the default ends each descent by SciPy's test. Otherwise
        the last descent ends only at rounding error, or at the noise.
    jac_sparsity : array-like or sparse matrix of shape (m, n), default=None
        Which derivatives may differ from zero. One call then serves the differences
        of several variables, and the search does not probe the model's structure.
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
    intervals : float, default=None
        A confidence level, such as 0.95, for intervals by profile likelihood. They are
        part of the run, and half of `max_evals` or `max_time` is held back for them.
    absolute_sigma : bool, default=False
        Whether the residuals are already divided by their true standard errors.
        Otherwise their variance is estimated from the best fit.
    constraints, constraint_tol, integrality, periodic, asynchronous
        As in :func:`minimize`.
    log_scale : bool, array-like of shape (n,) or list of names, default=None
        Which variables are searched in logarithms. So is each whose positive bounds
        are a factor of 100 apart, unless this is False or a mask.
    known : result, History, path, DataFrame or (X, y), default=None
        Earlier points with their costs, as in :func:`minimize`. The best is a start.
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
    FitResult
        With SciPy's ``x``, ``cost``, ``fun``, ``jac``, ``grad``, ``optimality``,
        ``active_mask``, ``njev``, ``status``, ``message`` and ``success``, and:

        nfev : int
            Every call of `fun`. SciPy's count leaves out those for differences.
        params : dict
            ``x`` by name, if the variables have names.
        cov : ndarray of shape (n, n)
            The covariance of ``x``, with ``dof`` degrees of freedom. It is infinite
            for variables that the residuals do not determine, and holds integers fixed.
        xl, costl : ndarray of shape (k, n) and (k,)
            ``x`` and then its rivals, with their costs: other minima that fit about as
            well, and predict otherwise. If the residuals can be zero, the roots found.
        identifiable : ndarray of shape (n,), or None if the run ended too soon
            False where the profile flattens out below the threshold. Without
            `intervals`, False where the Jacobian leaves a variable undetermined.
        flat_directions : ndarray of shape (k, n), or None
            Changes of those variables that leave the fit as good.
        intervals : ndarray of shape (n, 2)
            With `intervals`, which ``level`` repeats. A side that stays open up to its
            bound is infinite, and one that the budget cut short is NaN.
        profiles : list of (values, costs)
            With `intervals`: the least cost at some values of each variable. An
            interval ends where that passes the cost ``threshold``.
        maxcv : float
            With constraints, their largest violation.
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
    given = dict(locals())
    if not callable(fun):
        raise TypeError(f"fun must be callable, got {fun!r}.")
    check_choice("tr_solver", tr_solver, (None, "exact", "lsmr"))
    if verbose not in (0, 1, 2):
        raise ValueError(f"verbose must be 0, 1 or 2, got {verbose!r}.")
    if np.ndim(x0) > 1:
        raise ValueError(f"x0 must have at most 1 dimension, got shape {np.shape(x0)}.")
    check_flag("absolute_sigma", absolute_sigma)
    parameters, data = _read_parameters(x0, bounds, x_scale, given), Residuals()
    n, args, kwargs = len(parameters), tuple(args), dict(kwargs or {})
    limit = None if max_nfev is None else check_count("max_nfev", max_nfev) * (n + 1)
    unused = {"method": None if method == "trf" else method, "tr_solver": tr_solver}
    result = solve(
        _with_arguments(fun, args, kwargs),
        _with_arguments(jac, args, kwargs) if callable(jac) else None,
        data,
        parameters,
        given | {"verbose": verbose == 2},
        identity=(args, kwargs),
        call_limit=limit,
        unused=unused | {"tr_options": tr_options or None},
    )
    if result.success and result.dof > 0:
        warn_if_infinite(result.cov)
    if data.has_sparse_jacobian or jac_sparsity is not None:
        result.jac = csr_array(result.jac)
    if verbose:
        first = result.history.fun[len(result.history) - result.nfev]
        print(
            f"{result.message}\nFunction evaluations {result.nfev}, initial cost "
            f"{first:.4e}, final cost {result.cost:.4e}, first-order "
            f"optimality {result.optimality:.2e}."
        )
    return result


def _read_parameters(x0: Any, bounds: Any, x_scale: Any, given: Any) -> FitParameters:
    variables, box, hint = read_box(bounds, x0, "x0")
    if (n := box.shape[1]) > SETTINGS.max_parameters:
        raise ValueError(
            f"A global search cannot handle {n} variables. For large sparse problems "
            "use scipy.optimize.least_squares."
        )
    parameters = FitParameters(variables, box, hint, given)
    if hint is not None:
        is_open = np.isnan(hint) | parameters.periodic
        start = np.where(is_open, box[0], hint)
        check_inside("x0", start[None], box[0], box[1], variables)
    is_by_jacobian = isinstance(x_scale, str) and x_scale == "jac"
    if not is_by_jacobian and (sizes := read_scales("x_scale", x_scale, n)) is not None:
        parameters.size = np.where(parameters.is_log, parameters.size, sizes)
    return parameters


def _with_arguments(
    func: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Callable[[Any], Any]:
    # A closure travels as code, so that a worker need not import this package.
    def call(x: Any) -> Any:
        with np.errstate(all="ignore"):  # most trial points are far off
            return func(x, *args, **kwargs)

    return call
