import numpy as np
import pytest

from skglobal._numerics.distances import BoxMetric, PointSet


def test_every_distance_goes_the_short_way_round():
    rng, metric = np.random.default_rng(0), BoxMetric(np.array([True, False]))
    points, queries = rng.random((2500, 2)), rng.random((20, 2))
    queries[:, 0] = rng.normal(0, 0.01, 20)  # on both sides of the seam
    images = points[None] + np.array([[-1.0, 0], [0, 0], [1, 0]])[:, None]
    expected = np.linalg.norm(images - queries[:, None, None], axis=-1).min(axis=1)
    assert metric.pairwise(queries, points) == pytest.approx(expected)
    found = PointSet(metric)
    for point in points:
        found.append(point)
    for x, row in zip(queries, expected, strict=True):
        assert found.distances(x) == pytest.approx(row)
        assert found.nearest(x) == (row.argmin(), pytest.approx(row.min()))
