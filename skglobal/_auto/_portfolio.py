"""Share the budget among the arms, and tell when the search is over."""

import math
from collections.abc import Sequence

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents, is_nearby
from skglobal._local.quasi_newton import LONG_STEPS, SHORT_STEPS, StepControl
from skglobal._typing import Array
from skglobal.base._run import Run

_LEADER_BONUS = 3.0  # on the share of the arm that last made progress
_PROGRESS = 1e-9  # the least gain that counts, as a share of the typical gap
# In d + 1 evaluations: how long a run without limits waits for progress after seeing
# one basin, or several, and how long it may last in all.
_UNCONSTRAINED, _CONSTRAINED = (60, 400, math.inf), (30, 120, 250)
_LATE_PROGRESS = 0.25  # the wait grows by this share of what progress has taken
_STALE, _RUGGED_STALE = 0.2, 0.5  # the share of the run after which a polish is due
_SHORT_OPENING = 0.08  # along each axis, on average
_DELAY = 200  # of the arms that descend, in evaluations a variable and unit of share
_POLISH_GAP = 1.3  # the run grows by this factor between one polish and the next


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
        self._best_fun = math.inf
        self._n_counted = self._last_progress = 0
        self._next_polish = 0.0
        self._has_made_final_polish = False

    def search(self, *, opens_with_descent: bool = True) -> str:
        """Search until a limit stops the run or progress has ceased; say which."""
        objective = self._objective
        openings: list[tuple[Array, float | None, StepControl]] = [
            (x, fx, SHORT_STEPS._replace(growth=LONG_STEPS.growth))
            for x, fx in zip(objective.starts, objective.start_values, strict=True)
        ]
        if opens_with_descent and not openings:
            # Wherever the minimum is, on average the middle is nearest to it.
            openings = [
                (self._run.rng.uniform(0.4, 0.6, objective.dim), None, LONG_STEPS)
            ]

        reasons: list[str] = []

        def take_turns() -> None:
            while openings:
                self._open(*openings.pop(0))
            while (reason := self._reason_to_stop()) is None:
                objective.count_iteration()
                if self._polish_is_due():
                    self._polish()
                else:
                    self._take_turn()
            reasons.append(reason)

        # These are most likely to give the answer; the arms fill what they leave.
        objective.urgent_phases = {"descent", "polish"}
        self._run.run_copies(take_turns)
        if not self._descents.best_is_polished:
            self._descents.polish()
        return f"{reasons[0]} Set max_evals to search for longer."

    @property
    def _n_stalled(self) -> int:
        return self._objective.n_evals - self._last_progress

    def _open(self, x: Array, fx: float | None, step_control: StepControl) -> None:
        """Make an opening descent. If it ends nearby, look for a trend first."""
        objective = self._objective
        end = self._descents.from_new_start(x, fx, step_control, "descent")
        self._note_progress(None)
        # Without limits the other arms must go on at once: they tell when to stop.
        if objective.limits.set_by_user and is_nearby(x, end.x, _SHORT_OPENING):
            delay = min(_DELAY * objective.dim, objective.limits.ceiling / 5)
            for phase, arm in self._arms.items():
                if not arm.crosses_small_basins:
                    self._used[phase] = max(self._used[phase], delay)

    def _take_turn(self) -> None:
        free = [
            p for p, arm in self._arms.items() if arm.reentrant or p not in self._busy
        ]
        phase = min(free, key=self._used.__getitem__)
        self._busy.add(phase)
        self._add_usage(phase, 1)  # or a turn without evaluations would repeat
        with self._objective.phase(phase):
            self._arms[phase].step()
        self._busy.discard(phase)
        self._note_progress(phase)
        for name, count in self._objective.phases_since(self._n_counted).items():
            if name in self._arms:
                self._add_usage(name, count)
        self._n_counted = self._objective.n_evals

    def _add_usage(self, phase: str, n_evals: int) -> None:
        leads = phase == self._leader and self._n_stalled < self._last_progress / 2
        bonus = _LEADER_BONUS if leads else 1.0
        self._used[phase] += n_evals / (self._arms[phase].share * bonus)

    def _note_progress(self, phase: str | None) -> None:
        fun = self._objective.best_fun
        if not fun < self._best_fun:
            return
        least_gain = max(_PROGRESS * self._descents.typical_gap, 1e-13 * abs(fun))
        if self._best_fun - fun > least_gain:
            self._leader, self._last_progress = phase, self._objective.n_evals
            self._best_fun = fun

    def _polish_is_due(self) -> bool:
        """Say whether the best point was left, or is about to be left, unfinished."""
        objective, descents = self._objective, self._descents
        if descents.best_is_polished or "polish" in self._busy:
            return False
        limits = objective.limits
        reserve = min(25 * (objective.dim + 1), 0.15 * limits.ceiling)
        is_late = objective.remaining < reserve or limits.is_nearly_out_of_time()
        if is_late and not self._has_made_final_polish:
            self._has_made_final_polish = True
            return True
        wait = _RUGGED_STALE if descents.is_rugged else _STALE
        is_stale = self._n_stalled > max(wait * objective.n_evals, 20 * objective.dim)
        return is_stale and objective.n_evals > self._next_polish

    def _polish(self) -> None:
        objective = self._objective
        self._busy.add("polish")
        self._descents.polish(30 + 0.05 * objective.n_evals / (objective.dim + 1))
        self._busy.discard("polish")
        self._next_polish = _POLISH_GAP * objective.n_evals
        self._note_progress(self._leader)

    def _reason_to_stop(self) -> str | None:
        """Say why a run without limits should end now, if it should."""
        objective, descents = self._objective, self._descents
        if objective.limits.set_by_user:
            return None
        unit = self._patience * (objective.dim + 1)
        easy, hard, longest = (
            _CONSTRAINED if objective.is_constrained else _UNCONSTRAINED
        )
        is_hard = descents.is_multimodal or not len(self._run.minima)
        late = self._patience * _LATE_PROGRESS * self._last_progress
        if self._n_stalled > unit * (hard if is_hard else easy) + late:
            seen = "Several basins" if descents.is_multimodal else "No second basin"
            return (
                f"{seen} showed, and {self._n_stalled} evaluations brought no progress."
            )
        if objective.n_evals > unit * longest:
            return "Progress had not ceased, but samples under constraints are slow."
        return None
