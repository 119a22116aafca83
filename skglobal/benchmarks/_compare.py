"""Several optimisers over several problems and seeds, as a tidy table."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from joblib import Parallel, delayed
from scipy import optimize
from sklearn.base import BaseEstimator

from skglobal._checks import check_count
from skglobal._problem.problem import Problem
from skglobal.base._labels import by_label
from skglobal.base._scoring import check_problems
from skglobal.benchmarks._run import Rules, run
from skglobal.benchmarks._scipy_solvers import SEARCHES, ScipySolver
from skglobal.benchmarks._trace import Trace

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = [
    *("optimizer", "problem", "dim", "seed", "fun", "gap", "share"),
    *("nfev", "njev", "cpu_time", "x", "xl", "trace"),
]


def compare(
    optimizers: Iterable[Any] | Mapping[str, Any],
    problems: Iterable[Any],
    *,
    max_evals: int | None = 1000,
    per_variable: bool = False,
    seeds: int | Iterable[int] = 5,
    gradient: bool = False,
    restart: bool = True,
    stop_at_target: bool = False,
    n_jobs: int | None = None,
) -> "pd.DataFrame":
    """Run each optimiser on each problem with each seed, on equal terms.

    Calls are counted outside the optimiser, which is cut off at the budget. Only
    points that are within the bounds and meet the constraints count as progress.

    SciPy's solvers run at their defaults, with two exceptions in their favour:
    ``"direct"`` keeps a tenth of its budget for a polish, and ``"SLSQP"`` has
    ``ftol=1e-11``. ``"direct"`` and ``"shgo"`` are deterministic, and so are not
    restarted. An estimator runs with ``n_jobs=1``.

    Parameters
    ----------
    optimizers : list, or dict from label to optimiser
        Each is an estimator; the name of one of SciPy's global solvers or of a method
        of :func:`scipy.optimize.minimize`, which starts at a random point; or a
        callable ``solver(problem, max_evals, seed)``. A callable gets a
        :class:`Problem` with the arguments bound and the solution removed, and the
        number of evaluations left.
    problems : list of Problem or of (func, bounds)
        Where `f_min` is unknown, the least value of any run stands in for it.
    max_evals : int or None, default=1000
        The budget of a run. With None, each optimiser runs once, to its own end.
    per_variable : bool, default=False
        Whether to multiply `max_evals` by the number of variables.
    seeds : int or list of int, default=5
        The number of seeds, or the seeds.
    gradient : bool, default=False
        Whether to hand over a problem's `jac`. Its calls are outside the budget.
    restart : bool, default=True
        Whether to restart a solver that stops early, with a new seed. Estimators
        decide on their own restarts, and always run once.
    stop_at_target : bool, default=False
        Whether to save time by ending a run that is within 1e-8 of `f_min`.
    n_jobs : int, optional
        The number of processes that share the runs; -1 means all cores.

    Returns
    -------
    pandas.DataFrame
        A row for each run, with these columns:

        - ``optimizer``, ``problem``, ``dim``, ``seed``: which run it is.
        - ``x``, ``fun``, ``gap``: the best point, its value, and that less `f_min`.
        - ``share``: the share reached of 51 targets, gaps from 1e2 to 1e-8.
        - ``nfev``, ``njev``, ``cpu_time``: calls and seconds spent.
        - ``xl``: the minima that it listed, if it ran once and to its end, or None.
        - ``trace``: a :class:`Trace`, which gives the results of smaller budgets.

    Examples
    --------
    >>> from skglobal.benchmarks import compare, get_problem
    >>> problems = [get_problem("branin"), get_problem("himmelblau")]
    >>> table = compare(["dual_annealing", "SLSQP"], problems, max_evals=200, seeds=2)
    >>> len(table)
    8
    >>> bool(table.groupby("optimizer")["share"].mean()["SLSQP"] == 1)
    True
    """
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError(
            "compare needs pandas: pip install 'skglobal[plot]'"
        ) from error

    if max_evals is not None:
        max_evals = check_count("max_evals", max_evals)
    rules = Rules(max_evals, per_variable, gradient, restart, stop_at_target)
    entrants, named = _label_optimizers(optimizers), _label_problems(problems)
    for solver, problem in product(entrants.values(), named.values()):
        if isinstance(solver, ScipySolver):
            solver.check(problem)

    runs = list(product(entrants, named, _check_seeds(seeds)))
    rows = Parallel(n_jobs)(
        delayed(run)(entrants[label], named[name], seed, rules)
        for label, name, seed in runs
    )
    for row, (label, name, seed) in zip(rows, runs, strict=True):
        row.update(optimizer=label, problem=name, dim=named[name].dim, seed=seed)
    for name, problem in named.items():
        _add_gaps([row for row in rows if row["problem"] == name], problem.f_min)
    return pd.DataFrame(rows, columns=COLUMNS)


def _add_gaps(rows: list[dict[str, Any]], f_min: float | None) -> None:
    if f_min is None:
        f_min = min(row["fun"] for row in rows)
    for row in rows:
        evals, values = row.pop("improvements")
        trace = Trace(evals, np.maximum(values - f_min, 0))
        row.update(trace=trace, gap=trace.gap(), share=trace.share())


def _check_seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable):
        return list(range(check_count("seeds", seeds)))
    if not (listed := [check_count("A seed", seed, least=0) for seed in seeds]):
        raise ValueError("seeds is empty: give their number, or at least one.")
    return listed


def _label_optimizers(optimizers: Any) -> dict[str, Any]:
    optimizers = by_label(optimizers, _label)
    if not optimizers:
        raise ValueError("There are no optimizers to compare.")
    return {label: _check_optimizer(item) for label, item in optimizers.items()}


def _check_optimizer(item: Any) -> Any:
    for name in SEARCHES:
        if item is getattr(optimize, name):
            return ScipySolver(name)
    if isinstance(item, str):
        return ScipySolver(item)
    if isinstance(item, type) or not (
        callable(item) or isinstance(item, BaseEstimator)
    ):
        raise TypeError(
            "An optimizer is an estimator instance, the name of a SciPy solver or a "
            f"function solver(problem, max_evals, seed), got {item!r}."
        )
    return item


def _label(optimizer: Any) -> str:
    return getattr(
        optimizer, "__name__", " ".join(str(optimizer).split()).removesuffix("()")
    )


def _label_problems(problems: Any) -> dict[str, Problem]:
    checked = check_problems(problems)
    if not checked:
        raise ValueError("There are no problems to compare on.")
    return by_label(checked, lambda problem: problem.label)
