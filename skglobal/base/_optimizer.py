"""The base class of every optimiser."""

import pickle
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from skglobal._evaluation.assembly import EvaluationSetup
from skglobal._evaluation.monitor import Monitor
from skglobal._local.scipy_solver import check_local_method
from skglobal._pickling import add_version, check_version
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array, Seed
from skglobal.base._html import result_html
from skglobal.base._interrupted import attach_result, forget_result
from skglobal.base._noisy import report_estimate
from skglobal.base._outputs import add_outputs
from skglobal.base._result import build_result
from skglobal.base._run import Run
from skglobal.base._scipy_conventions import (
    FIT_KEYWORDS,
    PROBLEM_KEYWORDS,
    run_as_method,
)
from skglobal.base._scoring.problems import check_problems
from skglobal.base._stored_minima import RunMinima


@dataclass(kw_only=True, repr=False, eq=False)
class BaseOptimizer(BaseEstimator, ABC):
    """Base class of the optimisers. A new method is a subclass with a `_search`.

    Parameters
    ----------
    max_evals : int, default=None
        A hard limit on evaluations of the objective. With neither this nor
        `max_time`, each method has a default limit of its own.
    max_time : float, default=None
        Seconds after which no further evaluation starts. The first is always made.
    on_error : {"raise", "skip"}, default="raise"
        Whether an exception from the objective ends the run, or is recorded as a
        failed evaluation.
    n_jobs : int or map-like callable, default=None
        How many evaluations run in parallel, as in joblib; -1 uses every core.
    batch_size : int, default=None
        How many points the search proposes at once; by default one for each
        worker. The result depends on this and on the seed, not on `n_jobs`.
    asynchronous : bool, default=False
        Whether a worker that finishes gets a new point at once. That saves time
        when evaluations take uneven times, but the result then depends on them.
    eval_timeout : float, default=None
        Seconds after which an evaluation is ended and counts as failed. The time to
        start its process does not count.
    pad_batches : bool, default=False
        Whether each call of a vectorised function has exactly `batch_size` points,
        so that a compiled function is compiled once. Padding is neither counted nor
        recorded.
    random_state : int, RandomState or Generator, default=None
        The seed.
    verbose : int, default=0
        1 shows a progress bar with the best value so far.

    Attributes
    ----------
    best_x_ : ndarray of shape (d,)
        The best feasible point evaluated.
    best_fun_ : float
        Its value.
    best_params_ : dict or list
        That point as `func` takes it, if `bounds` is a dict or holds a `Choice`.
    minima_ : ndarray of shape (k, d)
        The distinct local minima that a search converged to, best first.
    minima_fun_ : ndarray of shape (k,)
        Their values.
    history_ : History
        Every evaluation, in order.
    result_ : scipy.optimize.OptimizeResult
        The same in SciPy's form; see :func:`minimize`.
    n_evals_ : int
        The number of points evaluated.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of variables.

    Examples
    --------
    >>> from skglobal import BaseOptimizer
    >>> class TenDescents(BaseOptimizer):
    ...     def _search(self, run):
    ...         for x in run.rng.random((10, run.objective.dim)):
    ...             run.descend(x)
    ...         return "Made ten descents."
    >>> opt = TenDescents(random_state=0).fit(lambda x: -x[0] ** 2, [(-1, 2)])
    >>> opt.minima_
    array([[ 2.],
           [-1.]])
    """

    _default_max_evals = 1_000_000

    max_evals: int | None = None
    max_time: float | None = None
    on_error: str = "raise"
    n_jobs: Any = None
    batch_size: int | None = None
    asynchronous: bool = False
    eval_timeout: float | None = None
    pad_batches: bool = False
    random_state: Seed = None
    verbose: int = 0

    @abstractmethod
    def _search(self, run: Run) -> str:
        """Search the unit box, and say why the search ended."""

    def _check_params(self, run: Run) -> None:
        """Refuse bad parameters, or a problem that the method cannot honour."""

    def _is_noisy(self) -> bool:
        """Say whether a point is worth evaluating more than once."""
        return False

    def _setup_options(self) -> dict[str, Any]:
        """Return further keywords of `EvaluationSetup`, such as another `Function`."""
        return {}

    def _finish(self, run: Run, stop: Stop) -> Stop:
        """Complete a search that has ended by `stop`, and return why the run ends."""
        return run.finish(stop)

    def fit(
        self,
        func: Callable[..., Any] | Problem | Sequence[Any],
        bounds: Any = None,
        *,
        args: tuple[Any, ...] = (),
        jac: Callable[..., Any] | bool | None = None,
        x0: Any = None,
        constraints: Any = (),
        integrality: Any = None,
        log_scale: Any = False,
        periodic: Any = False,
        invariant: Callable[..., Any] | None = None,
        vectorized: bool = False,
        target: float | None = None,
        callback: Callable[[OptimizeResult], Any] | None = None,
        checkpoint: str | PathLike[str] | None = None,
        known: Any = None,
        constraint_tol: float = 1e-6,
    ) -> Self:
        """Search for the global minimum of `func`.

        If `func` raises or Ctrl-C is pressed, the exception comes out unchanged,
        with the work so far on the estimator and in the exception's ``result``; see
        also :func:`last_result`.

        Parameters
        ----------
        func : callable, Problem or list of problems
            The objective, ``func(x, *args)``, which returns a float or an
            :class:`Evaluation`. NaN and infinite values rank worst.
            A :class:`Problem` brings its own description, which the
            other arguments override. A list, as scikit-learn's tuning tools pass
            it, is only checked: see :meth:`score`.
        bounds : sequence, dict or scipy.optimize.Bounds
            A (min, max) pair or a :class:`Choice` for each variable. Equal bounds
            fix a variable. A side that is None or infinite is open, and needs `x0`.
            With a dict, `func`, `jac`, the constraints and `x0` take dicts with its
            keys; with a `Choice` in a sequence, they take lists.
        args : tuple, default=()
            Further arguments of `func` and `jac`.
        jac : callable or True, default=None
            The gradient, or True if `func` returns ``(value, gradient)``.
            Otherwise finite differences are taken, inside the bounds. With a dict of
            bounds it may return a dict, which may leave out integers and choices.
        x0 : array-like of shape (d,) or (k, d), dict or list of dicts, default=None
            Points to evaluate first and to start from. A data frame works too.
        constraints : constraint or sequence of constraints, default=()
            Dicts, ``LinearConstraint``, ``NonlinearConstraint`` or ``Bounds``, as
            in :func:`scipy.optimize.minimize`. They are called inside the bounds and
            in the calling thread. Their ``keep_feasible`` and ``hess`` are not read.
        integrality : bool, array-like of shape (d,) or list of names, default=None
            Which variables are whole numbers.
        log_scale : bool, array-like of shape (d,) or list of names, default=False
            Which variables are searched evenly in their logarithm.
        periodic : bool, array-like of shape (d,) or list of names, default=False
            Which variables wrap round, as angles do: their two bounds are one point.
        invariant : callable, default=None
            ``invariant(x)`` gives an array that is equal for copies of one minimum.
            Minima whose values tie and whose arrays agree are listed once.
        vectorized : bool, default=False
            Whether `func` takes an array of shape (d, S) and returns S values. With a
            dict of bounds it takes a dict of arrays. A constraint that can take such
            an array gets its points in the same way.
        target : float, default=None
            Stop as soon as a value at or below this is found.
        callback : callable, default=None
            Called after each evaluation, or each parallel or vectorised batch,
            with an ``OptimizeResult`` that holds the best ``x`` and ``fun`` so
            far, ``nfev`` and ``nit``. It stops the run by returning True or
            raising ``StopIteration``.
        checkpoint : path, default=None
            A file to which each evaluation is appended. The same call resumes
            from it.
        known : result, History, path, DataFrame or (X, y), default=None
            Evaluations that are already paid for, also under other bounds or cheap
            constraints. They cost no budget, and have the phase "known" in the history.
            A path is that of a checkpoint. A table has a column for each variable, one
            called "fun", and one for each constraint of an :class:`Evaluation`.
        constraint_tol : float, default=1e-6
            The violation of a constraint up to which a point counts as feasible.

        Returns
        -------
        self
            The fitted optimiser.
        """
        given = dict(locals())
        self._forget_fit()
        description = {name: given[name] for name in ("bounds", *PROBLEM_KEYWORDS)}
        if isinstance(func, Sequence | np.ndarray) and bounds is None:
            self.n_problems_ = len(check_problems(func))
            keywords = {k: given[k] for k in FIT_KEYWORDS if k != "constraint_tol"}
            if given := _without_defaults(keywords):
                warnings.warn(
                    f"fit only checks a list of problems, so {', '.join(given)} had no "
                    "effect. Describe each problem in a Problem, and pass a Scorer as "
                    "scoring= to say how runs on it are made and rated.",
                    stacklevel=2,
                )
            return self
        problem = _describe(func, description)
        local_method = check_local_method(getattr(self, "local_method", None))
        noisy = self._is_noisy()
        setup = EvaluationSetup(
            problem,
            self.get_params(deep=False),
            Monitor(
                target=target, callback=callback, verbose=self.verbose, noisy=noisy
            ),
            method=type(self).__name__,
            default_evals=self._default_max_evals,
            noisy=noisy,
            checkpoint=checkpoint,
            known=known,
            constraint_tol=constraint_tol,
            **self._setup_options(),
        )
        run = Run(setup, np.random.default_rng(setup.seed), local_method)
        self._check_params(run)
        if journal := run.evaluator.journal:
            journal.minima = RunMinima(run)
        forget_result()
        try:
            with setup.dispatcher.open():
                try:
                    setup.evaluate_starts(run.rng)
                    if run.objective.dim == 0:
                        run.objective(np.empty(0))  # the only point, so it raises Stop
                    message = self._search(run)
                    stop = run.objective.limits.reached or Stop(
                        Status.CONVERGED, message
                    )
                except Stop as reached:
                    stop = reached
                stop = self._finish(run, stop)
                if journal:
                    journal.finish(stop)
        except BaseException as error:
            self._store_result(run, _stop_for(error))
            attach_result(error, self.result_)
            raise
        self._store_result(run, stop)
        run.evaluator.failures.warn(self.n_evals_, run.evaluator.n_gradients)
        return self

    def score(self, problems: Sequence[Any], y: None = None) -> float:
        """Run a clone on each problem, and rate how near it ends to the optimum.

        Parameters
        ----------
        problems : list of Problem or of (func, bounds) pairs
            The problems to solve.
        y : None
            Ignored.

        Returns
        -------
        float
            The default score of :class:`skglobal.benchmarks.Scorer`, between 0 and 1.
        """
        from skglobal.base._scoring.scorer import Scorer  # it builds on this class

        return Scorer()(self, problems)

    def __call__(
        self, fun: Callable[..., Any], x0: Any, **options: Any
    ) -> OptimizeResult:
        """Run a clone as the ``method`` of :func:`scipy.optimize.minimize`.

        Parameters
        ----------
        fun, x0
            The objective, and a start, which is moved into the bounds.
        **options
            What SciPy passes on. Its ``options`` may hold ``maxfev``, ``maxiter``
            (which allows d + 2 evaluations each), ``workers``, ``disp``, this
            optimiser's parameters and keywords of :meth:`fit`. Any other gives a
            warning, as do ``hess`` and ``hessp``. ``tol`` is always met. A
            ``callback`` is called at each new best point; if it stops the run,
            ``status`` is 99 and ``success`` is False.

        Returns
        -------
        scipy.optimize.OptimizeResult
            As from :func:`minimize`.
        """
        return run_as_method(self, fun, x0, options)

    def _store_result(self, run: Run, stop: Stop) -> None:
        result, rows = build_result(
            run.objective.space,
            run.evaluator,
            run.minima,
            stop,
            n_iter=run.evaluator.monitor.n_iter,
            noise=None if self._is_noisy() else run.objective.noise,
        )
        if run.report is not None:
            run.report(result, rows)
        if self._is_noisy():
            report_estimate(result, run.objective.log, run.objective.space)
        add_outputs(result, run.evaluator)
        self._space = run.objective.space
        self._set_result(result)

    def _set_result(self, result: OptimizeResult) -> None:
        result.x, result.xl = map(self._space.variables.marked, (result.x, result.xl))
        self.result_ = result
        self.best_x_: Array = result.x.copy()
        if not self._space.variables.is_plain:
            result.params = self._space.variables.decode(result.x)
            self.best_params_ = copy(result.params)
        self.best_fun_: float = result.fun
        self.minima_: Array = result.xl.copy()
        self.minima_fun_: Array = result.funl.copy()
        self.history_ = result.history
        self.n_evals_: int = result.nfev
        self.n_iter_: int = result.nit
        self.n_features_in_ = len(result.x)

    def _forget_fit(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**kwargs)
        if "text/html" in bundle:
            bundle["text/html"] = result_html(self) + bundle["text/html"]
        return bundle

    def __getstate__(self) -> dict[str, Any]:
        """Store the space as plain data, and leave out workers that don't pickle."""
        state = dict(super().__getstate__())
        try:
            pickle.dumps(state.get("n_jobs"))
        except Exception:
            state["n_jobs"] = None
        if isinstance(state.get("_space"), Space):
            state["_space_arguments"] = state.pop("_space").arguments()
        return add_version(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a parameter that is newer than the pickle its default."""
        state = check_version(state)
        if "_space_arguments" in state:
            state["_space"] = Space.from_arguments(state.pop("_space_arguments"))
        for cls in type(self).__mro__:
            if cls.__module__.startswith("skglobal.") and "__init__" in vars(cls):
                state = (vars(cls)["__init__"].__kwdefaults__ or {}) | state
        super().__setstate__(state)

    def __sklearn_clone__(self) -> Self:
        """Share a map-like `n_jobs` with the clone, since a pool cannot be copied."""
        if not callable(getattr(self, "n_jobs", None)):
            return super().__sklearn_clone__()
        serial = copy(self).set_params(n_jobs=None)
        return serial.__sklearn_clone__().set_params(n_jobs=self.n_jobs)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


def _without_defaults(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `fit` that the caller has set."""
    is_default = lambda v: v is None or v is False or (isinstance(v, tuple) and not v)
    return {name: value for name, value in arguments.items() if not is_default(value)}


def _describe(func: Any, description: dict[str, Any]) -> Problem:
    """Return the problem that the arguments of `fit` describe."""
    if isinstance(func, Problem):
        return replace(func, **_without_defaults(description))
    return Problem(func, **description)


def _stop_for(error: BaseException) -> Stop:
    if isinstance(error, Exception):
        return Stop(Status.ERROR, f"Stopped by {type(error).__name__}: {error}")
    return Stop(Status.INTERRUPTED, "Interrupted.")
