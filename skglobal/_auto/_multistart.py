"""Descents from samples that are lower than their neighbours."""

import math
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._local.quasi_newton import StepControl
from skglobal._numerics.sampling import SobolStream
from skglobal._typing import Array
from skglobal.base._run import Run

_SAMPLES = 10  # a step, for each variable
_STEP_CONTROL = StepControl(first=0.03, growth=math.inf)
_FEW_VARIABLES = 6  # with this many its horizon is doubled
_MIN_DESCENTS = 3
_KEPT = 2000  # samples; this bounds the time of a step


class MultistartArm(Arm):
    """Finds basins that nothing else points to."""

    phase = "multistart"
    explores = True
    reentrant = True

    def __init__(self, run: Run, descents: Descents) -> None:
        super().__init__(run, descents)
        self._stream = SobolStream(self.objective.dim, self.rng)
        self._points = np.empty((0, self.objective.dim))
        self._values = np.empty(0)
        self._untried = np.empty(0, dtype=bool)
        self._n_ends = self._n_steps = 0
        # In few variables samples cover the box, whatever their descents have found.
        self.horizon *= 1 + (_FEW_VARIABLES / self.objective.space.n_free) ** 3

    @property
    def is_unfinished(self) -> bool:
        """Whether too few descents have agreed to claim that there is one basin."""
        wanted = _MIN_DESCENTS * self.progress.patience
        return (
            not self.modality.is_multimodal
            and len(self.descents.independent_values) < wanted
            and self._n_steps < 3 * wanted  # on a plateau none ever starts
        )

    def step(self) -> None:
        objective, descents = self.objective, self.descents
        self._n_steps += 1
        samples = self._stream.draw(_SAMPLES * (min(objective.dim, 10) + 2))
        self._add(*objective.sample(samples), untried=True)
        # The ends of descents keep further ones away from their basins.
        for end in islice(
            reversed(descents.ends.latest), descents.ends.count - self._n_ends
        ):
            self._add(end.x[None], np.array([end.fun]), untried=False)
        self._n_ends = descents.ends.count
        untried = np.flatnonzero(self._untried)
        for i in untried[np.argsort(self._values[untried], kind="stable")]:
            self._untried[i] = False
            if self._is_lowest_around(i):
                before = objective.best_fun
                rank = descents.from_new_start(
                    self._points[i], self._values[i], _STEP_CONTROL, self.phase
                )
                self.report_gain(before, descents.independent_values[-1])
                self.report_rank(rank)
                self.report_values(np.array(descents.independent_values))
                return

    def _add(self, points: Array, values: Array, *, untried: bool) -> None:
        self._points = np.vstack([self._points, points])[-_KEPT:]
        self._values = np.append(self._values, values)[-_KEPT:]
        self._untried = np.append(self._untried, untried & (values < np.inf))[-_KEPT:]

    def _is_lowest_around(self, i: int) -> bool:
        k = 2 * min(self.objective.dim, 3)
        distances = cdist(self._points[i : i + 1], self._points, "sqeuclidean")[0]
        around = self._values[np.argpartition(distances, k)[: k + 1]]
        return bool(around.min() == self._values[i] < around.max())
