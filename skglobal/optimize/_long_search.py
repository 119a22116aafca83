"""The effort that a caller of `differential_evolution` expects in many variables."""

from skglobal._population.shade import SHADE
from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.optimize._translation import auto_search

# On hard problems SciPy's solver takes about 600 N ** 2 evaluations, and `AutoSearch`
# ends far sooner from about this many variables on.
_LEAST_VARIABLES = 6
# In N + 1 evaluations. `AutoSearch` ends within this if it sees only one basin.
_TRIAL = 400
# The long run takes a third of SciPy's evaluations, but enough for 50 members.
_EVALS_PER_SQUARE, _LEAST_EVALS = 200, 20_000
_EVALS_PER_MEMBER, _LEAST_SIZE = 400, 20  # of its first generation
_MOST_SHARE = 0.6  # of the evaluations that are left


def long_search(run: Run, effort: float, tol: float, atol: float) -> str:
    """Search as `AutoSearch` does, with a long run of L-SHADE if that proves hard."""
    objective, n = run.objective, run.objective.dim
    if n < _LEAST_VARIABLES or objective.remaining < 4 * _TRIAL * (n + 1):
        return auto_search(run, effort)
    with objective.limited_to(int(_TRIAL * (n + 1) * effort)):
        return auto_search(run, effort)
    length = effort * max(_EVALS_PER_SQUARE * n**2, _LEAST_EVALS)
    length = min(length, _MOST_SHARE * objective.remaining)
    with objective.phase("differential"):
        _evolve(run, length, tol, atol)
    objective.starts = objective.best_x[None]
    objective.start_values = objective(objective.starts)
    with objective.limited_to(objective.n_evals // 2):
        auto_search(run, effort / 2)
    # Along a kink a descent may go on for very long, so it is judged in parts.
    while True:
        before = objective.best_fun
        with objective.limited_to(_TRIAL * (n + 1)):
            run.polish()
        if not before - objective.best_fun > atol + tol * abs(before):
            return "A last descent gained less than the tolerance."


def _evolve(run: Run, length: float, tol: float, atol: float) -> None:
    objective = run.objective
    size = max(int(length / _EVALS_PER_MEMBER), _LEAST_SIZE, objective.batch_size)

    def evaluate(points: Array) -> tuple[Array, Array]:
        if objective.is_constrained:
            return objective.sample(points)
        return points, objective(points)

    first = evaluate(run.rng.random((size, objective.dim)))
    population = SHADE(*first, run.rng, final_size=objective.batch_size)
    n_trials = size
    while n_trials < length and not population.should_stop():
        trials = population.ask(n_trials / length)
        population.tell(*evaluate(trials))
        n_trials += len(trials)
        lowest, highest = population.values[[0, -1]].tolist()
        # SciPy's test ends runs before the best basin is decided, so ours is stricter,
        # most of all for a population that holds the best point.
        strictness = 100 if lowest <= objective.best_fun else 10
        if strictness * (highest - lowest) <= atol + tol * abs(lowest):
            return
