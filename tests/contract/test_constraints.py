"""Every method honours constraints, and calls the objective only where they hold."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from skglobal import Status
from tests.helpers import BOX, OPTIMUM, Spy, bowl, bowl_gradient

CIRCLE = {"type": "eq", "fun": lambda x: x @ x - 2}
ON_CIRCLE = np.multiply(OPTIMUM, math.sqrt(2) / math.hypot(*OPTIMUM))


@pytest.mark.parametrize("jac", [None, bowl_gradient], ids=["differences", "gradient"])
def test_equality_that_no_sample_meets(fit, jac):
    spy = Spy(bowl)
    opt = fit(spy, BOX, constraints=CIRCLE, jac=jac, max_evals=60)
    assert opt.result_.success
    assert_allclose(opt.best_x_, ON_CIRCLE, atol=1e-5)
    assert opt.result_.maxcv == abs(opt.best_x_ @ opt.best_x_ - 2) < 1e-9
    assert_allclose(np.sum(spy.points**2, axis=1), 2, atol=1e-6)


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x: x - 1},
        LinearConstraint(np.eye(2), 1),
        NonlinearConstraint(lambda x: -x, -np.inf, -1),
        Bounds(1, np.inf),
    ],
    ids=lambda constraint: type(constraint).__name__,
)
def test_several_values_in_any_form(fit, constraint):
    opt = fit(bowl, BOX, constraints=constraint, max_evals=50)
    assert_allclose(opt.best_x_, [1, 1], atol=1e-9)
    assert opt.history_.x.min() >= 1
    assert opt.result_.maxcv == 0


def test_objective_undefined_outside_the_region(fit):
    slack = lambda x: 0.25 - x @ x
    func = lambda x: bowl(x) + 0 * math.sqrt(slack(x))
    opt = fit(func, BOX, constraints={"type": "ineq", "fun": slack}, max_evals=100)
    assert opt.best_fun_ == pytest.approx((math.hypot(*OPTIMUM) - 0.5) ** 2, abs=1e-8)


def test_impossible_constraint_gives_the_least_violation_at_once(fit):
    spy = Spy(lambda x: x[0] - 5)
    opt = fit(bowl, BOX, constraints={"type": "ineq", "fun": spy}, max_evals=None)
    result = opt.result_
    assert (result.success, result.status) == (False, Status.INFEASIBLE)
    assert 0 < 2 - result.x[0] < 1e-12  # only a minimum is evaluated on a bound
    assert (result.maxcv, result.nfev) == (5 - result.x[0], 1)
    assert result.fun == bowl(result.x)
    assert result.xl.shape == (0, 2)
    assert spy.points.min() >= -3
    assert spy.points.max() <= 2


def test_infeasible_start_is_repaired(fit):
    opt = fit(bowl, BOX, constraints=CIRCLE, x0=[2, 2], max_evals=5)
    assert_allclose(opt.history_.x[0], [1, 1])


def test_bad_constraint_is_refused_before_any_call(fit):
    spy = Spy(bowl)
    with pytest.raises(ValueError, match="3 columns, but there are 2 variables"):
        fit(spy, BOX, constraints=LinearConstraint([1, 1, 1], 0, 1))
    assert not len(spy)


def test_batches_and_columns(fit):
    below = NonlinearConstraint(lambda x: x[0, :] + x[1, :], -np.inf, 0)
    opt = fit(
        bowl, BOX, constraints=below, vectorized=True, batch_size=3, max_evals=150
    )
    assert_allclose(opt.best_x_, [0.2, -0.2], atol=1e-4)
