"""SciPy's local solvers, run in the unit box."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from skglobal._checks import check_choice
from skglobal._evaluation.objective import Objective
from skglobal._local.feasible_gradient import FeasibleGradient
from skglobal._local.gradient import GradientEstimator
from skglobal._local.quasi_newton import LocalResult
from skglobal._local.settings import SETTINGS
from skglobal._numerics.differences import differentiate, inwards
from skglobal._typing import Array

_NO_GRADIENT = ("nelder-mead", "powell", "cobyla", "cobyqa")
_NO_BOUNDS = ("cg", "bfgs", "newton-cg")
_NEED_HESSIAN = ("dogleg", "trust-ncg", "trust-exact", "trust-krylov")
_OTHERS = ("l-bfgs-b", "tnc", "slsqp", "trust-constr")
_WITH_CONSTRAINTS = ("slsqp", "trust-constr", "cobyla", "cobyqa")
# These hold a lock while they run, so two of them cannot advance in step.
NOT_REENTRANT = ("cobyla", "cobyqa")
_FAILED = SETTINGS.failed_value


def check_local_method(method: Any) -> str | None:
    """Return the name of a method of ``scipy.optimize.minimize`` in lower case."""
    name = method.lower() if isinstance(method, str) else method
    names = (None, *_NO_GRADIENT, *_NO_BOUNDS, *_NEED_HESSIAN, *_OTHERS)
    check_choice("local_method", name, names)
    return name


def check_fits_problem(method: str | None, objective: Objective) -> None:
    """Refuse a SciPy method that would ignore the problem's constraints."""
    if objective.is_constrained and method not in (None, *_WITH_CONSTRAINTS):
        raise ValueError(
            f"local_method={method!r} cannot honour constraints. Leave it at None, "
            f"or choose one of {', '.join(map(repr, _WITH_CONSTRAINTS))}."
        )


def solve_with_scipy(
    objective: Objective, method: str, x: Array, fx: float
) -> LocalResult:
    """Run a SciPy method along the continuous axes; return the lowest point seen."""
    check_fits_problem(method, objective)  # Only a run shows an Evaluation's.
    view = _ScaledView(objective, x, fx, method not in _NO_GRADIENT)
    keywords: dict[str, Any] = {}
    if method not in _NO_GRADIENT:
        keywords["jac"] = view.gradient
    if method in _NEED_HESSIAN:
        keywords["hess"] = view.hessian
    elif method not in _NO_BOUNDS:
        keywords["bounds"] = Bounds(0.0, 1.0)
    if objective.is_constrained:
        keywords["constraints"] = view.constraints()
    with warnings.catch_warnings():
        # The caller checks the outcome, so the solver's warnings add nothing.
        warnings.filterwarnings("ignore", module=r"(scipy|numpy|skglobal)\.")
        end = minimize(
            view.value,
            x[view.axes],
            method=method,
            tol=SETTINGS.scipy_tolerance,
            **keywords,
        )
    if objective.is_constrained:  # The solver may have stayed outside.
        view.value(objective.domain.restore(view.point(end.x))[view.axes])
    return LocalResult(view.best_x, view.best_fun, converged=False)


class _ScaledView:
    """The objective as SciPy likes it: finite, with a gradient of about 1 at first."""

    def __init__(
        self, objective: Objective, x: Array, fx: float, uses_gradient: bool
    ) -> None:
        self.axes = ~objective.space.integer
        self.best_x, self.best_fun = x, fx
        self._objective = objective
        self._differences = FeasibleGradient(objective)
        self._start, self._offset = x, self._differences.outputs_at(x)[0]
        slope = math.hypot(*self._gradient(x, self._offset)) if uses_gradient else 0.0
        self._scale = slope or abs(self._offset) or 1.0

    def point(self, v: Array) -> Array:
        """Return the point for `v`; a mirror at each bound keeps it in the box."""
        x = self._start.copy()
        v = np.nan_to_num(v)
        x[self.axes] = np.where((v >= 0) & (v <= 1), v, np.abs((v + 1) % 2 - 1))
        return x

    def _evaluate(self, v: Array) -> tuple[Array, float]:
        """Evaluate at `v`, or inside the constraints if that is only just outside."""
        x = self.point(v)
        if self._objective.domain.is_feasible(x):
            # Otherwise the answer would gain from the constraints' tolerance.
            x = self._objective.domain.restore(x)
        return x, float(self._differences.outputs_at(x)[0])

    def _gradient(self, x: Array, fx: float) -> Array:
        objective = self._objective
        if objective.is_constrained and objective.domain.is_feasible(x):
            return self._differences(x, fx).gradient
        return GradientEstimator(objective)(x, fx)[self.axes]

    def value(self, v: Array) -> float:
        """Return the scaled value."""
        x, fx = self._evaluate(v)
        if self._objective.domain.is_feasible(x):
            ranked = (
                self._objective(x, repair=False) if self._objective.log.names else fx
            )
            if ranked < self.best_fun:
                self.best_x, self.best_fun = x, ranked
        return min((fx - self._offset) / self._scale, _FAILED)

    def constraints(self) -> list[NonlinearConstraint]:
        """Return the equalities and the inequalities, with gradients of 1 at first."""
        region, names = self._objective.domain.region, self._objective.log.names
        norms, equal = np.empty(0), np.empty(0, dtype=bool)
        if region is not None:
            norms, equal = region.linearise(self._start).gradient_norms, region.equal
        if names:
            here = self._differences(self._start, self._offset)
            norms = np.append(norms, here.norms[here.simulated])
            equal = np.append(equal, names.equal)
        norms = np.where(norms > 0, norms, 1.0)

        def scaled(rows: Array, v: Array) -> Array:
            x = self.point(v)
            cheap: Any = [] if region is None else region.margins(x)
            simulated: Any = -self._differences.outputs_at(x)[1:] if names else []
            margins = (np.append(cheap, simulated) / norms)[rows]
            return np.clip(np.nan_to_num(margins, nan=-_FAILED), -_FAILED, _FAILED)

        return [
            NonlinearConstraint(partial(scaled, rows), 0.0, upper)
            for rows, upper in [(equal, 0.0), (~equal, np.inf)]
            if rows.any()
        ]

    def gradient(self, v: Array) -> Array:
        """Return the scaled gradient."""
        x, fx = self._evaluate(v)
        if fx == math.inf:
            return np.zeros_like(v)
        mirrored = np.where(np.nan_to_num(v) % 2 > 1, -1.0, 1.0)
        return mirrored * self._gradient(x, fx) / self._scale

    def hessian(self, v: Array) -> Array:
        """Return the scaled Hessian, by differences of the gradient."""
        gradients = lambda points: np.array([self.gradient(w) for w in points])
        steps, unbounded = inwards(v, SETTINGS.hessian_step), (-np.inf, np.inf)
        rows, _ = differentiate(gradients, v, self.gradient(v), steps, bounds=unbounded)
        return (rows + rows.T) / 2
