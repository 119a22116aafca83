"""Locate a minimum in noise by a quadratic fitted to the history around it."""

import math

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._population.quadratic import QuadraticModel, n_terms
from skglobal._population.settings import SETTINGS
from skglobal._typing import Array


def fitted_minimum(
    objective: Objective, centre: Array, whitening: Array, noise: float
) -> Array | None:
    """Return the minimum of the widest fit whose residuals are only noise, if any.

    Distant points fix a minimum best, as long as the function is quadratic out to
    them. Distance is measured by `whitening`, which makes the latest sample
    standard normal. `noise` is a rough standard deviation of the values.
    """
    points, values = objective.evaluated(
        max(objective.n_evals - SETTINGS.max_fitted_points, 0)
    )
    points, values = points[values < math.inf], values[values < math.inf]
    points = objective.space.metric.nearest_image(points, centre)
    distances = np.linalg.norm((points - centre) @ whitening, axis=1)
    order, k = np.argsort(distances, kind="stable"), n_terms(objective.dim)

    def fit(n: int) -> tuple[QuadraticModel, float]:
        x, y = points[order[:n]], values[order[:n]]
        model = QuadraticModel(x, y, centre, whitening, is_weighted=False)
        return model, math.hypot(*model.residuals(x, y)) / math.sqrt(n - k)

    n = max(int(np.sum(distances < math.sqrt(objective.dim) + 1)), 3 * k)
    if n > len(values) or (scatter := fit(n)[1]) > SETTINGS.max_scatter * noise:
        return None
    # The narrowest fit measures the noise closely. Allow two of its standard errors.
    allowed, widest = scatter * (1 + math.sqrt(2 / (n - k))), None
    while n < len(values):
        n = min(math.ceil(SETTINGS.fit_growth * n), len(values))
        model, scatter = fit(n)
        if scatter > allowed:
            break
        widest = model
    return None if widest is None else widest.minimum()
