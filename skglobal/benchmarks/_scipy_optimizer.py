"""Another package's solver as an estimator, so that a baseline can be tuned too."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from math import inf
from typing import Any, Self

import numpy as np
from scipy import optimize
from sklearn.base import BaseEstimator, clone

from skglobal._checks import check_count, check_flag, draw_seed
from skglobal._problem.numeric import numeric_problem
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._typing import Seed
from skglobal.base._scoring.counter import CallCounter, RunFinished
from skglobal.base._scoring.problems import check_problems
from skglobal.base._scoring.scorer import Scorer
from skglobal.benchmarks._scipy_problem import ScipyProblem
from skglobal.benchmarks._scipy_solvers import DETERMINISTIC, GLOBAL, ScipySolver

# Some solvers take only a 32-bit signed seed, and read 0 as "use the clock".
SEED_RANGE = (1, 2**31 - 1)


class ScipyOptimizer(BaseEstimator):
    """One of SciPy's own solvers, or any other, as an estimator that can be tuned.

    The solver is cut off at `max_evals`. SciPy's run at their defaults, with two
    exceptions in their favour: ``"direct"`` keeps a tenth of its budget for a polish,
    and ``"SLSQP"`` has ``ftol=1e-11``.

    Parameters
    ----------
    solver : str or callable, default="differential_evolution"
        One of SciPy's global solvers or its name; the name of a method of
        :func:`scipy.optimize.minimize`, which starts at a random point; or a function
        ``solver(problem, max_evals, seed, **options)``. That gets the evaluations left
        and a :class:`Problem` without its solution, whose `func` maps an array to a
        float and whose `constraints` include those of an :class:`skglobal.Evaluation`.
        It may return its answer, as a point or as a result with ``x``.
    restart : bool, default=True
        Whether to restart a solver that stops before `max_evals`, with a new seed.
        ``"direct"`` and ``"shgo"`` are deterministic, and are not restarted.
    max_evals : int, optional
        A hard limit on evaluations. Without it the solver runs once, to its own end.
    random_state : int, RandomState or Generator, optional
        The seed.
    **options
        The solver's keywords, or a local method's ``options``. Each is a parameter of
        the estimator, and ``set_params`` may add others.

    Attributes
    ----------
    best_x_, best_fun_ : ndarray of shape (d,) and float
        The best feasible point evaluated and its value; None and inf if there is none.
    n_evals_ : int
        The number of evaluations.
    result_ : scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the solver's own answer if it ended with a feasible one
        that no later start beat, and otherwise the best point. It also has ``nfev``,
        ``njev``, ``params`` for names and choices, and ``xl`` if the solver ran once
        and listed minima.

    Examples
    --------
    >>> from skglobal.benchmarks import ScipyOptimizer, get_problem
    >>> opt = ScipyOptimizer("differential_evolution", popsize=5, max_evals=500)
    >>> round(opt.set_params(random_state=0).fit(get_problem("branin")).best_fun_, 3)
    0.398
    """

    def __init__(
        self,
        solver: Any = "differential_evolution",
        *,
        restart: bool = True,
        max_evals: int | None = None,
        random_state: Seed = None,
        **options: Any,
    ) -> None:
        self.solver = solver
        self.restart = restart
        self.max_evals = max_evals
        self.random_state = random_state
        self._options = options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, with the solver's options among them."""
        return super().get_params(deep=False) | self._options

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Any other name is an option of the solver."""
        own = {k: params.pop(k) for k in super().get_params(deep=False) if k in params}
        self._options = self._options | params
        return super().set_params(**own)

    def __sklearn_clone__(self) -> Self:
        """Share the solver with the clone, since a callable object may not copy."""
        params = self.get_params()
        return type(self)(params.pop("solver"), **clone(params, safe=False))

    def fit(self, func: Any, bounds: Any = None, **description: Any) -> Self:
        """Run the solver.

        Parameters
        ----------
        func : callable, Problem or list of problems
            The objective. A list, as scikit-learn's tuning tools pass it, is only
            checked.
        bounds, **description
            The fields of a :class:`Problem`, such as `args` and `constraints`.

        Returns
        -------
        self
        """
        if isinstance(func, Sequence | np.ndarray) and bounds is None:
            self.n_problems_ = len(problems := check_problems(func))
            checked_solver(self, problems)
            return self
        problem = func if isinstance(func, Problem) else Problem(func, bounds)
        description |= {} if bounds is None else {"bounds": bounds}
        (problem,) = check_problems([replace(problem, **description)])
        solver = checked_solver(self, [problem])
        limit = self.max_evals
        budget = inf if limit is None else check_count("max_evals", limit)
        counter = CallCounter(numeric_problem(problem), budget, gradient=True)
        self.result_ = result = self._solve(solver, counter)
        self.best_x_ = counter.improvements[-1][1] if counter.improvements else None
        self.best_fun_ = counter.best_fun
        if result.get("x") is None:
            result.update(x=self.best_x_, fun=self.best_fun_)
        result.update(nfev=counter.nfev, njev=counter.njev)
        variables = Space.of(problem).variables
        if not variables.is_plain and result.x is not None:
            result.params = variables.decode(result.x)
        self.n_evals_ = counter.nfev
        return self

    def score(self, problems: Iterable[Any], y: None = None) -> float:
        """Return the default score of :class:`Scorer` on a list of problems."""
        return Scorer()(self, problems)

    def _solve(self, solver: Any, counter: CallCounter) -> Any:
        """Start the solver until the budget is spent, and return its best answer."""
        restarts = check_flag("restart", self.restart) and counter.max_evals < inf
        is_scipys = isinstance(solver, ScipySolver)
        restarts &= not (is_scipys and solver.name in DETERMINISTIC)
        seed, problem = draw_seed(self.random_state), ScipyProblem(counter)
        answer = optimize.OptimizeResult(fun=inf)
        for start in count():
            spent, best = counter.nfev, counter.best_fun
            own_seed = int(np.random.default_rng([seed, start]).integers(*SEED_RANGE))
            returned = None
            with suppress(RunFinished):
                returned = problem.solve(
                    solver, own_seed, self._options, use_x0=not start
                )
            if counter.best_fun < best:
                answer = problem.answer(returned)
            if not restarts and hasattr(returned, "xl"):
                answer.xl = returned.xl  # type: ignore[union-attr]
            if not restarts or counter.finished or counter.nfev == spent:
                break
        return answer


def checked_solver(estimator: ScipyOptimizer, problems: Iterable[Problem]) -> Any:
    """Return the estimator's solver as a function, if it can take these problems."""
    solver = estimator.solver
    solver = next((n for n in GLOBAL if solver is getattr(optimize, n)), solver)
    is_ours = str(getattr(solver, "__module__", "")).startswith("skglobal.")
    if isinstance(solver, str):
        solver = ScipySolver(solver)
        solver.check_options(estimator._options)
        for problem in problems:
            solver.check(problem)
    elif isinstance(solver, BaseEstimator):
        raise TypeError(
            f"{solver!r} is an estimator already. To let a search choose among "
            "estimators, make them the one step of a Pipeline."
        )
    elif isinstance(solver, type) or is_ours or not callable(solver):
        raise TypeError(
            "An optimizer is an estimator such as AutoSearch(), the name of a SciPy "
            f"solver or a function solver(problem, max_evals, seed), got {solver!r}."
        )
    return solver
