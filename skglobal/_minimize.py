"""Find the global minimum in one call."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from scipy.optimize import OptimizeResult
from sklearn.base import clone

from skglobal._all_minima import AllMinimaSearch
from skglobal._auto import AutoSearch
from skglobal._checks import check_choice, check_flag
from skglobal._problem.problem import Problem
from skglobal._typing import Seed
from skglobal.adjacent import AdjacentMinimaSearch
from skglobal.base import BaseOptimizer
from skglobal.base._scipy_conventions import (
    FIT_KEYWORDS,
    SCIPY_NAMES,
    accepts_x0_second,
)
from skglobal.multistart import AdaptiveMultistart, Multistart, TabooMultistart
from skglobal.surrogate import SurrogateSearch
from skglobal.tabu import ContinuousTabuSearch, RandomSearch

METHODS: dict[str | None, type[BaseOptimizer]] = {
    "auto": AutoSearch,
    "all-minima": AllMinimaSearch,
    "taboo": TabooMultistart,
    "adapt": AdaptiveMultistart,
    "multistart": Multistart,
    "adjacent": AdjacentMinimaSearch,
    "surrogate": SurrogateSearch,
    "tabu": ContinuousTabuSearch,
    "random": RandomSearch,
}
# The optimiser's parameter that each keyword on how to run stands for.
_SAME_NAME = ["max_evals", "max_time", "on_error", "asynchronous", "eval_timeout"]
_PARAMETERS = {name: name for name in [*_SAME_NAME, "pad_batches"]} | SCIPY_NAMES


@accepts_x0_second
def minimize(
    func: Callable[..., Any] | Problem,
    bounds: Any = None,
    args: tuple[Any, ...] = (),
    *,
    method: str | BaseOptimizer = "auto",
    noisy: bool = False,
    jac: Callable[..., Any] | bool | None = None,
    x0: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    log_scale: Any = False,
    periodic: Any = False,
    invariant: Callable[..., Any] | None = None,
    vectorized: bool = False,
    target: float | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    known: Any = None,
    constraint_tol: float = 1e-6,
    max_evals: int | None = None,
    max_time: float | None = None,
    on_error: str = "raise",
    workers: Any = None,
    asynchronous: bool = False,
    eval_timeout: float | None = None,
    pad_batches: bool = False,
    rng: Seed = None,
    seed: Seed = None,
    disp: bool = False,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find the global minimum of a function.

    Parameters
    ----------
    func : callable or Problem
        The objective, ``func(x, *args)``, which returns a float or an
        :class:`Evaluation`.
    bounds : sequence, dict or scipy.optimize.Bounds
        A (min, max) pair or a :class:`Choice` for each variable. With a dict,
        `func` takes a dict with its keys. If `bounds` comes as a keyword, a second
        positional argument is `x0`, as in :func:`scipy.optimize.minimize`.
    args : tuple, default=()
        Further arguments of `func` and `jac`.
    method : str or BaseOptimizer, default="auto"
        "auto", "all-minima", "surrogate", "taboo", "adapt", "multistart",
        "adjacent", "tabu" or "random"; or an optimiser, which is cloned.
    noisy : bool, default=False
        Whether the same point can give different values. ``x`` is then the point
        whose mean is estimated to be lowest, ``fun`` is the mean of fresh
        evaluations there, and ``fun_err`` is its standard error. The methods
        "auto" and "surrogate" can do this.
    jac, x0, constraints, integrality, log_scale, periodic, invariant, vectorized, \
target, callback, checkpoint, known, constraint_tol
        As in :meth:`BaseOptimizer.fit`.
    max_evals, max_time, on_error, asynchronous, eval_timeout, pad_batches
        As in :class:`BaseOptimizer`.
    workers : int or map-like callable, default=None
        How many evaluations run in parallel; -1 uses every core. A callable is
        used as ``workers(func, points)``. None means one, or as many as joblib's
        active configuration says.
    rng, seed : int, RandomState or Generator, default=None
        The seed, under either name.
    disp : bool, default=False
        Whether to show a progress bar.
    options : dict, default=None
        Parameters of the method's optimiser.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best feasible point evaluated and its value;
        ``xl`` and ``funl`` the local minima found, best first. ``success`` says
        whether the run ended normally at a finite and feasible point, ``status`` (a
        :class:`Status`) and ``message`` why it ended. ``nfev``, ``njev`` and ``nit``
        count points, gradients and iterations, and ``nfail`` the evaluations that
        failed under ``on_error="skip"``. ``history`` is the :class:`History`.
        ``noise`` is the size of any noise seen in the values near ``x``, or 0.
        Under constraints, ``maxcv`` is the largest violation at ``x``. With names or
        choices, ``params`` is ``x`` as `func` takes it. If `func` returns an
        :class:`Evaluation`, ``constraints``, ``equalities`` and ``info`` are its own
        at ``x``; ``active`` names the constraints that hold with equality there, and
        ``violated`` those that do not hold.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal import minimize
    >>> ripples = lambda x: np.sum((x - 1) ** 2 - np.cos(5 * (x - 1)))
    >>> result = minimize(ripples, [(-3, 3)] * 2, rng=0)
    >>> result.x.round(5), round(result.fun, 9)
    (array([1., 1.]), -2.0)
    """
    given = dict(locals())
    if check_flag("noisy", noisy):
        options = with_option(method, options, "noisy", True)
    settings = {name: given[name] for name in _PARAMETERS}
    optimizer = build_optimizer(method, options, **settings)
    if not callable(func):
        raise TypeError(f"func must be callable, got {func!r}.")
    problem = {name: given[name] for name in FIT_KEYWORDS}
    return optimizer.fit(func, bounds, **problem).result_


def with_option(
    method: str | BaseOptimizer,
    options: Mapping[str, Any] | None,
    name: str,
    value: Any,
) -> dict[str, Any]:
    """Return the options with a keyword among them, if the method can honour it."""
    if name in (options or {}):
        raise TypeError(f"{name} is set twice, by a keyword and in options.")
    if name not in build_optimizer(method).get_params():
        able = [repr(key) for key, cls in METHODS.items() if name in cls().get_params()]
        raise ValueError(
            f"The method {method!r} cannot honour {name}. Use method="
            f"{' or '.join(able)}."
        )
    return {**(options or {}), name: value}


def build_optimizer(
    method: str | BaseOptimizer, options: Mapping[str, Any] | None = None, **run: Any
) -> BaseOptimizer:
    """Return a new optimiser; a keyword at its default leaves the optimiser's own."""
    if run.get("rng") is not None and run.get("seed") is not None:
        raise TypeError("rng and seed are two names of one argument: give only one.")
    if isinstance(method, BaseOptimizer):
        optimizer = clone(method)
    else:
        name = method.lower() if isinstance(method, str) else method
        check_choice("method", name, METHODS)
        optimizer = METHODS[name]()
    has_workers = optimizer.n_jobs is not None or "n_jobs" in (options or {})
    is_default = {
        "workers": has_workers and run.get("workers") == 1,  # the default in 0.1
        "on_error": run.get("on_error") == "raise",
        "asynchronous": run.get("asynchronous") is False,
        "pad_batches": run.get("pad_batches") is False,
    }
    given = {
        _PARAMETERS[name]: value
        for name, value in (run | {"disp": 1 if run.get("disp") else None}).items()
        if value is not None and not is_default.get(name)
    }
    for name in given.keys() & (options or {}).keys():
        raise TypeError(f"{name} is set twice, by a keyword and in options.")
    return optimizer.set_params(**given, **(options or {}))
