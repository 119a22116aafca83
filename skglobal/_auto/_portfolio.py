"""Share the budget among the arms, and tell when the search is over."""

from collections.abc import Sequence

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._local.quasi_newton import LONG_STEPS, SHORT_STEPS, StepControl
from skglobal._typing import Array
from skglobal.base._run import Run

_EASY_WAIT = 60  # units of effort without progress, if only one basin has shown
_LATE_PROGRESS = 0.25  # the wait grows by this share of what progress has taken
_OPENING_SAMPLES = 12
_IDLE_COST = 10  # what a step without evaluations is charged, so that others follow


class Portfolio:
    """Gives the arms turns in proportion to their weights, by weighted fair queueing.

    Every evaluation is credited to the arms by their weights, and debited to the arm
    that made it. The turn goes to the arm whose credit would first cover its next step.
    """

    def __init__(self, run: Run, descents: Descents, arms: Sequence[Arm]) -> None:
        self._run = run
        self._objective = run.objective
        self._descents = descents
        self._progress = descents.progress
        self._credit = dict.fromkeys(arms, 0.0)
        self._busy: set[Arm] = set()
        self._n_counted = run.objective.n_evals

    def search(self, *, opens_with_descent: bool = True) -> str:
        """Search until a limit stops the run or progress has ceased; say which."""
        objective = self._objective
        openings: list[tuple[Array, float | None, StepControl]] = [
            (x, fx, SHORT_STEPS._replace(growth=LONG_STEPS.growth))
            for x, fx in zip(objective.starts, objective.start_values, strict=True)
        ]
        if opens_with_descent and not openings:
            with objective.phase("descent"):
                n = _OPENING_SAMPLES
                openings = [(self._descents.sample_start(n, n // 2), None, LONG_STEPS)]

        def take_turns() -> None:
            while openings:
                self._descents.from_new_start(*openings.pop(0), "descent")
                with objective.phase("descent"):
                    self._progress.update("descent")
            while weights := self._weigh_arms():
                objective.count_iteration()
                self._take_turn(weights)

        # These are most likely to give the answer; the arms fill what they leave.
        objective.scheduler.urgent_phases = {"descent", "polish"}
        self._run.run_copies(take_turns)
        if not len(self._run.minima) and not self._descents.modality.is_rugged:
            # A kink takes more steps to confirm than a turn allows.
            self._run.polish()
        seen = (
            "Several basins"
            if self._descents.modality.is_multimodal
            else "No second basin"
        )
        return (
            f"{seen} showed, and {self._n_waited} evaluations found no better place. "
            "Set max_evals to search for longer."
        )

    @property
    def _n_waited(self) -> int:
        return self._objective.n_evals - self._progress.last_move

    def _weigh_arms(self) -> dict[Arm, float]:
        """Return the weights of the arms that may go on; none if the search is over."""
        arms = list(self._credit)
        self._progress.has_stalled = self._has_stalled()
        if self._progress.has_stalled:
            unfinished = [arm for arm in arms if arm.is_unfinished]
            # While those are all under way, the others fill the batch.
            if not unfinished or not self._busy.issuperset(unfinished):
                arms = unfinished
        arms = [arm for arm in arms if arm.can_step]
        top_pace = max([0, *(arm.pace for arm in arms)])
        late_promise = max([0, *(arm.promise for arm in arms if arm.pays_late)])
        return {arm: arm.weight(top_pace, late_promise) for arm in arms}

    def _take_turn(self, weights: dict[Arm, float]) -> None:
        objective, credit = self._objective, self._credit
        arm = max(
            (arm for arm in weights if arm.reentrant or arm not in self._busy),
            key=lambda arm: (credit[arm] - arm.step_cost) / weights[arm],
        )
        self._busy.add(arm)
        credit[arm] -= 1  # so that the searches of a batch choose different arms
        with objective.phase(arm.phase):
            arm.step()
            self._descents.modality.measure_ruggedness()
            self._progress.update(arm.phase)
        self._busy.discard(arm)

        counts = objective.log.count_phases(self._n_counted) or {arm.phase: _IDLE_COST}
        self._n_counted, spent = objective.n_evals, 1
        for other in credit:
            if count := counts.get(other.phase):
                other.count(count)
                credit[other] -= count
                spent += count
        total = sum(weights.values())
        for other, weight in weights.items():
            credit[other] += spent * weight / total

    def _has_stalled(self) -> bool:
        """Say whether a run without limits has waited long enough for progress."""
        if self._objective.limits.set_by_user:
            return False
        progress = self._progress
        is_hard = self._descents.modality.is_multimodal or not len(self._run.minima)
        wait = progress.long_wait if is_hard else _EASY_WAIT * progress.unit
        wait += _LATE_PROGRESS * progress.last_move
        return self._n_waited > progress.patience * wait
