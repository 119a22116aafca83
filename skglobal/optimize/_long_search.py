"""The effort that callers of SciPy's solvers expect on a hard problem."""

import math

from skglobal._auto._settings import SETTINGS as AUTO_SETTINGS
from skglobal.base._run import Run
from skglobal.optimize._settings import SETTINGS
from skglobal.optimize._translation import auto_search


def long_search(run: Run, effort: float, atol: float = 0.0) -> str:
    """Search as `AutoSearch` does and, on a hard problem, as long as SciPy would.

    A problem is easy if two short searches find no better place than their first part.
    """
    objective, n, limits = run.objective, run.objective.dim, run.objective.limits
    trial = SETTINGS.trial * (n + 1)
    if n < SETTINGS.long_from or objective.remaining < SETTINGS.least_trials * trial:
        return auto_search(run, effort)
    with run.limited_to(trial * effort):
        return auto_search(run, effort)
    points, values = (a[: int(SETTINGS.early * trial)] for a in objective.evaluated())
    _start_at_best(run)
    with run.limited_to(SETTINGS.second_trials * trial * effort):
        auto_search(run, effort)
    has_moved = (
        math.dist(points[values.argmin()], objective.best_x) > SETTINGS.other_place
    )
    length = effort * max(SETTINGS.evals_per_square * n**2, SETTINGS.least_evals)
    length = min(length, AUTO_SETTINGS.max_numbers // n) - objective.n_evals
    if has_moved and values.min() - objective.best_fun > atol and length > 0:
        _start_at_best(run)
        with run.limited_to(length):
            # Under `max_evals`, the search plans for its budget and uses all of it.
            limits.max_evals, limits.set_by_user = int(limits.ceiling), True
            auto_search(run)
    return "The search has made the effort that SciPy's would."


def _start_at_best(run: Run) -> None:
    objective = run.objective
    objective.starts, objective.start_values = objective.sample(objective.best_x[None])
