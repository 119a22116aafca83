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
