"""What a run has seen of the number and the size of the basins."""

import math

import numpy as np

from skglobal._auto._settings import SETTINGS
from skglobal._evaluation.objective import INFEASIBLE
from skglobal._minima.basins import hill_between
from skglobal._typing import Array
from skglobal.base._run import Run


class Modality:
    """Tests for a second basin, and for tiny basins or a kink at the best point.

    Attributes
    ----------
    has_hill : bool
        Whether a maximum has been seen between two points.
    ruggedness : float
        The recent share of short rays from the best point that crossed a maximum.
    smooth_fun : float
        The lowest value at which the best point proved to be a smooth minimum.
    """

    def __init__(self, run: Run, first_ray: float) -> None:
        self._run = run
        self._objective = run.objective
        self._next_ray = first_ray
        self.has_hill = False
        self.ruggedness = 0.0
        self.smooth_fun = self._tested_fun = math.inf

    @property
    def is_rugged(self) -> bool:
        """Whether there are so many tiny basins that descents get nowhere."""
        return self.ruggedness > 0.5

    @property
    def is_multimodal(self) -> bool:
        """Whether there is any sign of more than one basin."""
        minima = self._run.minima
        return self.has_hill or len(minima) > 1 or bool(minima.valleys)

    def look_for_hills(self, points: Array, values: Array) -> None:
        """Test whether a hill parts the best point from the lowest few of `points`."""
        objective = self._objective
        for i in values.argsort()[: SETTINGS.hill_tests]:
            if not self.is_multimodal and values[i] < INFEASIBLE:
                level = values[i] + objective.noise.tie(values[i])
                hill = hill_between(objective, points[i], objective.best_x, level)
                self.has_hill |= hill

    def measure_ruggedness(self) -> None:
        """Send a ray if one is due, and a second if the first crosses a maximum."""
        objective = self._objective
        if objective.n_evals < self._next_ray or objective.best_fun >= INFEASIBLE:
            return
        pause = SETTINGS.ray_pause * len(SETTINGS.ray)
        self._next_ray = SETTINGS.ray_interval * objective.n_evals + pause
        x, fx = objective.best_x, objective.best_fun
        for _ in range(2):
            crosses = self._ray_crosses_maximum(x, fx)
            self.ruggedness += SETTINGS.ray_weight * (crosses - self.ruggedness)
            if not crosses:
                break
        self.has_hill |= self.is_rugged

    def test_smoothness(self) -> None:
        """Test once whether the best point, which is a minimum, lies in a parabola."""
        objective = self._objective
        x, fx = objective.best_x, objective.best_fun
        if self.is_rugged or fx == self._tested_fun:
            return
        self._tested_fun, space = fx, objective.space
        is_free = (space.metric.room(x) > max(SETTINGS.probe_steps)) & ~space.integer
        offsets = np.outer(
            SETTINGS.probe_steps, self._run.rng.uniform(-1, 1, len(x)) * is_free
        )
        ends, values = objective.sample(x + np.vstack([offsets, -offsets]))
        if values.max() >= INFEASIBLE or (offsets.any() and (values == fx).all()):
            return  # It lies on an edge, or on a plateau that may hide a lower one.
        centres = np.full(2, fx)
        if (
            objective.domain.region is not None
        ):  # After the repair, x is not midway between them.
            ends = space.metric.nearest_image(ends, x)
            centres = objective((ends[:2] + ends[2:]) / 2)
        coarse, fine = np.abs((values.reshape(2, 2) - centres).sum(axis=0))
        # Second differences shrink with the step at a kink, and else with its square.
        expected = coarse / SETTINGS.smooth_ratio + SETTINGS.same_value * abs(fx)
        if fine <= expected < math.inf:
            self.smooth_fun = fx

    def _ray_crosses_maximum(self, x: Array, fx: float) -> bool:
        direction = self._run.rng.standard_normal(len(x))
        direction *= math.sqrt(len(x)) / math.hypot(*direction)
        values = self._objective(x + np.outer(SETTINGS.ray, direction))
        peaks = np.maximum.accumulate(values)[:-1] - self._objective.noise.tie(fx)
        return bool(((values[1:] < peaks) & (fx < peaks) & (peaks < INFEASIBLE)).any())
