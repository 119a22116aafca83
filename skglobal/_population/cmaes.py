"""The covariance matrix adaptation evolution strategy, with active updates.

The names and the constants are those of Hansen, "The CMA Evolution Strategy: A
Tutorial". The option to learn the variables' scales faster follows Akimoto and Hansen,
"Diagonal Acceleration for Covariance Matrix Adaptation Evolution Strategies".
"""

import math
from collections import deque

import numpy as np

from skglobal._numerics.blas import principal_axes
from skglobal._population.settings import SETTINGS
from skglobal._typing import Array


def default_population(dim: int) -> int:
    """Return the usual number of offspring."""
    return 4 + int(3 * math.log(dim))


class CMAES:
    """One run of CMA-ES in the unit box. It never calls the objective.

    Alternate `ask` and `tell` until `should_stop`. `covariance` gives the first
    shape of the distribution, which `sigma` scales. With `accelerated`, the
    covariance is split into scales and correlations, and the scales learn about d
    times as fast. On the axes marked `periodic`, points may leave the box.

    Attributes
    ----------
    best_x, best_fun
        The best point that it has been told of.
    generation : int
        The number of generations so far.
    """

    def __init__(
        self,
        mean: Array,
        sigma: float,
        rng: np.random.Generator,
        *,
        population: int | None = None,
        covariance: Array | None = None,
        accelerated: bool = False,
        periodic: Array | bool = False,
    ) -> None:
        self.dim = n = len(mean)
        self.population = population or default_population(n)
        self.sigma = sigma
        self.generation = 0
        self.best_x, self.best_fun = mean, math.inf
        self._rng = rng
        self._periodic = periodic
        self._mean = _from_box(mean, periodic)
        self._covariance = np.eye(n) if covariance is None else covariance.copy()
        self._path_c, self._path_sigma = np.zeros(n), np.zeros(n)
        self._accelerated = accelerated
        self._diagonal, self._path_diagonal = np.ones(n), np.zeros(n)
        self._set_constants()
        self._decompose()
        self._bests: deque[float] = deque(maxlen=10 + 30 * n // self.population)
        self._spread = math.inf

    def _set_constants(self) -> None:
        n, size = self.dim, self.population
        self._mu = mu = size // 2
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        good, bad = raw[:mu], raw[mu:]
        self._mu_eff = mu_eff = good.sum() ** 2 / (good @ good)
        self._c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        surplus = max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        self._damping = 1 + 2 * surplus + self._c_sigma
        self._c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        self._c_1 = c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        rank_mu = 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)
        self._c_mu = c_mu = min(1 - c_1, rank_mu)
        bad_total = min(
            1 + c_1 / c_mu,
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu_eff + 2),
            (1 - c_1 - c_mu) / (n * c_mu),
        )
        self._weights = np.append(good / good.sum(), bad_total * bad / -bad.sum())
        self._expected_norm = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self._decompose_every = max(1, int(1 / ((c_1 + c_mu) * n * 2)))

    def _decompose(self) -> None:
        if self._accelerated:
            deviations = np.sqrt(np.abs(self._covariance.diagonal())) + 1e-150
            self._covariance /= deviations[:, None] * deviations
            self._diagonal = self._diagonal * deviations
            self._path_c = self._path_c / deviations
        variances, self._axes = principal_axes(self._covariance)
        self._scales = np.sqrt(
            np.maximum(variances, variances[-1] / SETTINGS.max_condition)
        )
        self._mean_axis = math.exp(np.log(self._scales * self._diagonal).mean())

    @property
    def mean(self) -> Array:
        """The centre of the distribution, in the box."""
        return _to_box(self._mean, self._periodic)

    @property
    def max_std(self) -> float:
        """The standard deviation along the longest axis."""
        return self.sigma * self._longest

    @property
    def _longest(self) -> float:
        if not self._accelerated:
            return float(self._scales[-1])
        # This lower bound saves decomposing the whole covariance as well.
        axis = self._diagonal * self._axes[:, -1]
        return float(
            max(self._scales[-1] * math.sqrt(axis @ axis), self._diagonal.max())
        )

    @property
    def unit_covariance(self) -> Array:
        """The covariance, scaled so that its longest axis has length 1."""
        axes = self._diagonal[:, None] * self._axes
        return (axes * (self._scales / self._longest) ** 2) @ axes.T

    @property
    def whitening(self) -> Array:
        """The matrix that makes rows of the distribution standard normal."""
        return self._axes / self._diagonal[:, None] / (self.sigma * self._scales)

    def ask(self, guess: Array | None = None) -> Array:
        """Return a generation; its first member is a step towards `guess`, if given."""
        z = self._rng.standard_normal((self.population, self.dim))
        if guess is not None:
            offset = (_from_box(guess, self._periodic) - self._mean) / self._diagonal
            z[0] = offset @ self._axes / self._scales / self.sigma
            # Hansen, "Injecting External Solutions Into CMA-ES", limits its length.
            longest = math.sqrt(self.dim) + 2 * self.dim / (self.dim + 2)
            z[0] *= min(1.0, longest / (math.hypot(*z[0]) or 1.0))
        self._z, self._y = z, (z * self._scales) @ self._axes.T
        steps = self.sigma * self._diagonal * self._y
        self._points = _to_box(self._mean + steps, self._periodic)
        return self._points

    def tell(self, values: Array, ranking: Array | None = None) -> None:
        """Learn from the last generation's values, or from a `ranking` of it.

        With a ranking, a member that was not evaluated has the value ``inf``.
        """
        order = (values if ranking is None else ranking).argsort(kind="stable")
        self._record(values)
        self.generation += 1
        z, y = self._z.take(order, axis=0), self._y.take(order, axis=0)
        parents = self._weights[: self._mu]
        step = parents @ y[: self._mu]
        self._mean = self._mean + self.sigma * self._diagonal * step

        c = self._c_sigma
        gain = math.sqrt(c * (2 - c) * self._mu_eff)
        white_step = self._axes @ (parents @ z[: self._mu])
        self._path_sigma = (1 - c) * self._path_sigma + gain * white_step
        length = math.sqrt(self._path_sigma @ self._path_sigma) / self._expected_norm
        start_up = math.sqrt(1 - (1 - c) ** (2 * self.generation))
        h_sigma = length / start_up < 1.4 + 2 / (self.dim + 1)
        if self._accelerated:
            self._adapt_diagonal(z, white_step, h_sigma)
        self._adapt_covariance(z, y, step, h_sigma)
        self.sigma *= math.exp(min(1.0, c / self._damping * (length - 1)))
        widest = min(1 / self._longest, SETTINGS.max_mean_std / self._mean_axis)
        self.sigma = min(self.sigma, widest)

    def _adapt_covariance(self, z: Array, y: Array, step: Array, h_sigma: bool) -> None:
        c_c, c_1, c_mu = self._c_c, self._c_1, self._c_mu
        gain = math.sqrt(c_c * (2 - c_c) * self._mu_eff) if h_sigma else 0.0
        self._path_c = path = (1 - c_c) * self._path_c + gain * step
        weights, bad = self._weights.copy(), z[self._mu :]
        weights[self._mu :] *= self.dim / (np.einsum("ij,ij->i", bad, bad) + 1e-30)
        kept = 1 - c_1 - c_mu * self._weights.sum()
        if not h_sigma:
            kept += c_1 * c_c * (2 - c_c)
        self._covariance *= kept
        self._covariance += (c_1 * path)[:, None] * path + (y.T * (c_mu * weights)) @ y
        if self.generation % self._decompose_every == 0:
            self._decompose()

    def _adapt_diagonal(self, z: Array, white_step: Array, h_sigma: bool) -> None:
        n, mu_eff, size = self.dim, self._mu_eff, self.population
        c_1 = 1 / (4 * (n + 1) ** 0.75 + mu_eff / 2)
        c_mu = min(1 - c_1, c_1 * (mu_eff + 1 / mu_eff - 2 + size / (2 * size + 10)))
        c_c = math.sqrt(mu_eff * c_1) / 2
        gain = math.sqrt(c_c * (2 - c_c) * mu_eff) if h_sigma else 0.0
        self._path_diagonal = path = (1 - c_c) * self._path_diagonal + gain * white_step
        squares = np.square(z @ self._axes.T)
        squares[self._mu :] *= n / (squares[self._mu :].sum(axis=1)[:, None] + 1e-30)
        weights = self._weights.copy()
        weights[self._mu :] *= (1 + c_1 / c_mu) / -weights[self._mu :].sum()
        change = c_1 * (path**2 - 1) + c_mu * weights @ (squares - 1)
        # Under strong correlations a change of scale would spoil the learnt shape.
        damping = max(1.0, self._scales[-1] / self._scales[0] - 1)
        self._diagonal = self._diagonal * np.exp(change / (2 * damping))

    def _record(self, values: Array) -> None:
        best = int(values.argmin())
        lowest = float(values[best])
        if lowest < self.best_fun:
            self.best_x, self.best_fun = self._points[best], lowest
        self._bests.append(lowest)
        finite = values[values < math.inf]
        self._spread = float(finite.max()) - lowest if len(finite) else math.inf

    @property
    def value_range(self) -> float:
        """How much the recent values differ; ``inf`` in the first generations.

        It covers the best of each recent generation, and all of the last one.
        """
        bests = self._bests
        if (
            len(bests) < SETTINGS.least_generations
            or (highest := max(bests)) == math.inf
        ):
            return math.inf
        return max(highest - min(bests), self._spread)

    def should_stop(self, tolerance: float = 1e-12) -> bool:
        """Say whether the run has shrunk to `tolerance`, or can learn no more."""
        lowest = min(self._bests, default=math.inf)
        return (
            self.max_std < tolerance
            or (lowest == math.inf and len(self._bests) == self._bests.maxlen)
            or (
                lowest < math.inf
                and self.value_range <= SETTINGS.same_value * abs(lowest)
            )
            or self._scales[-1] ** 2
            >= 0.99 * SETTINGS.max_condition * self._scales[0] ** 2
        )


def _to_box(z: Array, periodic: Array | bool) -> Array:
    """Map all space onto the box, so that a minimum on a bound becomes a smooth one."""
    margin = SETTINGS.margin
    if z.min() >= margin and z.max() <= 1 - margin:
        return z
    span = 1 + 2 * margin
    folded = span - np.abs((z + margin) % (2 * span) - span) - margin
    below, above = np.maximum(margin - folded, 0), np.maximum(folded - 1 + margin, 0)
    return np.where(
        periodic, z, (folded + (below**2 - above**2) / (4 * margin)).clip(0, 1)
    )


def _from_box(x: Array, periodic: Array | bool) -> Array:
    margin, inside = SETTINGS.margin, x.clip(0.0, 1.0)
    near_lower = 2 * np.sqrt(margin * inside) - margin
    near_upper = 1 + margin - 2 * np.sqrt(margin * (1 - inside))
    z = np.where(x < margin, near_lower, np.where(x > 1 - margin, near_upper, x))
    return np.where(periodic, x, z)
