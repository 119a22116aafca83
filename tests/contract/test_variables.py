"""Bounds, scales and the number of variables."""

import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds

from tests.helpers import BOX, OPTIMUM, Spy, bowl


def test_equal_bounds_fix_a_variable(fit):
    func = Spy(bowl)
    opt = fit(func, [(-3, 2), (1, 1)], max_evals=100)
    assert_allclose(opt.best_x_, (0.7, 1), atol=1e-4)
    assert (func.points[:, 1] == 1).all()
    assert len(np.unique(func.points, axis=0)) == len(func)


def test_all_variables_fixed_is_one_call(fit):
    func = Spy(bowl)
    opt = fit(func, [(2, 2), (1, 1)])
    assert_array_equal(func.points, [[2, 1]])
    assert_array_equal(opt.minima_, [[2, 1]])
    assert opt.result_.success


@pytest.mark.parametrize(
    ("bounds", "said"),
    [
        ([(0, 1), (2, -3)], r"x\[1\] are reversed"),
        ([(np.nan, 1), (0, 1)], r"x\[0\] hold NaN"),
        ([], "empty"),
        ((0, 1), "pair for each variable"),
        ([(0, np.inf), (None, 1)], r"x\[0\] are open.*x0"),
    ],
)
def test_bad_bounds_are_refused_before_any_call(fit, bounds, said):
    func = Spy(bowl)
    with pytest.raises(ValueError, match=said):
        fit(func, bounds)
    assert len(func) == 0


def test_open_bounds_with_an_x0(fit):
    func = Spy(bowl)
    opt = fit(func, [(0, np.inf), (None, 1)], x0=[3, -2])
    assert_allclose(opt.best_x_, OPTIMUM, atol=1e-4)
    assert np.isfinite(func.points).all()
    assert (func.points[:, 0] >= 0).all()
    assert (func.points[:, 1] <= 1).all()


def test_a_minimum_in_a_corner_is_exact(fit):
    opt = fit(lambda x: x[0] - 2 * x[1], [(1, 2), (3, 4)])
    assert_array_equal(opt.best_x_, (1, 4))
    assert opt.best_fun_ == -7


def test_an_objective_that_is_undefined_just_outside(fit):
    opt = fit(lambda x: math.sqrt(x[0]) + math.sqrt(1 - x[1]), [(0, 1)] * 2)
    assert_array_equal(opt.best_x_, (0, 1))


def test_round_off_never_crosses_a_bound(fit):
    opt = fit(lambda x: math.sqrt(0.9 - x[0]), [(0.3, 0.9)], x0=[0.3], max_evals=100)
    assert opt.best_x_[0] == 0.9


def test_every_form_of_bounds_is_the_same_and_continuous(fit):
    forms = [[(0, 1), (0, 1)], np.array([[0, 1]] * 2), Bounds([0, 0], [1, 1])]
    first, *others = (fit(bowl, bounds, max_evals=30).history_ for bounds in forms)
    assert others == [first, first]
    assert (first.x % 1 != 0).any()


def test_units_far_apart(fit):
    func = lambda x: (x[0] * 1e9 - 0.7) ** 2 + (x[1] / 1e9 - 0.3) ** 2
    assert_allclose(fit(func, [(0, 1e-9), (0, 1e9)]).best_x_, (7e-10, 3e8), rtol=1e-4)


def test_many_decades_on_a_log_scale(fit):
    func = lambda x: (np.log10(x[0]) + 7) ** 2
    opt = fit(func, [(1e-9, 1e3)], log_scale=True, max_evals=100)
    assert_allclose(opt.best_x_, 1e-7, rtol=1e-3)


def test_tiny_values(fit):
    assert_allclose(fit(lambda x: 1e-14 * bowl(x), BOX).best_x_, OPTIMUM, atol=1e-4)


def test_a_large_offset(fit):
    assert_allclose(fit(lambda x: 1e9 + bowl(x), BOX).best_x_, OPTIMUM, atol=2e-3)


def test_twenty_variables_start_at_once_in_little_memory(fit):
    tracemalloc.start()
    try:
        opt = fit(lambda x: np.sum((x - 0.3) ** 2), [(-3, 2)] * 20, max_evals=3)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert opt.n_evals_ == 3
    assert peak < 30e6


def test_a_minimum_on_the_seam_is_found_and_listed_once(fit):
    func = lambda x: np.cos(x[0]) + (x[1] - 1) ** 2
    opt = fit(func, [(-np.pi, np.pi), (0, 3)], periodic=[True, False], max_evals=150)
    assert opt.best_fun_ == pytest.approx(-1, abs=1e-4)
    assert len(opt.minima_) <= 1
