"""Hops, their scales, and what the result says of the best minimum."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

from skglobal.optimize import LbfgsInvHessProduct, basinhopping
from skglobal.optimize._settings import SETTINGS
from tests.benchmarks.problems.clusters import lennard_jones
from tests.helpers import OPTIMUM, Spy, bowl, ripples
from tests.test_optimize.test_solvers import LOWEST_RIPPLE

START = [1.5, -1.0]
HESSIAN = np.array([[3.0, 1.0], [1.0, 2.0]])


def hop(func, x0=START, **keywords):
    return basinhopping(func, x0, **{"niter": 10, "rng": 0, **keywords})


@pytest.mark.parametrize("bounds", [None, [(1, 2), (None, None)]])
def test_gradient_and_inverse_hessian_are_measured(bounds):
    spy = Spy(lambda x: x @ HESSIAN @ x / 2)
    result = hop(spy, minimizer_kwargs={"bounds": bounds})
    lowest = result.lowest_optimization_result
    assert_allclose(lowest.jac, HESSIAN @ result.x, atol=1e-5)
    assert isinstance(lowest.hess_inv, LbfgsInvHessProduct if bounds else np.ndarray)
    assert_allclose(lowest.hess_inv @ HESSIAN, np.eye(2), atol=1e-2)
    assert (result.nfev, result.minimization_failures) == (len(spy), 0)


def test_stays_near_a_minimum_but_follows_the_values():
    spy = Spy(bowl)
    hop(spy)
    assert np.abs(spy.points - START).max() <= 5
    assert_allclose(hop(lambda x: bowl(x - 3000)).x - 3000, OPTIMUM, atol=1e-4)


def test_follows_a_trend_across_ripples():
    trend = lambda x: np.sum((x - 40) ** 2 / 20 - 3 * np.cos(3 * (x - 40)))
    assert_allclose(hop(trend, niter=60).x, 40, atol=1e-4)


def test_follows_the_values_through_noise():
    rng = np.random.default_rng(0)
    result = hop(lambda x: np.sum((x - 50) ** 2) / 10 + rng.normal(0, 0.3))
    assert_allclose(result.x, 50, atol=3)


def test_each_variable_has_its_own_scale():
    t = np.linspace(0, 5e-3, 20)
    decay = lambda p: p[0] * np.exp(-t / (4e5 * p[1])) + p[2]
    true = [2e3, 3e-9, 7]
    misfit = lambda p: np.sum((decay(p) - decay(true)) ** 2)
    with np.errstate(all="ignore"):
        assert_allclose(hop(misfit, [1e3, 1e-9, 1]).x, true, rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_hops_reach_a_minimum_that_is_orders_of_magnitude_away(seed):
    x0 = np.array([1e-3, 1e-2, 1e2, 1e-3])

    def two_wells(x):
        logs = np.log(np.abs(x / x0) + 1e-300)
        return min(logs @ logs, np.sum((logs - [0, 4, -4, 0]) ** 2) - 1)

    assert hop(two_wells, x0, niter=50, rng=seed).fun == pytest.approx(-1)


def test_cluster_takes_fewer_evaluations_than_with_scipy():
    x0 = np.random.default_rng(1).uniform(-1, 1, 24)
    call = {"niter": 30, "rng": 0, "minimizer_kwargs": {"jac": True}}
    ours = basinhopping(lennard_jones, x0, **call)
    call["minimizer_kwargs"]["method"] = "L-BFGS-B"
    assert ours.nfev < scipy.optimize.basinhopping(lennard_jones, x0, **call).nfev
    assert ours.fun == pytest.approx(-19.821489, abs=1e-6)


def test_domain_error_beyond_scipys_steps_is_survived():
    assert hop(lambda x: x[0] - 2 * math.log(x[0]), [3], niter=40).x == pytest.approx(2)
    with pytest.raises(ValueError, match=r"math domain|expected a"):
        hop(lambda x: math.log(x[0]), [-3])


def test_no_minimum_is_no_success():
    result = hop(lambda x: x[0], [1], niter=1)
    assert not result.success
    assert result.minimization_failures > 0


@pytest.mark.parametrize(
    "test",
    [lambda x_new, **_: x_new[0] > 0.2, lambda res_new, res_old: res_new.x[0] > 0.2],
)
def test_accept_test_forbids_a_region(test):
    result = hop(ripples, accept_test=test, niter=30)
    assert_allclose(result.x, [0.6466, LOWEST_RIPPLE], atol=1e-3)


def test_minimum_on_the_edge_of_the_accepted_region():
    result = hop(bowl, accept_test=lambda x_new, **_: x_new[0] >= 1, niter=3)
    assert result.x[0] >= 1
    assert_allclose(result.x, [1, OPTIMUM[1]], atol=1e-2)


def test_hops_are_reported_and_can_be_stopped():
    seen = []
    result = hop(ripples, niter=8, callback=lambda *a: seen.append(a))
    assert len(seen) == result.nit + 1 == 9
    for x, f, _ in seen:
        assert f == ripples(x) == pytest.approx(scipy.optimize.minimize(ripples, x).fun)
    assert hop(bowl, niter_success=1).nit == 2
    assert "callback" in hop(bowl, callback=lambda *a: True).message[0]


@pytest.mark.parametrize("stepsize", [0, 300, np.array([1e-3, 2])])
def test_any_step_size_of_scipys(stepsize):
    assert_allclose(hop(bowl, stepsize=stepsize, niter=4).x, OPTIMUM, atol=1e-6)


def test_nothing_is_free_or_nothing_is_feasible():
    fixed = hop(bowl, minimizer_kwargs={"bounds": [(1, 1), (2, 2)]})
    assert (fixed.x.tolist(), fixed.fun, fixed.success) == ([1, 2], bowl([1, 2]), True)
    never = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    result = hop(bowl, minimizer_kwargs={"constraints": never})
    assert (result.fun, result.success) == (math.inf, False)


def test_a_long_history_is_dropped_and_the_hops_go_on(monkeypatch):
    short = replace(SETTINGS, max_history=200)
    monkeypatch.setattr("skglobal.optimize._moving_box.SETTINGS", short)
    result = hop(spy := Spy(ripples))
    assert (spy.points == START).all(axis=1).sum() > 1  # Each run evaluates x0.
    assert (result.nit, result.nfev) == (10, len(spy))
    assert_allclose(result.x, LOWEST_RIPPLE, atol=1e-5)
