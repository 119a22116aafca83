"""Turn what a fit has found into the result of SciPy's `least_squares`."""

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._least_squares._archive import FitArchive
from skglobal._least_squares._finish import Solution
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._roots import RootSearch
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array

# SciPy's values of `status`. A descent here always ends by its test on the cost.
_BY_CALLBACK, _FAILED, _UNFINISHED, _FTOL_MET = -2, -1, 0, 2


def build_result(
    model: Model,
    archive: FitArchive,
    solution: Solution,
    roots: RootSearch | None,
    stop: Stop,
) -> OptimizeResult:
    """Return the result. What the run did not get to is NaN, or inf in `cov`."""
    parameters, history = model.parameters, model.evaluator.history
    n, m, free = len(parameters), len(model.target), parameters.free
    best = (
        solution.best
        or model.best
        or Fit(np.full(n, np.nan), np.full(m, np.nan), np.nan)
    )
    residuals = best.values - model.target
    rows, cov = np.full((n, m), np.nan), np.full((n, n), np.inf)
    if solution.uncertainty is not None:
        rows[:], cov[:] = 0.0, 0.0
        rows[free] = solution.uncertainty.rows
        scaled = solution.uncertainty.inverse * archive.variance(best.cost)
        cov[np.ix_(free, free)] = np.where(np.isfinite(scaled), scaled, np.inf)
    gradient = rows @ (residuals * model.loss.weights(residuals) ** 2)
    others = solution.others if roots is None else roots.other_than(best)
    fits = [best, *others] if best.cost < np.inf else []
    status = _status(solution, stop)
    return OptimizeResult(
        x=best.p.copy(),
        cost=best.cost / 2,
        fun=residuals,
        jac=(rows * model.loss.curvature_weights(residuals)).T,
        grad=gradient,
        optimality=_optimality(best.p, gradient, parameters.bounds),
        active_mask=parameters.active(best.p),
        nfev=len(history),
        njev=model.n_jacobians,
        nfail=len(history.errors),
        status=status,
        message=_message(model, solution, roots, stop, len(others)),
        success=status > 0,
        cov=cov,
        xl=np.reshape([fit.p for fit in fits], (-1, n)),
        costl=np.array([fit.cost / 2 for fit in fits]),
        noise=model.accuracy.is_noisy * model.accuracy.noise / m**0.5,
        history=history,
    )


def _status(solution: Solution, stop: Stop) -> int:
    if stop.status == Status.CALLBACK:
        return _BY_CALLBACK
    if stop.status in (Status.ERROR, Status.INTERRUPTED):
        return _FAILED
    return _FTOL_MET if solution.converged else _UNFINISHED


def _optimality(p: Array, gradient: Array, bounds: Array) -> float:
    """Return the largest slope, times the distance to the bound that it leads to.

    That is Coleman and Li's measure, which SciPy's default method reports.
    """
    distances = np.abs(p - np.where(gradient < 0, bounds[1], bounds[0]))
    return float(np.abs(gradient * np.where(distances < np.inf, distances, 1.0)).max())


def _message(
    model: Model,
    solution: Solution,
    roots: RootSearch | None,
    stop: Stop,
    n_others: int,
) -> str:
    calls = f"{len(model.evaluator.history)} calls of the model"
    if not solution.converged:
        return f"{stop.message} The fit had not converged after {calls}."
    if roots is None:
        parts = [f"The best fit found in {calls}."]
        if n_others:
            parts += [f"It has {n_others} rival(s): see xl."]
    else:
        parts = [f"The residuals are zero. Found {n_others + 1} root(s) in {calls}."]
        if roots.has_singular_root:
            parts += ["Some are multiple, or stand for a curve of roots."]
    if model.accuracy.is_noisy:
        parts += ["Noise in the model's values limits the accuracy."]
    return " ".join([*parts, stop.message]).rstrip()
