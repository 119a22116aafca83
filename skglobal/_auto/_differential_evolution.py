"""Runs of adaptive differential evolution, each planned to converge in time."""

import math

import numpy as np

from skglobal._auto._arm import PopulationArm
from skglobal._auto._settings import SETTINGS
from skglobal._local.quasi_newton import SHORT_STEPS
from skglobal._population.feasibility import tolerant_values
from skglobal._population.shade import SHADE
from skglobal._typing import Array


class DifferentialEvolutionArm(PopulationArm):
    """Copes with kinks, penalties and bad scaling, wherever the minimum lies."""

    phase = "differential"
    explores = pays_late = True

    _population: SHADE | None = None
    _n_runs = _n_repeats = 0

    @property
    def is_unfinished(self) -> bool:
        return self.modality.is_multimodal and self._n_runs == 0

    def step(self) -> None:
        """Advance by a generation, or finish the run by a descent."""
        objective = self.objective
        population = self._population = self._population or self._restart()
        n_evals, before = objective.n_evals, objective.best_fun
        # Counting its own evaluations keeps a run young while others have the budget.
        used = self.n_evals - self._start + 1
        to_come = SETTINGS.expected_share * (self._deadline - n_evals)
        is_stuck = population.should_stop() or self._n_repeats >= SETTINGS.max_repeats
        if to_come <= 0 or is_stuck or self.has_returned(population.points):
            self._population, self._n_runs = None, self._n_runs + 1
            x, fx = (
                population.points[population.values.argmin()],
                population.values.min(),
            )
            end = self.descents.descend(x, fx, SHORT_STEPS, self.phase)
            self.report_gain(before, end.fun)
            self.descents.record(end.x, end.fun)
            return
        trials, values = self._evaluate(population.ask(used / (used + to_come)))
        ranking = None
        if objective.log.names:
            both = np.vstack([population.points, trials])
            ranking = tolerant_values(
                objective, both, np.append(population.values, values)
            )
        population.tell(trials, values, ranking)
        self._n_repeats = self._n_repeats + 1 if objective.n_evals == n_evals else 0
        self.report_generation(before, population.values)

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        if self.objective.domain.region is not None:
            return self.objective.sample(points)
        # Members keep their fractions, or the differences of integers would soon be 0.
        return points, self.objective(points)

    def _restart(self) -> SHADE:
        objective, progress = self.objective, self.progress
        length = objective.remaining
        if length > 2 * (reserve := SETTINGS.final_share * progress.planned_evals):
            length -= reserve
        if objective.limits.max_evals is None:
            first = progress.patience * SETTINGS.stall_waits[1] * progress.unit
            length = min(length, first * 2**self._n_runs)
        per_member = SETTINGS.evals_per_member / SETTINGS.expected_share
        least, most = SETTINGS.members
        size = min(length / per_member, most * objective.space.n_free)
        size = int(max(size, least, objective.batch_size))
        # A budget too long for the largest population is better spent on restarts.
        length = min(length, SETTINGS.max_stretch * size * per_member)
        self._deadline = objective.n_evals + length
        self._start, self._n_repeats = self.n_evals, 0
        points = self.rng.random((size, objective.dim))
        if not self._n_runs:  # Known points cost nothing, and make up to half of it.
            known, values = self.descents.known
            known = known[values.argsort()[: min(size // 2, np.sum(values < math.inf))]]
            points[: len(known)] = known
        points, values = self._evaluate(points)
        self.modality.look_for_hills(points, values)
        return SHADE(
            points, values, self.rng, self.metric, final_size=objective.batch_size
        )
