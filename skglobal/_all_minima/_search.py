"""The course of the search: which step comes next, and for how long."""

import math
from collections.abc import Callable, Iterable

from skglobal._all_minima._basin_assignment import BasinAssignment
from skglobal._all_minima._close_minima import CloseMinimaSearch
from skglobal._all_minima._early_stop import StartPoint
from skglobal._all_minima._evolution import CMAESLocalSearch
from skglobal._all_minima._funnels import FunnelSearch
from skglobal._all_minima._neighbour_search import NeighbourSearch
from skglobal._all_minima._sample import GrowingSample
from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._stopping import Evidence
from skglobal._all_minima._wanted import WantedMinima
from skglobal._portfolio import Portfolio
from skglobal._typing import Array
from skglobal.base._run import Run

Step = Callable[[Callable[[], bool]], None]  # works for as long as its argument allows


class MinimaEnumeration:
    """One search for all minima, or for those `within` some height of the best."""

    def __init__(
        self, run: Run, *, within: float | None, max_minima: int, patience: float
    ) -> None:
        self._run, self._objective, self.minima = run, run.objective, run.minima
        self.max_minima = max_minima
        capacity = max(max_minima, SETTINGS.least_capacity)
        self.wanted = wanted = WantedMinima(run, within, capacity)
        self._assignment = assignment = BasinAssignment(run, wanted)
        self.sample = GrowingSample(run, wanted, assignment)
        self._neighbours = NeighbourSearch(run, wanted, assignment, self.sample)
        self._close = CloseMinimaSearch(run, wanted, assignment, self.sample)
        self._evolve = CMAESLocalSearch(run, wanted)
        self._funnels = FunnelSearch(run, wanted, self._evolve)
        self._portfolio = Portfolio[Step](lambda: assignment.effort, least_cost=0)
        self._evidence = Evidence(run, wanted, self.sample, patience)
        self._reason_to_stop = self._evidence.reason_to_stop
        self._best_assigned = math.inf
        self._spent_at_find = 0.0  # by the descents, when they last found a minimum

    def run(self) -> str:
        """Search, and say why the search ended."""
        self.sample.add_known()
        self._descend_from(self._objective.starts)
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

    def _take_round(self) -> None:
        sample, dim = self.sample, self._objective.dim
        self._grow_sample()
        self._take(sample.assign_low_points, SETTINGS.low_points / max(dim, 2))
        self._take(self._evolve_unconfirmed, SETTINGS.unconfirmed)
        self._search_neighbours()
        share = SETTINGS.any_points * min(dim, SETTINGS.many_variables)
        self._take(sample.assign_any_points, share)
        self._take(self._neighbours.scan_axes, SETTINGS.axis_scans)
        self._take(self._add_starts, math.inf)
        self._take(self._close.search, SETTINGS.close_minima)
        self._search_neighbours()
        self._descend_from_best()

    def _grow_sample(self) -> None:
        objective, size = self._objective, len(self.sample)
        first = SETTINGS.first_sample * self._evidence.least_sample
        n = SETTINGS.sample_growth * size or first
        n = min(n, objective.remaining * SETTINGS.sample_shares[size > 0])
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

    def _take(self, step: Step, per_sample: float) -> None:
        """Let a step use its descents, pausing it for the funnel search's turns.

        It has `per_sample` for each point of the sample, and earns more by its finds.
        """
        credit, allowance = self._portfolio.credit, per_sample * len(self.sample)

        def earned() -> float:
            return SETTINGS.descents_per_find * (self.wanted.found_at() > start).sum()

        def may_continue() -> bool:
            has_credit = cost() < allowance + credit[step] + earned()
            return has_credit and not self._is_turn_of_funnels()

        is_paused = True
        while is_paused and not self.wanted.is_full:
            start = self._objective.n_evals
            with self._portfolio.turn(step) as cost:
                step(may_continue)
            if earned():
                credit[step] += earned()
                self._spent_at_find = self._spent_on_descents
            is_paused = self._is_turn_of_funnels()
            if self._is_turn_of_funnels(SETTINGS.long_turn):
                self._fill_workers(self._search_funnels)
                if self._reason_to_stop() is not None:
                    return

    def _search_funnels(self) -> None:
        ahead = SETTINGS.long_turn
        while self._is_turn_of_funnels(ahead) and self._reason_to_stop() is None:
            self._funnels.step()

    def _fill_workers(self, search: Callable[[], object]) -> None:
        """Run a search; asynchronously, as many copies as keep the workers busy."""
        if self._objective.scheduler.is_asynchronous:
            self._run.run_copies(search, wait=False)
        else:
            search()

    def _search_neighbours(self) -> None:
        """Look beside the known minima for as long as that finds new ones."""
        start, share = -1, SETTINGS.repeated_steps / max(self._objective.dim, 2)
        while (self.wanted.found_at() > start).any() or start < 0:
            start = self._objective.n_evals
            self._take(self._neighbours.repeat_steps, share)
            if self.wanted.is_half_full:
                self._take(self._neighbours.scan_axes, SETTINGS.axis_scans)

    def _add_starts(self, may_continue: Callable[[], bool]) -> None:
        """Once the sample is large enough, assign its points until they suffice."""
        evidence = self._evidence
        if evidence.has_enough_sample():
            self.sample.assign_any_points(
                lambda: may_continue() and not evidence.has_enough_starts()
            )

    def _descend_from_best(self) -> None:
        """Descend from the best point if it is lower than every known minimum."""
        objective = self._objective
        lowest = min(self.minima.values.min(initial=math.inf), self._best_assigned)
        if objective.best_fun < lowest - self.wanted.value_tolerance:
            self._descend_from([objective.best_x])
            self._best_assigned = objective.best_fun

    def _descend_from(self, points: Iterable[Array]) -> None:
        self._assignment.assign_all(
            StartPoint(x, SETTINGS.close_scale, use_basin_tests=False) for x in points
        )

    def _evolve_unconfirmed(self, may_continue: Callable[[], bool]) -> None:
        """Hand the lowest descents that confirmed nothing over to CMA-ES."""
        unconfirmed = self._assignment.unconfirmed
        unconfirmed.sort(key=lambda end: -end.fun)

        def evolve_some() -> None:
            while unconfirmed and may_continue():
                end = unconfirmed.pop()
                if end.fun <= self.wanted.threshold:
                    self._assignment.effort += 1
                    self._evolve(end.x, SETTINGS.finishing_sigma, 1)

        self._fill_workers(evolve_some)

    @property
    def _spent_on_descents(self) -> float:
        """The evaluations that did not go to the funnel search."""
        return self._objective.n_evals - self._funnels.spent

    def _is_turn_of_funnels(self, ahead: float = 1.0) -> bool:
        """Say whether the funnel search has had less than `ahead` times its share."""
        spent = self._spent_on_descents
        if self.wanted.wants_all:
            has_begun, ratio = self.wanted.is_half_full, SETTINGS.funnels_for_lowest
        else:
            is_rugged = self._assignment.is_rugged
            head_start, ratio = (
                SETTINGS.rugged_funnels if is_rugged else SETTINGS.smooth_funnels
            )
            lead = SETTINGS.lead_after_find * self._spent_at_find
            has_begun = spent > max(head_start * self._objective.dim, lead)
        return has_begun and self._funnels.spent < ahead * ratio * spent
