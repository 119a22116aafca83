"""The calling conventions of :func:`scipy.optimize.minimize`."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult, OptimizeWarning
from sklearn.base import clone

from skglobal._checks import check_count, parameters_of
from skglobal._constraints.constraints import DICT_KEYS, FEASIBLE, listed
from skglobal._problem.bounds import read_bounds, read_mask, read_starts, read_variables
from skglobal._problem.choice import Choice
from skglobal._record.stop import Status
from skglobal._typing import Array
from skglobal.base._settings import SETTINGS

_Minimizer = TypeVar("_Minimizer", bound=Callable[..., OptimizeResult])

SCIPY_NAMES = {"workers": "n_jobs", "disp": "verbose"}
SCIPY_NAMES |= {"rng": "random_state", "seed": "random_state"}
_RENAMED_OPTIONS = SCIPY_NAMES | {"maxfev": "max_evals", "maxfun": "max_evals"}
# The keywords of `fit`: first those that are fields of a Problem too.
PROBLEM_KEYWORDS = ["args", "jac", "x0", "constraints", "integrality", "log_scale"]
PROBLEM_KEYWORDS += ["periodic", "invariant", "vectorized"]
FIT_KEYWORDS = [*PROBLEM_KEYWORDS, "target", "callback", "checkpoint", "known"]
FIT_KEYWORDS += ["constraint_tol"]
_STOPPED_BY_CALLBACK = 99  # SciPy's status


def accepts_x0_second(minimizer: _Minimizer) -> _Minimizer:
    """Let ``minimizer(func, x0, bounds=bounds)`` mean what it does in SciPy."""

    @wraps(minimizer)
    def reordered(*args: Any, **keywords: Any) -> OptimizeResult:
        if len(args) >= 2 and "bounds" in keywords:
            if keywords.get("x0") is not None:
                raise TypeError(
                    "x0 is given twice: when bounds comes as a keyword, the second "
                    "argument is x0."
                )
            bounds = as_scipy_reads(keywords.pop("bounds"), args[1])
            keywords["x0"] = clip_start(args[1], bounds, keywords.get("periodic"))
            args = (args[0], bounds, *args[2:])
        return minimizer(*args, **keywords)

    return cast(_Minimizer, reordered)


def as_scipy_reads(bounds: Any, x0: Any) -> Any:
    """Return bounds that can be read twice, in which one pair holds for all of `x0`."""
    if isinstance(bounds, Iterator):
        bounds = list(bounds)
    is_one = isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1
    if is_one and not isinstance(bounds[0], Choice) and np.ndim(x0) == 1:
        return list(bounds) * len(x0)
    return bounds


def without_other_keys(constraints: Any) -> Any:
    """Drop the keys of a constraint's dict that SciPy passes over, such as a name."""
    known = lambda one: {key: one[key] for key in DICT_KEYS if key in one}
    return [known(c) if isinstance(c, Mapping) else c for c in listed(constraints)]


def without_dicts(constraints: Any) -> list[Any]:
    """Return the constraints as objects, since differential evolution takes no dict."""

    def convert(one: Mapping[str, Any]) -> NonlinearConstraint:
        fun, args = one["fun"], one.get("args", ())
        upper = 0.0 if one["type"].lower() == "eq" else np.inf
        return NonlinearConstraint(lambda x: fun(x, *args), 0.0, upper)

    return [convert(c) if isinstance(c, Mapping) else c for c in listed(constraints)]


def clip_start(x0: Any, bounds: Any, periodic: Any = False) -> Array | None:
    """Return `x0` as rows inside the bounds, where SciPy would move it too."""
    variables, bounds = read_variables(bounds)
    starts = read_starts(x0, variables)
    if starts is None:
        return None
    lower, upper = read_bounds(bounds, starts.shape[1], variables)
    if len(lower) != starts.shape[1]:
        return starts
    wraps = read_mask("periodic", periodic, len(lower), variables)
    return variables.marked(np.where(wraps, starts, np.clip(starts, lower, upper)))


