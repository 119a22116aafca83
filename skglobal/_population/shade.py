"""Differential evolution with success-history adaptation and a shrinking population.

The base is L-SHADE (Tanabe and Fukunaga, "Improving the Search Performance of SHADE
Using Linear Population Size Reduction"), with the schedules of jSO (Brest, Maučec and
Bošković, "Single Objective Real-Parameter Optimization: Algorithm jSO"). Some trials
cross over along the population's principal axes (Guo and Yang, "Enhancing Differential
Evolution Utilizing Eigenvector-Based Crossover Operator").
"""

import math

import numpy as np

from skglobal._numerics.blas import one_blas_thread, principal_axes
from skglobal._numerics.distances import BoxMetric
from skglobal._population.settings import SETTINGS
from skglobal._typing import Array

MIN_SIZE = 4  # the least population for which the mutation is defined


class SHADE:
    """One run in the unit box, from an evaluated population. It calls no objective.

    Alternate `ask` and `tell`. The caller says how far the run has come, so that it
    can end on a budget that it shares with other searches.

    Attributes
    ----------
    points, values
        The population, best first.
    """

    def __init__(
        self,
        points: Array,
        values: Array,
        rng: np.random.Generator,
        metric: BoxMetric,
        *,
        final_size: int = MIN_SIZE,
    ) -> None:
        self._rng, self._metric = rng, metric
        self._sizes = len(points), min(max(final_size, MIN_SIZE), len(points))
        self._archive = np.empty((0, points.shape[1]))
        self._f_memory, self._cr_memory = (
            np.full(SETTINGS.memory, 0.5),
            np.full(SETTINGS.memory, 0.8),
        )
        self._n_updates = 0
        self._success_rates = np.full(
            2, SETTINGS.first_success_rate
        )  # along the box's axes, and rotated
        order = values.argsort(kind="stable")
        self.points, self.values = points[order], values[order]

    def ask(self, progress: float) -> Array:
        """Return a trial for each member. `progress` runs from 0 to 1."""
        size = round(self._sizes[0] + progress * (self._sizes[1] - self._sizes[0]))
        self.points, self.values = self.points[:size], self.values[:size]
        self._draw_parameters(progress)
        trials = self.points + self._cross_over(self._mutation_steps(progress))
        if self.values[0] == math.inf:  # No member is worth moving towards.
            return self._rng.random(trials.shape)
        # A trial beyond a bound goes half way there, so that the population keeps its
        # spread.
        inside = self._metric.clip(trials)
        halfway = (self.points + inside) / 2
        return self._metric.wrap(np.where(trials == inside, trials, halfway))

    def tell(self, trials: Array, values: Array, ranking: Array | None = None) -> None:
        """Let each trial replace its parent if it is as good, and learn from that.

        A `ranking` has other values to select by: the members', and then the trials'.
        """
        old, new = (self.values, values) if ranking is None else ranking.reshape(2, -1)
        improved, replaces = new < old, new <= old
        if improved.any():
            self._remember(improved, old[improved] - new[improved])
            archive = np.concatenate([self._archive, self.points[improved]])
            self._archive = archive[self._rng.permutation(len(archive))[: len(values)]]
        n_tried = np.bincount(self._is_rotated, minlength=2)
        n_improved = np.bincount(self._is_rotated, improved, minlength=2)
        change = n_improved / n_tried.clip(1) - self._success_rates
        self._success_rates += SETTINGS.success_learning_rate * change
        order = np.minimum(old, new).argsort(kind="stable")
        self.points = np.where(replaces[:, None], trials, self.points)[order]
        self.values = np.where(replaces, values, self.values)[order]

    def should_stop(self) -> bool:
        """Say whether the members no longer differ in their values."""
        lowest, highest = self.values.min(), self.values.max()
        return bool(
            highest < math.inf and highest - lowest <= SETTINGS.same_value * abs(lowest)
        )

    def _draw_parameters(self, progress: float) -> None:
        rng, n = self._rng, len(self.points)
        slots = rng.integers(SETTINGS.memory, size=n)
        # Inverting its distribution function draws from the positive part of a Cauchy.
        centres = self._f_memory[slots]
        least = np.arctan(-centres / SETTINGS.spread)
        f = centres + SETTINGS.spread * np.tan(
            least + (math.pi / 2 - least) * rng.random(n)
        )
        cr = self._cr_memory[slots] + SETTINGS.spread * rng.standard_normal(n)
        # jSO keeps F low and CR high while the run is young.
        self._f = np.minimum(f, 0.7 if progress < 0.6 else 1.0)
        self._cr = cr.clip(0.7 if progress < 0.25 else 0.6 * (progress < 0.5), 1.0)

    def _mutation_steps(self, progress: float) -> Array:
        """Return the steps of jSO's mutation, current-to-pbest-w/1 with an archive."""
        points, n = self.points, len(self.points)
        pool = np.concatenate([points, self._archive])
        n_best = max(2, int(0.25 * (1 - progress / 2) * n))
        counts = np.array([[n_best], [n - 1], [len(pool) - 1]])
        best, first, second = (self._rng.random((3, n)) * counts).astype(int)
        first += first >= np.arange(n)
        second += second >= first
        weight = 0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2
        offset = self._metric.offset
        steps = weight * offset(points, points[best]) + offset(
            pool[second], points[first]
        )
        return self._f[:, None] * steps

    def _cross_over(self, steps: Array) -> Array:
        """Keep the share CR of each step's components, in one of two frames."""
        rng, (n, dim) = self._rng, steps.shape
        draws = rng.random((n, dim))
        is_kept = (draws < self._cr[:, None]) | (draws == draws.min(axis=1)[:, None])
        plain, rotated = self._success_rates**2 + 1e-12
        least = SETTINGS.least_frame_share
        share = min(max(rotated / (plain + rotated), least), 1 - least)
        share *= dim <= SETTINGS.max_rotated_variables
        self._is_rotated = rows = rng.random(n) < share
        crossed = steps * is_kept
        if rows.any():
            better = self._metric.offset(
                self.points[0], self.points[: max(n // 2, dim + 1)]
            )
            offsets = better - better.mean(axis=0)
            with one_blas_thread():
                axes = principal_axes(offsets.T @ offsets)[1]
                crossed[rows] = (steps[rows] @ axes * is_kept[rows]) @ axes.T
        return crossed

    def _remember(self, improved: Array, gains: Array) -> None:
        """Move one slot towards the Lehmer means of the successful F and CR."""
        weights = np.isinf(gains) if gains.max() == math.inf else gains / gains.max()
        slot = self._n_updates % SETTINGS.memory
        for memory, drawn in (self._f_memory, self._f), (self._cr_memory, self._cr):
            good = drawn[improved]
            mean = weights @ good**2 / max(weights @ good, 1e-12)
            memory[slot] = (memory[slot] + mean) / 2
        self._n_updates += 1
