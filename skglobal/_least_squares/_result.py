"""Turn what a fit has found into the result of SciPy's `least_squares`."""

from typing import Any

import numpy as np

from skglobal._least_squares._finish import FitSolution
from skglobal._least_squares._fit_result import FitResult
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array

# SciPy's values of `status`.
_BY_CALLBACK, _FAILED, _UNFINISHED = -2, -1, 0
_BY_TOLERANCE = {"gtol": 1, "ftol": 2, "xtol": 3}


def build_result(model: Model, solution: FitSolution, stop: Stop) -> FitResult:
    """Return the result. What the run did not get to is NaN, or inf in `cov`."""
    parameters, log, archive = model.parameters, model.objective.log, solution.archive
    n, m = len(parameters), len(model.target)
    best = solution.best or model.best or _least_violating(model)
    residuals = best.values - model.target
    rows, cov = np.full((n, m), np.nan), np.full((n, n), np.inf)
    if (uncertainty := solution.uncertainty) is not None:
        rows, is_flat = uncertainty.rows, np.asarray(uncertainty.flat.any(axis=0))
        cov = uncertainty.root @ uncertainty.root.T * archive.variance(best.cost)
        cov[~np.isfinite(cov) | is_flat | is_flat[:, None]] = np.inf
        cov[~parameters.smooth] = cov[:, ~parameters.smooth] = 0.0
    gradient = rows @ (residuals * model.loss.weights(residuals) ** 2)
    others = solution.rivals.fits if solution.rivals else []
    others = solution.roots.other_than(best) if solution.roots else others
    fits = [best, *others] if best.cost < np.inf else []
    status = _status(model, solution, stop)
    result = FitResult(
        x=best.p.copy(),
        cost=best.cost / 2,
        fun=residuals,
        jac=(rows * model.loss.curvature_weights(residuals)).T,
        grad=gradient,
        optimality=_optimality(best.p, gradient, parameters.bounds),
        active_mask=parameters.active(best.p),
        nfev=log.n_evals,
        njev=model.evaluator.n_gradients or model.n_jacobians,
        nfail=sum(row >= model.n_known for row in log.errors),
        status=status,
        message=_message(model, solution, stop, len(others)),
        success=status > 0,
        cov=cov,
        dof=archive.n_spare,
        absolute_sigma=model.problem.absolute_sigma,
        xl=np.reshape([fit.p for fit in fits], (-1, n)),
        costl=np.array([fit.cost / 2 for fit in fits]),
        noise=model.accuracy.is_noisy * model.accuracy.noise / m**0.5,
        history=model.evaluator.history,
        **_identifiability(model, solution, best),
    )
    if not log.variables.is_plain:
        result.params = log.variables.decode(result.x)
    if constraints := model.evaluator.constraints:
        result.maxcv = constraints.violation(best.p) if len(fits) else np.inf
    return result


def add_intervals(result: FitResult, solution: FitSolution, level: float) -> None:
    """Add the profiles and the intervals, which are NaN where they are unfinished."""
    result.level, profiles = level, solution.profiles
    if profiles is None:
        result.intervals, result.threshold = np.full((len(result.x), 2), np.nan), np.nan
        result.profiles = [(np.array([x]), np.array([result.cost])) for x in result.x]
    else:
        result.intervals = profiles.intervals()
        result.threshold = result.cost + profiles.rise / 2
        result.profiles = [(values, costs / 2) for values, costs in profiles.curves()]
    if result.dof <= 0 and not result.absolute_sigma:
        result.message += " Intervals need more residuals than parameters."
    elif n_cut := np.isnan(result.intervals).sum():
        result.message += f" {n_cut} end(s) of the intervals were not reached: see NaN."


def _least_violating(model: Model) -> Fit:
    """Return the best row, if none is both feasible and known with its residuals."""
    log, m = model.objective.log, len(model.target)
    if log.best_row < model.n_known or not np.isfinite(log.values[log.best_row]):
        return Fit(np.full(len(model.parameters), np.nan), np.full(m, np.nan), np.nan)
    x, fun, _ = log.best()
    vector = getattr(model.evaluator.values.get(x), "residuals", None)
    values = np.full(m, np.nan) if vector is None else model.data.whiten(vector)
    return Fit(x, values, 2 * fun)


def _identifiability(model: Model, solution: FitSolution, best: Fit) -> dict[str, Any]:
    """Return which parameters the data determine, and along which moves they do not."""
    if solution.uncertainty is None:
        return {"identifiable": None, "flat_directions": None}
    flat, unit = solution.uncertainty.flat, model.parameters.unit(best.p)
    is_flat, directions = np.asarray(flat.any(axis=0)), list(flat)
    is_combined = flat[np.count_nonzero(flat, axis=1) > 1].any(axis=0)
    found = solution.profiles.flat_directions() if solution.profiles else {}
    for i, direction in found.items():
        # The position of an edge has no derivative, and yet a profile that rises.
        is_flat[i] = direction is not None or is_combined[i]
        if direction is not None and not any(each[i] for each in directions):
            shares = np.abs(direction / unit)
            is_part = shares > SETTINGS.flat_shares[1] * shares[i]
            directions.append(direction * is_part)
    rows = np.reshape(directions, (-1, len(unit))) * is_flat
    rows = rows[rows.any(axis=1)]
    largest = np.reshape([max(row / unit, key=abs) for row in rows], (-1, 1))
    return {"identifiable": ~is_flat, "flat_directions": rows / largest + 0.0}


def _status(model: Model, solution: FitSolution, stop: Stop) -> int:
    if stop.status == Status.CALLBACK:
        return _BY_CALLBACK
    if stop.status in (Status.ERROR, Status.INTERRUPTED, Status.INFEASIBLE):
        return _FAILED
    return _BY_TOLERANCE[model.tolerance_met] if solution.converged else _UNFINISHED


def _optimality(p: Array, gradient: Array, bounds: Array) -> float:
    """Return the largest slope, times the distance to the bound that it leads to.

    That is Coleman and Li's measure, which SciPy's default method reports.
    """
    distances = np.abs(p - np.where(gradient < 0, bounds[1], bounds[0]))
    return float(np.abs(gradient * np.where(distances < np.inf, distances, 1.0)).max())


def _message(model: Model, solution: FitSolution, stop: Stop, n_others: int) -> str:
    calls = f"{model.objective.n_evals} calls of the model"
    if not solution.converged:
        return f"{stop.message} The fit had not converged after {calls}."
    if solution.roots is None:
        parts = [f"The best fit found in {calls}."]
        if n_others:
            parts += [f"It has {n_others} rival(s): see xl."]
        if not (solution.rivals and solution.rivals.is_complete):
            parts += ["The run ended before all its rivals could be confirmed."]
    else:
        parts = [f"The residuals are zero. Found {n_others + 1} root(s) in {calls}."]
        if solution.roots.has_singular_root:
            parts += ["Some are multiple, or stand for a curve of roots."]
    if model.accuracy.is_noisy:
        parts += ["Noise in the model's values limits the accuracy."]
    return " ".join([*parts, stop.message]).rstrip()
