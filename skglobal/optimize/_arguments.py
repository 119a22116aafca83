"""Read the arguments that SciPy's global solvers share."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeWarning

from skglobal._checks import check_count
from skglobal._problem.bounds import read_bounds
from skglobal._typing import Seed

_TWO_SEEDS = "rng and seed are two names of one argument: give only one."


def read_limit(name: str, limit: Any, *, least: int = 0) -> float:
    """Return a limit of SciPy's, in which None and infinity both mean none."""
    if limit is None or limit == math.inf:
        return math.inf
    return check_count(
        name, int(limit) if isinstance(limit, float) else limit, least=least
    )


def read_seed(rng: Any, seed: Any) -> Seed:
    """Return the seed; without one SciPy obeys ``np.random.seed``, and so do we."""
    if rng is not None and seed is not None:
        raise TypeError(_TWO_SEEDS)
    given = seed if rng is None else rng
    if given is None or given is np.random:
        return int(np.random.randint(2**31 - 1))  # noqa: NPY002
    is_ours = isinstance(given, int | np.integer | np.random.RandomState)
    return given if is_ours else np.random.default_rng(given)


def closed_box(bounds: Any) -> Bounds:
    """Return the bounds of a solver that needs them finite."""
    lower, upper = read_bounds(bounds)
    if not np.isfinite([lower, upper]).all():
        raise ValueError(
            "Bounds must not be inf. For open bounds use skglobal.minimize with an x0."
        )
    return Bounds(lower, upper)


def describe(
    func: Any, bounds: Bounds, args: Any, minimizer_kwargs: Any = None, **more: Any
) -> dict[str, Any]:
    """Return the arguments of `fit`, with those hidden in `minimizer_kwargs`."""
    local = dict(minimizer_kwargs or {})
    if args is None or (isinstance(args, tuple) and not args):
        args = local.get("args", ())
    elif isinstance(args, list | np.ndarray):
        args = tuple(args)
    if local.get("bounds") is not None:
        lower, upper = read_bounds(local["bounds"], len(bounds.lb))
        bounds = Bounds(np.maximum(bounds.lb, lower), np.minimum(bounds.ub, upper))
    problem = {"func": func, "bounds": bounds, "args": args, **more}
    for name in ("jac", "constraints"):
        if not problem.get(name) and not isinstance(local.get(name), str):
            problem[name] = local.get(name) or None
    return problem


def tuning_in(minimizer_kwargs: Any) -> list[str]:
    """Return the names in `minimizer_kwargs` that do not describe the problem."""
    return [
        f"minimizer_kwargs[{name!r}]"
        for name in minimizer_kwargs or ()
        if name not in ("args", "jac", "bounds", "constraints")
    ]


def warn_of_tuning(
    solver: Callable[..., Any], others: Iterable[str] = (), /, **tuning: Any
) -> None:
    """Warn once of all the `tuning` that differs from its default, and of `others`."""
    parameters = inspect.signature(solver).parameters
    names = [
        name
        for name, value in tuning.items()
        if not np.array_equal(value, parameters[name].default)
    ]
    if names := [*names, *others]:
        warnings.warn(
            f"{solver.__name__} searches with skglobal, so settings of SciPy's "
            f"algorithm do not apply: {', '.join(names)}.",
            OptimizeWarning,
            stacklevel=3,
        )


def for_scipy(given: dict[str, Any]) -> dict[str, Any]:
    """Return a solver's arguments as SciPy's own function takes them."""
    given = dict(given)
    if "seed" in given:
        if given["rng"] is not None and given["seed"] is not None:
            raise TypeError(_TWO_SEEDS)
        del given["seed" if given["seed"] is None else "rng"]
        if given.get("rng", 0) is None:  # SciPy obeys np.random.seed only without rng.
            del given["rng"]
    return given


def target(f_min: float, rtol: float) -> float:
    """Return the highest value that SciPy takes for `f_min`."""
    return f_min + rtol * (abs(f_min) or 1.0) if f_min > -math.inf else f_min
