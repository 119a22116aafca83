"""Rules that tell a multistart method when it has probably found every minimum.

Voglis and Lagaris name these four but do not define them, and the definitions
here were not checked against the original sources.
"""

from abc import ABC, abstractmethod

import numpy as np

from skglobal._numerics.table import Rows

_COMPROMISE = 0.5  # the paper's factor p
_WARM_UP = 20  # trials before a variance means anything


class StoppingRule(ABC):
    """Is told the outcome of each trial, and sets `is_met` when it is time to stop."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._hits = Rows()
        self.n_trials = 0
        self.is_met = False

    def record(self, minimum: int | None) -> None:
        """Count a trial. Minima are numbered from 0 as the trials first reach them."""
        self.n_trials += 1
        is_new = minimum == len(self._hits)
        if is_new:
            self._hits.append(0.0)
        if minimum is not None:
            self._hits.array[minimum] += 1
        self.is_met = self._should_stop(is_new)

    @abstractmethod
    def _should_stop(self, is_new: bool) -> bool: ...


class BoenderKan(StoppingRule):
    """Stop when the expected number of minima is within 1/2 of the number found."""

    def _should_stop(self, is_new: bool) -> bool:
        w, t = len(self._hits), self.n_trials
        return t > max(w + 2, _WARM_UP) and w * (t - 1) / (t - w - 2) <= w + 0.5


class _VarianceRule(StoppingRule):
    """Stop when a variance has halved since the last new minimum."""

    _threshold = 0.0

    def _should_stop(self, is_new: bool) -> bool:
        variance = self._next_variance(is_new)
        if is_new or self.n_trials <= _WARM_UP:
            self._threshold = _COMPROMISE * variance
            return False
        return variance <= self._threshold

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

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng)
        self._n_draws = 0
        self._shares = _RunningVariance()

    def _next_variance(self, is_new: bool) -> float:
        self._n_draws += int(self._rng.geometric(0.5))
        return self._shares.add(self.n_trials / self._n_draws)


class Observables(_VarianceRule):
    """Watch how far the hits on each minimum are from their expectation."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng)
        self._at_discovery = np.empty(0)
        self._expected = np.empty(0)
        self._last_discovery = 0
        self._errors = _RunningVariance()

    def _next_variance(self, is_new: bool) -> float:
        hits, t = self._hits.array, self.n_trials
        if is_new:
            w, wait = len(self._at_discovery), t - self._last_discovery
            older = self._at_discovery + (wait - 1) * hits[:w] / t
            self._at_discovery = np.concatenate([older, np.ones(len(hits) - w)])
            self._expected, self._last_discovery = self._at_discovery.copy(), t
        else:
            self._expected += hits / t
        errors = (self._expected - hits) / t
        return self._errors.add(float(errors @ errors) / max(len(hits), 1))


class ExpectedMinimizers(_VarianceRule):
    """Watch the variance of the number of minima that so many trials would find."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng)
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
