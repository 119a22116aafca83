"""Minima that are easy to get wrong: saddles, close pairs, steps, kinks and noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

from skglobal import Status, find_minima
from skglobal.benchmarks import get_problem


@pytest.mark.parametrize("dim", [2, 3])
def test_no_saddle_on_an_axis_of_symmetry_is_listed(dim):
    # On the diagonal this has a minimum at 0, from which x[0] - x[1] leads down.
    def func(x):
        gap = x[0] - x[1]
        return (x[0] + x[1]) ** 2 + (gap**2 - 0.01) ** 2 + x[2:] @ x[2:]

    def jac(x):
        total, gap = 2 * (x[0] + x[1]), 4 * (x[0] - x[1]) * ((x[0] - x[1]) ** 2 - 0.01)
        return [total + gap, total - gap, *2 * x[2:]]

    for seed in range(25):
        result = find_minima(
            func, [(-1, 1)] * dim, jac=jac, x0=[0.5] * dim, max_evals=150, rng=seed
        )
        assert len(result.xl)
        assert_allclose(np.abs(result.xl[:, :2]), 0.05, atol=1e-4)


def test_langermanns_saddle_is_not_listed():
    problem = get_problem("langermann", suite="adapt")
    for seed in range(40):
        result = find_minima(problem, x0=[0.78, 0.78], max_evals=80, rng=seed)
        assert len(result.xl)
        assert (np.abs(result.xl - 0.777834).max(axis=1) > 1e-4).all()


@pytest.mark.parametrize(("dim", "gap"), [(1, 1e-3), (2, 2e-4), (3, 1e-2)])
def test_minima_closer_than_the_sample_can_resolve(dim, gap):
    turn = ortho_group.rvs(dim, random_state=0) if dim > 1 else np.eye(1)

    def func(x):
        z = turn @ (x - 0.3)
        return (z[0] * (z[0] - gap)) ** 2 + z[1:] @ z[1:]

    rows = find_minima(func, [(0, 1)] * dim, max_evals=5000, rng=0).xl
    assert_allclose(np.sort((rows - 0.3) @ turn[0]), [0, gap], atol=gap / 20)


def test_close_roots_of_a_system():
    def squares(v):
        x, y = v
        return ((y - 3 * x) * (y + x)) ** 2 + ((x - 1e-4) * (x * x + y * y - 0.8)) ** 2

    assert len(find_minima(squares, [(-1, 1)] * 2, within=1e-10, rng=0).xl) == 6


def test_the_best_plateau_of_a_step_function_is_listed():
    func = lambda x: np.abs(np.floor(200 * x) - (61, 140)).sum() ** 0.5
    result = find_minima(func, [(0, 1)] * 2, within=0, rng=0)
    assert 1 <= len(result.xl) <= 3
    assert (np.floor(200 * result.xl) == (61, 140)).all()


def test_noise_neither_multiplies_the_minima_nor_keeps_the_search_going():
    noise = np.random.default_rng(0)
    func = lambda x: np.sum((x**2 - 1) ** 2) + 1e-4 * noise.normal()
    result = find_minima(func, [(-2, 2)] * 2, max_evals=40_000, rng=0)
    assert sorted(result.xl.round(1).tolist()) == [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    assert result.status == Status.CONVERGED


def test_global_minima_that_differ_only_by_noise_are_all_listed():
    noise = np.random.default_rng(0)
    func = lambda x: np.sum((x**2 - 1) ** 2) + 1e-6 * noise.normal()
    assert len(find_minima(func, [(-2, 2)] * 2, within=0, rng=0).xl) == 4


@pytest.mark.parametrize("max_evals", [40, 100])
def test_a_small_budget_lists_the_minimum_of_a_bowl(max_evals):
    func = lambda x: (x[0] - 0.3) ** 2 + x[1] ** 2
    result = find_minima(func, [(-1, 1)] * 2, max_evals=max_evals, rng=0)
    assert_allclose(result.xl, [[0.3, 0]], atol=1e-6)
