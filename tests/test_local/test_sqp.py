"""The descent under constraints."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from skglobal import Multistart
from skglobal._local.feasible_gradient import gradient_at
from skglobal._local.scipy_solver import solve_with_scipy
from tests.benchmarks.problems.g_problems import G_PROBLEMS
from tests.helpers import BOX, Spy, bowl, with_run

DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 0.25)
RING = NonlinearConstraint(lambda x: x @ x, 0.25, 0.25)
ON_RING = 0.5 * np.array([0.7, 0.3]) / np.hypot(0.7, 0.3)


def descend(func, bounds, constraints=(), *, start=0.3, should_stop=None, **keywords):
    step = lambda run: run.descend(
        np.full(run.objective.dim, start), should_stop=should_stop
    )
    return with_run(step, func, bounds, constraints=constraints, **keywords)


def minima(func, bounds, constraints):
    opt = Multistart(max_evals=200, random_state=0)
    return opt.fit(func, bounds, constraints=constraints).minima_


@pytest.mark.parametrize(
    ("name", "n_evals"),
    [("g04", 100), ("g05", 60), ("g06", 50), ("g07", 500), ("g09", 500), ("g10", 400)],
)
def test_standard_problem_in_one_descent(name, n_evals):
    problem = G_PROBLEMS[name]
    end, opt = descend(problem, None)
    assert end.minimum == 0
    assert end.fun == pytest.approx(problem.f_min, rel=1e-9)
    assert opt.n_evals_ < n_evals
    assert opt.history_.maxcv.max() <= (1e-9 if name == "g05" else 0)


@pytest.mark.parametrize("constraint", [DISC, RING], ids=["disc", "ring"])
@pytest.mark.parametrize(
    ("factor", "offset", "error"), [(1, 0, 1e-7), (1e-14, 0, 1e-7), (1, 1e9, 2e-3)]
)
def test_scale_and_offset(constraint, factor, offset, error):
    end, opt = descend(lambda x: offset + factor * bowl(x), BOX, constraint)
    assert_allclose(opt.best_x_, ON_RING, atol=error)
    assert end.minimum == 0


def test_equality_written_as_two_inequalities():
    sides = NonlinearConstraint(lambda x: [x @ x, -x @ x], [0.25, -0.25], np.inf)
    end, opt = descend(bowl, BOX, sides)
    assert_allclose(opt.best_x_, ON_RING, atol=1e-6)
    assert end.minimum == 0


@pytest.mark.parametrize(
    "slack", [lambda x: 0.5 - np.abs(x).sum(), lambda x: np.sign(0.25 - x @ x)]
)
def test_no_probe_crosses_a_kinked_or_hidden_constraint(slack):
    func = lambda x: (x[0] - 2) ** 2 + x[1] ** 2
    end, opt = descend(func, BOX, {"type": "ineq", "fun": slack}, start=0.6)
    assert end.fun == pytest.approx(2.25, abs=1e-4)
    assert not opt.history_.maxcv.any()


def test_region_of_one_point():
    end, opt = descend(bowl, BOX, LinearConstraint([[1, 1], [1, -1]], [1, 0], [1, 0]))
    assert_allclose(opt.best_x_, [0.5, 0.5])
    assert end.minimum == 0


def test_gradient_at_a_corner_of_many_constraints_comes_from_inside():
    cone = LinearConstraint([[1, -1, 0], [-1, 2, 0], [0, 1, -1], [1, 1, 1]], 0)
    x = np.zeros(3)
    step = lambda run: gradient_at(run.objective, x, run.objective(x))
    func = lambda x: x @ [3, -2, 1]
    gradient, opt = with_run(step, func, [(0, 1)] * 3, constraints=cone)
    assert_allclose(gradient, [3, -2, 1], rtol=1e-6)
    assert (opt.n_evals_, opt.history_.maxcv.max()) == (4, 0)


def test_minima_on_a_constraint_but_not_its_maxima():
    found = minima(lambda x: x[0] * x[1] + 0.01 * x[0] + 0.01 * x[1], BOX, RING)
    assert len(found) == 2
    assert_allclose(np.abs(found), 0.5 / np.sqrt(2), atol=0.01)
    assert (found.prod(axis=1) < 0).all()


def test_start_on_a_maximum_of_the_boundary_moves_on():
    hole = NonlinearConstraint(lambda x: x @ x, 0.25, np.inf)
    func = lambda x: (x[0] - 0.1) ** 2 + (x[1] - 0.1) ** 2
    _, opt = descend(func, [(-1, 1)] * 2, hole, start=0.1)
    assert_allclose(opt.minima_, [[0.5 / np.sqrt(2)] * 2], atol=1e-6)


def test_minima_at_the_corners_of_a_triangle():
    below = LinearConstraint([1, 1], ub=1)
    func = lambda x: -np.sum((x - [0.3, 0.35]) ** 2)
    starts = np.array([[0.1, 0.2], [0.6, 0.5], [0.3, 0.6], [0.9, 0.3]])
    step = lambda run: [run.descend(x) for x in starts]
    opt = with_run(step, func, [(0, 1)] * 2, constraints=below)[1]
    assert_allclose(opt.minima_, [[1, 0], [0, 1], [0, 0]], atol=1e-12)


@pytest.mark.parametrize(
    ("func", "constraint"),
    [(np.sum, LinearConstraint([1, 1], 1)), (lambda x: -x @ x, DISC)],
    ids=["edge", "rim"],
)
def test_curve_of_equal_minima_has_few_rows(func, constraint):
    assert 1 <= len(minima(func, BOX, constraint)) <= 3


def test_descent_can_be_ended_early():
    seen = []
    end, _ = descend(
        bowl, BOX, DISC, should_stop=lambda at: seen.append(at) or len(seen) > 1
    )
    assert (end.minimum, len(seen)) == (None, 2)
    assert seen[1].fun == end.fun < seen[0].fun


@pytest.mark.parametrize("method", ["slsqp", "cobyla", "cobyqa", "trust-constr"])
def test_scipy_method_that_takes_constraints(method):
    step = lambda run: solve_with_scipy(
        run.objective, method, *(s[0] for s in start(run))
    )
    start = lambda run: run.objective.sample(np.array([[0.3, 0.9]]))
    end, opt = with_run(step, bowl, BOX, constraints=DISC)
    assert end.fun == pytest.approx(bowl(ON_RING), abs=1e-4)
    assert opt.result_.maxcv == 0


def test_scipy_method_that_does_not_is_refused():
    spy = Spy(bowl)
    with pytest.raises(ValueError, match=r"cannot honour constraints.*'slsqp'"):
        descend(spy, BOX, DISC, local_method="L-BFGS-B")
    assert not len(spy)
