from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds

from skglobal.benchmarks import Problem, get_problem


@pytest.mark.parametrize(
    "details",
    [
        {"func": lambda x: x @ x},
        {"func": lambda x, a: np.array([x @ x + a - 1]), "args": 1},
        {"func": lambda x: (x @ x, 2 * x), "jac": True},
        {"func": lambda x: x[0, :] ** 2 + x[1, :] ** 2, "vectorized": True},
    ],
)
def test_a_call_returns_one_float(details):
    value = Problem(bounds=[(0, 5)] * 2, **details)([3, 4])
    assert (type(value), value) == (float, 25)


def test_box_reads_every_form_of_bounds():
    assert Problem(sum, Bounds(0, 1), x0=[0, 0, 0]).dim == 3
    assert Problem(sum, [(None, 2)]).box.tolist() == [[-np.inf, 2]]


@pytest.mark.parametrize("kind", [int, np.random.RandomState, np.random.default_rng])
def test_moving_keeps_the_optimum_and_takes_it_off_the_centre(kind):
    problem = replace(get_problem("rastrigin", dim=50), x0=[5.12] * 50)
    moved = problem.moved(kind(3), fraction=0.5)
    shares = 1 - moved.box / problem.box
    assert 0 < shares.min() < 0.1
    assert 0.4 < shares.max() < 0.5
    assert moved(moved.box.mean(axis=1)) > 1
    assert (moved.f_min, moved.n_minima) == (0, None)
    assert moved.x0.tolist() == moved.box[:, 1].tolist()
    assert moved.bounds == problem.moved(kind(3), fraction=0.5).bounds


def test_moving_leaves_the_optimum_anywhere_in_the_box():
    low, high = get_problem("sphere", dim=2000).moved(0).box.T
    counts, _ = np.histogram(-low / (high - low), bins=10, range=(0, 1))
    assert np.abs(counts - 200).max() < 50


def test_the_optimum_is_not_where_an_optimiser_with_the_same_seed_looks_first():
    low, high = get_problem("sphere", dim=500).moved(7).box.T
    first_draw = np.random.default_rng(7).random(500)
    assert abs(np.corrcoef(-low / (high - low), first_draw)[0, 1]) < 0.15


@pytest.mark.parametrize("x_min", [0, 0.01, 0.3, 0.95, 1])
def test_a_moved_box_holds_the_optimum_and_a_quarter_of_the_old_box(x_min):
    problem = Problem(sum, [(0, 1)] * 99 + [(x_min, x_min)], x_min=[x_min] * 100)
    low, high = problem.moved(0).box.T
    assert ((low >= 0) & (low <= x_min) & (x_min <= high) & (high <= 1)).all()
    assert (high - low)[:-1].min() >= 0.25


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Problem([(0, 1)], sum), "func must be callable"),
        (lambda: Problem(sum, [(0, 1)], f_min=np.nan), "f_min must be finite"),
        (lambda: Problem(sum, [(0, 1)], x_min=[0, 0]), "x_min has shape"),
        (lambda: Problem(sum, [(0, 1)]).moved(0), "needs x_min"),
        (lambda: get_problem("branin").moved(0, fraction=1), "fraction"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
