"""CMA-ES for an objective whose values are random.

The step size grows when noise decides the ranking, and the population grows when the
values stop falling. The distribution then stays wide, so its minimum is estimated from
many generations, not read off the best point.
"""

import math

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._population.cmaes import default_population
from skglobal._population.cmaes_search import CMAESSearch
from skglobal._population.response_surface import fitted_minimum
from skglobal._typing import Array

# These five were tuned on noisy BBOB functions.
_POPULATION = 2  # times the usual one
_LEAST_GENERATIONS = 12  # A larger population must have so many left in the budget.
_WIDENING = 1.22  # of the step size, in a generation whose values spread too little
# The least spread of a generation's values, in units of the noise. A wide one gives
# a better fit, but would slow a run that is still descending.
_SPREAD_DESCENDING, _SPREAD_STALLED = 1.5, 2.5

_MAX_STD = 0.3  # A wider distribution would mostly sample the bounds.


class NoisyCMAES:
    """A run of CMA-ES that keeps the spread of its values above the noise.

    Call `step` until `has_stalled`, and `double_population` to go on.

    Attributes
    ----------
    noise : float
        The standard deviation of repeated values at the mean.
    has_stalled : bool
        Whether the values have stopped falling with this population.
    has_converged : bool
        Whether the distribution has collapsed, so that going on is useless.
    """

    def __init__(
        self, objective: Objective, x: Array, sigma: float, rng: np.random.Generator
    ) -> None:
        self._objective, self._rng = objective, rng
        population = _POPULATION * default_population(objective.dim)
        self._strategy = CMAESSearch(
            objective, x, sigma, rng, population=population, use_model=True
        )
        self._first_population = self._strategy.population
        # Each generation's mean, and the lower quartile of its values.
        self._means: list[Array] = []
        self._levels: list[float] = []
        self._last_doubling = 0
        self.noise = 0.0
        self.has_stalled = self.has_converged = False

    @property
    def level(self) -> float:
        """A typical low value of the last generations; ``inf`` before the first."""
        return float(np.median(self._levels[-3:] or [math.inf]))

    def step(self) -> None:
        """Advance by a generation."""
        strategy = self._strategy
        with self._objective.phase("evolution"):
            values = strategy.step()[1]
            # The model leaves the worse offspring out, and they count as inf.
            quartile = np.sort(values)[max(len(values) // 4 - 1, 0)]
            self._means.append(strategy.mean)
            self._levels.append(float(quartile))
            if len(finite := values[values < math.inf]) > len(values) / 2:
                self._keep_spread_above_noise(finite)
        window = 7 + 30 * strategy.dim // strategy.population
        levels = self._levels[self._last_doubling :][-2 * window :]
        self.has_converged = strategy.should_stop()
        self.has_stalled = self.has_converged or bool(
            len(levels) == 2 * window
            and np.median(levels[window:]) >= np.median(levels[:window])
        )

    def double_population(self) -> None:
        """Go on after a stall, with as many more offspring as the budget allows."""
        old = self._strategy
        affordable = self._objective.remaining / _LEAST_GENERATIONS
        population = int(min(2 * old.population, affordable))
        if population > old.population:
            self._strategy = CMAESSearch(
                self._objective,
                self.average_mean(),
                old.max_std,
                self._rng,
                population=population,
                covariance=old.unit_covariance,
                use_model=True,
            )
        self._last_doubling, self.has_stalled = len(self._levels), False

    def covers(self, x: Array) -> bool:
        """Say whether `x` could be one of the offspring."""
        z = (x - self._strategy.mean) @ self._strategy.whitening
        return math.hypot(*z) < math.sqrt(len(z)) + 3

    def recommend(self) -> Array:
        """Return the best estimate of the minimum, which is a valid point."""
        x = self.average_mean()
        # Rounded and repaired points do not determine a quadratic.
        if self._last_doubling and self._objective.domain.is_box:
            whitening = self._strategy.whitening
            fitted = fitted_minimum(self._objective, x, whitening, self.noise)
            if (
                fitted is not None
                and self.covers(fitted)
                and abs(fitted - 0.5).max() < 0.5
            ):
                x = fitted
        # A long repair ends well inside the constraints, so shorter ones follow it.
        valid = self._objective.domain.project(x)
        for share in (0.1, 0.01, 0.001):
            valid = self._objective.domain.project(valid + share * (x - valid))
        return valid

    def average_mean(self) -> Array:
        """Average the means of the last generations, if their values show no trend."""
        n = len(self._levels) // 2
        while n >= 6:
            early, late = np.array_split(np.array(self._levels[-n:]), 2)
            if max(early.max(), late.max()) < math.inf:
                error = np.diff(late).std() / math.sqrt(len(late))
                if early.mean() - late.mean() <= 2 * error:
                    return np.mean(self._means[-n:], axis=0)
            n = 2 * n // 3
        return self._strategy.mean

    def _keep_spread_above_noise(self, values: Array) -> None:
        strategy = self._strategy
        # For a normal distribution, the quartiles are 1.35 deviations apart.
        spread = float(np.subtract(*np.quantile(values, [0.75, 0.25]))) / 1.35
        self.noise = min(self.noise, 2 * spread)  # It may shrink with the values.
        if strategy.generation % (2 if self.noise > spread / 20 else 5) == 0:
            self._measure_noise()
        least = _SPREAD_DESCENDING
        if self._last_doubling:
            # More offspring see a fainter slope, and a narrow sample has less bias.
            growth = strategy.population / (2 * self._first_population)
            least = math.hypot(1, _SPREAD_STALLED / max(growth, 1) ** 0.25)
        if spread < least * self.noise:
            strategy.sigma *= np.clip(_MAX_STD / strategy.max_std, 1, _WIDENING)

    def _measure_noise(self) -> None:
        """Update the noise from repeated values, as many as fill whole batches."""
        strategy, size = self._strategy, self._objective.batch_size
        n = size * math.ceil(max(2, strategy.population / 12) / size)
        values = self._objective(np.tile(strategy.mean, (n, 1)))
        if values.max() < math.inf:
            # Two normal draws differ by 1.13 deviations on average.
            level = np.abs(np.diff(values)).mean() / 1.13
            self.noise += 0.4 * (level - self.noise)
