"""The course of the search: which step comes next, and when to stop."""

import math
from collections.abc import Callable
from functools import partial

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import BasinAssignment, Start
from skglobal._all_minima._budget_share import BudgetShare
from skglobal._all_minima._evolution import Evolution
from skglobal._all_minima._funnels import Funnels
from skglobal._all_minima._neighbour_search import NeighbourSearch, corners, mirrors
from skglobal._all_minima._sample import Survey
from skglobal.base._run import Run

_SAMPLE_GROWTH = 0.3
_FIRST_SAMPLE = 0.1  # as a share of the least that ends a search
_CLOSE_SCALE = 0.03  # small, so that a start leads to the minimum next to it
_STALL_SIGMA = 3e-3
_LEAST_ROOM = 500  # minima to choose from, however few are to be listed

# The search ends when all of these hold, each multiplied by `patience`.
_LEAST_SAMPLE = 550  # times the square root of the number of variables, up to 5
_SAMPLES_PER_BOTTOM = 12
_SAMPLES_PER_SAMPLED = 70, 300  # for each variable beyond 2, and at most
_MOST_SAMPLED = 25  # that count for this
_QUIET = 0.5  # the evaluations since the last find, as a share of those before

# With `within` and no limit, a longer quiet among the wanted minima will also do.
# Where the others are too many to resolve, these evaluations replace the sample.
_RUGGED_EVALS_PER_VARIABLE = 5000
_RUGGED_QUIET = 2.0

# Where descents work, and where they struggle: the evaluations for each variable
# before the first funnel, and the funnels' evaluations for each of theirs.
_SMOOTH, _RUGGED = (2500, 0.7), (500, 19.0)
_LEAD_AFTER_FIND = 1.3  # descents that find minima go on for this much longer
_LONG_TURN = 1.2  # funnels run this far ahead, so that steps are seldom paused

Step = Callable[[Callable[[], bool]], None]  # works for as long as its argument allows


def _grants(dim: int) -> dict[str, float]:
    """Return the descents that each step is granted for each point of the sample.

    In more variables a point's neighbours tell less, so the work moves from the
    low points to any points.
    """
    return {
        "low points": 0.3 / max(dim, 2),
        "any points": 0.01 * min(dim, 10),
        "any descents": 0.004 * min(dim, 10),
        "corners": 0.03,
        "mirrors": 0.03,
        "rays": 0.015,
        "stalls": 0.005,
    }


_SAMPLING = ("low points", "any points", "any descents")


