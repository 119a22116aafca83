"""The effort that callers of SciPy's solvers expect on a hard problem."""

from skglobal.base._run import Run
from skglobal.optimize._translation import auto_search

# On hard problems `differential_evolution` takes about 600 N ** 2 evaluations, and
# `AutoSearch` ends far sooner from about this many variables on.
_LEAST_VARIABLES = 6
# In N + 1 evaluations. `AutoSearch` ends within this if it sees only one basin.
_TRIAL = 400
_EVALS_PER_SQUARE, _LEAST_EVALS = 500, 50_000
# The wait for progress must grow with N ** 2 too, and `AutoSearch`'s grows with N.
_PATIENCE_PER_VARIABLE, _LEAST_PATIENCE = 0.3, 4.5


def long_search(run: Run, effort: float, tol: float = 0.0, atol: float = 0.0) -> str:
    """Search as `AutoSearch` does, and again with more patience if that proves hard."""
    objective, n = run.objective, run.objective.dim
    if n < _LEAST_VARIABLES or objective.remaining < 4 * _TRIAL * (n + 1):
        return auto_search(run, effort)
    with run.limited_to(int(_TRIAL * (n + 1) * effort)):
        return auto_search(run, effort)
    objective.starts = objective.best_x[None]
    objective.start_values = objective(objective.starts)
    patience = effort * max(_PATIENCE_PER_VARIABLE * n, _LEAST_PATIENCE)
    length = effort * max(_EVALS_PER_SQUARE * n**2, _LEAST_EVALS)
    with run.limited_to(int(length)):
        return auto_search(run, patience)
    # Along a kink a descent may go on for very long, so it is judged in parts.
    while True:
        before = objective.best_fun
        with run.limited_to(_TRIAL * (n + 1)):
            run.polish()
        if not before - objective.best_fun > atol + tol * abs(before):
            return "A last descent gained no more than the tolerance."
