"""SciPy's solvers behind one signature, ``solver(problem, max_evals, seed)``."""

import warnings
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np
from scipy import optimize

from skglobal._checks import check_choice
from skglobal._problem.numeric import numeric_problem
from skglobal._problem.problem import Problem
from skglobal._typing import Array

LOCAL = ("COBYLA", "COBYQA", "L-BFGS-B", "Nelder-Mead", "Powell", "SLSQP", "TNC")
DETERMINISTIC = ("direct", "shgo")
TAKE_GRADIENTS = ("L-BFGS-B", "SLSQP", "TNC")
TAKE_CONSTRAINTS = ("differential_evolution", "shgo", "COBYLA", "COBYQA", "SLSQP")
TAKE_INTEGERS = ("differential_evolution",)
# The problem and the seed give these, and calls in workers could not be counted.
NOT_OPTIONS = ["func", "bounds", "args", "x0", "constraints", "integrality"]
NOT_OPTIONS += ["rng", "seed", "vectorized", "workers"]

# DIRECT has no local search, so it keeps this share of its budget for one.
DIRECT_POLISH_SHARE = 0.1
# By default SLSQP stops at changes of 1e-6, well short of the last target.
SLSQP_FTOL = 1e-11


@dataclass(frozen=True)
class ScipySolver:
    """A solver of :mod:`scipy.optimize` by name."""

    name: str

    def __post_init__(self) -> None:
        check_choice("The name of a SciPy solver", self.name, [*SEARCHES, *LOCAL])

    def check(self, problem: Problem) -> None:
        """Refuse a problem that the solver cannot honour."""
        unsupported = {
            "open bounds": not np.isfinite(problem.box).all(),
            "constraints": problem.constraints and self.name not in TAKE_CONSTRAINTS,
            "integers": np.any(numeric_problem(problem).integrality)
            and self.name not in TAKE_INTEGERS,
        }
        for feature, present in unsupported.items():
            if present:
                raise ValueError(
                    f"{self.name!r} cannot handle the {feature} of {problem!r}: leave "
                    "out one of the two."
                )

    def check_options(self, options: dict[str, Any]) -> None:
        """Refuse an option that a global solver does not have."""
        if self.name in SEARCHES:
            known = signature(getattr(optimize, self.name)).parameters
            allowed = [name for name in known if name not in NOT_OPTIONS]
            for name in options:
                check_choice(f"An option of {self.name!r}", name, allowed)

    def __call__(
        self, problem: Problem, max_evals: int | None, seed: int, /, **options: Any
    ) -> Any:
        with warnings.catch_warnings():
            # SciPy's remarks on clipped steps and the like, from thousands of runs.
            warnings.filterwarnings("ignore", module=r"scipy\.")
            warnings.filterwarnings("error", "Unknown solver options")
            if self.name in LOCAL:
                return _descend(problem, _start(problem, seed), self.name, options)
            return SEARCHES[self.name](problem, max_evals, seed, options)


def listed(constraints: Any) -> list[Any]:
    """Return one constraint, several or none as a list."""
    is_one = isinstance(constraints, dict) or not np.iterable(constraints)
    return [constraints] * (constraints is not None) if is_one else list(constraints)


def _given_start(problem: Problem) -> Array | None:
    return None if problem.x0 is None else np.atleast_2d(problem.x0)[0]


def _start(problem: Problem, seed: int) -> Array:
    x0, (low, high) = _given_start(problem), problem.box.T
    return (
        np.random.default_rng(seed).uniform(low, high, len(low)) if x0 is None else x0
    )


def _descend(problem: Problem, x0: Array, method: str, options: Any) -> Any:
    return optimize.minimize(
        problem.func,
        x0,
        method=method,
        jac=problem.jac if method in TAKE_GRADIENTS else None,
        bounds=problem.box,
        constraints=problem.constraints,
        options=({"ftol": SLSQP_FTOL} if method == "SLSQP" else {}) | options,
    )


def _with_local_search(problem: Problem, options: Any) -> dict[str, Any]:
    """Add the bounds and the gradient to the options' local search."""
    local = {"method": "L-BFGS-B", "jac": problem.jac, "bounds": problem.box}
    return options | {
        "minimizer_kwargs": local | (options.get("minimizer_kwargs") or {})
    }


def _basinhopping(
    problem: Problem, max_evals: int | None, seed: int, options: Any
) -> Any:
    x0, options = _start(problem, seed), _with_local_search(problem, options)
    return optimize.basinhopping(problem.func, x0, rng=seed, **options)


def _differential_evolution(
    problem: Problem, max_evals: int | None, seed: int, options: Any
) -> Any:
    return optimize.differential_evolution(
        problem.func,
        problem.box,
        x0=_given_start(problem),
        constraints=[
            _as_object(constraint) for constraint in listed(problem.constraints)
        ],
        integrality=problem.integrality,
        rng=seed,
        **options,
    )


def _as_object(constraint: Any) -> Any:
    """Differential evolution takes no dicts."""
    if not isinstance(constraint, dict):
        return constraint
    return optimize.NonlinearConstraint(
        lambda x: constraint["fun"](x, *constraint.get("args", ())),
        0,
        0 if constraint["type"] == "eq" else np.inf,
    )


def _direct(problem: Problem, max_evals: int | None, seed: int, options: Any) -> Any:
    bounds = optimize.Bounds(*problem.box.T)
    if max_evals is None:
        return optimize.direct(problem.func, bounds, **options)
    maxfun = max(1, round((1 - DIRECT_POLISH_SHARE) * max_evals))
    rough = optimize.direct(problem.func, bounds, **{"maxfun": maxfun} | options)
    return _descend(problem, rough.x, "SLSQP", {})


def _dual_annealing(
    problem: Problem, max_evals: int | None, seed: int, options: Any
) -> Any:
    if problem.jac or options.get("minimizer_kwargs"):
        options = _with_local_search(problem, options)
    return optimize.dual_annealing(
        problem.func,
        problem.box,
        x0=_given_start(problem),
        rng=seed,
        **options,
    )


def _shgo(problem: Problem, max_evals: int | None, seed: int, options: Any) -> Any:
    gradient = {"jac": problem.jac} if problem.jac else {}
    return optimize.shgo(
        problem.func,
        problem.box,
        constraints=problem.constraints or None,
        **options | {"options": gradient | (options.get("options") or {}) or None},
    )


SEARCHES = {
    "basinhopping": _basinhopping,
    "differential_evolution": _differential_evolution,
    "direct": _direct,
    "dual_annealing": _dual_annealing,
    "shgo": _shgo,
}
