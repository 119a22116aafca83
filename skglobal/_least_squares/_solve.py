"""Run a fit from the arguments that `least_squares` and `curve_fit` share."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeWarning
from scipy.sparse import issparse

from skglobal._checks import check_choice, check_flag, check_number
from skglobal._least_squares._arguments import read_scales
from skglobal._least_squares._data import Data, Residuals
from skglobal._least_squares._estimator import LeastSquaresSearch
from skglobal._least_squares._fit_result import FitResult
from skglobal._least_squares._loss import Loss
from skglobal._least_squares._model import FitProblem, Tolerances
from skglobal._least_squares._parameters import FitParameters
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._typing import Array

_SCIPY_TOLERANCE = 1e-8
# The arguments that go unchanged to the optimiser, and to its `fit`.
_OF_RUN = "effort intervals max_evals max_time on_error asynchronous eval_timeout"
_OF_FIT = "constraints constraint_tol known checkpoint"


def solve(
    func: Any,
    jac: Any,
    data: Residuals,
    parameters: FitParameters,
    given: Mapping[str, Any],
    *,
    identity: tuple[Any, ...],
    call_limit: int | None,
    unused: Mapping[str, Any],
) -> FitResult:
    """Check the arguments in `given`, which has the names of `least_squares`, and fit.

    `identity` holds the objects for which a checkpoint is written. `unused` holds the
    settings of SciPy's solvers, and None for those that were not given.
    """
    check_choice("method", given["method"], (None, "trf", "dogbox", "lm"))
    search = LeastSquaresSearch(
        problem=_read_problem(data, parameters, given, identity),
        call_limit=call_limit,
        n_jobs=given["workers"],
        random_state=given["rng"],
        verbose=int(check_flag("disp", given["disp"]) or bool(given["verbose"])),
        **{name: given[name] for name in _OF_RUN.split()},
    )
    if names := ", ".join(name for name in unused if unused[name] is not None):
        function = "curve_fit" if isinstance(data, Data) else "least_squares"
        _warn(f"{function} searches with skglobal, and ignores {names}.")
    box, variables = parameters.bounds, parameters.variables
    needs_start = parameters.has_hint or not parameters.is_closed.all()
    # Far from the fit, overflow is ordinary and every step checks its outcome.
    with np.errstate(all="ignore"):
        search.fit(
            func,
            Bounds(*box) if variables.is_plain else variables.bounds(map(tuple, box.T)),
            jac=jac,
            x0=parameters.first if needs_start else None,
            integrality=parameters.integer,
            log_scale=parameters.is_log,
            periodic=parameters.periodic,
            callback=search.each_iteration(given["callback"]),
            **{name: given[name] for name in _OF_FIT.split()},
        )
    uncertainty = search.solution_.uncertainty
    if uncertainty and uncertainty.doubt and np.isfinite(search.result_.cov).any():
        _warn(
            f"The standard errors cannot be trusted: {uncertainty.doubt}. If the model "
            "calls a solver, tighten its tolerances; if it draws random numbers, fix "
            "their seed."
        )
    return search.result_


def warn_if_infinite(covariance: Array) -> None:
    """Warn, in SciPy's words, if some variance is not known."""
    if not np.isfinite(covariance).all():
        _warn("Covariance of the parameters could not be estimated")


def _warn(message: str) -> None:
    warnings.warn(message, OptimizeWarning, stacklevel=user_stacklevel())


def _read_problem(
    data: Residuals, parameters: FitParameters, given: Any, identity: tuple[Any, ...]
) -> FitProblem:
    n, jac, loss = len(parameters), given["jac"], (given["loss"], given["f_scale"])
    if not callable(jac):
        check_choice("jac, unless callable,", jac, (None, "2-point", "3-point", "cs"))
    forgiven: tuple[type, ...] = (ArithmeticError,) if isinstance(data, Data) else ()
    if not parameters.is_closed.all():
        # With an open side the user has not promised that the function is defined.
        forgiven = (ArithmeticError, ValueError)
    passed = [k for k in Tolerances._fields if given[k] not in (None, _SCIPY_TOLERANCE)]
    return FitProblem(
        data,
        parameters,
        Loss(*loss),
        identity=(*identity, *loss),
        forgiven=forgiven,
        diff_step=read_scales("diff_step", given["diff_step"], n),
        central=jac in ("3-point", "cs"),
        absolute_sigma=bool(given["absolute_sigma"]),
        tolerances=Tolerances(**{k: check_number(k, given[k]) for k in passed}),
        sparsity=None if callable(jac) else _read_sparsity(given["jac_sparsity"], n),
    )


def _read_sparsity(pattern: Any, n: int) -> Array | None:
    """Return a row for each parameter, of the residuals that may depend on it."""
    if pattern is None:
        return None
    used = (pattern != 0).toarray() if issparse(pattern) else np.atleast_2d(pattern)
    if used.ndim != 2 or used.shape[1] != n:
        raise ValueError(
            f"jac_sparsity must have a row for each residual and {n} columns, got "
            f"shape {used.shape}."
        )
    return used.T != 0
