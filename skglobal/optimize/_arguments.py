"""Read the arguments that SciPy's global solvers share."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from skglobal._checks import check_number
from skglobal._problem.bounds import read_bounds
from skglobal._record.evaluation import Evaluation
from skglobal._typing import Seed
from skglobal.base._scipy_conventions import as_scipy_reads, without_other_keys

_LOCAL, _OF_THE_PROBLEM = "minimizer_kwargs", ("args", "jac", "bounds", "constraints")
_TWO_SEEDS = "rng and seed are two names of one argument: give only one."


def read_limit(name: str, limit: Any, *, least: int = 0) -> float:
    """Return a limit of SciPy's, in which None and infinity both mean none."""
    if limit is None or limit == math.inf:
        return math.inf
    return int(max(check_number(name, limit), least))


def read_seed(rng: Any, seed: Any) -> Seed:
    """Return the seed; without one SciPy obeys ``np.random.seed``, and so do we."""
    if rng is not None and seed is not None:
        raise TypeError(_TWO_SEEDS)
    given = seed if rng is None else rng
    if given is None or given is np.random:
        return int(np.random.randint(2**31 - 1))  # noqa: NPY002
    if isinstance(given, int | np.integer):
        return int(given)
    is_ours = isinstance(given, np.random.RandomState)
    return given if is_ours else np.random.default_rng(given)


def read_box(bounds: Any, *, is_closed: bool = True) -> Bounds:
    """Return bounds in any of SciPy's forms, which know neither labels nor masks."""
    if hasattr(bounds, "__array__"):
        bounds = np.asarray(bounds)
    lower, upper = read_bounds(bounds)
    if is_closed and not np.isfinite([lower, upper]).all():
        raise ValueError(
            "Bounds must not be inf. For open bounds use skglobal.minimize with an x0."
        )
    return Bounds(lower, upper)


def describe(
    func: Any, bounds: Bounds, args: Any, minimizer_kwargs: Any = None, **more: Any
) -> dict[str, Any]:
    """Return the arguments of `fit`, with those hidden in `minimizer_kwargs`."""
    local = minimizer_kwargs or {}
    args = tuple(args) if np.iterable(args) else () if args is None else (args,)
    problem = {"func": func, "bounds": bounds, "args": args or local.get("args", ())}
    jac, constraints = (
        local.get(name) if more.get(name) is None else more[name]
        for name in ("jac", "constraints")
    )
    if not callable(jac):  # A string names a scheme of differences.
        jac = bool(jac) and not isinstance(jac, str)
    return problem | more | {"jac": jac, "constraints": without_other_keys(constraints)}


def warn_of_tuning(
    solver: Callable[..., Any],
    given: dict[str, Any],
    tuning: Iterable[str],
    *others: str,
) -> None:
    """Warn once of all `tuning` and local settings that were given, and of `others`."""
    parameters, local = inspect.signature(solver).parameters, given.get(_LOCAL) or ()
    is_set = lambda name: not np.array_equal(given[name], parameters[name].default)
    names = [*filter(is_set, tuning)]
    names += [f"{_LOCAL}[{key!r}]" for key in local if key not in _OF_THE_PROBLEM]
    if names := [*names, *others]:
        warnings.warn(
            f"{solver.__name__} searches with skglobal, so settings of SciPy's "
            f"algorithm do not apply: {', '.join(names)}.",
            OptimizeWarning,
            stacklevel=3,
        )


def warn_if_outside(x: Any, minimizer_kwargs: Any) -> None:
    """Warn of an answer beyond the local bounds, which a user may take for limits."""
    if (bounds := (minimizer_kwargs or {}).get("bounds")) is not None:
        lower, upper = read_bounds(as_scipy_reads(bounds, x), len(x))
        if np.any((x < lower) | (x > upper)):
            message = (
                "As in SciPy, minimizer_kwargs['bounds'] did not limit the answer."
            )
            warnings.warn(message, OptimizeWarning, stacklevel=3)


def leave_to_scipy(solver: str, given: dict[str, Any]) -> OptimizeResult:
    """Let SciPy's own function answer a call that has the user's algorithm in it."""
    local = [given.get(name) or {} for name in (_LOCAL, "options")]
    with_jac = any(each.get("jac") is True for each in local)
    given = given | {"func": _ValueOnly(given["func"], with_jac)}
    if "seed" in given:
        if given["rng"] is not None and given["seed"] is not None:
            raise TypeError(_TWO_SEEDS)
        del given["seed" if given["seed"] is None else "rng"]
        if given.get("rng", 0) is None:  # SciPy obeys np.random.seed only without rng.
            del given["rng"]
    return getattr(scipy.optimize, solver)(**given)


@dataclass
class _ValueOnly:
    """Turns an `Evaluation` into what SciPy takes."""

    func: Callable[..., Any]
    with_jac: bool

    def __call__(self, x: Any, *args: Any) -> Any:
        if not isinstance(returned := self.func(x, *args), Evaluation):
            return returned
        if np.size(returned.constraints) or np.size(returned.equalities):
            raise ValueError(
                "SciPy itself answers a call with a callable step or method, and "
                "cannot honour the constraints of an Evaluation. Leave that out."
            )
        return (returned.fun, returned.jac) if self.with_jac else returned.fun


def target(f_min: float, rtol: float) -> float:
    """Return the highest value that SciPy takes for `f_min`."""
    return f_min + rtol * (abs(f_min) or 1.0) if math.isfinite(f_min) else -math.inf
