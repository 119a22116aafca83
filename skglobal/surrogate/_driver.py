"""Run a proposer against the objective."""

import math
from contextlib import nullcontext
from functools import partial

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._evaluation.objective import INFEASIBLE, Objective
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array
from skglobal.base._noisy import Replication
from skglobal.base._run import Run
from skglobal.surrogate._estimate import report_estimate
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._settings import SETTINGS


class Driver:
    """Passes points from a proposer to the objective, and all values back.

    `search` is the whole method. A portfolio calls `step` in its place, and says in
    `budget` how many evaluations to plan for.

    Attributes
    ----------
    proposer : Proposer
        It is told what was evaluated before, and by other steps in between.
    """

    def __init__(
        self, run: Run, parameters: Parameters, budget: float | None = None
    ) -> None:
        self._run, self._parameters, objective = run, parameters, run.objective
        budget, region = budget or objective.remaining, objective.domain.region
        self.proposer = Proposer(objective.space, run.rng, parameters, budget, region)
        self._n_told = self._n_ends = 0
        self._confirmed = self._tried_on_bounds = math.inf
        self._being_confirmed: int | None = None  # the number of the start
        self._has_given_up = False
        self._replication = Replication(run, self._recommend)

    def search(self) -> str:
        """Take steps up to the user's limit or, without one, while restarts help."""
        if not self._parameters.noisy:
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
        report_estimate(result, self.proposer)

    def _take_steps(self) -> str:
        objective = self._run.objective
        if objective.scheduler.is_asynchronous:
            objective.scheduler.run_copies(self._keep_a_worker_busy)
        while not self._has_given_up:
            if not self._step_and_review(objective.batch_size):
                # If nothing is feasible, the objective stops with that message.
                objective(np.full(objective.dim, 0.5))
                raise Stop(Status.EXHAUSTED, "The search found no new point to try.")
        return f"{SETTINGS.failed_restarts} restarts in a row found nothing lower."

    def update_proposer(self) -> None:
        """Tell the proposer the evaluations that it has not seen."""
        objective, proposer = self._run.objective, self.proposer
        rows = slice(self._n_told, len(objective.log))
        self._n_told, proposer.noise_level = rows.stop, objective.noise.level
        # A descent from an earlier start's end would lead this start back there.
        only_pending = self._being_confirmed not in (None, len(proposer.ends))
        proposer.learn_rows(objective.log, rows, only_pending=only_pending)

    def _keep_a_worker_busy(self) -> None:
        while not self._has_given_up and self._step_and_review(1):
            pass

    def step(self, size: int) -> bool:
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
        phases = [asked.step.value for asked in proposer.pending[-len(points) :]]
        _evaluate(objective, points, phases)
        return True

    def _step_and_review(self, size: int) -> bool:
        """Take a step, and then confirm a minimum or give up, if it is time to."""
        objective, proposer = self._run.objective, self.proposer
        if not self.step(size):
            return False
        if self._parameters.noisy:
            self._replication.estimate_if_due()
        else:
            self.confirm_minimum()
        if not objective.limits.set_by_user and self._n_ends < len(proposer.ends):
            self._n_ends = len(proposer.ends)
            self._has_given_up |= self._restarts_have_failed()
        return True

    def _try_on_bounds(self) -> None:
        """Evaluate the best point exactly on any bounds that it lies against."""
        objective = self._run.objective
        if objective.best_fun < self._tried_on_bounds and not self._parameters.noisy:
            self._tried_on_bounds = objective.best_fun
            with objective.phase("polish"):
                objective.finish_on_bounds(objective.best_x)

    def confirm_minimum(self) -> None:
        """Descend from a new best point at which a start converged, to list it.

        That costs many evaluations and seldom lowers the value. So it is done at once
        only if the budget is ample, else at the end, and in a short run not at all.
        """
        objective, proposer = self._run.objective, self.proposer
        start = proposer.start
        best = min(start.best_fun, proposer.earlier_best)
        has_converged = start.has_converged or start.best_fun > best
        is_new = best < self._confirmed and self._being_confirmed is None
        if not (self._parameters.refine and has_converged and is_new):
            return
        size, left = objective.space.n_free + 1, objective.remaining
        budget = objective.n_evals + left
        cost = SETTINGS.confirmation_cost * size
        cost = int(min(cost, SETTINGS.confirmation_share * budget))
        if objective.scheduler.is_asynchronous:  # every worker spends as much meanwhile
            n_budgets = max(objective.batch_size // SETTINGS.workers_per_budget, 1)
            is_due = left >= SETTINGS.ample_budget * size * n_budgets
        else:
            is_last_chance = left < cost + objective.batch_size
            is_long = budget >= SETTINGS.budget_to_confirm * size
            is_ample = left >= SETTINGS.ample_budget * size
            is_due = is_ample or (is_long and is_last_chance)
        if not is_due:
            return
        is_current = start.best_fun == best
        self._being_confirmed = len(proposer.ends) if is_current else -1
        limit = self._run.limited_to(max(left / 2, cost))
        with nullcontext() if objective.scheduler.is_asynchronous else limit:
            self._run.polish()
            self._run.settle()  # The confirmation may have met a lower basin.
        self.update_proposer()
        if is_current:
            start.mark_converged()
        self._confirmed, self._being_confirmed = min(best, start.best_fun), None

    def _restarts_have_failed(self) -> bool:
        objective, ends = self._run.objective, [fun for _, fun in self.proposer.ends]
        if len(ends) <= SETTINGS.failed_restarts:
            return False
        values = objective.evaluated()[1]
        values = values[values < INFEASIBLE]
        if min(ends) == math.inf or not np.ptp(values):
            return False  # It has seen nothing feasible, or only one level.
        tie = SETTINGS.same_value * (np.median(values) - min(ends))
        tie = max(tie, SETTINGS.same_in_noise * objective.noise.level)
        return min(ends[: -SETTINGS.failed_restarts]) <= min(ends) + tie


def _evaluate(objective: Objective, points: Array, phases: list[str]) -> None:
    """Evaluate rows in one batch, each recorded under its own phase."""

    def evaluate(phase: str) -> None:
        with objective.phase(phase):
            objective(points[np.array(phases) == phase])

    objective.scheduler.together(
        [partial(evaluate, phase) for phase in dict.fromkeys(phases)]
    )
