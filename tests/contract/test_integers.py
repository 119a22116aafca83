"""Every method keeps integers whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from skglobal import Status
from tests.helpers import BOX, Spy, bowl, bowl_gradient


@pytest.mark.parametrize("jac", [None, bowl_gradient], ids=["differences", "gradient"])
def test_mixed(fit, jac):
    spy = Spy(bowl)
    opt = fit(spy, BOX, integrality=[True, False], jac=jac, max_evals=120)
    assert_allclose(opt.best_x_, [1, 0.3], atol=1e-5)
    assert not (spy.points[:, 0] % 1).any()


def test_fractional_bounds(fit):
    opt = fit(bowl, [(0.5, 3.5), (-3, 2)], integrality=[True, False], max_evals=60)
    assert set(opt.history_.x[:, 0]) <= {1, 2, 3}
    assert opt.best_x_[0] == 1


def test_no_integer_in_range(fit):
    with pytest.raises(ValueError, match=r"x\[0\] is an integer"):
        fit(bowl, [(0.2, 0.8), (-3, 2)], integrality=[True, False])


@pytest.mark.parametrize("top", [1, 2])
def test_small_space_costs_each_point_once_at_most(fit, top):
    spy = Spy(bowl)
    opt = fit(spy, [(0, top)] * 2, integrality=True, max_evals=100)
    assert opt.best_x_.tolist() == [1, 0]
    assert len(spy) == len(np.unique(spy.points, axis=0)) <= (top + 1) ** 2
    assert opt.result_.success
    if len(spy) == (top + 1) ** 2:
        assert opt.result_.status == Status.EXHAUSTED
        assert opt.minima_.tolist() == [[1, 0]]


def test_integers_under_a_constraint(fit):
    spy = Spy(lambda x: (x[0] - 4.2) ** 2 + (x[1] - 5.1) ** 2)
    total = LinearConstraint([[2, 3]], ub=17)
    opt = fit(spy, [(0, 8)] * 2, integrality=True, constraints=total, max_evals=25)
    assert opt.best_fun_ == pytest.approx(4.45)  # at (4, 3)
    assert (spy.points @ [2, 3]).max() <= 17


def test_mixed_on_an_equality(fit):
    line = {"type": "eq", "fun": lambda x: x[0] + 2 * x[1] - 2}
    opt = fit(bowl, BOX, integrality=[True, False], constraints=line, max_evals=40)
    assert_allclose(opt.best_x_, [1, 0.5], atol=1e-9)
