"""Check a problem and assemble what evaluates it."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from skglobal._checkpoint.identity import describe_call, describe_problem
from skglobal._checkpoint.journal import Journal
from skglobal._checks import check_count, check_flag, check_number, draw_seed
from skglobal._constraints.calls import CallPolicy
from skglobal._constraints.constraints import FEASIBLE, Constraints
from skglobal._constraints.repair import Region
from skglobal._evaluation.asynchronous import AsynchronousDispatcher
from skglobal._evaluation.dispatch import Dispatcher
from skglobal._evaluation.domain import SearchDomain
from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.failures import Failures
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.known import KnownData
from skglobal._evaluation.limits import Limits
from skglobal._evaluation.monitor import Monitor
from skglobal._evaluation.objective import Objective
from skglobal._parallel.choice import choose_pool
from skglobal._problem.function import Function
from skglobal._problem.numeric import numeric_problem
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._problem.stacklevel import user_stacklevel


class EvaluationSetup:
    """The space, the evaluator, the dispatcher and the objective of one run.

    Building it calls no function of the user's but the cheap constraints, starts no
    worker and writes nothing. `settings` are the estimator's parameters, and `method`
    is its name. `make_function` gets the problem in terms of `x`, and `describe`
    returns its description for a checkpoint. Exceptions of the `forgiven` types
    always count as failed points.

    Attributes
    ----------
    seed : int
        The seed of the run, which a checkpoint may have supplied.
    """

    def __init__(
        self,
        problem: Problem,
        settings: dict[str, Any],
        monitor: Monitor,
        *,
        method: str,
        default_evals: int,
        noisy: bool = False,
        checkpoint: Any = None,
        known: Any = None,
        constraint_tol: float = FEASIBLE,
        make_function: Callable[[Problem], Function] = Function,
        describe: Callable[[Problem, Space, int], Any] = describe_problem,
        forgiven: tuple[type, ...] = (),
    ) -> None:
        self.space = space = Space.of(problem)
        problem = numeric_problem(problem)
        function = make_function(problem)
        log = log_of(history := new_history(space, constraint_tol))
        constraints = Constraints(
            problem.constraints,
            vectorized=problem.vectorized,
            policy=CallPolicy(space, settings["on_error"], lambda: log.n_evals),
        )
        journal = None
        if checkpoint is not None:
            call = describe_call(problem, space, method, settings)
            call["constraint_tol"] = float(constraint_tol)
            identity = describe(problem, space, len(constraints))
            journal = Journal(checkpoint, identity, call)
        self.evaluator = Evaluator(
            history,
            limits=Limits(settings["max_evals"], settings["max_time"], default_evals),
            failures=Failures(settings["on_error"], forgiven),
            monitor=monitor,
            constraints=constraints,
            journal=journal,
            noisy=noisy,
            n_points=math.inf if noisy and space.dim else space.n_points,
        )
        if known is not None:
            known = KnownData(known, space, journal.stored_points() if journal else ())
            self.evaluator.add_known(known)
        self.dispatcher, self.seed = dispatch(
            function, self.evaluator, settings, known and known.digest()
        )
        region = Region(constraints, space) if len(constraints) else None
        self.objective = Objective(space, SearchDomain(space, region), self.dispatcher)

    def evaluate_starts(self, rng: np.random.Generator) -> None:
        """Evaluate the user's x0, exactly as given, and fill the objective's starts."""
        objective, space, x0 = self.objective, self.space, self.space.x0
        domain = objective.domain
        self.dispatcher.adopt_foreign()
        with objective.phase("x0"):
            if domain.region is not None:
                starts = space.to_unit(x0)
                feasible = np.array([domain.is_feasible(u) for u in starts], bool)
                domain.project(starts[feasible])  # The repair remembers them.
                objective.sample(domain.project(starts[~feasible]))
                x0 = x0[feasible]
            objective.ask(x0)
        with objective.phase("sample"):
            while self.evaluator.awaits_names:
                objective.sample(rng.random((1, space.dim)))
        if len(objective.log) > objective.n_evals:  # Known points may end the run.
            self.evaluator.observe()
        points, values = objective.evaluated()
        order = np.argsort(values, kind="stable")[: max(len(space.x0), 1)]
        objective.starts, objective.start_values = points[order], values[order]


def new_history(space: Space, constraint_tol: float = FEASIBLE) -> History:
    """Return an empty history of a problem."""
    if (tolerance := check_number("constraint_tol", constraint_tol)) < 0:
        raise ValueError(f"constraint_tol must not be negative, got {tolerance!r}.")
    log = log_of(history := History(space.n_features))
    log.variables, log.tolerance = space.variables, tolerance
    return history


def dispatch(
    function: Function,
    evaluator: Evaluator,
    settings: dict[str, Any],
    known: str | None = None,
) -> tuple[Dispatcher, int]:
    """Check an estimator's `settings`; return a dispatcher and the run's seed."""
    seed, journal = draw_seed(settings["random_state"]), evaluator.journal
    if (chosen := settings.get("batch_size")) is not None:
        chosen = check_count("batch_size", chosen)
    # A subclass that was written before these settings existed lacks them.
    asynchronous = check_flag("asynchronous", settings.get("asynchronous", False))
    pads = check_flag("pad_batches", settings.get("pad_batches", False))
    if pads and not function.vectorized:
        raise ValueError("pad_batches=True needs vectorized=True.")
    if (timeout := settings.get("eval_timeout")) not in (None, math.inf):
        timeout = check_number("eval_timeout", timeout, above=0)
    pool = choose_pool(
        function,
        settings["n_jobs"],
        chosen,
        timeout=None if timeout == math.inf else timeout,
        has_deadline=evaluator.limits.max_time is not None,
        noisy=evaluator.noisy,
    )
    batch_size, kind = chosen or (pool.n_workers if pool else 1), Dispatcher
    if asynchronous and pool is not None and pool.takes_whole_batches:
        warnings.warn(
            "This map takes a whole batch at a time, so the run is not asynchronous. "
            "Give a number of workers, or the map of an executor, a multiprocessing "
            "pool or a Dask client itself.",
            RuntimeWarning,
            stacklevel=user_stacklevel(),
        )
    elif asynchronous and pool is not None:
        kind = AsynchronousDispatcher
    if journal is not None:
        if settings["random_state"] is None:
            seed = journal.seed_or(seed)
        batch_size = chosen or journal.batch_size_for(seed, batch_size)
        journal.resume(seed, batch_size, known)
    follows = chosen is None and pool is not None and pool.may_grow
    return kind(function, evaluator, pool, batch_size, follows, pads), seed
