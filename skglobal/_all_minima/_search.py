"""The course of the search: which step comes next, and for how long."""

import math
from collections.abc import Callable
from functools import partial

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import BasinAssignment
from skglobal._all_minima._budget_share import BudgetShare
from skglobal._all_minima._close_minima import CloseMinimaSearch
from skglobal._all_minima._early_stop import StartPoint
from skglobal._all_minima._evolution import CMAESLocalSearch
from skglobal._all_minima._funnels import FunnelSearch
from skglobal._all_minima._neighbour_search import (
    NeighbourSearch,
    parallelograms,
    reflections,
)
from skglobal._all_minima._sample import GrowingSample
from skglobal._all_minima._stopping import Evidence
from skglobal.base._run import Run

_SAMPLE_GROWTH = 0.3  # in a round; so the sample overshoots its need by at most this
_FIRST_SAMPLE = 0.1  # as a share of the smallest sample that ends a search
_CLOSE_SCALE = 0.03  # small, so that a start leads to the minimum next to it
_UNCONFIRMED_SIGMA = 3e-3  # small, so that CMA-ES stays where the descent ended
_LEAST_CAPACITY = 500  # minima to choose from, however few are to be listed

# On a smooth objective and on a rugged one: the evaluations for each variable before
# the funnel search begins, and its evaluations for each one of the other steps.
_SMOOTH, _RUGGED = (2500, 0.7), (500, 19.0)
_LEAD_AFTER_FIND = 1.3  # the funnel search waits while descents still find minima
_LONG_TURN = 1.2  # it runs this far ahead, so that other steps are seldom paused

Step = Callable[[Callable[[], bool]], None]  # works for as long as its argument allows


