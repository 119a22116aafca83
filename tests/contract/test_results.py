"""Budgets, stopping, and results that can be believed."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skglobal import Status
from tests.helpers import BOX, OPTIMUM, Spy, bowl, ripples


@pytest.mark.parametrize("batch_size", [None, 4])
@pytest.mark.parametrize("max_evals", [1, 2, 17, 50])
def test_the_budget_is_hard_and_the_best_point_is_returned(fit, max_evals, batch_size):
    func = Spy(ripples)
    opt = fit(func, [(-3, 2)] * 5, max_evals=max_evals, batch_size=batch_size)
    result = opt.result_
    assert result.nfev == opt.n_evals_ == len(func) <= max_evals
    assert_array_equal(opt.history_.x, func.points)
    assert result.fun == ripples(result.x) == min(map(ripples, func.points))
    assert result.fun == opt.history_.best_fun[-1]
    assert result.success
    assert result.status == Status.MAX_EVALS


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_evals", 0),
        ("max_evals", 2.5),
        ("max_time", 0),
        ("batch_size", 0),
        ("on_error", "ignore"),
        ("random_state", "0"),
        ("verbose", -1),
        ("jac", "exact"),
        ("callback", 3),
        ("target", np.nan),
        ("x0", [5, 0]),
        ("x0", [0, 0, 0]),
        ("log_scale", [True] * 3),
    ],
)
def test_a_bad_argument_is_named_before_any_call(fit, name, value):
    func = Spy(bowl)
    with pytest.raises((ValueError, TypeError), match=name):
        fit(func, BOX, **{name: value})
    assert len(func) == 0


def test_every_parameter_is_checked_before_any_call(optimizer):
    func = Spy(bowl)
    for name in optimizer().get_params(deep=False):
        with pytest.raises((ValueError, TypeError), match=name):
            optimizer(**{name: "nelder-maed"}).fit(func, BOX, x0=[0, 0])
    assert len(func) == 0


def test_no_evaluation_starts_after_max_time(fit, monkeypatch):
    clock = SimpleNamespace(now=time.monotonic())
    monkeypatch.setattr(time, "monotonic", lambda: clock.now)

    def slow(x):
        clock.now += 1
        return ripples(x)

    result = fit(slow, BOX, max_evals=None, max_time=20.5).result_
    assert result.nfev == 21
    assert result.status == Status.MAX_TIME
    assert result.success


def test_the_defaults_end_on_a_flat_function(fit):
    opt = fit(lambda x: 3.0, BOX, max_evals=None)
    assert opt.best_fun_ == 3
    assert opt.n_evals_ < 30_000
    assert len(opt.minima_) <= 3


def test_the_defaults_solve_a_bowl(fit):
    opt = fit(bowl, BOX, max_evals=None)
    assert_allclose(opt.best_x_, OPTIMUM, atol=1e-5)
    assert_allclose(opt.minima_, [OPTIMUM], atol=1e-5)
    assert opt.result_.success


def test_a_target_ends_the_run_at_once(fit):
    opt = fit(bowl, BOX, target=0.01)
    assert opt.result_.status == Status.TARGET
    assert opt.history_.fun[-1] <= 0.01 < opt.history_.fun[:-1].min()


@pytest.mark.parametrize("way", ["return", "raise"])
def test_a_callback_stops_the_run_at_once(fit, way):
    states = []

    def callback(intermediate_result):
        states.append(intermediate_result)
        if intermediate_result.nfev == 7 and way == "raise":
            raise StopIteration
        return intermediate_result.nfev == 7

    opt = fit(ripples, BOX, callback=callback)
    assert opt.n_evals_ == 7
    assert opt.result_.status == Status.CALLBACK
    assert [state.fun for state in states] == opt.history_.best_fun.tolist()
    assert_array_equal(states[-1].x, opt.best_x_)


def test_a_failed_result_has_the_same_fields_and_types(fit):
    good = fit(bowl, BOX, max_evals=40).result_
    bad = fit(lambda x: np.nan, BOX, max_evals=40).result_
    assert {k: type(v) for k, v in good.items()} == {k: type(v) for k, v in bad.items()}
    assert good.keys() >= {"x", "fun", "success", "status", "message", "nfev", "njev"}
    assert bad.xl.shape == (0, 2)
    assert bad.funl.shape == (0,)


@pytest.mark.parametrize("x0", [None, [0, 0], [0, 1]])
def test_no_saddle_maximum_or_repeat_is_listed(fit, x0):
    opt = fit(lambda x: np.sum((x**2 - 1) ** 2), [(-2, 2)] * 2, x0=x0)
    assert_allclose(np.abs(opt.minima_), 1, atol=1e-4)
    assert len(np.unique(opt.minima_.round(), axis=0)) == len(opt.minima_)
    assert (np.diff(opt.minima_fun_) >= 0).all()


def test_a_search_that_was_cut_short_lists_nothing(fit):
    valley = lambda x: 50 * (x[1] - np.sin(x[0])) ** 2 + 0.1 * (x[0] - 0.5) ** 2
    assert fit(valley, [(-3, 3)] * 2, max_evals=15).minima_.shape == (0, 2)


def test_no_point_is_paid_for_twice(fit):
    func = Spy(lambda x: x[0] + x[1])
    fit(func, BOX, max_evals=150)
    assert len(np.unique(func.points, axis=0)) == len(func)
