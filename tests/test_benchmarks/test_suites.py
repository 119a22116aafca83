import pickle
from math import e

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize

from skglobal.benchmarks import get_problem, load_suite
from skglobal.benchmarks._catalogue import FIXED_SIZE, any_size
from skglobal.benchmarks._formulas.classic import SHEKEL_WELLS
from skglobal.benchmarks._suites import SUITES
from tests.benchmarks.problems.true_minima import true_minima

PROBLEMS = {
    **{f"{suite}-{p.name}": p for suite in SUITES for p in load_suite(suite)},
    **{name: get_problem(name) for name in FIXED_SIZE},
    **{name: get_problem(name, dim=3) for name in any_size(3)},
}
# fmt: off
PUBLISHED_OPTIMA = {
    "tabu": [
        0.39869245, 0.09403888, 1.08997172, 0.17576060, -0.068, 0, 1.547e-6, 0, 0,
        16.08173013, 1, 1, 0, 0.9, 0, 0, 0, 0, 0.39788736, -1.03162845, -186.73090883,
        -1, 0, 0, 0, 3, 0, 0, 0, 0, -3.86277979, 0, -30, 0, 0, 0,
    ],
    "adjacent": [0, 0, 0, 0, 0, 0, -10.15319968, -10.40294057, -10.53640982],
    "surrogate": [0, 0, 0, 0, -1.03162845],
}
# fmt: on


def sample(problem, n):
    return np.random.default_rng(0).uniform(*problem.box.T, (n, problem.dim))


@pytest.mark.parametrize("suite", PUBLISHED_OPTIMA)
def test_optima_are_the_published_ones(suite):
    optima = [problem.f_min for problem in load_suite(suite)]
    assert_allclose(optima, PUBLISHED_OPTIMA[suite], rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", PROBLEMS)
def test_nothing_lies_below_the_optimum(name):
    problem = PROBLEMS[name]
    low, high = problem.box.T
    assert np.all((low <= problem.x_min) & (problem.x_min <= high))
    far = sample(problem, 200)
    near = [problem.x_min + scale * (far[:30] - far[30:60]) for scale in (1e-4, 1e-7)]
    points = np.clip(np.vstack([far, *near]), low, high)
    assert min(map(problem.func, points)) >= problem.f_min - 1e-12


@pytest.mark.parametrize("name", [name for name in PROBLEMS if PROBLEMS[name].jac])
def test_gradient_matches_differences(name):
    problem = PROBLEMS[name]
    steps = 1e-7 * np.diag(np.ptp(problem.box, axis=1))
    for x in sample(problem, 5):
        slopes = [(problem(x + h) - problem(x - h)) / (2 * h.sum()) for h in steps]
        assert_allclose(problem.jac(x), slopes, atol=1e-6 * (1 + np.abs(slopes).max()))
    assert np.isfinite(problem.jac(problem.x_min)).all()


@pytest.mark.parametrize("name", ["ackley", "giunta", "holder", "rastrigin", "m3"])
def test_adapt_suite_agrees_with_the_computed_minima(name):
    # `python -m tests.benchmarks true_minima` checks the other, slower ones.
    problem, minima = PROBLEMS[f"adapt-{name}"], true_minima(name)
    assert problem.n_minima == len(minima)
    assert problem.f_min == pytest.approx(problem(minima[0]), abs=1e-8)


def count_minima(problem, starts):
    """Descend in small first steps, and count the distinct ends."""
    corners = 1e-3 * np.eye(problem.dim + 1, problem.dim)
    ends = []
    for x in starts:
        options = {"initial_simplex": x + corners, "xatol": 1e-7}
        ends.append(minimize(problem, x, method="Nelder-Mead", options=options).x)
    return len(np.unique(np.round(ends, 3), axis=0))


@pytest.mark.parametrize(
    "name",
    [
        *("himmelblau", "branin", "three_hump_camel", "six_hump_camel"),
        *("goldstein_price", "tabu-f7", "tabu-f10", "tabu-f14"),
    ],
)
def test_a_grid_finds_the_stated_number_of_minima(name):
    problem = PROBLEMS[name]
    grid = np.stack(np.meshgrid(*np.linspace(*problem.box.T, 81).T), axis=-1)
    values = np.apply_along_axis(problem.func, -1, grid)
    starts = grid[values == minimum_filter(values, size=3)]
    assert count_minima(problem, starts) == problem.n_minima


def test_each_of_shekels_wells_holds_a_minimum():
    centres = [centre for centre, _ in SHEKEL_WELLS]
    assert count_minima(PROBLEMS["shekel10"], centres) == PROBLEMS["shekel10"].n_minima


def test_problems_pickle():
    for problem in PROBLEMS.values():
        (x,) = sample(problem, 1)
        assert pickle.loads(pickle.dumps(problem))(x) == problem(x)


def test_no_classic_optimum_is_at_the_centre():
    for problem in load_suite("classic"):
        assert problem(problem.box.mean(axis=1)) > problem.f_min + 0.1


def test_a_suite_gives_its_own_form_of_a_function():
    assert get_problem("ackley").bounds[0] == (-32.768, 32.768)
    assert get_problem("ackley", suite="adapt").bounds[0] == (-5, 5)
    assert get_problem("holder", suite="adapt").f_min == pytest.approx(-e)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: get_problem("rastrign"), "Did you mean 'rastrigin'"),
        (lambda: get_problem("branin", dim=3), "has 2 variables"),
        (lambda: get_problem("sphere", dim=0), "at least 1"),
        (lambda: get_problem("rosenbrock", dim=1), "at least 2"),
        (lambda: get_problem("branin", suite="adapt"), "in the suite 'adapt'"),
        (lambda: load_suite("bbob"), "one of 'classic', 'taboo'"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
