"""The state that all parts of one search share."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from skglobal._evaluation.assembly import EvaluationSetup
from skglobal._local.compass import compass_search
from skglobal._local.descent import LocalSearch
from skglobal._local.scipy_solver import NOT_REENTRANT
from skglobal._minima.archive import MinimaArchive, has_one_value
from skglobal._minima.grid import add_grid_minima
from skglobal._minima.settings import SETTINGS
from skglobal._numerics.sampling import SobolStream
from skglobal._record.stop import Status, Stop


class Run:
    """One optimisation, as a search method sees it.

    Attributes
    ----------
    objective : Objective
        The function, on the unit box.
    evaluator : Evaluator
        What keeps the records, with the monitor and the tally of failures.
    history : History
        The evaluations so far.
    rng : numpy.random.Generator
        The only source of randomness.
    minima : MinimaArchive
        The minima so far.
    descend : LocalSearch
        ``descend(x, fx)`` finds the minimum below `x` and adds it to `minima`.
    report : callable or None
        A method may set it to add to the result, however the run ends. It is
        called with the result and the rows of `minima` that the result lists.
    polishes : bool
        Whether `finish` may go on with a search that has used `descend`.
    together, run_copies : callable
        Those of the `Scheduler`, which interleave searches so that their points fill
        the workers. If the local method holds a lock, the searches run in turn.
    """

    def __init__(
        self, setup: EvaluationSetup, rng: np.random.Generator, local_method: str | None
    ) -> None:
        self.objective = objective = setup.objective
        self.evaluator, self.history = setup.evaluator, setup.evaluator.history
        self.rng = rng
        self.minima = MinimaArchive.of(objective)
        self.descend = LocalSearch(objective, self.minima, rng, local_method)
        self.report: Callable[[Any, Any], None] | None = None
        self.polishes = True
        self.together: Callable[..., list[Any]] = objective.scheduler.together
        self.run_copies: Callable[..., None] = objective.scheduler.run_copies
        if local_method in NOT_REENTRANT:
            self.together = lambda searches: [search() for search in searches]
            self.run_copies = lambda search, wait=True: search()

    def limited_to(self, n_evals: float) -> AbstractContextManager[None]:
        """Leave the block after `n_evals` evaluations. Not for use in `together`."""
        return self.objective.limits.lowered(self.objective.n_evals + n_evals)

    def finish(self, stop: Stop) -> Stop:
        """Complete a search that has ended by `stop`, and return why the run ends.

        While budget is left, no search ends after one value, or on a slope.
        """
        objective = self.objective
        may_go_on = self.polishes and self.descend.n_calls and not self.evaluator.noisy
        if stop.status == Status.CONVERGED and may_go_on:
            try:
                self._look_for_another_value()
                self.settle()
            except Stop as reached:
                stop = reached
        if objective.dim == 0 and objective.log.best_fun < np.inf:
            self.minima.add(np.empty(0), objective.best_fun)
        is_exact_grid = objective.space.integer.all() and not self.evaluator.noisy
        if stop.status == Status.EXHAUSTED and is_exact_grid:
            add_grid_minima(objective, self.minima)
        return stop

    def polish_cost(self) -> int:
        """Return the evaluations to hold back for a last descent."""
        objective = self.objective
        each = 1 if objective.has_gradient else objective.dim + 1
        wanted = SETTINGS.polish_gradients * each
        return int(min(wanted, objective.remaining / 2))

    def polish(self) -> None:
        """Descend from the best point."""
        objective = self.objective
        if objective.best_fun < np.inf:
            self.descend(objective.best_x, objective.best_fun, phase="polish")

    def settle(self) -> None:
        """Descend from the best point, unless a descent has converged there."""
        objective, minima = self.objective, self.minima
        while objective.best_fun < np.inf:
            if not self._is_best_settled():
                self.polish()
            level = objective.best_fun
            if not any(minima.values[row] <= level for row in minima.plateaus):
                return
            with objective.phase("polish"):  # The plateau may be a step of a staircase.
                compass_search(objective)
            if objective.best_fun == level:
                return

    def _look_for_another_value(self) -> None:
        objective = self.objective
        if not has_one_value(objective):
            return
        stream, level = SobolStream(objective.dim, self.rng), objective.best_fun
        with objective.phase("sample"):
            for _ in range(
                SETTINGS.flat_samples * objective.dim // objective.batch_size
            ):
                values = objective.sample(stream.draw(objective.batch_size))[1]
                if (values[values < np.inf] != level).any():
                    return

    def _is_best_settled(self) -> bool:
        """Say whether a descent has converged at the best point, or at its value."""
        objective, minima, end = self.objective, self.minima, self.descend.lowest_end
        rows = minima.ranked(objective.best_fun)[:1]
        ends = [(minima.points[row], minima.values[row]) for row in rows]
        tie = objective.noise.tie(objective.best_fun)
        return any(
            fun <= objective.best_fun + tie
            or minima.metric.distance(x, objective.best_x) < SETTINGS.settled
            for x, fun in ends + ([] if end is None else [end[:2]])
        )