def _descents_per_sample(dim: int) -> dict[str, float]:
    """Return the descents that each step may make for each point of the sample.

    In more variables the neighbours of a point or a minimum tell less, so the work
    moves from the low points and the repeated steps to any points.
    """
    return {
        "low points": 0.3 / max(dim, 2),
        "any points": 0.01 * min(dim, 10),
        "parallelograms": 0.06 / max(dim, 2),
        "reflections": 0.06 / max(dim, 2),
        "axis scans": 0.015,
        "close minima": 0.03,
        "unconfirmed": 0.005,
        "more starts": math.inf,
    }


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
        self._close = CloseMinimaSearch(run, archive, assignment)
        self._evolve = CMAESLocalSearch(run, archive)
        self._funnels = FunnelSearch(run, archive, self._evolve)
        self._shares = {
            name: BudgetShare(archive, assignment, per_sample)
            for name, per_sample in _descents_per_sample(dim).items()
        }
        self._run, self._objective = run, run.objective
        self._evidence = Evidence(run.objective, archive, self.sample, patience)
        self._reason_to_stop = self._evidence.reason_to_stop
        self._best_assigned = math.inf
        self._spent_at_find = 0  # by the descents, when they last found a minimum

    def run(self) -> str:
        """Search, and say why the search ended."""
        self.restore()
        self._assignment.assign_all(
            StartPoint(x, _CLOSE_SCALE, use_basin_tests=False)
            for x in self._objective.starts
        )
        while (reason := self._reason_to_stop()) is None:
            # The reason may no longer hold once the last descents have ended.
            with self._objective.scheduler.overlapping():
                while self._reason_to_stop() is None:
                    self._take_round()
        return reason

    @property
    def has_seen_every_point(self) -> bool:
        """Whether the variables are discrete, and the whole grid is evaluated."""
        return self._objective.n_evals >= self._objective.space.n_points

    def restore(self) -> None:
        """Take in the minima and the sample that a checkpoint or a grid has given."""
        if self.archive.adopt():
            self.sample.adopt()

    def _take_round(self) -> None:
        sample = self.sample
        self._grow_sample()
        self._take("low points", sample.assign_low_points)
        self._take("unconfirmed", self._evolve_unconfirmed)
        self._search_neighbours()
        self._take("any points", sample.assign_any_points)
        self._take("axis scans", partial(self._neighbours.scan_axes, sample.scale))
        self._take("more starts", self._add_starts)
        self._take("close minima", partial(self._close, sample.scale))
        self._search_neighbours()
        self._descend_from_best()
        self.restore()

    def _grow_sample(self) -> None:
        objective, size = self._objective, len(self.sample)
        n = _SAMPLE_GROWTH * size or _FIRST_SAMPLE * self._evidence.least_sample
        n = min(n, objective.remaining / (4 if size else 10))  # leave some for descents
        n_batches = math.ceil(max(n, 2) / objective.batch_size)
        n = n_batches * objective.batch_size
        if not objective.scheduler.is_asynchronous:
            self.sample.grow(n)
            return
        waiting = iter(range(n))  # point by point, so that no step waits for the last

        def grow_by_points() -> None:
            for _ in waiting:
                self.sample.grow(1)

        self._fill_workers(grow_by_points)
        if len(self.sample) < 2:  # With many workers, all may still be running.
            self.sample.grow(2)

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
            if self._is_turn_of_funnels(_LONG_TURN):
                self._fill_workers(self._search_funnels)
                if self._reason_to_stop() is not None:
                    return

    def _search_funnels(self) -> None:
        while self._is_turn_of_funnels(_LONG_TURN) and self._reason_to_stop() is None:
            self._funnels.step()

    def _fill_workers(self, search: Callable[[], object]) -> None:
        """Run a search; asynchronously, as many copies as keep the workers busy."""
        if self._objective.scheduler.is_asynchronous:
            self._run.run_copies(search, wait=False)
        else:
            search()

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

    def _add_starts(self, may_continue: Callable[[], bool]) -> None:
        """Once the sample is large enough, assign its points until they suffice."""
        evidence = self._evidence
        if evidence.has_enough_sample():
            self.sample.assign_any_points(
                lambda: may_continue() and not evidence.has_enough_starts()
            )

    def _descend_from_best(self) -> None:
        """Descend from the best point if it is lower than every known minimum."""
        objective, archive = self._objective, self.archive
        lowest = min(archive.values.min(initial=math.inf), self._best_assigned)
        if objective.best_fun < lowest - archive.value_tolerance:
            start = StartPoint(objective.best_x, _CLOSE_SCALE, use_basin_tests=False)
            self._assignment.assign_all([start])
            self._best_assigned = objective.best_fun

    def _evolve_unconfirmed(self, may_continue: Callable[[], bool]) -> None:
        """Hand the lowest descents that confirmed nothing over to CMA-ES."""
        unconfirmed = self._assignment.unconfirmed
        unconfirmed.sort(key=lambda end: -end.fun)

        def evolve_some() -> None:
            while unconfirmed and may_continue():
                end = unconfirmed.pop()
                if end.fun <= self.archive.threshold:
                    self._assignment.effort += 1
                    self._evolve(end.x, _UNCONFIRMED_SIGMA, 1)

        self._fill_workers(evolve_some)

    @property
    def _spent_on_descents(self) -> int:
        """The evaluations that did not go to the funnel search."""
        return self._objective.n_evals - self._funnels.spent

    def _is_turn_of_funnels(self, ahead: float = 1.0) -> bool:
        """Say whether the funnel search has had less than `ahead` times its share."""
        spent = self._spent_on_descents
        if self.archive.wants_all:
            has_begun, ratio = self.archive.is_half_full, _SMOOTH[1] / 3
        else:
            head_start, ratio = _RUGGED if self._assignment.is_rugged else _SMOOTH
            has_begun = spent > max(
                head_start * self._objective.dim, _LEAD_AFTER_FIND * self._spent_at_find
            )
        return has_begun and self._funnels.spent < ahead * ratio * spent
