"""The one translation from SciPy's global solvers to a skglobal search."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from skglobal._all_minima import AllMinimaSearch
from skglobal._auto import AutoSearch
from skglobal._gate.bounds import read_bounds
from skglobal._gate.checks import check_count
from skglobal._gate.stop import Status
from skglobal._minimize import build_optimizer
from skglobal._scipy_habits import cap
from skglobal._steps.run import Run
from skglobal._typing import Array, Seed
from skglobal.base import BaseOptimizer

# Is told of each evaluation, as a callback is, and can also look into the run.
Watcher = Callable[[OptimizeResult, Run], Any]

_LOCAL_PHASES = ("descent", "polish")
# A minimum that has been the best for this many evaluations per variable is as
# settled as SciPy's solvers are when they report convergence.
_SETTLED = 300


class _Watched(BaseOptimizer):
    """Keeps the run where a `Watcher` can reach it."""

    def _check_params(self, run: Run) -> None:
        super()._check_params(run)
        self._run = run


class _Auto(_Watched, AutoSearch):
    pass


class _AllMinima(_Watched, AllMinimaSearch):
    pass


def search(
    problem: Mapping[str, Any],
    *,
    ceiling: float,
    effort: float = 1.0,
    all_minima: bool = False,
    watcher: Watcher | None = None,
    **settings: Any,
) -> OptimizeResult:
    """Search until skglobal is content, or for `ceiling` evaluations if sooner.

    `problem` holds the arguments of `fit`, and `settings` those of `minimize` that
    say how to run. An `effort` above 1 makes the search wait longer for progress.
    """
    template = _AllMinima() if all_minima else _Auto(patience=max(effort, 1.0))
    optimizer: Any = build_optimizer(template, **settings)
    if ceiling < math.inf:
        cap(optimizer, int(ceiling))
    callback = watcher and (lambda state: watcher(state, optimizer._run))
    return optimizer.fit(**problem, callback=callback).result_


class Clock(NamedTuple):
    """SciPy's iterations, as numbers of evaluations."""

    first: int  # before the iterations begin
    each: int
    limit: float  # on iterations

    @property
    def ceiling(self) -> float:
        """The evaluations that the limit on iterations allows."""
        return self.first + self.each * self.limit

    def count(self, n_evals: int) -> int:
        """Return the number of iterations that have begun, at least 1 if allowed."""
        begun = math.ceil((n_evals - self.first) / self.each)
        return int(min(max(begun, 1), self.limit))

    def ticking(self, watcher: Watcher) -> Watcher:
        """Return a watcher that passes on the end of each iteration."""
        n_ended = 0

        def tick(state: OptimizeResult, run: Run) -> Any:
            nonlocal n_ended
            ended = (state.nfev - self.first) // self.each
            if ended <= n_ended:
                return False
            n_ended = ended
            return watcher(state, run)

        return tick

    def is_between_ticks(self, n_evals: int) -> bool:
        """Say whether the last iteration was cut short, and so not passed on."""
        return n_evals < self.first + self.each * self.count(n_evals)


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
        raise TypeError("rng and seed are two names of one argument: give only one.")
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


def is_settled(result: OptimizeResult) -> bool:
    """Say whether the answer is a minimum that a long search has not bettered."""
    earlier = result.nfev - _SETTLED * len(result.x)
    if earlier <= 0 or not len(result.funl):
        return False
    slack = 1e-9 * max(abs(result.fun), 1.0)
    return bool(
        max(result.history.best_fun[earlier], result.funl[0]) <= result.fun + slack
    )


def ran_out(result: OptimizeResult) -> bool:
    """Say whether the ceiling on evaluations ended the search."""
    return bool(result.status == Status.MAX_EVALS)


def reason(result: OptimizeResult) -> str:
    """Say why a search ended, without advice on keywords that SciPy's calls lack."""
    if not result.success:
        return result.message
    if ran_out(result):
        return f"Reached the limit of {result.nfev} evaluations."
    return "Optimization terminated successfully."


def target(f_min: float, rtol: float) -> float:
    """Return the highest value that SciPy takes for `f_min`."""
    return f_min + rtol * (abs(f_min) or 1.0) if f_min > -math.inf else f_min


def is_local(phases: Array) -> Array:
    """Say which evaluations belong to local searches."""
    return np.isin(phases, _LOCAL_PHASES)


def fields(result: OptimizeResult, **more: Any) -> OptimizeResult:
    """Return the fields that all of SciPy's solvers have, and `more`."""
    names = ("message", "success", "fun", "x", "nit", "nfev")
    return OptimizeResult({name: result[name] for name in names} | more)
