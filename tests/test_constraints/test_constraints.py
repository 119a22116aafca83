"""Reading constraints."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from skglobal import minimize
from skglobal._constraints.constraints import Constraints
from tests.helpers import BOX, Spy, bowl

X = np.array([1.0, 2.0])
A = np.array([[1.0, 1.0], [1.0, -1.0]])


def ineq(fun, **more):
    return {"type": "ineq", "fun": fun, **more}


@pytest.mark.parametrize(
    ("constraints", "violation"),
    [
        (ineq(lambda x, a: x - a, args=(1.5,)), 0.5),
        (ineq(lambda x, a: x - a, args=1.5), 0.5),
        ({"type": "EQ", "fun": lambda x: x[0] + 1}, 2),
        (LinearConstraint(A, [0, 0], [2.5, 1]), 1),
        (LinearConstraint(csr_array(A), ub=2.5), 0.5),
        (NonlinearConstraint(lambda x: (x[0], x[1]), [1, 4], [1, 4]), 2),
        (NonlinearConstraint(np.sum, -np.inf, np.inf), 0),
        (ineq(lambda x: np.inf), 0),
        (ineq(lambda x: np.nan), np.inf),
        ((c for c in [Bounds(0, 1.75), Bounds([0, 1], 9)]), 0.25),
    ],
)
def test_violation(constraints, violation):
    assert Constraints(constraints).violation(X) == violation


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ({"fun": np.sum}, r"constraints\[1\]\['type'\] must be one of"),
        ({"type": "inequ", "fun": np.sum}, "Did you mean 'ineq'"),
        ({"type": "eq", "func": np.sum}, "Did you mean 'fun'"),
        ({"type": "eq"}, "fun must be callable"),
        (np.sum, "must be a dict such as"),
        (ineq(np.sum, jac=True), "jac must be callable"),
        (ineq(lambda x: x - 9, jac=lambda x: x), r"jac must return shape \(2, 2\)"),
        (ineq(lambda x: None), "returned None"),
        (ineq(lambda x: "yes"), "returned 'yes'"),
        (NonlinearConstraint(np.sum, 1, 0), "no value lies between"),
        (NonlinearConstraint(np.sum, None, 0), "-inf or inf for an open side"),
        (NonlinearConstraint(np.sum, [0, 0], [1, 1, 1]), "arrays of one length"),
        (NonlinearConstraint(np.sum, [0, 0], 1), "1 values, but lb and ub have 2"),
        (LinearConstraint([1, np.nan], 0, 1), "A must be finite"),
        (Bounds([0, 0, 0], 1), "2 values, but lb and ub have 3"),
    ],
)
def test_bad_constraint_is_named_before_any_evaluation(constraint, message):
    spy = Spy(bowl)
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(spy, BOX, constraints=[Bounds(-9, 9), constraint], rng=0)
    assert not len(spy)


def test_number_of_values_must_not_change():
    constraints = Constraints(ineq(lambda x: x[x > 0]))
    constraints.violation(X)
    with pytest.raises(ValueError, match="2 values at first, and now 1"):
        constraints.violation(X - 1)


@pytest.mark.parametrize("form", [np.array, csr_array, aslinearoperator])
def test_jacobian_has_a_signed_row_for_each_margin(form):
    limits = NonlinearConstraint(A.dot, [0, -np.inf], [1, 2], jac=lambda x: form(A))
    (part,) = Constraints(limits).parts
    assert_array_equal(part.margins(X[None]), [[3, -2, 3]])
    assert_array_equal(part.jacobian(X), [A[0], -A[0], -A[1]])


def test_constraint_may_write_into_its_argument():
    x = X.copy()
    Constraints(ineq(lambda x: x.fill(0) or 1)).violation(x)
    assert_array_equal(x, X)


@pytest.mark.parametrize(
    ("fun", "takes_columns"),
    [
        (lambda x: x[0, :] ** 2 + x[1, :] ** 2 - x[0, :], True),
        (lambda x: x @ x - x[0], False),
        (lambda x: np.sum(x**2) - x[0], False),  # the right shape, but wrong values
    ],
)
def test_vectorized_constraint_gets_columns_if_it_can_take_them(fun, takes_columns):
    spy = Spy(fun)
    (part,) = Constraints(ineq(spy), vectorized=True).parts
    assert_array_equal(part.margins(np.array([X, 2 * X])), [[4], [18]])
    assert spy.calls[-1].shape == ((2, 2) if takes_columns else (2,))


def log_of_first(x):
    return [math.log(x[0]), 1.0]


@pytest.mark.parametrize("x0", [None, [-1.0]])
@pytest.mark.parametrize(
    "jac", ["2-point", lambda x: [[1 / math.sqrt(x[0]) ** 2], [0]]]
)
def test_a_constraint_that_raises_follows_on_error(x0, jac):
    above = NonlinearConstraint(log_of_first, 0, np.inf, jac=jac)
    call = {"constraints": above, "x0": x0, "max_evals": 60, "rng": 0}
    with pytest.raises(ValueError, match=r"domain error|expected a positive"):
        minimize(np.sum, [(-3, 3)], **call)
    with pytest.warns(RuntimeWarning, match=r"constraints\[0\] raised") as caught:
        result = minimize(np.sum, [(-3, 3)], on_error="skip", **call)
    assert (len(caught), result.fun) == (1, pytest.approx(1))


def test_a_constraint_that_never_works_is_raised_even_so():
    broken = {"type": "ineq", "fun": lambda x: x[5]}
    with pytest.raises(IndexError, match="in spite of on_error"):
        minimize(np.sum, [(0, 1)], constraints=broken, on_error="skip")


def test_a_masked_constraint_is_violated():
    above = {"type": "ineq", "fun": lambda x: np.ma.sqrt(x - 1)}
    result = minimize(np.sum, [(-3, 3)], constraints=above, max_evals=99, rng=0)
    assert 1 <= result.fun < 1.1


def test_a_slow_constraint_brings_one_warning_and_the_same_search(monkeypatch):
    def run(seconds_a_call):
        clock = itertools.count(0, seconds_a_call)
        monkeypatch.setattr("time.perf_counter", lambda: next(clock))
        ball = {"type": "ineq", "fun": lambda x: 1 - x @ x}
        run = {"method": "multistart", "max_evals": 99, "rng": 0}
        return minimize(np.sum, [(-3, 3)] * 3, constraints=ball, **run)

    with pytest.warns(UserWarning, match="return Evaluation") as caught:
        slow = run(1.0)
    assert [warning.filename for warning in caught] == [__file__]
    assert slow.history == run(1e-5).history
