"""Every minimum, none twice, none false."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skglobal import Status, find_minima
from skglobal.benchmarks import get_problem
from tests.benchmarks.problems.true_minima import match


def double_wells(x):
    return np.sum((x**2 - 1) ** 2, axis=0)


def rows_of(result, decimals=3):
    return sorted((result.xl.round(decimals) + 0.0).tolist())


@pytest.mark.parametrize("x0", [None, [[0, 0], [0, 1], [1, 0]]])
def test_neither_the_maximum_nor_a_saddle_is_listed(x0):
    result = find_minima(double_wells, [(-2, 2)] * 2, x0=x0, rng=0)
    assert rows_of(result) == [[-1, -1], [-1, 1], [1, -1], [1, 1]]


def test_a_curved_valley_gives_one_row():
    valley = lambda x: 50 * (x[1] - np.sin(x[0])) ** 2 + 0.1 * (x[0] - 0.5) ** 2
    result = find_minima(valley, [(-3, 3)] * 2, rng=0)
    assert_allclose(result.xl, [[0.5, np.sin(0.5)]], atol=1e-4)
    assert result.hits[0] > 1


def test_minima_on_the_bounds_are_listed_best_first():
    result = find_minima(lambda x: -(x[0] ** 2), [(-1, 2)], rng=0)
    assert result.xl.tolist() == [[2], [-1]]
    assert result.funl.tolist() == [-4, -1]


def test_a_thin_basin_along_a_bound_is_found():
    func = lambda x: -((x[0] - 1e-4) ** 2) + (x[1] - 0.3) ** 2
    assert rows_of(find_minima(func, [(0, 1)] * 2, rng=0)) == [[0, 0.3], [1, 0.3]]


def test_distances_are_relative_to_the_box():
    result = find_minima(lambda x: ((x[0] * 1e6) ** 2 - 1) ** 2, [(-3e-6, 3e-6)], rng=0)
    assert_allclose(np.sort(result.xl[:, 0]), [-1e-6, 1e-6], rtol=1e-5)


@pytest.mark.parametrize(("scale", "offset"), [(1e-14, 0), (1e12, 0), (1, 1e7)])
def test_the_size_of_the_values_does_not_matter(scale, offset):
    result = find_minima(
        lambda x: scale * double_wells(x) + offset, [(-2, 3)] * 2, rng=0
    )
    assert rows_of(result, 2) == [[-1, -1], [-1, 1], [1, -1], [1, 1]]


def test_a_search_that_was_cut_short_lists_nothing():
    result = find_minima(double_wells, [(-2, 2)] * 2, max_evals=12, rng=0)
    assert result.xl.shape == (0, 2)
    assert result.hits.shape == result.shares.shape == (0,)
    assert np.isnan(result.n_unseen)


def test_the_list_is_never_called_complete():
    result = find_minima(double_wells, [(-2, 2)], rng=0)
    assert result.status == Status.CONVERGED
    assert "may exist" in result.message
    assert result.n_unseen > 0


@pytest.mark.parametrize("name", ["bohachevsky", "guillin_hills"])
def test_shallow_minima_on_a_slope_and_tiny_basins_are_found(name):
    problem = get_problem(name, suite="adapt")
    result = find_minima(problem, rng=0)
    assert match(problem, result.xl) == (25, 0)
    assert result.nfev + result.njev < 8000


def test_five_variables():
    jac = lambda x: 4 * x * (x**2 - 1)
    result = find_minima(double_wells, [(-1.5, 2)] * 5, jac=jac, rng=0)
    assert_allclose(np.abs(result.xl), 1, atol=1e-5)
    assert len(np.unique(result.xl.round(), axis=0)) == len(result.xl) == 32


def test_minima_at_kinks():
    result = find_minima(lambda x: np.abs(np.abs(x) - 1).sum(), [(-2, 3)] * 2, rng=0)
    assert rows_of(result) == [[-1, -1], [-1, 1], [1, -1], [1, 1]]


def test_minima_on_an_active_constraint():
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    func = lambda x: -(x[0] ** 2) + 0.5 * x[0]
    result = find_minima(func, [(-2, 2)] * 2, constraints=disc, rng=0)
    assert_allclose(result.xl, [[-1, 0], [1, 0]], atol=1e-4)


def test_integer_and_continuous_variables_together():
    func = lambda x: np.cos(2 * np.pi * x[0] / 5) + (x[1] ** 2 - 1) ** 2 + 0.1 * x[0]
    result = find_minima(func, [(0, 9), (-2, 2)], integrality=[True, False], rng=0)
    assert rows_of(result) == [[2, -1], [2, 1], [7, -1], [7, 1]]


def test_a_part_of_the_box_may_be_undefined():
    func = lambda x: np.nan if x[0] < 0.2 else double_wells(x)
    result = find_minima(func, [(-2, 2)] * 2, rng=0)
    assert rows_of(result) == [[1, -1], [1, 1]]


@pytest.mark.parametrize(
    "func",
    [lambda x: (x @ x - 1) ** 2, lambda x: max(x @ x - 1, 0.0)],
    ids=["ring", "plateau"],
)
def test_a_continuum_of_minima_gives_a_few_rows_and_a_note(func):
    result = find_minima(func, [(-2, 2)] * 2, rng=0)
    assert 1 <= len(result.xl) <= 3
    assert "plateau or a curve" in result.message
    assert result.status == Status.CONVERGED
    assert result.nfev < 20_000


def test_a_constant_has_no_minimum_to_list():
    result = find_minima(lambda x: 3.0, [(-2, 2)] * 2, rng=0)
    assert len(result.xl) == 0
    assert "Only one value was seen" in result.message
    assert result.nfev < 20_000


def test_too_many_minima_end_the_search_with_the_best():
    rastrigin = get_problem("rastrigin", dim=6).moved(0)
    result = find_minima(rastrigin, rng=0, options={"max_minima": 100})
    assert len(result.xl) == 100
    assert "max_minima=100" in result.message
    assert_allclose(result.funl[:7], [0] + [0.99496] * 6, atol=1e-4)
    assert result.n_unseen > 400


def test_a_bowl_in_many_variables_ends_soon():
    result = find_minima(lambda x: np.sum((x - 0.3) ** 2), [(-3, 2)] * 20, rng=0)
    assert_allclose(result.xl, [[0.3] * 20], atol=1e-5)
    assert result.nfev < 25_000


def test_a_start_reveals_a_basin_too_small_to_hit():
    needle = np.array([0.3, 0.8, 0.6])
    func = lambda x: x @ x - np.exp(-1e6 * np.sum((x - needle) ** 2))
    assert len(find_minima(func, [(-1, 1)] * 3, rng=0).xl) == 1
    result = find_minima(func, needle + 3e-4, bounds=[(-1, 1)] * 3, rng=0)
    assert_allclose(result.xl, [[0, 0, 0], needle], atol=1e-4)


def test_batches_are_filled():
    sizes = []

    def func(x):
        sizes.append(x.shape[1])
        return double_wells(x)

    options = {"batch_size": 8}
    result = find_minima(func, [(-2, 2)] * 3, vectorized=True, rng=0, options=options)
    assert len(result.xl) == 8
    assert np.mean(np.minimum(sizes, 8)) > 5
