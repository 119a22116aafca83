"""Run a proposer against the objective."""

import math
from functools import partial

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._evaluation.objective import Objective
from skglobal._evaluation.stop import Status, Stop
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._settings import Settings

_MAX_FAILED_RESTARTS = 3  # this many in a row end a search that has no limit
# Two values are equal within this share of the way from the median to the least.
_SAME_VALUE = 1e-6
# Confirming a minimum takes some 15 (dim + 1) evaluations and finds nothing new, so
# it is done only while this many times dim + 1 are left.
_EVALS_TO_CONFIRM = 50


class Driver:
    """Passes points from a proposer to the objective, and all values back.

    Attributes
    ----------
    proposer : Proposer
        It is told what was evaluated before, and by other steps in between.
    """

    def __init__(self, run: Run, settings: Settings) -> None:
        objective = run.objective
        self._run, self._settings = run, settings
        self.proposer = Proposer(
            objective.space,
            run.rng,
            budget=objective.remaining,
            region=objective.region,
            settings=settings,
        )
        self._n_told = 0
        self._confirmed = math.inf

    def search(self) -> str:
        """Take steps up to the user's limit or, without one, while restarts help."""
        objective = self._run.objective
        n_ends = 0
        while True:
            self.step()
            self._confirm_minimum()
            if not objective.limits.set_by_user and n_ends < len(self.proposer.ends):
                n_ends = len(self.proposer.ends)
                if self._restarts_have_failed():
                    n = _MAX_FAILED_RESTARTS
                    return f"{n} restarts in a row found nothing lower."

    def step(self) -> None:
        """Evaluate one batch."""
        objective, proposer = self._run.objective, self.proposer
        objective.limits.check(objective.n_evals)
        self.update_proposer()
        points = proposer.ask(int(min(objective.batch_size, objective.remaining)))
        if not len(points):
            # If nothing is feasible, the objective stops with that message.
            objective(np.full(objective.dim, 0.5))
            raise Stop(Status.EXHAUSTED, "The search found no new point to try.")
        objective.count_iteration()
        phases = [asked.phase for asked in proposer.pending[-len(points) :]]
        _evaluate(objective, points, phases)

    def update_proposer(self) -> None:
        """Tell the proposer the evaluations that it has not seen."""
        points, values = self._run.objective.evaluated(self._n_told)
        self._n_told += len(points)
        self.proposer.tell(points, values)

    def _confirm_minimum(self) -> None:
        """Let the descent check, and list, a best point at which a start converged."""
        objective, start = self._run.objective, self.proposer.start
        is_affordable = objective.remaining >= _EVALS_TO_CONFIRM * (
            objective.space.n_free + 1
        )
        is_new = start.best_fun < min(self._confirmed, self.proposer.earlier_best)
        if start.has_converged and is_new and is_affordable:
            with objective.limited_to(objective.remaining / 2):
                self._run.polish()
            self.update_proposer()
            start.mark_converged()
            self._confirmed = start.best_fun

    def _restarts_have_failed(self) -> bool:
        ends = [fun for _, fun in self.proposer.ends]
        if len(ends) <= _MAX_FAILED_RESTARTS:
            return False
        values = self._run.objective.evaluated()[1]
        tie = _SAME_VALUE * (np.median(values[values < np.inf]) - min(ends))
        return min(ends[:-_MAX_FAILED_RESTARTS]) <= min(ends) + tie


def report_estimate(result: OptimizeResult, proposer: Proposer, space: Space) -> None:
    """Put the best estimate in a result, in place of the lowest noisy value."""
    point, value = proposer.estimate()
    if value < math.inf:
        history = result.history
        row = np.abs(space.to_unit(history.x) - point).max(axis=1).argmin()
        result.x, result.fun = history.x[row].copy(), value
        if "maxcv" in result:
            result.maxcv = float(history.maxcv[row])


def _evaluate(objective: Objective, points: Array, phases: list[str]) -> None:
    """Evaluate rows in one batch, each recorded under its own phase."""

    def evaluate(phase: str) -> None:
        with objective.phase(phase):
            objective(points[np.array(phases) == phase])

    objective.together([partial(evaluate, phase) for phase in dict.fromkeys(phases)])
