"""Run a proposer against the objective."""

import math
from functools import partial

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._evaluation.objective import Objective
from skglobal._problem.space import Space
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array
from skglobal.base._noisy import Replication
from skglobal.base._run import Run
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._settings import Settings

_MAX_FAILED_RESTARTS = 3  # this many in a row end a search that has no limit
# Two values are equal within this share of the way from the median to the least.
_SAME_VALUE = 1e-6
_SAME_IN_NOISE = 4.0  # or within this many standard deviations of the noise
# Confirming a minimum takes up to the first of these times dim + 1 evaluations, and
# finds nothing new. It is done at once only while the second are left. Otherwise it
# waits until the end, and is left out if it would take over a third of the budget.
_COST_OF_CONFIRMING, _AMPLE_BUDGET = 10, 50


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
            region=objective.domain.region,
            settings=settings,
        )
        self._n_told = self._n_ends = 0
        self._confirmed = self._tried_on_bounds = math.inf
        self._being_confirmed: int | None = None  # the number of the start
        self._has_given_up = False
        self._replication = Replication(run, self._recommend)

    def search(self) -> str:
        """Take steps up to the user's limit or, without one, while restarts help."""
        if not self._settings.noisy:
            return self._take_steps()
        self._run.report = self._report
        return self._replication.after(self._take_steps)

    def _recommend(self) -> Array | None:
        self.update_proposer()
        point, value = self.proposer.estimate()
        return point if value < math.inf else None

    def _report(self, result: OptimizeResult, rows: Array) -> None:
        """Give the model's estimate, which stands if the run was cut short."""
        self.update_proposer()
        report_estimate(result, self.proposer, self._run.objective.space)

    def _take_steps(self) -> str:
        objective = self._run.objective
        if objective.scheduler.is_asynchronous:
            objective.scheduler.run_copies(self._keep_a_worker_busy)
        while not self._has_given_up:
            if not self._step(objective.batch_size):
                # If nothing is feasible, the objective stops with that message.
                objective(np.full(objective.dim, 0.5))
                raise Stop(Status.EXHAUSTED, "The search found no new point to try.")
        return f"{_MAX_FAILED_RESTARTS} restarts in a row found nothing lower."

    def update_proposer(self) -> None:
        """Tell the proposer the evaluations that it has not seen."""
        objective, first = self._run.objective, self._n_told
        points, values = objective.evaluated(first)
        self._n_told += len(points)
        if self._being_confirmed not in (None, len(self.proposer.ends)):
            # These would lead the new start back to an earlier one's minimum.
            is_own = (
                self._run.history.phase[objective.log.rows_inside(first)] != "polish"
            )
            points, values = points[is_own], values[is_own]
        self.proposer.noise_level = objective.noise.level
        self.proposer.tell(points, values)

    def _keep_a_worker_busy(self) -> None:
        while not self._has_given_up and self._step(1):
            pass

    def _step(self, size: int) -> bool:
        """Evaluate up to `size` new points, and say whether there were any."""
        objective, proposer = self._run.objective, self.proposer
        self.update_proposer()
        if proposer.start.has_converged or objective.remaining <= size:
            self._try_on_bounds()
        objective.limits.check(objective.n_evals)
        n_running = len(proposer.pending) if objective.scheduler.is_asynchronous else 0
        points = proposer.ask(int(min(size, objective.remaining - n_running)))
        if not len(points):
            return False
        objective.count_iteration()
        phases = [asked.phase for asked in proposer.pending[-len(points) :]]
        _evaluate(objective, points, phases)
        if self._settings.noisy:
            self._replication.estimate_if_due()
        else:
            self._confirm_minimum()
        if not objective.limits.set_by_user and self._n_ends < len(proposer.ends):
            self._n_ends = len(proposer.ends)
            self._has_given_up |= self._restarts_have_failed()
        return True

    def _try_on_bounds(self) -> None:
        """Evaluate the best point exactly on any bounds that it lies against."""
        objective = self._run.objective
        if objective.best_fun < self._tried_on_bounds and not self._settings.noisy:
            self._tried_on_bounds = objective.best_fun
            with objective.phase("polish"):
                objective.finish_on_bounds(objective.best_x)

    def _confirm_minimum(self) -> None:
        """Let the descent check, and list, a best point at which a start converged."""
        objective, proposer = self._run.objective, self.proposer
        start, best = (
            proposer.start,
            min(proposer.start.best_fun, proposer.earlier_best),
        )
        has_converged = start.has_converged or start.best_fun > best
        is_new = best < self._confirmed and self._being_confirmed is None
        if not (self._settings.refine and has_converged and is_new):
            return
        size, left = objective.space.n_free + 1, objective.remaining
        cost = _COST_OF_CONFIRMING * size
        if objective.scheduler.is_asynchronous:  # every worker spends as much meanwhile
            is_due = left >= _AMPLE_BUDGET * size * max(objective.batch_size // 3, 1)
        else:
            is_last_chance = left < cost + objective.batch_size
            is_affordable = objective.n_evals + left >= 3 * cost
            is_due = left >= _AMPLE_BUDGET * size or (is_last_chance and is_affordable)
        if not is_due:
            return
        is_current = start.best_fun == best
        self._being_confirmed = len(proposer.ends) if is_current else -1
        if objective.scheduler.is_asynchronous:
            self._run.polish()
        else:
            with self._run.limited_to(max(left / 2, cost)):
                self._run.polish()
        self.update_proposer()
        if is_current:
            start.mark_converged()
        self._confirmed, self._being_confirmed = min(best, start.best_fun), None

    def _restarts_have_failed(self) -> bool:
        objective, ends = self._run.objective, [fun for _, fun in self.proposer.ends]
        if len(ends) <= _MAX_FAILED_RESTARTS:
            return False
        values = objective.evaluated()[1]
        tie = _SAME_VALUE * (np.median(values[values < np.inf]) - min(ends))
        tie = max(tie, _SAME_IN_NOISE * objective.noise.level)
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

    objective.scheduler.together(
        [partial(evaluate, phase) for phase in dict.fromkeys(phases)]
    )
