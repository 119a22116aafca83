import numpy as np
import pytest

from skglobal._minima.archive import MinimaArchive


def test_nearest_agrees_with_brute_force_as_the_set_grows():
    rng, minima = np.random.default_rng(0), MinimaArchive(3)
    assert minima.nearest(np.zeros(3)) == (-1, np.inf)
    points = rng.random((10_000, 3))
    for n, point in enumerate(points, start=1):
        minima.add(point, 0.0)
        if n % 97 == 1:
            query = rng.random(3)
            distances = np.linalg.norm(points[:n] - query, axis=1)
            assert minima.nearest(query) == (
                distances.argmin(),
                pytest.approx(distances.min()),
            )
    assert len(minima) - minima._n_indexed <= 2048  # the rest are in the tree


def test_a_row_changes_only_for_the_better():
    minima = MinimaArchive(1)
    row = minima.add(np.array([0.5]), 1.0)
    minima.improve(row, np.array([0.6]), 2.0)
    assert minima.points.tolist() == [[0.5]]
    minima.improve(row, np.array([0.4]), 0.5)
    assert (minima.points.tolist(), minima.values.tolist()) == ([[0.4]], [0.5])
