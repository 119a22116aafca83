"""What the arms have in common: a weight that follows what they gain."""

import math
from abc import ABC, abstractmethod

from skglobal._auto._descents import Descents
from skglobal._auto._settings import SETTINGS
from skglobal._evaluation.objective import INFEASIBLE
from skglobal._typing import Array


class Arm(ABC):
    """A search that advances in short steps, taking turns with the others.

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
    is_urgent : bool
        Whether its points go to the workers before those of the others.
    horizon : float
        The evaluations without a gain that halve its weight.
    n_evals : float
        The evaluations that it has made.
    step_cost : float
        The evaluations that its next step is expected to make.
    pace : float
        The recent fall of the best value for each of its evaluations.
    """

    phase: str
    explores = pays_late = reentrant = is_urgent = False
    needs_smoothness = True

    def __init__(self, descents: Descents) -> None:
        self.descents, self.objective = descents, descents.run.objective
        self.rng, self.metric = descents.run.rng, self.objective.space.metric
        self.progress, self.modality = descents.progress, descents.modality
        self.horizon = SETTINGS.horizon * self.progress.unit
        cost = SETTINGS.first_population_cost if self.pays_late else SETTINGS.first_cost
        self.step_cost = cost * self.progress.unit
        self.n_evals = self.pace = self._n_idle = 0.0
        self._has_gained, self._fall = False, 0.0  # in the current step

    @abstractmethod
    def step(self) -> None:
        """Make a few evaluations, and report what they gave."""

    @property
    def can_step(self) -> bool:
        """Whether it applies to the problem, and has something to do."""
        return self.explores or self.objective.best_fun < math.inf

    @property
    def is_unfinished(self) -> bool:
        """Whether a run without limits must wait for it before it ends."""
        return False

    @property
    def lead(self) -> float:
        """If positive, the arm may go first, and its weight is multiplied by this."""
        return 0.0

    @property
    def gradient_lead(self) -> float:
        """The lead of basin hopping, which grows with what a gradient saves."""
        return self.objective.has_gradient * SETTINGS.hopper_weight * self.progress.unit

    @property
    def roughness(self) -> float:
        """How much the function misleads it, from 0 to 1."""
        if not self.needs_smoothness:
            return 0.0
        return 1.0 if self.progress.is_noisy else self.modality.ruggedness

    @property
    def promise(self) -> float:
        """How likely it seems to gain, from 0 to 1, by its own record alone."""
        promise = 1 / (1 + self._n_idle / self.horizon)
        return promise / (1 + SETTINGS.rugged_penalty * self.roughness**2)

    def weight(self, promise: float, top_pace: float, late_promise: float) -> float:
        """Return its share of the budget, relative to the other arms'.

        `top_pace` is the highest pace of any arm, and `late_promise` the highest
        promise of those that pay late.
        """
        weight = promise * (self.lead or 1.0)
        if self.pace:  # The less budget is left, the less a later gain can repay.
            left = max(self.progress.share_left, SETTINGS.final_share)
            bonus = SETTINGS.pace_bonus / left * self.pace / top_pace
            # Without this, the arm that gained last would stay the fastest for ever.
            weight *= 1 + bonus * self._faded(self._n_idle, SETTINGS.bonus_half_life)
        if self.explores or (self.is_unfinished and self.progress.is_late):
            return weight
        # Work on the best point is lost if a population then finds a better basin.
        return weight / (1 + SETTINGS.wait * late_promise * self.modality.is_multimodal)

    def count(self, n_evals: float) -> None:
        """Add the evaluations of its latest step."""
        self.n_evals += n_evals
        self.step_cost = (self.step_cost + n_evals) / 2
        self._n_idle = 0.0 if self._has_gained else self._n_idle + n_evals
        kept = self._faded(n_evals, SETTINGS.pace_half_lives[0])
        self.pace = kept * self.pace + (1 - kept) * self._fall / n_evals
        self._has_gained, self._fall = False, 0.0

    def wait(self, n_evals: float) -> None:
        """Let its pace fade while another arm makes `n_evals` evaluations."""
        self.pace *= self._faded(n_evals, SETTINGS.pace_half_lives[1])

    def _faded(self, n_evals: float, half_life: float) -> float:
        return 0.5 ** (n_evals / (half_life * self.progress.unit))

    def report_gain(self, before: float, after: float) -> None:
        """Note that the best value was `before`, and that it has reached `after`."""
        if self.progress.is_gain(before, after):
            self._has_gained = True
            self._fall += before - after if before < INFEASIBLE else 0.0


class PopulationArm(Arm):
    """An arm whose steps are the generations of long runs."""

    _lowest_median = math.inf

    def report_generation(
        self, best_before: float, values: Array, *, has_led: bool = False
    ) -> None:
        """Note a generation. Over the whole box it gains if its median is a new low.

        A run that `has_led` keeps its pace while a polish is only just ahead of it.
        """
        self.report_gain(best_before, float(values.min()))
        if self.explores and (finite := sorted(values[values < math.inf].tolist())):
            median = finite[len(finite) // 2]
            if self.progress.is_gain(last := self._lowest_median, median):
                self._has_gained, self._lowest_median = True, median
                is_close = finite[0] - self.objective.best_fun <= median - finite[0]
                if has_led and is_close and last < INFEASIBLE:
                    self._fall = max(self._fall, last - median)

    def has_returned(self, points: Array) -> bool:
        """Say whether the points have gathered at a best point that is finished."""
        objective = self.objective
        if self.progress.is_gain(self.modality.smooth_fun, objective.best_fun):
            return False
        offsets = self.metric.offset(objective.best_x, points)
        return bool(abs(offsets).max() < SETTINGS.return_distance)
