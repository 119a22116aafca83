"""Learn where the function fails, as inequalities for a `ModelProblem`."""

import math

import numpy as np
from sklearn.svm import SVC

from skglobal._numerics.distances import BoxMetric
from skglobal._typing import Array
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._model_problem import Inequalities
from skglobal.surrogate._samples import Sample
from skglobal.surrogate._settings import SETTINGS


def crash_plane(
    domain: Domain, samples: list[Sample], centre: Array
) -> list[Inequalities]:
    """Return the plane that best parts the failures near `centre` from the successes.

    There is none unless failures are frequent, since a lone one may be an accident.
    """
    n_failed, n_latest = SETTINGS.frequent_crashes
    if sum(sample.value == math.inf for sample in samples[-n_latest:]) < n_failed:
        return []
    near = domain.nearest(samples, centre)[: SETTINGS.crash_samples * (domain.dim + 1)]
    has_failed = np.array([sample.value == math.inf for sample in near])
    if has_failed.all() or not has_failed.any():
        return []
    offsets = domain.space.metric.offset(centre, np.array([s.point for s in near]))
    scale = np.median(np.linalg.norm(offsets, axis=1)) or 1.0
    classifier = SVC(kernel="linear", C=SETTINGS.crash_penalty, random_state=0)
    classifier.fit(offsets / scale, has_failed)
    length = np.linalg.norm(classifier.coef_)
    if not length:
        return []
    normal = classifier.coef_ / length
    at_centre = np.minimum(scale * classifier.intercept_ / length, 0)  # It works there.
    return [lambda point: (at_centre + normal @ (point - centre), normal)]


def nearer_to_a_success(metric: BoxMetric, samples: list[Sample]) -> list[Inequalities]:
    """Return the condition that the nearest sample has not failed, if any has."""
    points = np.array([sample.point for sample in samples])
    has_failed = np.array([sample.value == math.inf for sample in samples])

    def excess(point: Array) -> tuple[Array, Array]:
        success = nearest_few(metric, points[~has_failed], point, 1)
        failure = nearest_few(metric, points[has_failed], point, 1)
        return success[0] - failure[0], success[1] - failure[1]

    return [excess] if has_failed.any() and not has_failed.all() else []


def nearest_few(
    metric: BoxMetric, points: Array, x: Array, n: int
) -> tuple[Array, Array]:
    """Return the distances from `x` to the `n` nearest points, and their gradients."""
    offsets = metric.offset(points, x)
    lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    rows = np.argsort(lengths)[:n]
    return lengths[rows], offsets[rows] / (lengths[rows, None] + np.finfo(float).tiny)
