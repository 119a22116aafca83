"""Global steps for a few dozen evaluations: expected improvement over the whole box.

This is Jones, Schonlau and Welch, "Efficient global optimization of expensive
black-box functions", with priors on the Gaussian process. It learns which variables
matter and how rough the values are, which the paper's step does not. Its constants
were tuned on the tasks of tests/benchmarks/search_cv.py.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from skglobal._typing import Array
from skglobal.surrogate._acquisition import normal_improvement
from skglobal.surrogate._algebra import (
    damped_cholesky,
    nearest_distances,
    squared_distances,
)
from skglobal.surrogate._domain import Domain

# The median and the spread of the logarithm in each log-normal prior. The length is
# that for three variables; the others are in standard deviations of the values.
_LENGTH, _SIGNAL, _NOISE = (0.7, 0.8), (1.35, 0.7), (0.03, 1.0)
_FIT_ITERATIONS = 4  # at each step, going on from the last step's estimate
# Far from any point the model expects this much worse than the mean. That keeps it
# from spending the budget in the corners of the box.
_PESSIMISM = 0.7
# The error bars are scaled from the first to the second over the budget, since
# exploring helps only while there is time to use what it finds.
_FIRST_SD, _LAST_SD = 2.0, 0.4
_N_NEAR, _N_UNIFORM, _N_CENTRES = 700, 300, 3  # of the candidates
_LOG_STEPS = (-2.2, -0.3)  # the range of a candidate's step, in powers of ten
_REDRAWN = 0.25  # the chance that a variable with few values is drawn anew
_FEW_VALUES = 12
_LEAST_DISTANCE = 4e-3  # from a known point, unless no other candidate is left
_MAX_POINTS = 100  # the best ones; this bounds the time of a step


class ExpectedImprovement:
    """Takes the place of `MetricSRS`. It never stalls, so there is no restart."""

    has_stalled, n_failures, patience = False, 0, 1

    def __init__(self, domain: Domain, rng: np.random.Generator, budget: float) -> None:
        self._domain, self._rng, self._budget = domain, rng, budget
        dim = domain.n_free
        lengths = [(_LENGTH[0] * np.sqrt(dim / 3), _LENGTH[1])] * dim
        medians, self._prior_sd = np.array([*lengths, _SIGNAL, _NOISE]).T
        self._prior_mean = self._logs = np.log(medians)

    def record(self, *, progress: bool) -> None:
        """Do nothing, since the next fit learns all that there is to learn."""

    def propose(
        self, points: Array, values: Array, centre: Array, pending: Array, share: float
    ) -> Array | None:
        """Return the next point. `centre` and `share` concern only `MetricSRS`."""
        used = min(len(points) / self._budget, 1.0)
        rows = np.argsort(values, kind="stable")[:_MAX_POINTS]
        known, points, y = (
            np.vstack([points, pending]),
            points[rows],
            _warp(values[rows]),
        )
        self._fit(points, y)
        # Pending points are assumed to be middling (the constant liar).
        points = np.vstack([points, pending])
        y = np.append(y, np.full(len(pending), np.median(y)))

        def rank(candidates: Array) -> Array:
            means, sd = self._predict(points, y, candidates)
            sd *= _FIRST_SD + used * (_LAST_SD - _FIRST_SD)
            is_near = nearest_distances(candidates, known) < _LEAST_DISTANCE
            gains = normal_improvement(y[0] - means, sd)
            return candidates[np.lexsort([-gains, is_near])]

        return self._domain.best_new(self._candidates(points[: len(rows)]), rank)

    def _candidates(self, best_first: Array) -> Array:
        space, rng = self._domain.space, self._rng
        centres = rng.choice(best_first[:_N_CENTRES], _N_NEAR)
        sizes = 10 ** rng.uniform(*_LOG_STEPS, (_N_NEAR, 1))
        near = centres + sizes * rng.standard_normal(centres.shape)
        near = 1 - np.abs(1 - np.abs(near))  # reflected at the bounds
        redrawn = (rng.random((_N_NEAR, space.n_free)) < _REDRAWN)[
            :, self._domain.owner
        ]
        has_few = space.integer & (space.width < _FEW_VALUES)
        near = np.where(redrawn & has_few, rng.random(near.shape), near)
        return np.vstack([near, rng.random((_N_UNIFORM, space.dim))])

    def _fit(self, points: Array, y: Array) -> None:
        """Move the logarithms of the lengths, signal and noise towards their mode."""
        owner = self._domain.owner
        groups = (points[:, owner == i] for i in range(self._domain.n_free))
        squares = np.stack([squared_distances(g, g) for g in groups], axis=-1)

        def negative_log_posterior(logs: Array) -> tuple[float, Array]:
            weights, (signal, noise) = np.exp(-2 * logs[:-2]), np.exp(2 * logs[-2:])
            r = np.sqrt(5 * squares @ weights)
            kernel = signal * _matern(r)
            whiten = _inverse_factor(kernel, noise)
            precision = whiten.T @ whiten
            alpha, z = precision @ y, (logs - self._prior_mean) / self._prior_sd
            value = (y @ alpha + z @ z) / 2 - np.log(whiten.diagonal()).sum()
            # The derivative is half the sum of `excess` times that of the kernel.
            excess = precision - np.outer(alpha, alpha)
            by_square = excess * (5 / 6 * signal * (1 + r) * np.exp(-r))
            by_length = weights * np.tensordot(by_square, squares, 2)
            others = [(excess * kernel).sum(), noise * np.trace(excess)]
            return value, np.append(by_length, others) + z / self._prior_sd

        mean, reach = self._prior_mean, 3 * self._prior_sd
        self._logs = minimize(
            negative_log_posterior,
            self._logs,
            method="L-BFGS-B",
            jac=True,
            bounds=Bounds(mean - reach, mean + reach),
            options={"maxiter": _FIT_ITERATIONS},
        ).x

    def _predict(self, points: Array, y: Array, queries: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of an evaluation at each query."""
        scales = np.sqrt(5) * np.exp(-self._logs[self._domain.owner])
        signal, noise = np.exp(2 * self._logs[-2:])
        kernel = lambda a: (
            signal * _matern(np.sqrt(squared_distances(a * scales, points * scales)))
        )
        whiten = _inverse_factor(kernel(points), noise)
        explained = kernel(queries) @ whiten.T
        variances = np.maximum(signal - np.square(explained).sum(axis=1), 0) + noise
        return explained @ (whiten @ y), np.sqrt(variances)


def _warp(values: Array) -> Array:
    """Return standardised logarithms, with failures as the worst of the others."""
    heights = np.minimum(values, values[values < np.inf].max()) - values.min()
    # Where nothing else differs, a failure must still count as worse.
    heights += (values == np.inf) * (heights.max() == 0)
    positive = heights[heights > 0]
    logs = np.log1p(heights / (np.median(positive) if len(positive) else 1.0))
    return (logs - logs.mean()) / (logs.std() or 1.0) - _PESSIMISM


def _matern(r: Array) -> Array:
    return (1 + r + r * r / 3) * np.exp(-r)


def _inverse_factor(kernel: Array, noise: float) -> Array:
    factor = damped_cholesky(kernel + noise * np.eye(len(kernel)))
    return lapack.dtrtri(factor, lower=True)[0]
