"""Functions that return residuals."""

import warnings
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skglobal._evaluation.assembly import assemble
from skglobal._evaluation.monitor import Monitor
from skglobal._evaluation.vectors import VectorEvaluator, VectorFunction
from skglobal._record.stop import Stop

POINTS = np.array([[1.0, 2.0], [0.0, 1.0], [1.0, 2.0], [3.0, 1.0]])


def build(func, jac=None, **settings):
    function = VectorFunction(
        func, jac, read=np.atleast_1d, cost=lambda r: r @ r, read_jacobian=np.array
    )
    defaults = dict.fromkeys(["max_evals", "max_time", "n_jobs", "random_state"])
    return assemble(
        VectorEvaluator,
        function,
        2,
        defaults | {"on_error": "raise"} | settings,
        Monitor(),
        default_evals=100,
        forgiven=(ArithmeticError,),
    )[0]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_vectors_costs_and_forgiven_failures(n_jobs):
    func = lambda x: np.float32([1 / float(x[0]), x[1], 0])
    evaluator = build(func, lambda x: [x, x, x], n_jobs=n_jobs)
    with evaluator.open():
        first, failed, again, _ = evaluator.vectors(POINTS, "test")
        assert_array_equal(evaluator.jacobian(POINTS[0]), [POINTS[0]] * 3)
    assert_array_equal([first, again], np.float32([[1, 2, 0]] * 2), strict=True)
    assert failed is None
    assert_array_equal(evaluator.history.fun[:3], [5, np.nan, 5])
    assert evaluator.n_gradients == 1
    assert isinstance(evaluator.failures.first_forgiven, ZeroDivisionError)
    with warnings.catch_warnings(action="error"):
        evaluator.failures.warn(4, 1)


def test_a_request_that_is_cut_short_is_seen_and_no_vector_is_kept():
    evaluator, seen = build(lambda x: x, max_evals=6), []
    evaluator.on_vector = lambda x, vector, cost: seen.append(weakref.ref(vector))
    evaluator.vectors(POINTS, "test")
    assert [vector() for vector in seen] == [None] * 4
    with pytest.raises(Stop):
        evaluator.vectors(POINTS, "test")
    assert len(seen) == 6
