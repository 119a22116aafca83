"""What the searches of the portfolio have in common: a measured claim on the budget."""

import math
from abc import ABC, abstractmethod

from skglobal._auto._descents import Descents
from skglobal._auto._progress import LEAD
from skglobal._typing import Array
from skglobal.base._run import Run

# An arm that lags by this many of its own spreads has half its weight. The lag is
# capped, so that no arm is ever shut out.
_HALVING_LAG, MAX_LAG = 1.5, 6.0
_LEADER_BONUS = 3.0
_SMOOTH_BONUS = 2.0  # for descents, while the best point is a smooth minimum
_ROUGH_PENALTY = 12.0
_FEW_VARIABLES = 4  # with this many, descents are cheap enough to double their weight


class Arm(ABC):
    """A search that advances in short steps, taking turns with the others.

    Its `weight` sets its share of the budget. That is a prior weight times measured
    factors. One falls with the evaluations since the arm last gained anything, and one
    rewards the latest gain of the best value. One falls with how far the arm lags
    behind that value, measured in the spread of its own values. A young population is
    far behind but also widely spread, so it keeps its share although it pays only late.
    The last falls with noise and ruggedness, for the arms that these mislead.

    Attributes
    ----------
    phase : str
        Its name in the history.
    horizon : float
        The units of effort without a gain that halve its weight.
    first_cost : float
        The units of effort before it can first gain. Cheaper arms start sooner.
    reentrant : bool
        Whether several of its steps may be under way at once, to fill a batch.
    descends : bool
        Whether its steps are descents, which take a gradient's cost many times.
    n_evals : int
        The evaluations that it has made.
    step_cost : float
        The evaluations that its next step is expected to make.
    """

    phase: str
    horizon: float = 30
    first_cost: float = 20
    reentrant = False
    descends = True

    def __init__(self, run: Run, descents: Descents) -> None:
        self.objective = run.objective
        self.rng = run.rng
        self.descents = descents
        self.progress, self.modality = descents.progress, descents.modality
        self.n_evals = self._last_gain = 0
        self.step_cost = self.first_cost * self.progress.unit
        self._has_gained = False
        self._record = math.inf
        self.max_lag = MAX_LAG
        self._lowest, self._spread = -math.inf, math.inf

    @property
    @abstractmethod
    def prior(self) -> float:
        """Its weight while it gains and does not lag."""

    @abstractmethod
    def step(self) -> None:
        """Make a few evaluations, and report what they gave."""

    @property
    def needs_smoothness(self) -> bool:
        """Whether noise and tiny basins mislead it."""
        return True

    @property
    def is_unfinished(self) -> bool:
        """Whether a run without limits must wait for this arm before it ends."""
        return False

    @property
    def weight(self) -> float:
        """Its current share of the budget, relative to the other arms'."""
        progress = self.progress
        idle = (self.n_evals - self._last_gain) / (self.horizon * progress.unit)
        weight = self.prior / (1 + idle) / (1 + (self.lag / _HALVING_LAG) ** 2)
        if progress.leader == self.phase:
            age = progress.n_stalled / (LEAD * progress.unit)
            weight *= 1 + _LEADER_BONUS / (1 + age)
        if self.descends:
            is_smooth = not progress.is_gain(
                self.modality.smooth_fun, self.objective.best_fun
            )
            few = (_FEW_VARIABLES / self.objective.space.n_free) ** 2
            weight *= 1 + few + _SMOOTH_BONUS * is_smooth
        if self.needs_smoothness:
            roughness = 1.0 if progress.is_noisy else self.modality.ruggedness
            weight /= 1 + _ROUGH_PENALTY * roughness**2
        return weight

    @property
    def lag(self) -> float:
        """How many times their own spread its values lie above the best value."""
        best_fun = self.objective.best_fun
        if not self.progress.is_gain(self._lowest, best_fun):
            return 0.0
        gap = self._lowest - best_fun
        return min(gap / self._spread, self.max_lag) if self._spread else self.max_lag

    def count(self, n_evals: int) -> None:
        """Add the evaluations of its latest step."""
        self.n_evals += n_evals
        self.step_cost = (self.step_cost + n_evals) / 2
        if self._has_gained:
            self._last_gain, self._has_gained = self.n_evals, False

    def report_gain(self, before: float, after: float) -> None:
        """Note what a step from the best point has made of its value."""
        self._has_gained |= self.progress.is_gain(before, after)

    def report_end(self) -> None:
        """Note that a run is over, so that its lag does not hold back the next."""
        self._lowest = -math.inf

    def report_values(self, values: Array) -> None:
        """Note the values of a search that does not start from the best point.

        Such a search gains when it beats its own record.
        """
        finite = sorted(values[values < math.inf].tolist())
        if finite:
            self._lowest = lowest = finite[0]
            has_spread = len(finite) >= 3
            self._spread = finite[len(finite) // 2] - lowest if has_spread else math.inf
            self.report_gain(self._record, lowest)
            self._record = min(self._record, lowest)
