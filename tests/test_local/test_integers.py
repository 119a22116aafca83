"""The descent along integer axes."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from tests.helpers import with_run


def descend(func, bounds, x0, **problem):
    step = lambda run: run.descend(run.objective.starts[0])
    return with_run(step, func, bounds, x0=x0, **problem)[1]


def test_long_way_in_few_steps():
    opt = descend(lambda x: abs(x[0] - 87654), [(0, 10**6)], [5], integrality=True)
    assert opt.minima_.tolist() == [[87654]]
    assert opt.n_evals_ < 150


def test_valley_across_two_integers():
    func = lambda x: 50 * (x[0] - x[1]) ** 2 + (x[0] - 30) ** 2 / 100 + x[2] ** 2
    opt = descend(func, [(-50, 50)] * 3, [-20, -20, 4], integrality=True)
    assert opt.minima_.tolist() == [[30, 30, 0]]


def test_continuous_variable_follows_an_integer():
    func = lambda x: (x[0] - 12.3) ** 2 + 100 * (x[1] - np.sqrt(x[0])) ** 2 * x[0]
    opt = descend(func, [(1, 40), (0, 9)], [35, 6], integrality=[True, False])
    assert_allclose(opt.minima_, [[12, np.sqrt(12)]], rtol=1e-6)


def test_integers_trade_along_an_equality():
    wanted = np.array([9, 1, 4, 6])
    total = LinearConstraint(np.ones(4), 20, 20)
    func = lambda x: np.sum((x - wanted) ** 2)
    opt = descend(
        func, [(0, 20)] * 4, [0, 20, 0, 0], integrality=True, constraints=total
    )
    assert opt.minima_.tolist() == [wanted.tolist()]
    assert not opt.history_.maxcv.any()


def test_switch_that_opens_room_for_a_continuous_variable():
    needs_switch = LinearConstraint([10, -1], 0)
    func = lambda x: 3 * x[0] + (x[1] - 4) ** 2
    problem = {"integrality": [True, False], "constraints": needs_switch}
    opt = descend(func, [(0, 1), (0, 10)], [0, 0], **problem)
    assert_allclose(opt.minima_, [[1, 4]], atol=1e-6)
