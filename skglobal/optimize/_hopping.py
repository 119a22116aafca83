"""Basin hopping with descents that end early, and steps on each variable's scale.

The method is that of Wales and Doye, "Global Optimization by Basin-Hopping and the
Lowest Energy Structures of Lennard-Jones Clusters Containing up to 110 Atoms", with
SciPy's steps and temperature, and these changes:

- A descent ends as soon as it cannot change the decision to accept, or beat the best
  minimum. With a callback, every descent converges.
- If the variables' sizes suit them better than one common step size, two steps in three
  multiply the best point's variables by random factors. A variable that starts at 0
  has no size, and keeps the common scale.
- The last iteration is an `AutoSearch` around the best minimum. With many variables
  and long descents, as for atoms, it makes a quarter more hops instead. If a relative
  step found that minimum, half as many hops again come first.
- If `accept_test` refuses a minimum that would be the best, the descent is repeated
  among the points that the test allows.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skglobal._local.termination import Iterate, cannot_catch_up, recent_gain
from skglobal._numerics.differences import round_off
from skglobal._typing import Array
from skglobal.optimize._moving_box import LocalMinimum, MovingBox, PointTest
from skglobal.optimize._settings import SETTINGS


class StepSize(NamedTuple):
    """SciPy's step size, and its rule for adapting it to the rate of acceptance."""

    first: Array  # for each variable
    interval: int
    target_rate: float
    factor: float


