"""Share the budget among the arms, and tell when the search is over."""

import math
from collections.abc import Sequence

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._steps.quasi_newton import BOLD, CAREFUL
from skglobal._steps.run import Run

_LEADER_BONUS = 3.0  # on the share of the arm that last improved the best point
# Evaluations without progress, for each variable, after which an open-ended run stops.
_EASY_WAIT, _HARD_WAIT = 60, 400


class Portfolio:
    """Gives the next turn to the arm that has had least for its share."""

    def __init__(
        self, run: Run, descents: Descents, arms: Sequence[Arm], patience: float
    ) -> None:
        self._run = run
        self._objective = run.objective
        self._descents = descents
        self._arms = {arm.phase: arm for arm in arms}
        self._patience = patience
        self._used = dict.fromkeys(self._arms, 0.0)
        self._busy: set[str] = set()
        self._leader: str | None = None
        self._n_charged = self._last_progress = 0
        self._best_fun, self._best_x = math.inf, run.rng.random(run.objective.dim)
        self._is_polishing = False

    def search(self, *, opens_with_descent: bool = True) -> str:
        """Search until a limit stops the run or progress has ceased; say which."""
        objective = self._objective
        openings = [
            (x, fx, CAREFUL._replace(growth=BOLD.growth))
            for x, fx in zip(objective.starts, objective.start_values, strict=True)
        ]
        if not openings:
            # No start is nearer to the average minimum than one near the middle.
            x = self._run.rng.uniform(0.4, 0.6, objective.dim)
            openings = [(x, None, BOLD)] * opens_with_descent

        def take_turns() -> None:
            while openings:
                self._descents.from_afar(*openings.pop(0), "descent")
                self._note_progress(None)
            while not self._is_over():
                self._polish_if_due() or self._take_turn()
                objective.count_iteration()

        self._run.side_by_side(take_turns)
        if objective.best_fun < self._descents.settled:
            self._descents.polish()
        return self._explain()

    def _take_turn(self) -> None:
        free = [
            p for p, arm in self._arms.items() if arm.reentrant or p not in self._busy
        ]
        phase = min(free, key=self._used.__getitem__)
        self._busy.add(phase)
        self._charge(phase, 1)  # a turn that costs nothing must not come round at once
        with self._objective.phase(phase):
            self._arms[phase].step()
        self._busy.discard(phase)
        self._note_progress(phase)
        for spender, count in self._objective.phases_since(self._n_charged).items():
            if spender in self._arms:
                self._charge(spender, count)
        self._n_charged = self._objective.n_evals

    def _charge(self, phase: str, n_evals: int) -> None:
        is_recent = self._objective.n_evals < 1.5 * self._last_progress
        bonus = _LEADER_BONUS if phase == self._leader and is_recent else 1.0
        self._used[phase] += n_evals / (self._arms[phase].share * bonus)

    def _note_progress(self, phase: str | None) -> None:
        objective = self._objective
        fun = objective.best_fun
        if fun + 1e-12 * abs(fun) < self._best_fun:
            x = objective.best_x
            if math.dist(x, self._best_x) > 1e-7:
                self._leader, self._last_progress = phase, objective.n_evals
            self._best_fun, self._best_x = fun, x

    def _polish_if_due(self) -> bool:
        """Descend from a best point that was left, or is about to be left, as it is."""
        objective = self._objective
        if self._is_polishing or not objective.best_fun < self._descents.settled:
            return False
        waited = objective.n_evals - self._last_progress
        is_stale = waited > max(0.2 * objective.n_evals, 20 * objective.dim)
        is_stale &= not self._descents.is_rugged
        last_chance = min(20 * (objective.dim + 1), 0.1 * objective.limits.ceiling)
        if not (is_stale or objective.remaining < last_chance):
            return False
        self._is_polishing = True
        self._descents.polish(
            max_steps=20 + 0.05 * objective.n_evals / (objective.dim + 1)
        )
        self._is_polishing = False
        self._note_progress(self._leader)
        return True

    def _is_over(self) -> bool:
        objective = self._objective
        if objective.limits.set_by_user:
            return False
        is_hard = self._descents.is_multimodal or not len(self._run.minima)
        wait = (_HARD_WAIT if is_hard else _EASY_WAIT) * (objective.dim + 1)
        wait += self._last_progress * (1.0 if is_hard else 0.5)
        return objective.n_evals - self._last_progress > self._patience * wait

    def _explain(self) -> str:
        waited = self._objective.n_evals - self._last_progress
        seen = "Several basins" if self._descents.is_multimodal else "No second basin"
        return (
            f"{seen} showed, and the last {waited} evaluations brought no progress. "
            "Set max_evals to search for longer."
        )
