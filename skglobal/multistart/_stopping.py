"""Rules that tell a multistart method when it has probably found every minimum.

Voglis and Lagaris name these four but do not define them, and the definitions
here were not checked against the original sources.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skglobal._numerics.table import Rows
from skglobal.multistart._settings import SETTINGS


@dataclass(eq=False)
class StoppingRule(ABC):
    """Is told the outcome of each trial, and sets `is_met` when it is time to stop.

    If guarded, a rule waits for enough descents without a new minimum. Otherwise a
    few trials that repeat the first minima, or that ADAPT skips, would end the search.
    ``_counts(row)`` says whether a row of the archive is a minimum to wait for.
    """

    _rng: np.random.Generator
    _is_guarded: bool
    _counts: Callable[[int], bool] = lambda row: True

    def __post_init__(self) -> None:
        self._hits = Rows()
        self._numbers: dict[int, int] = {}  # of the minima, as the trials reach them
        self._last_discovery, self._quiet_descents = 0, 0.0
        self.n_trials = 0
        self.is_met = False

    def record(self, minimum: int | None, has_descended: bool = True) -> None:
        """Count a trial that led to this row of the minima, or to none."""
        self.n_trials += 1
        is_new = False
        if minimum is not None and self._counts(minimum):
            if is_new := minimum not in self._numbers:
                self._numbers[minimum] = len(self._hits)
                self._hits.append(0.0)
            self._hits.array[self._numbers[minimum]] += 1
        self._quiet_descents += 1 if has_descended else SETTINGS.skipped_sample
        self.is_met = self._should_stop(is_new)
        if is_new:
            self._last_discovery, self._quiet_descents = self.n_trials, 0.0
        if self.is_met and self._is_guarded:
            self.is_met = self._quiet_descents >= self._least_quiet_descents()

    def _least_quiet_descents(self) -> float:
        """Return how many descents would find a basin like the smallest known one."""
        numbers = [n for row, n in self._numbers.items() if self._counts(row)]
        rarest = self._hits.array[numbers].min(initial=self.n_trials) / self.n_trials
        needed = min(SETTINGS.hits_on_rarest / rarest, SETTINGS.most_quiet_descents)
        return max(needed, SETTINGS.warm_up)

    @abstractmethod
    def _should_stop(self, is_new: bool) -> bool: ...


class BoenderKan(StoppingRule):
    """Stop when the expected number of minima is within 1/2 of the number found."""

    def _should_stop(self, is_new: bool) -> bool:
        w, t = len(self._hits), self.n_trials
        return t > SETTINGS.warm_up and t >= 2 * w**2 + 3 * w + 2


class _VarianceRule(StoppingRule):
    """Stop when a variance has halved since the last new minimum.

    If guarded, the wait for that is limited, since a variance that happened to be
    small at that time may take very long to halve.
    """

    _threshold = 0.0

    def _should_stop(self, is_new: bool) -> bool:
        variance = self._next_variance(is_new)
        if is_new or self.n_trials <= SETTINGS.warm_up:
            self._threshold = SETTINGS.compromise * variance
            return False
        latest = SETTINGS.longest_wait * max(self._last_discovery, SETTINGS.warm_up)
        is_overdue = self._is_guarded and self.n_trials >= latest
        return variance <= self._threshold or is_overdue

    @abstractmethod
    def _next_variance(self, is_new: bool) -> float: ...


class _RunningVariance:
    """Welford's update."""

    def __init__(self) -> None:
        self._count, self._mean, self._squares = 0, 0.0, 0.0

    def add(self, value: float) -> float:
        """Return the variance of all values so far."""
        self._count += 1
        deviation = value - self._mean
        self._mean += deviation / self._count
        self._squares += deviation * (value - self._mean)
        return self._squares / self._count


class DoubleBox(_VarianceRule):
    """Watch the share of draws from a box of twice the volume that land in ours."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._n_draws = 0
        self._shares = _RunningVariance()

    def _next_variance(self, is_new: bool) -> float:
        self._n_draws += int(self._rng.geometric(0.5))
        return self._shares.add(self.n_trials / self._n_draws)


class Observables(_VarianceRule):
    """Watch how far the hits on each minimum are from their expectation."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._at_discovery = np.empty(0)
        self._expected = np.empty(0)
        self._errors = _RunningVariance()

    def _next_variance(self, is_new: bool) -> float:
        hits, t = self._hits.array, self.n_trials
        if is_new:
            w, wait = len(self._at_discovery), t - self._last_discovery
            older = self._at_discovery + (wait - 1) * hits[:w] / t
            self._at_discovery = np.concatenate([older, np.ones(len(hits) - w)])
            self._expected = self._at_discovery.copy()
        else:
            self._expected += hits / t
        errors = (self._expected - hits) / t
        return self._errors.add(float(errors @ errors) / max(len(hits), 1))


class ExpectedMinimizers(_VarianceRule):
    """Watch the variance of the number of minima that so many trials would find."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._chances = np.ones(1)  # of having found 0, 1, 2, ... minima

    def _next_variance(self, is_new: bool) -> float:
        hits = self._hits.array
        covered = np.concatenate([[0.0], hits.cumsum() / max(hits.sum(), 1)])
        before = np.zeros(len(covered))
        before[: len(self._chances)] = self._chances
        self._chances = covered * before if len(hits) else before
        self._chances[1:] += ((1 - covered) * before)[:-1]
        counts = np.arange(len(covered))
        return float((counts - counts @ self._chances) ** 2 @ self._chances)


STOPPING_RULES: dict[str | None, type[StoppingRule]] = {
    "double-box": DoubleBox,
    "boender-kan": BoenderKan,
    "observables": Observables,
    "expected-minimizers": ExpectedMinimizers,
}
