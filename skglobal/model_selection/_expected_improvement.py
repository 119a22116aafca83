"""Global steps for a few dozen evaluations: expected improvement over the whole box.

This is Jones, Schonlau and Welch, "Efficient global optimization of expensive
black-box functions", with priors on the Gaussian process. It learns which variables
matter and how rough the values are, which the paper's step does not.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from skglobal._typing import Array
from skglobal.model_selection._settings import SETTINGS
from skglobal.surrogate._algebra import nearest_distances, squared_distances
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._gaussian_process import GaussianProcess, normal_improvement


class ExpectedImprovement:
    """Takes the place of `MetricSRS`. It never stalls, so there is no restart."""

    has_stalled, n_failures, patience = False, 0, 1

    def __init__(self, domain: Domain, rng: np.random.Generator, budget: float) -> None:
        self._domain, self._rng, self._budget = domain, rng, budget
        dim, (length, spread) = domain.n_free, SETTINGS.length_prior
        priors = [(length * np.sqrt(dim / 3), spread)] * dim
        priors += [SETTINGS.signal_prior, SETTINGS.noise_prior]
        medians, self._prior_sd = np.transpose(priors)
        self._prior_mean = self._logs = np.log(medians)

    def record(self, *, progress: bool) -> None:
        """Do nothing, since the next fit learns all that there is to learn."""

    def propose(
        self, points: Array, values: Array, centre: Array, pending: Array, share: float
    ) -> Array | None:
        """Return the next point. `centre` and `share` concern only `MetricSRS`."""
        used = min(len(points) / self._budget, 1.0)
        rows = np.argsort(values, kind="stable")[: SETTINGS.max_points]
        known = np.vstack([points, pending])
        points, y = points[rows], _warp(values[rows])
        self._fit(points, y)
        # Pending points are assumed to be middling (the constant liar).
        points = np.vstack([points, pending])
        y = np.append(y, np.full(len(pending), np.median(y)))

        def rank(candidates: Array) -> Array:
            means, sd = self._predict(points, y, candidates)
            # Exploring helps only while there is time to use what it finds.
            sd *= np.interp(used, (0, 1), SETTINGS.sd_schedule)
            is_near = nearest_distances(candidates, known) < SETTINGS.least_distance
            gains = normal_improvement(y[0] - means, sd)
            return candidates[np.lexsort([-gains, is_near])]

        return self._domain.best_new(self._candidates(points[: len(rows)]), rank)

    def _candidates(self, best_first: Array) -> Array:
        space, rng, n = self._domain.space, self._rng, SETTINGS.near_candidates
        centres = rng.choice(best_first[: SETTINGS.candidate_centres], n)
        sizes = 10 ** rng.uniform(*SETTINGS.step_decades, (n, 1))
        near = centres + sizes * rng.standard_normal(centres.shape)
        near = space.metric.reflect(near)
        redrawn = (
            rng.random((n, space.n_free))[:, self._domain.owner] < SETTINGS.redrawn
        )
        has_few = space.integer & (space.width < SETTINGS.few_values)
        near = np.where(redrawn & has_few, rng.random(near.shape), near)
        return np.vstack([near, rng.random((SETTINGS.uniform_candidates, space.dim))])

    def _fit(self, points: Array, y: Array) -> None:
        """Move the logarithms of the lengths, signal and noise towards their mode."""
        owner = self._domain.owner
        groups = (points[:, owner == i] for i in range(self._domain.n_free))
        squares = np.stack([squared_distances(g, g) for g in groups], axis=-1)

        def negative_log_posterior(logs: Array) -> tuple[float, Array]:
            weights, (signal, noise) = np.exp(-2 * logs[:-2]), np.exp(2 * logs[-2:])
            r = np.sqrt(5 * squares @ weights)
            kernel = signal * _matern(r)
            process = GaussianProcess(kernel + noise * np.eye(len(y)))
            precision = process.precision
            alpha, z = precision @ y, (logs - self._prior_mean) / self._prior_sd
            value = (y @ alpha + z @ z + process.log_determinant) / 2
            # The derivative is half the sum of `excess` times that of the kernel.
            excess = precision - np.outer(alpha, alpha)
            by_square = excess * (5 / 6 * signal * (1 + r) * np.exp(-r))
            by_length = weights * np.tensordot(by_square, squares, 2)
            others = [(excess * kernel).sum(), noise * np.trace(excess)]
            return value, np.append(by_length, others) + z / self._prior_sd

        mean, reach = self._prior_mean, SETTINGS.prior_reach * self._prior_sd
        self._logs = minimize(
            negative_log_posterior,
            self._logs,
            method="L-BFGS-B",
            jac=True,
            bounds=Bounds(mean - reach, mean + reach),
            options={"maxiter": SETTINGS.fit_iterations},
        ).x

    def _predict(self, points: Array, y: Array, queries: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of an evaluation at each query."""
        scales = np.sqrt(5) * np.exp(-self._logs[self._domain.owner])
        signal, noise = np.exp(2 * self._logs[-2:])
        kernel = lambda a: (
            signal * _matern(np.sqrt(squared_distances(a * scales, points * scales)))
        )
        process = GaussianProcess(kernel(points) + noise * np.eye(len(y)))
        cross = kernel(queries)
        variances = process.posterior(cross, np.full(len(queries), signal)) + noise
        return cross @ process.solve(y)[1], np.sqrt(variances)


def _warp(values: Array) -> Array:
    """Return standardised logarithms, with failures as the worst of the others."""
    heights = np.minimum(values, values[values < np.inf].max()) - values.min()
    # Where nothing else differs, a failure must still count as worse.
    heights += (values == np.inf) * (heights.max() == 0)
    positive = heights[heights > 0]
    logs = np.log1p(heights / (np.median(positive) if len(positive) else 1.0))
    return (logs - logs.mean()) / (logs.std() or 1.0) - SETTINGS.pessimism


def _matern(r: Array) -> Array:
    return (1 + r + r * r / 3) * np.exp(-r)
