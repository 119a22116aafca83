"""The descent under the constraints that an Evaluation returns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from skglobal import Evaluation, Multistart
from skglobal._local.quasi_newton import LONG_STEPS
from tests.benchmarks.problems.g_problems import G_PROBLEMS
from tests.helpers import with_run

SQUARE = [(-2, 2)] * 2
LOADS = np.array([1.0, 4.0, 9.0])
SIZES, LIGHTEST = [(0.1, 10)] * 3, 36.0  # at 6 / sqrt(LOADS)


def sizing(x):
    """Return a weight, and a deflection that must not be positive."""
    return x @ LOADS, np.array([np.sum(1 / x) - 1])


def descend(func, bounds, seed=0, *, params=None, local_method=None, **problem):
    def step(run):
        start = np.random.default_rng(seed).random(run.objective.dim)
        return run.descend(start, step_control=LONG_STEPS)

    return with_run(
        step, func, bounds, params=params, local_method=local_method, **problem
    )


def simulator(problem):
    """Return a function that gives the value and the constraints in one call."""
    parts = np.atleast_1d(problem.constraints)

    def values(x, *, equal):
        chosen = [part.fun(x) for part in parts if (part.lb == 0) == equal]
        return np.hstack([[], *chosen])

    return lambda x: Evaluation(
        problem.func(x),
        constraints=values(x, equal=False),
        equalities=values(x, equal=True),
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "n_evals"),
    [("g04", 80), ("g05", 80), ("g06", 60), ("g07", 300), ("g09", 450), ("g10", 200)],
)
def test_standard_problem_from_a_random_start(name, n_evals, seed):
    problem = G_PROBLEMS[name]
    end, opt = descend(simulator(problem), problem.bounds, seed)
    assert end.minimum == 0
    assert end.fun == pytest.approx(problem.f_min, rel=1e-6)
    assert opt.result_.maxcv <= 1e-6
    assert opt.n_evals_ < n_evals


@pytest.mark.parametrize(
    ("changed", "error"),
    [
        (lambda f, c: (f, 1e12 * c), 1e-7),
        (lambda f, c: (f, np.r_[c, -c]), 2e-6),
        (lambda f, c: (f, np.r_[c, 2 * c, -5.0]), 2e-6),
        (lambda f, c: (round(f, 5), (c + 1).astype(np.float32) - 1), 1e-5),
        (lambda f, c: (f, c.round(6)), 1e-4),
    ],
    ids=["huge", "opposite", "redundant", "few digits", "six decimals"],
)
def test_awkward_outputs(changed, error):
    def func(x):
        fun, constraints = changed(*sizing(x))
        return Evaluation(fun, constraints=constraints)

    for seed in range(3):
        result = descend(func, SIZES, seed)[1].result_
        assert result.fun == pytest.approx(LIGHTEST, rel=error)
        assert result.maxcv <= 1e-6


@pytest.mark.parametrize("is_simulated", [False, True])
def test_a_gentle_slope_along_a_steep_constraint(is_simulated):
    func = lambda x: -x[0] - 0.01 * (x[1] + 3) ** 2
    if is_simulated:
        _, opt = descend(lambda x: Evaluation(func(x), constraints=[x[0]]), SQUARE)
    else:
        _, opt = descend(func, SQUARE, constraints=LinearConstraint([1, 0], ub=0))
    assert_allclose(opt.minima_, [[0, 2]], atol=1e-6)
    assert opt.n_evals_ < 50


def test_failed_runs_do_not_end_it():
    calls = iter(range(1, 10_000))

    def func(x):
        fun, constraints = sizing(x)
        return Evaluation(fun if next(calls) % 7 else np.nan, constraints=constraints)

    assert descend(func, SIZES)[0].fun == pytest.approx(LIGHTEST, rel=1e-6)


def test_cheap_constraints_spare_the_run():
    def func(x):
        assert x[0] <= 4 + 1e-9
        return Evaluation(sizing(x)[0], constraints=sizing(x)[1])

    end, opt = descend(func, SIZES, constraints=LinearConstraint([1, 0, 0], ub=4))
    assert end.minimum == 0
    assert_allclose(opt.minima_, [[4, 10 / 3, 20 / 9]], rtol=1e-5)


def test_given_derivatives_replace_the_differences():
    def func(x):
        fun, c = sizing(x)
        return Evaluation(fun, constraints=c, jac=LOADS, constraints_jac=[-(x**-2)])

    end, opt = descend(func, SIZES, jac=True)
    assert end.fun == pytest.approx(LIGHTEST, rel=1e-6)
    assert opt.n_evals_ < descend(func, SIZES)[1].n_evals_ / 2


def test_the_rest_follows_an_integer():
    func = lambda x: Evaluation(sizing(x)[0], constraints=sizing(x)[1])
    _, opt = descend(func, SIZES, integrality=[True, False, False])
    assert_allclose(opt.minima_, [[6, 3, 2]], rtol=1e-5)


def test_a_vertex_is_confirmed_without_a_run():
    func = lambda x: Evaluation(-x[1], constraints=[x[1] - x[0], x[0] + x[1] - 1])
    step = lambda run: run.polish()
    _, opt = with_run(step, func, SQUARE, x0=[0.5, 0.5])
    assert_allclose(opt.minima_, [[0.5, 0.5]], atol=1e-6)
    assert np.abs(opt.history_.x - 0.5).max() < 1e-6


def test_minima_on_an_equality_but_not_its_maxima():
    func = lambda x: Evaluation(x[0] * x[1], equalities=[x @ x - 2])
    starts = np.array([[0.75, 0.75], [0.25, 0.25], [0.3, 0.9], [0.9, 0.3]])
    _, opt = with_run(lambda run: [run.descend(u) for u in starts], func, SQUARE)
    assert_allclose(np.sort(opt.minima_, axis=0), [[-1, -1], [1, 1]], atol=1e-5)
    assert_allclose(opt.minima_fun_, -1, atol=1e-6)


def test_a_rim_of_equal_minima_has_few_rows():
    func = lambda x: Evaluation(-x @ x, constraints=[x @ x - 1])
    step = lambda run: [run.descend(u) for u in run.rng.random((8, 2))]
    assert 1 <= len(with_run(step, func, SQUARE)[1].minima_) <= 3


def test_no_infeasible_point_is_listed():
    func = lambda x: Evaluation(x @ x, constraints=[1 - x[0], x[0] + x[1] ** 2])
    for integrality in (False, True):
        opt = Multistart(max_evals=200, random_state=0)
        opt.fit(func, SQUARE, integrality=integrality)
        assert (len(opt.minima_), opt.result_.success) == (0, False)


def test_a_scipy_method_sees_them_or_is_refused():
    func = lambda x: Evaluation(sizing(x)[0], constraints=sizing(x)[1])
    end, _ = descend(func, SIZES, local_method="slsqp")
    assert end.fun == pytest.approx(LIGHTEST, rel=1e-6)
    with pytest.raises(ValueError, match="cannot honour constraints"):
        descend(func, SIZES, local_method="L-BFGS-B")
