"""Descents that are abandoned once they no longer promise a new best."""

import math
from collections import deque

import numpy as np

from skglobal._auto._modality import Modality
from skglobal._auto._progress import Progress
from skglobal._auto._settings import SETTINGS
from skglobal._evaluation.objective import INFEASIBLE
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import LONG_STEPS, SHORT_STEPS, StepControl
from skglobal._local.termination import Iterate, StopTest, cannot_catch_up, recent_gain
from skglobal._minima.archive import Classification, MinimaArchive
from skglobal._typing import Array
from skglobal.base._run import Run


class Descents:
    """The descents of one run, and what the arms learn from them.

    Attributes
    ----------
    run : Run
    known : tuple of ndarray
        The points that were paid for before the run, and their values.
    ends : MinimaArchive
        Where the searches ended, at a minimum or given up.
    n_independent : int
        How many of them came from starts that are independent of the best point.
    progress : Progress
    modality : Modality
    inverse_hessian : ndarray or None
        The shape of the best basin.
    """

    def __init__(self, run: Run, patience: float = 1.0) -> None:
        self.run, self._objective = run, (objective := run.objective)
        points, values = objective.evaluated()
        n_known = len(values) - objective.n_evals
        self.known = points[:n_known], values[:n_known]
        self.ends = MinimaArchive(objective.space.metric)
        self.n_independent = 0
        self._recent_values: deque[float] = deque(maxlen=SETTINGS.recent_ends)
        self.progress = Progress(run, patience)
        self.inverse_hessian: Array | None = None
        # The best value when a descent last finished there, and last ended there.
        self._polished_fun = self._descended_fun = math.inf
        self._polish_length = 0.5
        self._step_cost = 2 if objective.has_gradient else objective.dim + 2
        self.modality = Modality(
            run, objective.n_evals + SETTINGS.ray_pause * self._step_cost
        )

    @property
    def best_is_polished(self) -> bool:
        """Whether a descent from the best point has nothing more to gain."""
        best_fun = self._objective.best_fun
        return best_fun >= self._polished_fun - self._objective.noise.tie(best_fun)

    def sample_start(self, n: int, n_best: int) -> Array:
        """Return the mean of the `n_best` lowest of a Latin hypercube of `n`."""
        rng, dim = self.run.rng, self._objective.dim
        strata = rng.permuted(np.tile(np.arange(n), (dim, 1)), axis=1).T
        points, values = self._objective.sample((strata + rng.random((n, dim))) / n)
        n_best = max(min(n_best, int(np.sum(values < math.inf))), 1)
        return points[values.argsort()[:n_best]].mean(axis=0)

    def fresh_steps(self, usual: StepControl) -> StepControl:
        """Return how to descend from a random point, where the slope may be huge."""
        if self._objective.log.names:  # Each step costs d + 1 runs of a simulator.
            return LONG_STEPS
        if not self._objective.has_gradient or self._objective.is_constrained:
            return usual
        first, later = SETTINGS.capped_steps
        return StepControl(first, math.inf, max_move=later, memory=SETTINGS.memory)

    def descend(
        self,
        x: Array,
        fx: float | None,
        steps: StepControl,
        phase: str,
        stop: StopTest | None = None,
        share: float = SETTINGS.descent_share,
    ) -> Descent:
        """Descend from `x` while that looks worthwhile, on a `share` of the budget."""
        objective, modality = self._objective, self.modality
        allowed, was_rugged = share * self.progress.planned_evals, modality.is_rugged
        last_eval = objective.n_evals + allowed * objective.batch_size
        fixed, each = SETTINGS.max_rugged_steps if was_rugged else SETTINGS.max_steps
        affordable = max(allowed / self._step_cost, SETTINGS.least_steps)
        steps = steps._replace(max_steps=min(fixed + each * objective.dim, affordable))
        # Confirming a minimum costs as much as several hops, so it is left for later.
        least_step = SETTINGS.relaxed_step * (objective.dim > 2 * steps.memory > 0)
        values: list[float] = []
        last: Iterate | None = None

        def should_stop(at: Iterate) -> bool:
            nonlocal last
            last, patience = at, SETTINGS.descent_patience
            values.append(at.fun)
            modality.measure_ruggedness()
            gain = abs(recent_gain(values, at))  # A merit function may rise.
            return (
                (stop is not None and stop(at))
                or (
                    objective.n_evals > last_eval and len(values) > SETTINGS.least_steps
                )
                or cannot_catch_up(at.fun, objective.best_fun, gain, patience)
                or (at.has_model and at.step_length < least_step)
                or self._can_wait(values, gain)
                or (modality.is_rugged and not was_rugged)
            )

        end = self.run.descend(
            x, fx, step_control=steps, should_stop=should_stop, phase=phase
        )
        self._learn_from(end, last)
        return end

    def polish(self) -> None:
        """Descend from the best point."""
        objective, progress = self._objective, self.progress
        x, fx = objective.best_x, objective.best_fun
        # A restart loses what the solver has learnt of kinks. So in a single basin,
        # each polish that goes on from a descent is twice as long as the last.
        goes_on = not progress.is_gain(self._descended_fun, fx)
        is_longer = goes_on and not self.modality.is_multimodal
        self._polish_length = length = 2 * self._polish_length if is_longer else 1
        allowed = length * SETTINGS.descent_share * progress.planned_evals
        allowed = min(allowed, objective.remaining / 2)
        max_steps = SETTINGS.least_steps + allowed / self._step_cost
        last: Iterate | None = None
        n_steps = 0

        def count(at: Iterate) -> bool:
            nonlocal last, n_steps
            last, n_steps = at, n_steps + 1
            return n_steps > max_steps

        steps = SHORT_STEPS._replace(inverse_hessian=self.inverse_hessian)
        # Confirming a kink takes many more steps, which only a single basin can spare.
        if self.modality.is_multimodal:
            steps = steps._replace(max_steps=max_steps)
        end = self.run.descend(
            x, fx, step_control=steps, should_stop=count, phase="polish"
        )
        self._learn_from(end, last)
        is_idle = progress.has_stalled and not progress.is_gain(fx, end.fun)
        if n_steps < max_steps / 2 or is_idle:
            self._polished_fun = objective.best_fun

    def record(self, x: Array, fx: float, *, is_independent: bool = False) -> None:
        """Keep the end of a search, and test whether it lies in another basin."""
        self.n_independent += is_independent
        if fx < INFEASIBLE:
            self.ends.enter(Classification(x, fx, radius=SETTINGS.end_radius))
            (recent := self._recent_values).append(fx)
            median = sorted(recent)[len(recent) // 2]
            self.progress.typical_gap = median - self._objective.best_fun
            if not self._is_at_best(x):
                self.modality.look_for_hills(x[None], np.array([fx]))

    def _learn_from(self, end: Descent, last: Iterate | None) -> None:
        if end.fun == math.inf or not self._is_at_best(end.x):
            return
        self._descended_fun = self._objective.best_fun
        shape = None if last is None else last.inverse_hessian
        if isinstance(shape, np.ndarray) and (end.is_new or not self.best_is_polished):
            self.inverse_hessian = shape
        if end.minimum is not None:
            self._polished_fun = self._objective.best_fun

    def _is_at_best(self, x: Array) -> bool:
        distance = self.ends.metric.distance(x, self._objective.best_x)
        return distance < SETTINGS.same_basin

    def _can_wait(self, values: list[float], gain: float) -> bool:
        """Say whether a costly descent has only its last digits left to gain.

        One basin of many is rarely the best, so there those are left to the polish.
        """
        first = SETTINGS.first_steps
        return (
            self.modality.is_multimodal
            and len(values) > max(SETTINGS.cheap_descent / self._step_cost, first)
            and gain < SETTINGS.nearly_done * (values[first] - values[-1])
        )
