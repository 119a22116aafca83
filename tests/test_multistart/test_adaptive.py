import math

import numpy as np
import pytest

from skglobal import AdaptiveMultistart, Multistart
from skglobal.benchmarks import get_problem
from skglobal.multistart._stopping import STOPPING_RULES
from tests.benchmarks.problems.true_minima import match

BOX = [(-2, 2)] * 2


def egg_box(x):
    """Sixteen basins of equal size."""
    return math.cos(2 * math.pi * x[0]) + math.cos(2 * math.pi * x[1])


def egg_box_gradient(x):
    return [-2 * math.pi * math.sin(2 * math.pi * v) for v in x]


@pytest.mark.parametrize("stopping", STOPPING_RULES)
def test_every_rule_ends_with_the_minima_and_no_wrong_one(stopping):
    opt = AdaptiveMultistart(stopping=stopping, random_state=0)
    opt.fit(egg_box, BOX, jac=egg_box_gradient)
    assert opt.minima_fun_ == pytest.approx(-2)
    # Expected Minimizers stops earliest, and often misses the last one.
    assert 16 - len(opt.minima_) in (
        (0, 1) if stopping == "expected-minimizers" else (0,)
    )
    assert stopping in opt.result_.message


def test_adapt_needs_fewer_calls_a_sample_than_plain_multistart():
    adapt, plain = (
        method(stopping="boender-kan", random_state=0)
        .fit(egg_box, BOX, jac=egg_box_gradient)
        .result_
        for method in (AdaptiveMultistart, Multistart)
    )
    assert adapt.nfev / adapt.nit < 0.5 * plain.nfev / plain.nit


@pytest.mark.parametrize("name", ["m0", "m3", "holder"])
def test_kinks_and_boundaries_give_no_wrong_row(name):
    problem = get_problem(name, suite="adapt")
    opt = AdaptiveMultistart(random_state=0, batch_size=2, max_evals=3000).fit(problem)
    found, wrong = match(problem, opt.minima_)
    assert found >= 0.85 * problem.n_minima
    assert wrong == 0


def test_adapt_does_not_stop_at_the_rim_of_a_rippled_bowl():
    """Nearly all samples lead to the outer of Bohachevsky's 25 minima."""
    problem = get_problem("bohachevsky", suite="adapt")
    for seed in range(3):
        stop = lambda state: state.nfev > 3000
        opt = AdaptiveMultistart(random_state=seed).fit(problem, callback=stop)
        assert opt.n_evals_ > 3000 or len(opt.minima_) >= 23


@pytest.mark.parametrize("method", [AdaptiveMultistart, Multistart])
def test_steps_of_a_staircase_are_no_new_minima(method):
    stairs = lambda x: np.floor(10 * np.abs(x - 1)).sum()
    opt = method(max_evals=20_000, random_state=0).fit(stairs, [(-5, 5)] * 2)
    assert opt.n_evals_ < 20_000
