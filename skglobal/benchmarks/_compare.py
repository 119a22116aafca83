"""Several optimisers over several problems and seeds, as a tidy table."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from joblib import effective_n_jobs
from sklearn.base import BaseEstimator, clone

from skglobal._checks import check_choice, check_count
from skglobal._evaluation.monitor import progress_bar
from skglobal._problem.problem import Problem
from skglobal.base._interrupted import attach_result
from skglobal.base._labels import by_label
from skglobal.base._scoring.measure import optimizer_in
from skglobal.base._scoring.problems import check_problems
from skglobal.base._scoring.targets import check_targets
from skglobal.benchmarks._scipy_optimizer import ScipyOptimizer, checked_solver
from skglobal.benchmarks._study import Study
from skglobal.benchmarks._study_file import StudyFile
from skglobal.benchmarks._table import pandas
from skglobal.benchmarks._workers import in_workers

if TYPE_CHECKING:
    import pandas as pd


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
    targets: Any = "relative",
    on_error: str = "raise",
    checkpoint: str | PathLike[str] | None = None,
    progress: bool = False,
    n_jobs: int | None = None,
) -> "pd.DataFrame":
    """Run each optimiser on each problem with each seed, on equal terms.

    Calls are counted outside the optimiser, which is cut off at the budget. Only
    points that are within the bounds and meet the constraints count as progress. An
    estimator evaluates in one process, in the batches that its `n_jobs` would give.

    Each problem is first called at a fixed sample of 32 points, and once more to see
    whether it is noisy. If it has a `true_func`, every value is by that function, and
    a run's last one is at the point that the optimiser reports.

    Parameters
    ----------
    optimizers : list, or dict from label to optimiser
        Each is an estimator, or a solver as :class:`ScipyOptimizer` takes it: the name
        of one of SciPy's, or a function ``solver(problem, max_evals, seed)``.
    problems : list of Problem or of (func, bounds)
        Where `f_min` is unknown, the least value of any run stands in for it.
    max_evals : int or None, default=1000
        The budget of a run. With None, each optimiser runs once, to its own end.
    per_variable : bool, default=False
        Whether to multiply `max_evals` by the number of variables.
    seeds : int or list of int, default=5
        The number of seeds, or the seeds. From each, every problem derives its own
        `random_state`, which all optimisers share.
    gradient : bool, default=False
        Whether to hand over a problem's `jac`. Its calls are outside the budget.
    restart : bool, default=True
        Whether to restart a solver that stops early, with a new seed. skglobal's own
        estimators decide on their restarts, and always run once.
    stop_at_target : bool, default=False
        Whether to save time by ending a run that has reached every target and is
        within 1e-8 of `f_min`.
    targets : {"relative", "absolute"} or array-like, default="relative"
        The gaps to the optimum that count, and the tolerance of a success.

        - ``"relative"``: 51 gaps from the problem's scale down to 1e-8 of it; a success
          is within 1e-6 of it. The scale is the median gap of the sample, or 32 times
          its least gap if that is less. The objective's unit and offset change nothing.
        - ``"absolute"``: the COCO platform's 51 gaps from 1e2 to 1e-8; a success is
          within 1e-6.
        - Gaps of your own: a success reaches the least.
    on_error : {"raise", "skip"}, default="raise"
        Whether an exception ends the study, or only its run, which then counts as far
        as it came. An exception or Ctrl-C carries the finished rows as its ``result``.
    checkpoint : path, optional
        A file to which each finished run is appended. A later call makes only the runs
        that it lacks, so optimisers, problems and seeds can be added. A change of
        budget, parameters, bounds or `args` is noticed, and those runs are made anew.
        An edit to a function is not: give it a new name, or use a new file.
    progress : bool, default=False
        Whether to show a progress bar.
    n_jobs : int, optional
        The number of processes that share the runs; -1 means all cores. Each run on a
        problem with a `true_func` then gets its own seeds for the random generators
        that are sent with the function.

    Returns
    -------
    pandas.DataFrame
        A row for each run, with these columns:

        - ``optimizer``, ``problem``, ``dim``, ``seed``: which run it is.
        - ``x``, ``fun``, ``gap``: the best point, its value, and that less `f_min`.
        - ``share``, ``success``: the share of the targets reached, and whether the gap
          is within the tolerance.
        - ``nfev``, ``njev``, ``cpu_time``: calls and seconds spent.
        - ``xl``: the minima that it listed, if it ran once and to its end, or None.
        - ``trace``: a :class:`Trace`, which gives the results of smaller budgets.
        - ``f_min``, ``random_state``: the stated optimum or NaN, and the seed it got.
        - ``error``: the exception that ended the run, in words, if one did.

    See Also
    --------
    summarize : Success rates, ranks and tests from the table.
    read_table : Read it back from CSV or Parquet.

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
    pandas()  # fail before any run
    if max_evals is not None:
        max_evals = check_count("max_evals", max_evals)
    check_targets(targets)
    check_choice("on_error", on_error, ("raise", "skip"))
    named = _label_problems(problems)
    study = Study(
        _label_optimizers(optimizers, named.values(), restart=restart),
        named,
        _check_seeds(seeds),
        max_evals,
        per_variable,
        gradient,
        stop_at_target,
        targets,
        StudyFile(checkpoint),
    )
    try:
        _run(study, n_jobs, skip=on_error == "skip", progress=progress)
        study.warn()
    except BaseException as error:
        attach_result(error, study.table())
        error.add_note(f"The {len(study.done)} finished runs are in its `result`.")
        raise
    return study.table()


def _run(study: Study, n_jobs: int | None, *, skip: bool, progress: bool) -> None:
    if effective_n_jobs(n_jobs) == 1:
        outcomes: Any = (run(skip=skip) for run in study.runs_left())
    else:
        # A list, since joblib would sample the problems in a thread of its own.
        outcomes = in_workers(list(study.runs_left()), n_jobs, skip=skip)
    total = len(study.optimizers) * len(study.problems) * len(study.seeds)
    with progress_bar(total, unit=" runs", disable=not progress) as bar:
        for name, run in outcomes:
            study.add(name, run)
            bar.update(len(study.done) - bar.n)
        bar.update(len(study.done) - bar.n)


def _check_seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable):
        return list(range(check_count("seeds", seeds)))
    if not (listed := [check_count("A seed", seed, least=0) for seed in seeds]):
        raise ValueError("seeds is empty: give their number, or at least one.")
    return list(dict.fromkeys(listed))  # A run made twice would count twice.


def _label_optimizers(
    optimizers: Any, problems: Iterable[Problem], *, restart: bool
) -> dict[str, Any]:
    estimators = {}
    for label, item in by_label(optimizers, _label).items():
        is_estimator = isinstance(item, BaseEstimator)
        estimator = optimizer_in(item) if is_estimator else ScipyOptimizer(item)
        if isinstance(estimator, ScipyOptimizer):
            checked_solver(estimator, problems)
            if not restart:
                estimator = clone(estimator).set_params(restart=False)
        estimators[label] = estimator
    if not estimators:
        raise ValueError("There are no optimizers to compare.")
    return estimators


def _label(optimizer: Any) -> str:
    optimizer = optimizer_in(optimizer)
    # An address would differ in the process that resumes the study.
    text = re.sub(r" at 0x\w+", "", " ".join(str(optimizer).split()))
    return getattr(optimizer, "__name__", text.removesuffix("()"))


def _label_problems(problems: Any) -> dict[str, Problem]:
    checked = check_problems(problems)
    if not checked:
        raise ValueError("There are no problems to compare on.")
    return by_label(checked, lambda problem: problem.label)
