import numpy as np
import pytest
from numpy.testing import assert_allclose

from skglobal._numerics.differences import differentiate

SCHEMES = {"forward": 1e-3, "central": 1e-7, "one-sided": 1e-7}


def waves(points):
    assert ((points >= 0) & (points <= 1)).all()
    return np.stack([np.sin(points).sum(axis=1), np.exp(points).sum(axis=1)], axis=1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_keeps_its_order_beside_a_bound(scheme, sign):
    x = np.array([0.0, 1e-5, 0.4, 1.0])
    steps = np.full(4, sign * 1e-4)
    rows, _ = differentiate(waves, x, waves(x[None])[0], steps, scheme=scheme)
    assert_allclose(rows.T, [np.cos(x), np.exp(x)], rtol=SCHEMES[scheme])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_other_side_serves_where_the_function_fails(scheme):
    func = lambda points: np.where(points[:, 1] > 0.5, np.nan, points @ [1, 2, 3])
    x, axes = np.full(3, 0.5), np.array([1, 2])
    rows, first = differentiate(
        func, x, 3.0, np.full(2, 1e-6), axes=axes, scheme=scheme
    )
    assert_allclose(rows, [2, 3], rtol=1e-8)
    assert np.isnan(first[0])
