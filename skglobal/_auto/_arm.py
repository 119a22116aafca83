"""What the searches of the portfolio have in common: a measured claim on the budget."""

import math
from abc import ABC, abstractmethod

from skglobal._auto._descents import Descents
from skglobal._typing import Array
from skglobal.base._run import Run

_HORIZON = 30  # units of effort without a gain that halve a weight
_NEAR_MISS = 0.6  # the share of a gain that a new end is worth, over one plus its rank
# A lag of so many spreads halves a weight; the fewer, the less of the budget is left.
_HALVING_LAG, _LAST_HALVING_LAG = 4.0, 0.2
MAX_LAG = 6.0  # so that no arm is ever shut out
_ROUGH_PENALTY = 12.0
_PACE_BONUS, _PACE_HALF_LIFE = 6.0, 5  # the latter in units of an arm's own effort
_WAIT = 7.0  # how far a promising population holds back work on the best point
_FIRST_COST = 10  # units of effort before an arm can first gain


class Arm(ABC):
    """A search that advances in short steps, taking turns with the others.

    Its `weight` sets its share of the budget, by the same rule for all arms. It falls
    with the effort since the arm's last gain and with the lag of its values behind the
    best one. It rises with the pace at which the arm lowers the best value.

    Attributes
    ----------
    phase : str
        Its name in the history.
    explores : bool
        Whether it searches the whole box, rather than from the best point.
    pays_late : bool
        Whether it runs long before it can beat the best point.
    needs_smoothness : bool
        Whether noise and tiny basins mislead it.
    reentrant : bool
        Whether several of its steps may be under way at once, to fill a batch.
    horizon : float
        The evaluations without a gain that halve its weight.
    n_evals : int
        The evaluations that it has made.
    step_cost : float
        The evaluations that its next step is expected to make.
    pace : float
        The recent fall of the best value for each of its evaluations.
    """

    phase: str
    explores = False
    pays_late = False
    needs_smoothness = True
    reentrant = False

    def __init__(self, run: Run, descents: Descents) -> None:
        self.objective = run.objective
        self.rng = run.rng
        self.descents = descents
        self.progress, self.modality = descents.progress, descents.modality
        self.horizon = _HORIZON * self.progress.unit
        self.n_evals = 0
        self.step_cost = _FIRST_COST * self.progress.unit
        self.pace = 0.0
        self.max_lag = MAX_LAG
        self._n_idle = 0.0  # evaluations since its last gain
        # Of the current step: its gain from 0 to 1, and the fall of the best value.
        self._gain = self._fall = 0.0
        self._lowest, self._median, self._spread = -math.inf, math.inf, math.inf

    @abstractmethod
    def step(self) -> None:
        """Make a few evaluations, and report what they gave."""

    @property
    def can_step(self) -> bool:
        """Whether it applies to the problem, and has something to do."""
        return self.explores or self.objective.best_fun < math.inf

    @property
    def is_unfinished(self) -> bool:
        """Whether a run without limits must wait for this arm before it ends."""
        return False

    @property
    def roughness(self) -> float:
        """How much the function misleads it, from 0 to 1."""
        if not self.needs_smoothness:
            return 0.0
        return 1.0 if self.progress.is_noisy else self.modality.ruggedness

    @property
    def lag(self) -> float:
        """How many times their own spread its values lie above the best value."""
        best_fun = self.objective.best_fun
        if not self.progress.is_gain(self._lowest, best_fun):
            return 0.0
        gap = self._lowest - best_fun
        return min(gap / self._spread, self.max_lag) if self._spread else self.max_lag

    @property
    def promise(self) -> float:
        """How likely it seems to gain, from 0 to 1, by its own record alone."""
        promise = 1 / (1 + self._n_idle / self.horizon)
        if lag := self.lag:
            halving = max(_HALVING_LAG * self.progress.share_left, _LAST_HALVING_LAG)
            promise /= 1 + (lag / halving) ** 2
        return promise / (1 + _ROUGH_PENALTY * self.roughness**2)

    def weight(self, top_pace: float, late_promise: float) -> float:
        """Return its share of the budget, relative to the other arms'.

        Parameters
        ----------
        top_pace : float
            The highest pace of any arm.
        late_promise : float
            The highest promise of the arms that pay late.
        """
        weight = self.promise
        if self.pace:
            weight *= 1 + _PACE_BONUS * self.pace / top_pace
        if self.explores or (self.progress.is_late and self.is_unfinished):
            return weight
        # Work on the best point is lost if a population then finds a better basin.
        return weight / (1 + _WAIT * late_promise * self.modality.is_multimodal)

    def count(self, n_evals: int) -> None:
        """Add the evaluations of its latest step."""
        self.n_evals += n_evals
        self.step_cost = (self.step_cost + n_evals) / 2
        self._n_idle = (self._n_idle + n_evals) * (1 - self._gain)
        kept = 0.5 ** (n_evals / (_PACE_HALF_LIFE * self.progress.unit))
        self.pace = kept * self.pace + (1 - kept) * self._fall / n_evals
        self._gain = self._fall = 0.0

    def report_gain(self, before: float, after: float) -> None:
        """Note what it has made of the best value."""
        if self.progress.is_gain(before, after):
            self._gain = 1.0
            self._fall += before - after if before < math.inf else 0.0

    def report_rank(self, rank: float) -> None:
        """Note an end above `rank` others. Gains are rare, so a near miss counts."""
        if not self.progress.is_noisy:  # In noise every end seems new.
            self._gain = max(self._gain, _NEAR_MISS / (1 + rank))

    def report_values(self, values: Array) -> None:
        """Note the values of a search that does not start from the best point."""
        finite = sorted(values[values < math.inf].tolist())
        if finite:
            self._lowest, self._median = finite[0], finite[len(finite) // 2]
            self._spread = self._median - finite[0] if len(finite) >= 3 else math.inf
