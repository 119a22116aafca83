import numpy as np
import pytest

from skglobal._minima.archive import Classification, MinimaArchive, MinimumKind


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


def test_an_unconfirmed_end_is_listed_once_it_is_confirmed():
    minima = MinimaArchive(1)
    rough = Classification(np.array([0.5]), 2.0, radius=0.01, payload="rough")
    assert minima.enter(rough) == (0, True)
    assert minima.enter(rough._replace(x=np.array([0.51]))) == (0, False)
    assert minima.ranked(0.0).tolist() == []
    exact = Classification(np.array([0.505]), 1.0, MinimumKind.ISOLATED, payload="end")
    assert minima.enter(exact) == (0, True)
    assert minima.ranked(0.0).tolist() == [0]
    assert (minima.hits, minima.radii, minima.payloads) == ([3], [0.0], ["end"])


def test_copies_tie_in_value_and_features_and_add_up_in_hits():
    minima = MinimaArchive(2, invariant=np.sort)
    ends = [([0.2, 0.7], 1.0), ([0.7, 0.2 + 1e-7], 1.0), ([0.3, 0.6], 1.0)]
    ends.append(([0.6, 0.3], 1.1))
    news = [
        minima.enter(Classification(np.array(x), fx, MinimumKind.ISOLATED))[1]
        for x, fx in ends
    ]
    assert news == [True, False, True, True]
    assert minima.ranked(0.0).tolist() == [0, 2, 3]
    assert minima.total_hits().tolist() == [2, 0, 1, 1]
