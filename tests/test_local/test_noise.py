"""Descents and their confirmation in noise and in limited precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from tests.helpers import with_run

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]


def noisy(func, level):
    rng = np.random.default_rng(1)
    return lambda x: func(x) + level * rng.standard_normal()


def descend(func, dim, n=1, **problem):
    """Return where descents end, in the user's units, and the optimiser."""
    step = lambda run: [4 * run.descend(x).x - 2 for x in run.rng.random((n, dim))]
    return with_run(step, func, [(-2, 2)] * dim, **problem)


def ellipsoid(x):
    return (TURN @ (x - 0.3)) ** 2 @ [1, 1e3, 1e6]


def double_well(x):
    return np.sum((x**2 - 1) ** 2)


@pytest.mark.parametrize("level", [1e-5, 1e-3, 1e-2])
@pytest.mark.parametrize(("func", "dim"), [(ellipsoid, 3), (rosen, 2)])
def test_a_narrow_valley_is_followed_down_to_the_noise(func, dim, level):
    ends, _ = descend(noisy(func, level), dim, n=5)
    assert np.median([func(x) for x in ends]) < 5 * level


@pytest.mark.parametrize("jac", [None, lambda x: 4 * x * (x**2 - 1)])
@pytest.mark.parametrize("level", [1e-9, 1e-5, 1e-2])
def test_each_minimum_is_listed_once(level, jac):
    _, opt = descend(noisy(double_well, level), 2, n=24, jac=jac)
    assert_allclose(np.abs(opt.minima_), np.ones((4, 2)), atol=level**0.5)


@pytest.mark.parametrize(
    "rounded",
    [
        lambda x: double_well(x.astype(np.float32)) + np.float32(1),
        lambda x: float(np.float32(double_well(x) + 100)),
        lambda x: double_well(x.astype(np.float32).astype(float) * 1.01),
        lambda x: round(double_well(x), 7),
    ],
    ids=["throughout", "the value", "the point", "decimals"],
)
def test_rounding_lists_each_minimum_once(rounded):
    _, opt = descend(rounded, 2, n=24)
    assert_allclose(np.abs(opt.minima_), np.ones((4, 2)), atol=0.012)


@pytest.mark.parametrize("level", [1e-8, 1e-4])
@pytest.mark.parametrize(
    ("problem", "answer"),
    [
        ({"constraints": NonlinearConstraint(lambda x: x @ x, 0, 2)}, [1, 1]),
        ({"constraints": NonlinearConstraint(lambda x: x @ x, 2, 2)}, [1, 1]),
        ({"constraints": LinearConstraint([1, 0], ub=0)}, [0, 1.4]),
        ({"constraints": LinearConstraint(np.eye(2), ub=0)}, [0, 0]),
        ({"integrality": [True, False]}, [1, 1.4]),
    ],
    ids=["disc", "ring", "edge", "vertex", "integer"],
)
def test_constraints_and_integers(problem, answer, level):
    _, opt = descend(noisy(lambda x: np.sum((x - 1.4) ** 2), level), 2, 4, **problem)
    assert_allclose(opt.minima_, [answer], atol=2 * level**0.5)
    assert opt.result_.get("maxcv", 0) < 1e-8


def test_a_minimum_on_a_bound():
    func = noisy(lambda x: (x[0] - 3) ** 2 + 10 * (x[1] - x[0] / 2) ** 2, 1e-4)
    assert_allclose(descend(func, 2, n=4)[1].minima_, [[2, 1]], atol=1e-2)
