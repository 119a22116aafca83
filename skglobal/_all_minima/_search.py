"""The course of the search: which step comes next, and when to stop."""

import math
from collections.abc import Callable
from functools import partial

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import BasinAssignment, StartPoint
from skglobal._all_minima._budget_share import BudgetShare
from skglobal._all_minima._evolution import CMAESLocalSearch
from skglobal._all_minima._funnels import FunnelSearch
from skglobal._all_minima._neighbour_search import (
    NeighbourSearch,
    parallelograms,
    reflections,
)
from skglobal._all_minima._sample import GrowingSample
from skglobal.base._run import Run

_SAMPLE_GROWTH = 0.3  # in a round; so the sample overshoots its need by at most this
_FIRST_SAMPLE = 0.1  # as a share of the smallest sample that ends a search
_CLOSE_SCALE = 0.03  # small, so that a start leads to the minimum next to it
_UNCONFIRMED_SIGMA = 3e-3  # small, so that CMA-ES stays where the descent ended
_LEAST_CAPACITY = 500  # minima to choose from, however few are to be listed

# The search ends when all of these hold, each multiplied by `patience`.
_LEAST_SAMPLE = 550  # times the square root of the number of variables, up to 5
_SAMPLES_PER_BASIN = 12
# Each of the first 25 minima that no pattern predicted asks for 70 points for each
# variable beyond 2, up to 300.
_SAMPLES_PER_SAMPLED, _MOST_SAMPLED = (70, 300), 25
_QUIET = 0.5  # the evaluations since the last new basin, as a share of those before

# With `within` and no limit, a longer time without a wanted minimum will also do.
# Where the others are too many to resolve, these evaluations replace the sample.
_RUGGED_EVALS_PER_VARIABLE = 5000
_RUGGED_QUIET = 2.0

# On a smooth objective and on a rugged one: the evaluations for each variable before
# the funnel search begins, and its evaluations for each one of the other steps.
_SMOOTH, _RUGGED = (2500, 0.7), (500, 19.0)
_LEAD_AFTER_FIND = 1.3  # the funnel search waits while descents still find minima
_LONG_TURN = 1.2  # it runs this far ahead, so that other steps are seldom paused

Step = Callable[[Callable[[], bool]], None]  # works for as long as its argument allows


def _descents_per_sample(dim: int) -> dict[str, float]:
    """Return the descents that each step may make for each point of the sample.

    In more variables a point's neighbours tell less, so the work moves from the
    low points to any points.
    """
    return {
        "low points": 0.3 / max(dim, 2),
        "any points": 0.01 * min(dim, 10),
        "any descents": 0.004 * min(dim, 10),
        "parallelograms": 0.03,
        "reflections": 0.03,
        "axis scans": 0.015,
        "unconfirmed": 0.005,
    }


_SAMPLING = ("low points", "any points", "any descents")


