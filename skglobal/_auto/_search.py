"""Let the arms take turns, and tell when the search is over."""

from collections.abc import Sequence

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._auto._settings import SETTINGS
from skglobal._auto._surrogate import surrogate_allowance
from skglobal._local.quasi_newton import LONG_STEPS, SHORT_STEPS
from skglobal._portfolio import Portfolio
from skglobal._typing import Array
from skglobal.base._run import Run


class PortfolioSearch:
    """Opens with descents, and then gives the arms turns by their weights."""

    def __init__(self, run: Run, arms: Sequence[type[Arm]], patience: float) -> None:
        self._run, self._objective = run, run.objective
        self._descents = Descents(run, patience)
        self._progress, self._modality = (
            self._descents.progress,
            self._descents.modality,
        )
        self._arms = [arm(self._descents) for arm in arms]
        self._portfolio: Portfolio[Arm] = Portfolio(
            lambda: run.objective.scheduler.n_own_evals
        )
        objective = run.objective
        self._openings: list[tuple[Array, float | None]] = list(
            zip(objective.starts, objective.start_values, strict=True)
        )

    def search(self) -> str:
        """Search until a limit stops the run or progress has ceased; say which."""
        objective, descents = self._objective, self._descents
        # A given start may lie in a narrow basin, so its first step is short.
        self._steps = SHORT_STEPS._replace(growth=LONG_STEPS.growth)
        budget = 0 if self._run.evaluator.noisy else objective.remaining
        if (allowance := surrogate_allowance(objective, budget)) > budget / 2:
            self._openings = []
        elif not (self._openings or allowance):
            n, self._steps = SETTINGS.opening_samples, descents.fresh_steps(LONG_STEPS)
            with objective.phase("descent"):
                self._openings = [(descents.sample_start(n, n // 2), None)]
        self._run.run_copies(self._take_turns)
        if not len(self._run.minima) and not self._modality.is_rugged:
            # A kink takes more steps to confirm than a turn allows.
            self._run.polish()
        is_several = self._modality.has_hill or len(self._run.minima) > 1
        seen = "Several basins" if is_several else "No second basin"
        return (
            f"{seen} showed, and {self._progress.n_waited} evaluations found no better "
            "place. Set max_evals to search for longer."
        )

    def _take_turns(self) -> None:
        objective, descents, portfolio = (
            self._objective,
            self._descents,
            self._portfolio,
        )
        while self._openings:
            with objective.phase("descent"), objective.scheduler.urgent():
                (x, fx), share = self._openings.pop(0), SETTINGS.opening_share
                end = descents.descend(x, fx, self._steps, "descent", share=share)
                descents.record(end.x, end.fun, is_independent=True)
                self._progress.update()
        while weights := self._weigh_arms():
            objective.count_iteration()
            free = [a for a in weights if a.reentrant or not portfolio.n_running[a]]
            portfolio.weights = weights
            arm = portfolio.next_arm({a: 0 if a.lead else a.step_cost for a in free})
            with (
                portfolio.turn(arm) as cost,
                objective.phase(arm.phase),
                objective.scheduler.urgent(arm.is_urgent),
            ):
                arm.step()
                if not arm.lead:
                    self._modality.measure_ruggedness()
                self._progress.update()
                if not cost():  # An arm that finds no new point must make way.
                    portfolio.credit[arm] -= SETTINGS.idle_cost
                n_evals = cost() or SETTINGS.idle_cost
            for other in self._arms:
                (other.count if other is arm else other.wait)(n_evals)

    def _weigh_arms(self) -> dict[Arm, float]:
        """Return the weights of the arms that may go on; none if the search is over."""
        arms, progress = self._arms, self._progress
        if not self._objective.limits.set_by_user:
            is_hard = self._modality.is_multimodal or not len(self._run.minima)
            wait = SETTINGS.stall_waits[int(is_hard)] * progress.unit
            wait += SETTINGS.late_progress * progress.last_move
            progress.has_stalled = progress.n_waited > progress.patience * wait
        if progress.has_stalled:
            unfinished = [arm for arm in arms if arm.is_unfinished]
            # While those are all under way, the others fill the batch.
            n_running = self._portfolio.n_running
            if not (unfinished and all(n_running[arm] for arm in unfinished)):
                arms = unfinished
        promises = {arm: arm.promise for arm in arms if arm.can_step}
        top_pace = max([0, *(arm.pace for arm in promises)])
        late = max([0, *(promises[arm] for arm in promises if arm.pays_late)])
        return {arm: arm.weight(promises[arm], top_pace, late) for arm in promises}
