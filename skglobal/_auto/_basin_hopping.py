"""Basin hopping, for a function that gives its gradient.

It is the Metropolis walk from minimum to minimum of Wales and Doye, "Global
Optimization by Basin-Hopping and the Lowest Energy Structures of Lennard-Jones Clusters
Containing up to 110 Atoms". As in Goedecker's minima hopping, a hop grows when it falls
back, and it leans towards directions of low curvature, behind which lower minima tend
to lie.
"""

import math
from collections import deque

import numpy as np

from skglobal._auto._arm import Arm
from skglobal._auto._descents import Descents
from skglobal._auto._hopping import draw_subspaces
from skglobal._auto._settings import SETTINGS
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import LONG_STEPS
from skglobal._local.termination import Iterate, cannot_catch_up, recent_gain
from skglobal._typing import Array


class BasinHoppingArm(Arm):
    """Leads a run with a gradient, since its descents then cost few evaluations."""

    phase = "basin hopping"
    explores = reentrant = True

    def __init__(self, descents: Descents) -> None:
        super().__init__(descents)
        self._walker: Descent | None = None
        # The lengths of hops in all variables, and in a few.
        self._lengths = list(SETTINGS.walk_lengths)
        self._rises: deque[float] = deque(maxlen=SETTINGS.recent_hops)
        self._low, self._n_hops, self._max_hops = math.inf, 0, SETTINGS.idle_hops
        self._best_at_restart = math.inf
        self._inverse_curvature: float | None = None

    @property
    def lead(self) -> float:
        return self.gradient_lead

    @property
    def can_step(self) -> bool:
        objective = self.objective
        is_free = objective.domain.is_box and not objective.is_constrained
        return objective.has_gradient and is_free and objective.best_fun < math.inf

    def step(self) -> None:
        """Hop once, or start a new walk if the funnel is spent."""
        objective, rng = self.objective, self.rng
        walker = self._walker or Descent(objective.best_x, objective.best_fun)
        # The scale of the objective: how much neighbouring minima differ.
        scale = float(np.median(self._rises)) if self._rises else 0.0
        self._n_hops += 1
        if self._n_hops > self._max_hops:
            self._restart(scale)
            return
        # Metropolis's test is drawn first, so that a descent that fails it ends early.
        threshold = walker.fun + SETTINGS.temperature * scale * rng.exponential()
        moves_few = int(rng.random() < SETTINGS.few_share)
        hop = rng.standard_normal(objective.dim)
        if moves_few:
            hop *= draw_subspaces(1, objective.dim, rng)[0]
        elif objective.dim > SETTINGS.softenings:
            hop = self._soften(walker.x, hop)
        hop *= self._lengths[moves_few]
        x = self.metric.clip(self.metric.reflect(walker.x + hop))
        end = self._descend(x, threshold, scale, self._inverse_curvature)
        rise, tie = abs(end.fun - walker.fun), SETTINGS.same_minimum * scale
        moved = self.metric.distance(end.x, walker.x)
        falls_back = rise <= tie or moved < SETTINGS.return_radius * math.hypot(*hop)
        length = self._lengths[moves_few] * SETTINGS.walk_factors[not falls_back]
        self._lengths[moves_few] = min(length, SETTINGS.max_walk_length)
        if not falls_back and rise < math.inf:
            self._rises.append(rise)
        if end.fun < min(self._low, walker.fun) - tie:
            self._n_hops = 0
        self._low = min(self._low, walker.fun, end.fun)
        self._walker = end if end.fun < threshold else self._walker or walker
        has_one_basin = not self._rises and self._n_hops >= SETTINGS.agreeing_descents
        if has_one_basin and not self.descents.best_is_polished:
            self.descents.polish()

    def _restart(self, scale: float) -> None:
        """Walk on from a fresh minimum or, if that is far too high, from the best.

        A best point that has outlasted a whole walk is polished first.
        """
        self._n_hops, self._max_hops = 0, self._max_hops * SETTINGS.idle_growth
        best, last_best = self.objective.best_fun, self._best_at_restart
        self._best_at_restart = best
        has_lasted = last_best - best <= SETTINGS.same_minimum * scale
        if has_lasted and not self.descents.best_is_polished:
            self.descents.polish()
        x = 0.5 + SETTINGS.start_width * (self.rng.random(self.objective.dim) - 0.5)
        threshold = best + SETTINGS.restart_height * scale
        end = self._descend(x, threshold, scale, None)
        self._walker, self._low = end if end.fun < threshold else None, math.inf

    def _soften(self, x: Array, hop: Array) -> Array:
        """Turn a hop towards low curvature, by descending on its Rayleigh quotient."""
        length, rate = math.hypot(*hop), 0.0
        for _ in range(SETTINGS.softenings):
            probe = hop * (SETTINGS.softening_distance / math.hypot(*hop))
            force = self.objective.gradient(self.metric.clip(x + probe))
            force = force * (self.metric.room(x + probe) > 0)
            if not probe @ force > 0:
                break
            rate = rate or (probe @ force) / (force @ force) * SETTINGS.softening_rate
            hop = probe - rate * (force - probe * (probe @ force) / (probe @ probe))
        return hop * (length / math.hypot(*hop))

    def _descend(
        self, x: Array, threshold: float, scale: float, first_guess: float | None
    ) -> Descent:
        """Descend until the value is known roughly, or cannot get below `threshold`."""
        before, values = self.objective.best_fun, []

        def should_stop(at: Iterate) -> bool:
            values.append(at.fun)
            if isinstance(at.inverse_hessian, float):
                self._inverse_curvature = at.inverse_hessian
            gain = recent_gain(values, at)
            if at.fun < before - SETTINGS.same_minimum * scale:  # It may be the answer.
                return at.has_model and at.step_length < SETTINGS.relaxed_step
            unit = scale or values[len(values) // 2] - at.fun
            is_rough = gain < SETTINGS.loose_gain * unit
            patience = SETTINGS.descent_patience
            return is_rough or cannot_catch_up(at.fun, threshold, gain, patience)

        steps = self.descents.fresh_steps(LONG_STEPS)._replace(
            inverse_hessian=first_guess
        )
        end = self.descents.run.descend(
            x, step_control=steps, should_stop=should_stop, phase=self.phase
        )
        self.report_gain(before, end.fun)
        self.descents.record(end.x, end.fun)
        return end