class MinimaEnumeration:
    """One search for all minima, or for those `within` some height of the best."""

    def __init__(
        self, run: Run, *, within: float | None, max_minima: int, patience: float
    ) -> None:
        dim = run.objective.dim
        self.max_minima = max_minima
        self.archive = archive = BasinArchive(
            run, within, max(max_minima, _LEAST_CAPACITY)
        )
        self._assignment = assignment = BasinAssignment(run, archive)
        self.sample = GrowingSample(run, archive, assignment)
        self._neighbours = NeighbourSearch(run, archive, assignment)
        self._evolve = CMAESLocalSearch(run, archive)
        self._funnels = FunnelSearch(run, archive, self._evolve)
        self._shares = {
            name: BudgetShare(archive, assignment, per_sample)
            for name, per_sample in _descents_per_sample(dim).items()
        }
        self._objective = run.objective
        self._wants_all = within is None
        self._patience = patience
        self._least_sample = _LEAST_SAMPLE * math.sqrt(min(dim, 5))
        self._best_assigned = math.inf
        self._spent_at_find = 0  # by the descents, when they last found a minimum

    def run(self) -> str:
        """Search, and say why the search ended."""
        starts, sample = self._objective.starts, self.sample
        self._assignment.assign_all(
            StartPoint(x, _CLOSE_SCALE, use_bowl_test=False) for x in starts
        )
        while (reason := self._reason_to_stop()) is None:
            self._grow_sample()
            self._take("low points", sample.assign_low_points)
            self._take("unconfirmed", self._evolve_unconfirmed)
            self._search_neighbours()
            self._take(
                "any points", partial(sample.assign_any_points, use_bowl_test=True)
            )
            self._take(
                "any descents", partial(sample.assign_any_points, use_bowl_test=False)
            )
            self._take("axis scans", partial(self._neighbours.scan_axes, sample.scale))
            self._search_neighbours()
            self._descend_from_best()
        return reason

    def _grow_sample(self) -> None:
        objective, size = self._objective, len(self.sample)
        n = _SAMPLE_GROWTH * size or _FIRST_SAMPLE * self._least_sample
        n = min(n, objective.remaining / (4 if size else 10))  # leave some for descents
        n_batches = math.ceil(max(n, 2) / objective.batch_size)
        self.sample.grow(n_batches * objective.batch_size)

    def _take(self, name: str, step: Step) -> None:
        """Let a step use its budget share, pausing it for the funnel search's turns."""
        is_paused = True
        while is_paused and not self.archive.is_full:
            n_found = self.archive.n_found
            with self._shares[name].counting(len(self.sample)) as has_budget:
                step(lambda: has_budget() and not self._is_turn_of_funnels())
            if self.archive.n_found > n_found:
                self._spent_at_find = self._spent_on_descents
            is_paused = self._is_turn_of_funnels()
            while self._is_turn_of_funnels(_LONG_TURN):
                if self._reason_to_stop() is not None:
                    return
                self._funnels.step()

    def _search_neighbours(self) -> None:
        """Look beside the known minima for as long as that finds new ones."""
        n_found = -1
        while n_found < self.archive.n_found:
            n_found, scale = self.archive.n_found, self.sample.scale
            self._take(
                "parallelograms",
                partial(self._neighbours.repeat_steps, parallelograms, scale),
            )
            self._take(
                "reflections",
                partial(self._neighbours.repeat_steps, reflections, scale),
            )
            if self.archive.is_half_full:
                self._take("axis scans", partial(self._neighbours.scan_axes, scale))

    def _descend_from_best(self) -> None:
        """Descend from the best point if it is lower than every known minimum."""
        objective, archive = self._objective, self.archive
        lowest = min(archive.values.min(initial=math.inf), self._best_assigned)
        if objective.best_fun < lowest - archive.value_tolerance:
            start = StartPoint(objective.best_x, _CLOSE_SCALE, use_bowl_test=False)
            self._assignment.assign_all([start])
            self._best_assigned = objective.best_fun

    def _evolve_unconfirmed(self, may_continue: Callable[[], bool]) -> None:
        """Hand the lowest descents that confirmed nothing over to CMA-ES."""
        unconfirmed = self._assignment.unconfirmed
        unconfirmed.sort(key=lambda end: -end.fun)
        while unconfirmed and may_continue():
            end = unconfirmed.pop()
            if end.fun <= self.archive.threshold:
                self._assignment.effort += 1
                self._evolve(end.x, _UNCONFIRMED_SIGMA, 1)

    @property
    def _spent_on_descents(self) -> int:
        """The evaluations that did not go to the funnel search."""
        return self._objective.n_evals - self._funnels.spent

    def _is_turn_of_funnels(self, ahead: float = 1.0) -> bool:
        """Say whether the funnel search has had less than `ahead` times its share."""
        spent = self._spent_on_descents
        if self._wants_all:
            has_begun, ratio = self.archive.is_half_full, _SMOOTH[1] / 3
        else:
            head_start, ratio = _RUGGED if self._assignment.is_rugged else _SMOOTH
            has_begun = spent > max(
                head_start * self._objective.dim, _LEAD_AFTER_FIND * self._spent_at_find
            )
        return has_begun and self._funnels.spent < ahead * ratio * spent

    def _reason_to_stop(self) -> str | None:
        objective, archive = self._objective, self.archive
        if archive.is_full:
            return "The objective has too many minima to find them all."
        is_resolved = len(self.sample) >= self._patience * self._sample_needed()
        if is_resolved and self._is_quiet(archive.found_at, _QUIET):
            if not archive.n_found and objective.best_fun < math.inf:
                return "No minimum could be confirmed; is the objective noisy?"
            return "New minima stopped appearing; further ones may exist."
        if self._wants_all or objective.limits.set_by_user:
            return None
        least_evals = self._patience * _RUGGED_EVALS_PER_VARIABLE * objective.dim
        is_enough = is_resolved or objective.n_evals >= least_evals
        if is_enough and self._is_quiet(archive.wanted_found_at, _RUGGED_QUIET):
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
        n_sampled = sum(self._shares[name].n_found for name in _SAMPLING)
        per_variable, most = _SAMPLES_PER_SAMPLED
        return max(
            self._least_sample,
            _SAMPLES_PER_BASIN * len(self.archive),
            min(n_sampled, _MOST_SAMPLED)
            * min(per_variable * (self._objective.dim - 2), most),
        )

    def _is_quiet(self, times: list[int], share: float) -> bool:
        last = times[-1] if times else 1
        return self._objective.n_evals >= (1 + self._patience * share) * last
