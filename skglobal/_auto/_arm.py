"""What the searches of the portfolio have in common: a measured claim on the budget."""

import math
from abc import ABC, abstractmethod

from skglobal._auto._descents import Descents
from skglobal._auto._progress import LEAD
from skglobal._typing import Array
from skglobal.base._run import Run

# An arm that lags by this many of its own spreads has half its weight, during the
# exploration and after it. The lag is capped, so that no arm is ever shut out.
_HALVING_LAG, _LATE_HALVING_LAG, MAX_LAG = 1.5, 0.7, 6.0
# Work on the best point is lost if the exploration then finds a better one.
_EARLY_DISCOUNT = 0.2
_NEAR_MISS = 0.7  # the share of a gain that a new end is worth, over one plus its rank
_LEADER_BONUS = 3.0
_SMOOTH_BONUS = 2.0  # for descents, while the best point is a smooth minimum
_ROUGH_PENALTY = 12.0
_FEW_VARIABLES = 4  # with this many, descents are cheap enough to double their weight


class Arm(ABC):
    """A search that advances in short steps, taking turns with the others.

    Its `weight` sets its share of the budget. That is a prior weight times measured
    factors. One falls with the evaluations that the arm has spent without a gain. Gains
    are rare, so a new minimum that is nearly the best counts as a part of one. One
    factor rewards the latest gain of the best value. One falls with how far the arm
    lags behind that value, measured in the spread of its own values. A young population
    is far behind but also widely spread, so it keeps its share although it pays only
    late. The last falls with noise and ruggedness, for the arms that these mislead.

    Attributes
    ----------
    phase : str
        Its name in the history.
    horizon : float
        The units of effort without a gain that halve its weight.
    first_cost : float
        The units of effort before it can first gain. Cheaper arms start sooner.
    explores : bool
        Whether it searches the whole box, rather than from the best point.
    needs_smoothness : bool
        Whether noise and tiny basins mislead it.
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
    explores = False
    needs_smoothness = True
    reentrant = False
    descends = True

    def __init__(self, run: Run, descents: Descents) -> None:
        self.objective = run.objective
        self.rng = run.rng
        self.descents = descents
        self.progress, self.modality = descents.progress, descents.modality
        self.n_evals = 0
        self.step_cost = self.first_cost * self.progress.unit
        self._n_fruitless = 0.0  # evaluations since its last gain
        self._gain = 0.0  # of the current step, from 0 to 1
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
    def roughness(self) -> float:
        """How much the function misleads it, from 0 to 1."""
        if not self.needs_smoothness:
            return 0.0
        return 1.0 if self.progress.is_noisy else self.modality.ruggedness

    @property
    def is_unfinished(self) -> bool:
        """Whether a run without limits must wait for this arm before it ends."""
        return False

    @property
    def weight(self) -> float:
        """Its current share of the budget, relative to the other arms'."""
        progress = self.progress
        idle = self._n_fruitless / (self.horizon * progress.unit)
        weight, halving_lag = self.prior / (1 + idle), _HALVING_LAG
        if progress.exploration_left <= 0:
            halving_lag = _LATE_HALVING_LAG
        elif progress.exploration_left < math.inf and self.modality.is_multimodal:
            weight *= 1 if self.explores else _EARLY_DISCOUNT
        weight /= 1 + (self.lag / halving_lag) ** 2
        if progress.leader == self.phase:
            age = progress.n_stalled / (LEAD * progress.unit)
            weight *= 1 + _LEADER_BONUS / (1 + age)
        if self.descends:
            is_smooth = not progress.is_gain(
                self.modality.smooth_fun, self.objective.best_fun
            )
            few = (_FEW_VARIABLES / self.objective.space.n_free) ** 2
            weight *= 1 + few + _SMOOTH_BONUS * is_smooth
        return weight / (1 + _ROUGH_PENALTY * self.roughness**2)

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
        self._n_fruitless = (self._n_fruitless + n_evals) * (1 - self._gain)
        self._gain = 0.0

    @property
    def _has_gained(self) -> bool:
        return self._gain == 1

    def report_gain(self, before: float, after: float) -> None:
        """Note what a step from the best point has made of its value."""
        if self.progress.is_gain(before, after):
            self._gain = 1.0

    def report_rank(self, rank: float) -> None:
        """Note that a search has ended in a new place, above `rank` other ends."""
        if not self.progress.is_noisy:  # In noise every end seems new.
            self._gain = max(self._gain, _NEAR_MISS / (1 + rank))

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
