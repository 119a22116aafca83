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
from skglobal._population.settings import SETTINGS
from skglobal._typing import Array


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
        population = SETTINGS.noisy_population * default_population(objective.dim)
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
        fixed, each = SETTINGS.stall_window
        window = fixed + each * strategy.dim // strategy.population
        levels = self._levels[self._last_doubling :][-2 * window :]
        self.has_converged = strategy.should_stop()
        self.has_stalled = self.has_converged or bool(
            len(levels) == 2 * window
            and np.median(levels[window:]) >= np.median(levels[:window])
        )

    def double_population(self) -> None:
        """Go on after a stall, with as many more offspring as the budget allows."""
        old = self._strategy
        affordable = self._objective.remaining / SETTINGS.generations_to_grow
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
        offset = self._objective.space.metric.offset(self._strategy.mean, x)
        z = offset @ self._strategy.whitening
        return math.hypot(*z) < math.sqrt(len(z)) + SETTINGS.offspring_reach

    def recommend(self) -> Array:
        """Return the best estimate of the minimum, which is a valid point."""
        x = self.average_mean()
        # Rounded and repaired points do not determine a quadratic.
        if self._last_doubling and self._objective.domain.is_box:
            whitening = self._strategy.whitening
            fitted = fitted_minimum(self._objective, x, whitening, self.noise)
            room = self._objective.space.metric.room
            if fitted is not None and self.covers(fitted) and room(fitted).min() > 0:
                x = fitted
        # A long repair ends well inside the constraints, so shorter ones follow it.
        valid = self._objective.domain.project(x)
        for share in SETTINGS.repair_shares:
            valid = self._objective.domain.project(valid + share * (x - valid))
        return valid

    def average_mean(self) -> Array:
        """Average the means of the last generations, if their values show no trend."""
        n = len(self._levels) // 2
        while n >= SETTINGS.trend_generations:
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
        is_slight = self.noise <= SETTINGS.slight_noise * spread
        if strategy.generation % SETTINGS.noise_intervals[int(is_slight)] == 0:
            self._measure_noise()
        least, least_stalled = SETTINGS.least_spread
        if self._last_doubling:
            # More offspring see a fainter slope, and a narrow sample has less bias.
            growth = strategy.population / (2 * self._first_population)
            least = math.hypot(1, least_stalled / max(growth, 1) ** 0.25)
        if spread < least * self.noise:
            strategy.sigma *= np.clip(
                SETTINGS.max_noisy_std / strategy.max_std, 1, SETTINGS.widening
            )

    def _measure_noise(self) -> None:
        """Update the noise from repeated values, as many as fill whole batches."""
        strategy, size = self._strategy, self._objective.batch_size
        n = size * math.ceil(
            max(2, SETTINGS.repeated_share * strategy.population) / size
        )
        values = self._objective(np.tile(strategy.mean, (n, 1)))
        if values.max() < math.inf:
            # Two normal draws differ by 1.13 deviations on average.
            level = np.abs(np.diff(values)).mean() / 1.13
            self.noise += SETTINGS.noise_learning_rate * (level - self.noise)
