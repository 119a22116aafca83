"""Optimisers as a method of SciPy's minimize, and x0 as the second argument."""

import inspect

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, OptimizeWarning

from skglobal import AutoSearch, find_minima, minimize
from tests.helpers import BOX, OPTIMIZERS, OPTIMUM, Spy, bowl, bowl_gradient, ripples


def through_scipy(func=bowl, x0=(1, 1), **keywords):
    keywords = {"bounds": BOX, "method": AutoSearch(random_state=0), **keywords}
    return scipy.optimize.minimize(func, x0, **keywords)


@pytest.mark.parametrize("cls", OPTIMIZERS, ids=lambda cls: cls.__name__)
def test_every_optimizer_is_a_method(cls):
    method = cls(random_state=0, max_evals=100)
    result = through_scipy(lambda x, c: bowl(x) + c, args=(5,), method=method)
    assert result.fun == pytest.approx(5, abs=1e-6)
    assert not hasattr(method, "result_")


@pytest.mark.parametrize("bounds", [None, Bounds(-3, 2), [(None, 2), (-3, None)]])
def test_raw_bounds(bounds):
    assert_allclose(through_scipy(bounds=bounds).x, OPTIMUM, atol=1e-6)


def test_start_outside_is_moved_in():
    assert through_scipy(x0=[9, 1]).history.x[0].tolist() == [2, 1]


def test_gradient_and_constraints():
    both = lambda x: (bowl(x), bowl_gradient(x))
    result = through_scipy(both, jac=True, constraints={"type": "eq", "fun": np.sum})
    assert_allclose(result.x, [0.2, -0.2], atol=1e-7)
    assert result.njev > 0


@pytest.mark.parametrize(
    ("options", "n_evals"),
    [
        ({"maxfev": 30}, 30),
        ({"maxfun": 30}, 30),
        ({"max_evals": 30}, 30),
        ({"maxiter": 5}, 21),
    ],
)
def test_limits(options, n_evals):
    spy = Spy(ripples)
    assert through_scipy(spy, tol=1e-3, options=options).nfev == len(spy) == n_evals


def test_generous_maxiter_does_not_prolong_the_search():
    assert through_scipy(options={"maxiter": 10**6}).nfev == through_scipy().nfev


def test_keywords_of_fit_as_options():
    assert through_scipy(options={"integrality": [True, False]}).x[0] == 1


def test_unused_arguments_give_one_warning_at_the_callers_line():
    with pytest.warns(OptimizeWarning, match="does not use hess, gtol") as caught:
        through_scipy(hess=lambda x: np.eye(2), options={"gtol": 1e-3})
    assert [warning.filename for warning in caught] == [__file__]


def test_callback_in_each_form():
    points, states, pairs = [], [], []
    result = through_scipy(callback=points.append)
    through_scipy(
        callback=lambda intermediate_result: states.append(intermediate_result)
    )
    through_scipy(callback=lambda x, state: pairs.append((x, state.fun)))
    values = [bowl(x) for x in points]
    assert values == [state.fun for state in states] == [fun for _, fun in pairs]
    assert (np.diff(values) < 0).all()
    assert values[-1] == result.fun


def test_stop_iteration():
    def stop(x):
        raise StopIteration

    result = through_scipy(callback=stop)
    assert (result.success, result.status, result.nfev) == (False, 99, 1)


@pytest.mark.parametrize("minimizer", [minimize, find_minima])
def test_x0_comes_second_when_bounds_is_a_keyword(minimizer):
    func = lambda x, c: bowl(x) + c
    result = minimizer(func, [1, 9], (5,), bounds=BOX, rng=0, max_evals=80)
    assert result.history.x[0].tolist() == [1, 2]
    assert result.fun == pytest.approx(5)
    assert list(inspect.signature(minimizer).parameters)[:2] == ["func", "bounds"]
    with pytest.raises(TypeError, match="x0 is given twice"):
        minimizer(bowl, [1, 1], bounds=BOX, x0=[0, 0])


def test_start_in_place_of_bounds_gets_a_hint():
    with pytest.raises(ValueError, match="write x0=point"):
        minimize(bowl, [1, 1])


@pytest.mark.parametrize("cls", OPTIMIZERS, ids=lambda cls: cls.__name__)
def test_with_jac_true_every_call_is_counted(cls):
    calls = []

    def pair(x):
        calls.append(x)
        return bowl(x), bowl_gradient(x)

    method = cls(batch_size=4, max_evals=40, random_state=0)
    assert through_scipy(pair, jac=True, method=method).nfev == len(calls) <= 40
