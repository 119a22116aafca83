"""The effort that callers of SciPy's solvers expect on a hard problem."""

from skglobal.base._run import Run
from skglobal.optimize._settings import SETTINGS
from skglobal.optimize._translation import auto_search


def long_search(run: Run, effort: float, tol: float = 0.0, atol: float = 0.0) -> str:
    """Search as `AutoSearch` does, and again with more patience if that proves hard."""
    objective, n = run.objective, run.objective.dim
    if n < SETTINGS.long_from or objective.remaining < 4 * SETTINGS.trial * (n + 1):
        return auto_search(run, effort)
    with run.limited_to(int(SETTINGS.trial * (n + 1) * effort)):
        return auto_search(run, effort)
    objective.starts = objective.best_x[None]
    objective.start_values = objective(objective.starts)
    patience = effort * max(SETTINGS.patience_per_variable * n, SETTINGS.least_patience)
    length = effort * max(SETTINGS.evals_per_square * n**2, SETTINGS.least_evals)
    with run.limited_to(int(length)):
        return auto_search(run, patience)
    # Along a kink a descent may go on for very long, so it is judged in parts.
    while True:
        before = objective.best_fun
        with run.limited_to(SETTINGS.trial * (n + 1)):
            run.polish()
        if not before - objective.best_fun > atol + tol * abs(before):
            return "A last descent gained no more than the tolerance."
