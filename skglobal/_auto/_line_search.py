"""Global line searches along the axes, from the best point."""

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._settings import SETTINGS
from skglobal._local.global_line_search import global_line_search
from skglobal._local.quasi_newton import SHORT_STEPS
from skglobal._typing import Array


class LineSearchArm(Arm):
    """Solves a sum of functions of one variable, however many minima each has."""

    phase = "line"
    _is_separable: bool | None = None
    _has_failed = False

    @property
    def lead(self) -> float:
        # Until a sweep has failed, it does not wait for basin hopping.
        return 0.0 if self._has_failed else self.gradient_lead

    @property
    def can_step(self) -> bool:
        applies = self._is_separable is not False and not self.objective.is_constrained
        return applies and super().can_step

    def step(self) -> None:
        """Search along each axis, and descend if that led to another basin."""
        x, fx = self.objective.best_x, self.objective.best_fun
        if self._is_separable is None:
            self._is_separable = self._is_additive(x, fx)
            return
        objective, before, jumped = self.objective, fx, []
        for direction in self.rng.permutation(np.eye(objective.dim)):
            found = global_line_search(
                objective, x, fx, direction, rng=self.rng, max_evals=SETTINGS.line_evals
            )
            jumped.append(self.metric.distance(found.x, x) > SETTINGS.jump)
            self.modality.has_hill |= found.spacing is not None
            x, fx = found.x, found.fun
            is_idle = len(jumped) == SETTINGS.idle_lines and not any(jumped)
            if is_idle and not self.modality.is_multimodal:
                break
        if any(jumped):
            self.report_gain(before, fx)
            end = self.descents.descend(x, fx, SHORT_STEPS, self.phase)
            self.descents.record(end.x, end.fun)
        else:  # Another sweep would mostly retrace this one.
            self._has_failed = True
            self.horizon = max(self.horizon / 2, self.progress.unit)

    def _is_additive(self, x: Array, fx: float) -> bool:
        """Move half of the variables, the others, and all; compare the changes."""
        far = self.rng.random(len(x))
        half = self.rng.permutation(len(x)) < len(x) / 2
        moved = np.array([np.where(half, far, x), np.where(half, x, far), far])
        first, second, both = (self.objective(moved) - fx).tolist()
        # Where one half has no effect, as on a plateau, the sum holds by default.
        least = min(abs(first), abs(second))
        return len(x) == 1 or abs(both - first - second) < SETTINGS.additive * least