def run_as_method(
    template: Any, fun: Callable[..., Any], x0: Any, options: dict[str, Any]
) -> OptimizeResult:
    """Run a clone of an optimiser on what SciPy passes to a custom method."""
    names = options.keys() & {"bounds", *FIT_KEYWORDS}
    problem = {name: options.pop(name) for name in names}
    if (pair := _unsplit(fun, problem.get("jac"))) is not None:
        fun, problem["jac"] = pair, True
    problem["bounds"] = as_scipy_reads(problem.get("bounds"), x0)
    problem["constraints"] = without_other_keys(problem.get("constraints"))
    problem["x0"] = clip_start(x0, problem.get("bounds"), problem.get("periodic"))
    if (callback := problem.get("callback")) is not None:
        problem["callback"] = on_new_best(in_minimize_form(callback))
    options.pop("tol", None)  # every descent goes on until rounding stops it
    maxiter = options.pop("maxiter", None)
    optimizer = _with_options(template, options)
    if maxiter not in (None, math.inf):
        # An iteration of a local method is a gradient and a short line search.
        n, n_iterations = np.size(x0), check_count("maxiter", maxiter, least=0)
        cap(optimizer, 1 + n_iterations * (n + 2), n)
    result = optimizer.fit(fun, **problem).result_
    if result.status == Status.CALLBACK:
        result.update(success=False, status=_STOPPED_BY_CALLBACK)
    return result


def _unsplit(fun: Any, jac: Any) -> Callable[..., Any] | None:
    """Return the user's function if SciPy has split it in two because of ``jac=True``.

    The halves share only the last point, so other gradients would be uncounted calls.
    """
    is_scipys = type(fun).__module__.startswith("scipy.")
    if is_scipys and getattr(jac, "__self__", None) is fun:
        return getattr(fun, "fun", None)
    return None


def _with_options(template: Any, options: dict[str, Any]) -> Any:
    optimizer, unused = clone(template), []
    for name, value in options.items():
        if (parameter := _RENAMED_OPTIONS.get(name, name)) not in template.get_params():
            unused += [] if value is None else [name]
        elif value is not None:
            optimizer.set_params(**{parameter: value})
    if unused:
        message = f"{type(template).__name__} does not use {', '.join(unused)}."
        warnings.warn(message, OptimizeWarning, stacklevel=5)
    return optimizer


def cap(optimizer: Any, n_evals: int, n_features: int) -> None:
    """Limit an optimiser's evaluations; it uses them all only if they are few."""
    has_limit = optimizer.max_evals is not None or optimizer.max_time is not None
    if has_limit or n_evals <= SETTINGS.few_evals * n_features:
        optimizer.max_evals = min(optimizer.max_evals or n_evals, n_evals)
    else:
        optimizer._default_max_evals = min(optimizer._default_max_evals, n_evals)


def wants_result(callback: Callable[..., Any]) -> bool:
    """Say whether a callback asks for an ``OptimizeResult``, by SciPy's rule."""
    if not callable(callback):
        raise TypeError(f"callback must be callable or None, got {callback!r}.")
    return [p.name for p in parameters_of(callback)] == ["intermediate_result"]


def in_minimize_form(callback: Callable[..., Any]) -> Callable[[OptimizeResult], bool]:
    """Adapt ``callback(intermediate_result)``, ``callback(x)`` or ``(x, state)``."""
    if wants_result(callback):
        return lambda state: callback(intermediate_result=state) is True
    required = [
        p
        for p in parameters_of(callback)
        if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD
    ]
    if len(required) == 2:
        return lambda state: callback(state.x, state) is True
    return lambda state: callback(state.x) is True


def on_new_best(callback: Callable[..., Any]) -> Callable[..., Any]:
    """Pass on only the states in which the best feasible value has fallen."""
    best = math.inf

    def if_lower(state: OptimizeResult, *more: Any) -> Any:
        nonlocal best
        if not (state.fun < best and state.maxcv <= FEASIBLE):
            return False
        best = state.fun
        return callback(state, *more)

    return if_lower