class BasinHopping:
    """A Metropolis chain of local minima, and the best of them.

    Attributes
    ----------
    best, current : LocalMinimum
        The lowest accepted minimum, and the one from which the chain goes on.
    n_failures : int
        The descents that neither converged nor were ended on purpose.
    """

    def __init__(
        self,
        box: MovingBox,
        x0: Array,
        step: StepSize,
        temperature: float,
        accept_test: Callable[[LocalMinimum, LocalMinimum], Any] | None,
        rng: np.random.Generator,
        *,
        ends_early: bool,
    ) -> None:
        self.n_failures = 0
        self._box, self._x0, self._step, self._rng = box, x0, step, rng
        self._temperature, self._accept_test = temperature, accept_test
        self._ends_early = ends_early
        self._length = step.first
        self._unit = np.where(step.first > 0, step.first, 0.5)
        self._gaps: deque[float] = deque(maxlen=SETTINGS.n_gaps)
        self._n_hops = self._n_steps = self._n_accepted = 0
        self.best = self.current = LocalMinimum(x0, math.inf, False)
        self._best_is_relative = self._has_sizes = False

    def start(self) -> None:
        """Descend from x0, and find out whether the variables have one scale."""
        first, is_allowed = self._descend(self._x0, math.inf, is_relative=False)
        self._has_sizes = self._sizes_are_scales(first.x)
        if is_allowed:
            self.best = self.current = first
        if self._has_sizes:
            self._try(self._x0, is_relative=True)
        if self.best.fun == math.inf:  # As in SciPy, there is then no other answer.
            self.best = self.current = first

    def hop(self) -> tuple[LocalMinimum, bool]:
        """Step and descend. Return the minimum, and whether it is accepted."""
        self._n_hops += 1
        rng, n = self._rng, len(self._x0)
        if self._has_sizes and self._n_hops % SETTINGS.plain_step_every:
            x = self.best.x
            change = np.expm1(rng.normal(0.0, SETTINGS.log_step, n) * rng.random(n))
            x = x + np.copysign(2 * self._scale(x, True), x) * change
            return self._try(self._inside(x), is_relative=True)
        x = self.current.x + rng.uniform(-self._length, self._length, n)
        found, is_accepted = self._try(self._inside(x), is_relative=False)
        self._n_steps += 1
        self._n_accepted += is_accepted
        if self._n_steps % self._step.interval == 0:
            is_short = self._n_accepted > self._step.target_rate * self._n_steps
            self._length = self._length * self._step.factor ** (-1 if is_short else 1)
        return found, is_accepted

    def search_globally(self, effort: float) -> tuple[LocalMinimum, bool]:
        """Search around the best minimum, as far as the hops might have gone."""
        box, n, n_hops = self._box, len(self._x0), self._n_hops + 1
        is_costly = box.n_gradients > SETTINGS.gradients_per_hop * n_hops
        is_costly &= not box.is_noisy
        if is_costly and n >= SETTINGS.many_variables and self.best.success:
            # Nothing beats hops here, so they get a part of what they have saved.
            self.current = self.best
            ends = [self.hop() for _ in range(1 + int(SETTINGS.hops_instead * n_hops))]
            return min(ends, key=lambda end: end[0].fun)
        before = self.best.fun
        if self._best_is_relative:  # Unlike a box, hops span orders of magnitude.
            for _ in range(int(SETTINGS.hops_before * n_hops)):
                self.hop()
        budget = SETTINGS.gradients_per_hop * (n + 1) * (n_hops + SETTINGS.extra_hops)
        reach = self.scale * math.sqrt(np.clip(n_hops, *SETTINGS.walk))
        box.forgive_domain_errors(everywhere=True)
        found = box.search(self.best.x, reach, budget, effort, self._guard())
        if found.fun < self.best.fun:
            self.best = self.current = found
        return (self.best, True) if self.best.fun < before else (found, False)

    def polish(self) -> None:
        """Descend from the best minimum to the last digit."""
        self._box.forgive_domain_errors(everywhere=True)
        is_rounding = lambda at: at.predicted_gain < round_off(at.fun)
        found = self._box.descend(self.best.x, self.scale, is_rounding, self._guard())
        if found.fun <= self.best.fun:
            self.best = found._replace(success=found.success or self.best.success)

    @property
    def scale(self) -> Array:
        """The scale of each variable at the best minimum."""
        return self._scale(self.best.x, self._best_is_relative)

    def _scale(self, x: Array, is_relative: bool) -> Array:
        """Return the step size or, for relative steps, half of each variable's size."""
        size = np.maximum(np.abs(x), SETTINGS.least_size * np.abs(self._x0))
        return np.where(is_relative & (self._x0 != 0), size / 2, self._unit)

    def _sizes_are_scales(self, x: Array) -> bool:
        """Say whether the variables' sizes suit them better than the step size does."""
        sizes = np.maximum(np.abs(x), np.abs(self._x0))
        logs = np.log((sizes / self._unit)[sizes > 0])
        if not self._x0.any():
            return False
        if abs(np.median(logs)) > math.log(SETTINGS.size_ratio):
            return True
        if np.ptp(logs) < math.log(SETTINGS.size_ratio):
            return False
        hessian = self._box.derivatives(x, np.where(sizes > 0, sizes, 1.0))[1]
        if hessian is None or not np.diag(hessian)[sizes > 0].any():
            return True
        curvatures = np.abs(np.diag(hessian) * self._unit**2)[sizes > 0]
        # The distance over which the value changes is the same for every coordinate
        # of a cluster of atoms, and goes with the size for the parameters of a model.
        lengths = -np.log(np.maximum(curvatures, 1e-30 * curvatures.max())) / 2
        return bool(_spread(lengths - logs) < _spread(lengths))

    def _try(self, x: Array, *, is_relative: bool) -> tuple[LocalMinimum, bool]:
        """Descend from `x`, and move the chain if Metropolis's test allows."""
        level = self.best.fun
        if not is_relative:
            level = self.current.fun + self._temperature * self._rng.exponential()
        found, is_allowed = self._descend(x, level, is_relative=is_relative)
        is_accepted = is_allowed == "force accept" or (
            bool(is_allowed) and found.fun <= level and found.fun < math.inf
        )
        if is_accepted:
            self.current = found
            if found.fun < self.best.fun:
                self.best, self._best_is_relative = found, is_relative
        return found, is_accepted

    def _descend(
        self, x: Array, level: float, *, is_relative: bool
    ) -> tuple[LocalMinimum, Any]:
        """Return the minimum below `x`, and what the user's test says of it."""
        best, values = self.best.fun, []
        tie = SETTINGS.tie * float(np.median(self._gaps)) if self._gaps else 0.0

        def is_decided(at: Iterate) -> bool:
            values.append(at.fun)
            gain, fall = recent_gain(values, at), values[0] - at.fun
            least = SETTINGS.digits * min(
                fall, max(abs(at.fun), SETTINGS.digits * fall)
            )
            if at.has_model and at.predicted_gain < least:
                return True
            miss, height = abs(at.predicted_fun - best), at.fun - best
            if self._ends_early and miss < max(SETTINGS.aim * height, least):
                return True  # It is heading for the best minimum, or an equal one.
            target = level if at.fun > level else best - tie
            return self._ends_early and cannot_catch_up(
                at.fun, target, gain, SETTINGS.patience
            )

        # SciPy's steps would not go where the relative ones may find errors.
        self._box.forgive_domain_errors(everywhere=is_relative)
        scale = self._scale(x, is_relative)
        found = self._box.descend(x, scale, is_decided, None)
        verdict: Any = True
        if self._accept_test is not None:
            verdict = self._accept_test(found, self.current)
            if not verdict and found.fun < best:
                # The lowest point that the test allows may lie on its boundary.
                values.clear()
                inside = self._box.descend(x, scale, is_decided, self._guard())
                if inside.fun < best:
                    found, verdict = inside, True
        if best < found.fun < math.inf:
            self._gaps.append(found.fun - best)
        self.n_failures += not found.success
        return found, verdict

    def _guard(self) -> PointTest | None:
        """Return the user's test, for the points that would be the best so far."""
        test, old, best = self._accept_test, self.current, self.best.fun
        if test is None:
            return None
        return lambda x, f: not f < best or test(LocalMinimum(x, f, True), old)

    def _inside(self, x: Array) -> Array:
        """Reflect a step at the bounds."""
        bounds = self._box.bounds
        width = bounds.ub - bounds.lb
        with np.errstate(invalid="ignore"):
            x = np.where(x < bounds.lb, bounds.lb + (bounds.lb - x) % width, x)
            x = np.where(x > bounds.ub, bounds.ub - (x - bounds.ub) % width, x)
        return np.where(width > 0, x, bounds.lb)


def _spread(logs: Array) -> float:
    return float(np.abs(logs - np.median(logs)).mean())
