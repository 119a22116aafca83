"""least_squares lists each root of a system once, and nothing else."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from numpy.testing import assert_allclose

from skglobal import least_squares


def assert_lists(result, roots, atol=1e-8):
    roots = np.reshape(roots, (len(roots), -1))
    distances = np.abs(result.xl[:, None] - roots).max(axis=2)
    assert len(result.xl) == len(roots)
    assert distances.min(axis=0).max() < atol
    assert f"{len(roots)} root" in result.message


def test_more_roots_than_a_list_of_rivals_holds():
    result = least_squares(lambda x: sin(pi * x), bounds=([-2.5] * 2, 2.5), rng=0)
    assert_lists(result, [(i, j) for i in range(-2, 3) for j in range(-2, 3)])
    assert result.costl.max() < 1e-25


def test_roots_on_the_bounds():
    def merlet(x):
        a, b = x
        return [
            sin(a) * cos(b) + 2 * cos(a) * sin(b),
            cos(a) * sin(b) + 2 * sin(a) * cos(b),
        ]

    whole = [(i, j) for i in range(3) for j in range(3)]
    half = [(i + 0.5, j + 0.5) for i in range(2) for j in range(2)]
    result = least_squares(merlet, bounds=([0, 0], 2 * pi), rng=0)
    assert_lists(result, pi * np.array(whole + half))


@pytest.mark.parametrize(
    ("fun", "roots"),
    [
        (lambda x: (x - 1) ** 2 * (x + 2), [1, -2]),
        (lambda x: x**2 * (x - 3), [0, 3]),
        (lambda x: (x - 1) * (x - 1.001) * (x + 4), [1, 1.001, -4]),
        (lambda x: (x + 2) * ((x - 2) ** 2 + 1e-6), [-2]),
        (lambda x: 1e-20 * (x**2 - 4), [2, -2]),
        (lambda x: (x**2 - 2).astype(np.float32), [2**0.5, -(2**0.5)]),
    ],
    ids=["double", "double at 0", "close", "near miss", "tiny", "float32"],
)
def test_awkward_roots(fun, roots):
    result = least_squares(fun, bounds=([-5], [5]), effort=0.4, rng=0)
    assert_lists(result, roots, atol=1e-5)


def test_equations_of_very_different_sizes():
    fun = lambda x: [1e6 * (x[0] ** 2 - 2), 1e-3 * (x[1] ** 2 - x[0] - 1)]
    y = (1 + 2**0.5) ** 0.5
    result = least_squares(fun, bounds=([-5, -5], 5), effort=0.3, rng=0)
    assert_lists(result, [(2**0.5, y), (2**0.5, -y)])


def test_powells_badly_scaled_system():
    fun = lambda x: [1e4 * x[0] * x[1] - 1, exp(-x[0]) + exp(-x[1]) - 1.0001]
    result = least_squares(fun, [0, 1], effort=0.3, rng=0)
    root = [1.098159e-5, 9.106146]
    assert_lists(result, [root, root[::-1]], atol=1e-5)
    assert_allclose(result.x, root, rtol=1e-6)


def test_without_bounds_and_with_more_equations_than_variables():
    fun = lambda x: [x @ x - 5, x[0] * x[1] - 2, (x[0] + x[1]) ** 2 - 9]
    result = least_squares(fun, [3, 0.5], rng=0)
    assert_lists(result, [(1, 2), (2, 1), (-1, -2), (-2, -1)])
    assert_allclose(result.x, [2, 1])


def test_a_system_without_a_root_does_not_claim_one():
    result = least_squares(lambda x: exp(x) - x, bounds=([-3], [3]), rng=0)
    assert result.cost == pytest.approx(0.5)
    assert "root" not in result.message


def test_a_curve_of_roots_ends_the_search_and_is_named():
    result = least_squares(lambda x: x @ x - 1, bounds=([-2, -2], 2), rng=0)
    assert_allclose(np.linalg.norm(result.xl, axis=1), 1)
    assert "curve of roots" in result.message
    assert result.nfev < 10_000


@pytest.mark.parametrize("end", [10, 60])
def test_a_residual_that_underflows_is_no_root(end):
    fading = lambda x: x * exp(-x * x)
    assert_lists(least_squares(fading, bounds=([-end], end), effort=0.5, rng=0), [0])
    assert "root" not in least_squares(lambda x: exp(-x * x), bounds=([0], end)).message


def test_a_region_of_true_zeros_holds_roots():
    result = least_squares(lambda x: np.maximum(x - 1, 0), [3.0], effort=0)
    assert "residuals are zero" in result.message