class Search:
    """One search for all minima, or for those `within` some height of the best."""

    def __init__(
        self, run: Run, *, within: float | None, max_minima: int, patience: float
    ) -> None:
        dim = run.objective.dim
        self.max_minima = max_minima
        self.bottoms = bottoms = BasinArchive(run, within, max(max_minima, _LEAST_ROOM))
        self._scout = scout = BasinAssignment(run, bottoms)
        self.survey = Survey(run, bottoms, scout)
        self._next_door = NeighbourSearch(run, bottoms, scout)
        self._evolve = Evolution(run, bottoms)
        self._funnels = Funnels(run, bottoms, self._evolve)
        self._purses = {
            name: BudgetShare(bottoms, scout, grant)
            for name, grant in _grants(dim).items()
        }
        self._objective = run.objective
        self._wants_all = within is None
        self._patience = patience
        self._least_sample = _LEAST_SAMPLE * math.sqrt(min(dim, 5))
        self._best_followed = math.inf
        self._spent_at_find = 0  # by the descents, when they last found a minimum

    def run(self) -> str:
        """Search, and say why the search ended."""
        starts, survey = self._objective.starts, self.survey
        self._scout.follow_all(Start(x, _CLOSE_SCALE, tested=False) for x in starts)
        while (reason := self._reason_to_stop()) is None:
            self._grow_sample()
            self._take("low points", survey.follow_low_points)
            self._take("stalls", self._settle_stalls)
            self._hop()
            self._take("any points", partial(survey.follow_any_points, tested=True))
            self._take("any descents", partial(survey.follow_any_points, tested=False))
            self._take("rays", partial(self._next_door.cast_rays, survey.scale))
            self._hop()
            self._descend_from_best()
        return reason

    def _grow_sample(self) -> None:
        objective, size = self._objective, len(self.survey)
        n = _SAMPLE_GROWTH * size or _FIRST_SAMPLE * self._least_sample
        n = min(n, objective.remaining / (4 if size else 10))  # leave some for descents
        n_batches = math.ceil(max(n, 2) / objective.batch_size)
        self.survey.grow(n_batches * objective.batch_size)

    def _take(self, name: str, step: Step) -> None:
        """Let a step spend its purse, with pauses in which funnels have their turn."""
        is_paused = True
        while is_paused and not self.bottoms.is_full:
            n_finds = len(self.bottoms.finds)
            with self._purses[name].paying(len(self.survey)) as has_funds:
                step(lambda: has_funds() and not self._is_turn_of_funnels())
            if len(self.bottoms.finds) > n_finds:
                self._spent_at_find = self._spent_on_descents
            is_paused = self._is_turn_of_funnels()
            while self._is_turn_of_funnels(_LONG_TURN):
                if self._reason_to_stop() is not None:
                    return
                self._funnels.step()

    def _hop(self) -> None:
        """Look next door for as long as that finds minima."""
        n_finds = -1
        while n_finds < len(self.bottoms.finds):
            n_finds, scale = len(self.bottoms.finds), self.survey.scale
            self._take("corners", partial(self._next_door.hop, corners, scale))
            self._take("mirrors", partial(self._next_door.hop, mirrors, scale))
            if self.bottoms.is_crowded:
                self._take("rays", partial(self._next_door.cast_rays, scale))

    def _descend_from_best(self) -> None:
        """See to a point that was met in passing, but is lower than any bottom."""
        objective, bottoms = self._objective, self.bottoms
        lowest = min(bottoms.values.min(initial=math.inf), self._best_followed)
        if objective.best_fun < lowest - bottoms.tie:
            start = Start(objective.best_x, _CLOSE_SCALE, tested=False)
            self._scout.follow_all([start])
            self._best_followed = objective.best_fun

    def _settle_stalls(self, go_on: Callable[[], bool]) -> None:
        """Hand the lowest descents that confirmed nothing over to CMA-ES."""
        stalls = self._scout.stalls
        stalls.sort(key=lambda stall: -stall.fun)
        while stalls and go_on():
            stall = stalls.pop()
            if stall.fun <= self.bottoms.level:
                self._scout.effort += 1
                self._evolve(stall.x, _STALL_SIGMA, 1)

    @property
    def _spent_on_descents(self) -> int:
        """The evaluations that did not go to funnels."""
        return self._objective.n_evals - self._funnels.spent

    def _is_turn_of_funnels(self, ahead: float = 1.0) -> bool:
        """Say whether funnels have had less than their share, times `ahead`."""
        spent = self._spent_on_descents
        if self._wants_all:
            has_begun, ratio = self.bottoms.is_crowded, _SMOOTH[1] / 3
        else:
            head_start, ratio = _RUGGED if self._scout.is_struggling else _SMOOTH
            has_begun = spent > max(
                head_start * self._objective.dim, _LEAD_AFTER_FIND * self._spent_at_find
            )
        return has_begun and self._funnels.spent < ahead * ratio * spent

    def _reason_to_stop(self) -> str | None:
        objective, bottoms = self._objective, self.bottoms
        if bottoms.is_full:
            return "The objective has too many minima to find them all."
        is_resolved = len(self.survey) >= self._patience * self._sample_needed()
        if is_resolved and self._is_quiet(bottoms.found_at, _QUIET):
            if not bottoms.finds and objective.best_fun < math.inf:
                return "No minimum could be confirmed; is the objective noisy?"
            return "New minima stopped appearing; further ones may exist."
        if self._wants_all or objective.limits.set_by_user:
            return None
        least_evals = self._patience * _RUGGED_EVALS_PER_VARIABLE * objective.dim
        is_enough = is_resolved or objective.n_evals >= least_evals
        if is_enough and self._is_quiet(bottoms.finds, _RUGGED_QUIET):
            return (
                "New minima this low stopped appearing, though higher ones did not; "
                "further ones may exist. Set max_evals to search for longer."
            )
        return None

    def _sample_needed(self) -> float:
        """Return the size of a sample that would resolve the basins found so far.

        Minima that no pattern predicted count for more, since their like can only
        be found by sampling, and basins differ more in size in more variables.
        """
        n_sampled = sum(self._purses[name].n_finds for name in _SAMPLING)
        per_variable, most = _SAMPLES_PER_SAMPLED
        return max(
            self._least_sample,
            _SAMPLES_PER_BOTTOM * len(self.bottoms),
            min(n_sampled, _MOST_SAMPLED)
            * min(per_variable * (self._objective.dim - 2), most),
        )

    def _is_quiet(self, times: list[int], share: float) -> bool:
        last = times[-1] if times else 1
        return self._objective.n_evals >= (1 + self._patience * share) * last
