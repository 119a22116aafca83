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
from skglobal.base._scipy_conventions import without_dicts
from skglobal.base._scoring.settings import SETTINGS

GLOBAL = ("basinhopping", "differential_evolution", "direct", "dual_annealing", "shgo")
LOCAL = ("COBYLA", "COBYQA", "L-BFGS-B", "Nelder-Mead", "Powell", "SLSQP", "TNC")
DETERMINISTIC = ("direct", "shgo")
TAKE_GRADIENTS = ("L-BFGS-B", "SLSQP", "TNC")
TAKE_CONSTRAINTS = ("differential_evolution", "shgo", "COBYLA", "COBYQA", "SLSQP")
TAKE_INTEGERS = ("differential_evolution",)
# The problem and the seed give these, and calls in workers could not be counted.
NOT_OPTIONS = ["func", "bounds", "args", "x0", "constraints", "integrality"]
NOT_OPTIONS += ["rng", "seed", "vectorized", "workers"]


@dataclass(frozen=True)
class ScipySolver:
    """A solver of :mod:`scipy.optimize` by name."""

    name: str

    def __post_init__(self) -> None:
        check_choice("The name of a SciPy solver", self.name, GLOBAL + LOCAL)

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
        if self.name in GLOBAL:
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
            return _solve(self.name, problem, max_evals, seed, options)


def _solve(
    name: str, problem: Problem, max_evals: int | None, seed: int, options: Any
) -> Any:
    func, box, jac = problem.func, problem.box, problem.jac
    x0 = None if problem.x0 is None else np.atleast_2d(problem.x0)[0]
    rng = np.random.default_rng(seed)
    start = rng.uniform(box[:, 0], box[:, 1], len(box)) if x0 is None else x0
    if name in LOCAL:
        return _descend(problem, start, name, options)
    if name == "direct":
        return _direct(problem, max_evals, options)
    if name == "shgo":
        inner = ({"jac": jac} if jac else {}) | (options.get("options") or {})
        given = {"constraints": problem.constraints or None, "options": inner or None}
        return optimize.shgo(func, box, **options | given)
    if name == "differential_evolution":
        given = {"x0": x0, "integrality": problem.integrality, "rng": seed}
        given["constraints"] = without_dicts(problem.constraints)
        return optimize.differential_evolution(func, box, **given, **options)
    # The other two leave the bounds and the gradient to their local search.
    local = options.get("minimizer_kwargs") or {}
    if jac or local or name == "basinhopping":
        local = {"method": "L-BFGS-B", "jac": jac, "bounds": box} | local
        options = options | {"minimizer_kwargs": local}
    if name == "basinhopping":
        return optimize.basinhopping(func, start, rng=seed, **options)
    return optimize.dual_annealing(func, box, x0=x0, rng=seed, **options)


def _descend(problem: Problem, x0: Array, method: str, options: Any) -> Any:
    return optimize.minimize(
        problem.func,
        x0,
        method=method,
        jac=problem.jac if method in TAKE_GRADIENTS else None,
        bounds=problem.box,
        constraints=problem.constraints,
        options=({"ftol": SETTINGS.slsqp_ftol} if method == "SLSQP" else {}) | options,
    )


def _direct(problem: Problem, max_evals: int | None, options: Any) -> Any:
    bounds = optimize.Bounds(*problem.box.T)
    if max_evals is None:
        return optimize.direct(problem.func, bounds, **options)
    maxfun = max(1, round((1 - SETTINGS.direct_polish_share) * max_evals))
    rough = optimize.direct(problem.func, bounds, **{"maxfun": maxfun} | options)
    return _descend(problem, rough.x, "SLSQP", {})
