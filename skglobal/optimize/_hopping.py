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
from typing import Any, NamedTuple

import numpy as np

from skglobal._local.termination import Iterate, cannot_catch_up, recent_gain
from skglobal._numerics.differences import round_off
from skglobal._typing import Array
from skglobal.optimize._acceptance import AcceptTest
from skglobal.optimize._domain_errors import tolerating_domain_errors
from skglobal.optimize._moving_box import MANY_VARIABLES, LocalMinimum, MovingBox

# A descent ends when this many times its recent gain would not change the outcome.
# On clusters of atoms, 100 cost a third more than 20, and 7 often missed the lowest.
_PATIENCE = 30.0
# Gains below this share of a descent's whole gain, or of the value if that is less, are
# left to the last descent. It has converged well enough to tell minima apart.
_DIGITS = 1e-10
_TIE = 1e-3  # A gain of this share of the usual gap between minima is not waited for.
_AIM = 1e-4  # A predicted value hits a known one within this share of the height left.
# The global search may cost this many gradients for each hop, which is about what one
# of SciPy's takes in few variables.
_GRADIENTS_PER_HOP = 20
# Steps are relative if the variables are typically this far from the step size.
_SIZE_RATIO = 30.0
# A relative step moves the logarithm of each variable by up to about this much. Short
# steps leave the parts of a model swapped, such as two arcs of a circuit.
_LOG_STEP = 4.0
_LEAST_SIZE = 1e-3  # A variable's size counts as at least this share of its start.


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
        accept_test: AcceptTest | None,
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
        self._gaps: deque[float] = deque(maxlen=20)  # of recent minima above the best
        self._n_hops = self._n_steps = self._n_accepted = 0
        self._near = tolerating_domain_errors(box.problem)
        # SciPy's steps would not go where our longer ones may find errors.
        self._far = tolerating_domain_errors(box.problem, everywhere=True)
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
        if self._has_sizes and self._n_hops % 3:
            x = self.best.x
            change = np.expm1(rng.normal(0.0, _LOG_STEP, n) * rng.random(n))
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
        n_gradients = box.njev if box.problem.get("jac") else box.nfev / (n + 1)
        is_costly = n_gradients > _GRADIENTS_PER_HOP * n_hops and not box.noise
        if is_costly and n >= MANY_VARIABLES and self.best.success:
            # Nothing beats hops here, so they get a part of what they have saved.
            self.current = self.best
            ends = [self.hop() for _ in range(1 + n_hops // 4)]
            return min(ends, key=lambda end: end[0].fun)
        before = self.best.fun
        if self._best_is_relative:  # Unlike a box, hops span orders of magnitude.
            for _ in range(n_hops // 2):
                self.hop()
        budget = _GRADIENTS_PER_HOP * (n + 1) * (n_hops + 10)
        reach = self.scale * math.sqrt(min(max(n_hops, 4), 1e4))
        found = box.search(self._guarded(self._far), self.best.x, reach, budget, effort)
        if found.fun < self.best.fun:
            self.best = self.current = found
        return (self.best, True) if self.best.fun < before else (found, False)

    def polish(self) -> None:
        """Descend from the best minimum to the last digit."""
        problem = self._guarded(self._far)
        is_rounding = lambda at: at.predicted_gain < round_off(at.fun)
        found = self._box.descend(problem, self.best.x, self.scale, is_rounding)
        if found.fun <= self.best.fun:
            self.best = found._replace(success=found.success or self.best.success)

    @property
    def scale(self) -> Array:
        """The scale of each variable at the best minimum."""
        return self._scale(self.best.x, self._best_is_relative)

    def _scale(self, x: Array, is_relative: bool) -> Array:
        """Return the step size or, for relative steps, half of each variable's size."""
        size = np.maximum(np.abs(x), _LEAST_SIZE * np.abs(self._x0))
        return np.where(is_relative & (self._x0 != 0), size / 2, self._unit)

    def _sizes_are_scales(self, x: Array) -> bool:
        """Say whether the variables' sizes suit them better than the step size does."""
        sizes = np.maximum(np.abs(x), np.abs(self._x0))
        logs = np.log((sizes / self._unit)[sizes > 0])
        if not self._x0.any():
            return False
        if abs(np.median(logs)) > math.log(_SIZE_RATIO):
            return True
        if np.ptp(logs) < math.log(_SIZE_RATIO):
            return False
        hessian = self._box.derivatives(x, np.where(sizes > 0, sizes, 1.0))[1]
        curvatures = (
            None
            if hessian is None
            else np.abs(np.diag(hessian) * self._unit**2)[sizes > 0]
        )
        if curvatures is None or not curvatures.any():
            return True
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
        tie = _TIE * float(np.median(self._gaps)) if self._gaps else 0.0

        def is_decided(at: Iterate) -> bool:
            values.append(at.fun)
            gain, fall = recent_gain(values, at), values[0] - at.fun
            least = _DIGITS * min(fall, max(abs(at.fun), _DIGITS * fall))
            if at.has_model and at.predicted_gain < least:
                return True
            miss, height = abs(at.predicted_fun - best), at.fun - best
            if self._ends_early and miss < max(_AIM * height, least):
                return True  # It is heading for the best minimum, or an equal one.
            target = level if at.fun > level else best - tie
            return self._ends_early and cannot_catch_up(at.fun, target, gain, _PATIENCE)

        problem = self._far if is_relative else self._near
        scale = self._scale(x, is_relative)
        found = self._box.descend(problem, x, scale, is_decided)
        verdict: Any = True
        if self._accept_test is not None:
            verdict = self._accept_test(found, self.current)
            if not verdict and found.fun < best:
                # The lowest point that the test allows may lie on its boundary.
                values.clear()
                inside = self._box.descend(self._guarded(problem), x, scale, is_decided)
                if inside.fun < best:
                    found, verdict = inside, True
        if best < found.fun < math.inf:
            self._gaps.append(found.fun - best)
        self.n_failures += not found.success
        return found, verdict

    def _guarded(self, problem: dict[str, Any]) -> dict[str, Any]:
        if self._accept_test is None:
            return problem
        return self._accept_test.guard(problem, self.current, self.best.fun)

    def _inside(self, x: Array) -> Array:
        """Reflect a step at the bounds."""
        bounds = self._box.problem["bounds"]
        width = bounds.ub - bounds.lb
        with np.errstate(invalid="ignore"):
            x = np.where(x < bounds.lb, bounds.lb + (bounds.lb - x) % width, x)
            x = np.where(x > bounds.ub, bounds.ub - (x - bounds.ub) % width, x)
        return np.where(width > 0, x, bounds.lb)


def _spread(logs: Array) -> float:
    return float(np.abs(logs - np.median(logs)).mean())
