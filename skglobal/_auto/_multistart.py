"""Descents from samples that are lower than their neighbours."""

import math

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._auto._settings import SETTINGS
from skglobal._local.quasi_newton import StepControl
from skglobal._numerics.sampling import SobolStream
from skglobal._typing import Array


class MultistartArm(Arm):
    """Finds basins that nothing else points to. Known points are its first samples."""

    phase = "multistart"
    explores = reentrant = True

    def __init__(self, descents: Descents) -> None:
        super().__init__(descents)
        self._stream = SobolStream(self.objective.dim, self.rng)
        self._points, self._values = descents.known
        self._untried = self._values < math.inf
        self._n_ends = self._n_steps = 0
        coverage = SETTINGS.few_variables / self.objective.space.n_free
        self.horizon *= 1 + coverage**SETTINGS.coverage_power

    @property
    def is_unfinished(self) -> bool:
        """Whether too few descents have agreed to claim that there is one basin."""
        wanted = SETTINGS.agreeing_descents * self.progress.patience
        return (
            not self.modality.is_multimodal
            and self.descents.n_independent < wanted
            and self._n_steps < SETTINGS.steps_per_descent * wanted
        )

    def step(self) -> None:
        objective, descents, ends = self.objective, self.descents, self.descents.ends
        n = SETTINGS.samples * (min(objective.dim, SETTINGS.sampled_variables) + 2)
        if self._n_steps or len(self._values) < n:
            self._add(*objective.sample(self._stream.draw(n)), untried=True)
        # The ends of descents keep further ones away from their basins.
        self._add(
            ends.points[self._n_ends :], ends.values[self._n_ends :], untried=False
        )
        self._n_ends, self._n_steps = len(ends), self._n_steps + 1
        untried = np.flatnonzero(self._untried)
        for i in untried[np.argsort(self._values[untried], kind="stable")]:
            self._untried[i] = False
            if self._is_lowest_around(i):
                before, x, fx = objective.best_fun, self._points[i], self._values[i]
                steps = descents.fresh_steps(
                    StepControl(SETTINGS.multistart_step, math.inf)
                )
                end = descents.descend(x, fx, steps, self.phase)
                descents.record(end.x, end.fun, is_independent=True)
                self.report_gain(before, end.fun)
                return

    def _add(self, points: Array, values: Array, *, untried: bool) -> None:
        kept = slice(-SETTINGS.kept_samples, None)
        self._points = np.vstack([self._points, points])[kept]
        self._values = np.append(self._values, values)[kept]
        self._untried = np.append(self._untried, untried & (values < np.inf))[kept]

    def _is_lowest_around(self, i: int) -> bool:
        k = min(2 * self.objective.dim, SETTINGS.neighbours)
        distances = self.metric.pairwise(self._points[i : i + 1], self._points)[0]
        around = self._values[np.argpartition(distances, k)[: k + 1]]
        return bool(around.min() == self._values[i] < around.max())
