import math

import numpy as np
import pytest

from skglobal._minima.basins import falls_into, hill_between
from skglobal.multistart._attraction import Attraction
from tests.helpers import with_run


def narrow_hill(x):
    return x[0] + 5 * np.exp(-(((x[0] - 0.62) / 0.02) ** 2))


def on_the_line(step):
    return with_run(lambda run: step(run.objective), narrow_hill, [(0, 1)])


def test_the_taboo_test_sees_a_hill_that_three_points_miss():
    top, minimum = np.ones(1), np.zeros(1)
    falls, _ = on_the_line(
        lambda f: falls_into(f, top, 1, minimum, step=0.02, radius=0.1)
    )
    hill, opt = on_the_line(lambda f: hill_between(f, top, minimum, 1))
    assert (falls, hill) == (False, False)
    assert opt.history_.x[:, 0].tolist() == [0.75, 0.5, 0.25]


def test_the_taboo_test_ends_at_the_ball():
    start, minimum = np.array([0.5]), np.zeros(1)
    falls, opt = on_the_line(
        lambda f: falls_into(f, start, 0.5, minimum, step=0.1, radius=0.25)
    )
    assert falls
    assert opt.history_.x[:, 0] == pytest.approx([0.4, 0.3, 0.2])


@pytest.mark.parametrize("start", [0.0, 0.05])
def test_a_candidate_inside_the_ball_goes_for_free(start):
    x, minimum = np.array([start]), np.zeros(1)
    falls, opt = on_the_line(
        lambda f: falls_into(f, x, start, minimum, step=0.01, radius=0.1)
    )
    assert (falls, opt.n_evals_) == (True, 0)


@pytest.mark.parametrize(
    ("x", "gradient", "chance"),
    [
        ((0.7, 0.5), (1, 0), 0.0),
        ((0.7, 0.5), (1, 1), 0.5 * math.exp(-1) * (1 - math.sqrt(0.5))),
        ((0.7, 0.5), (-1, 0), 1.0),
        ((0.95, 0.5), (1, 0), 1.0),
    ],
)
def test_adapts_chance_of_another_minimum_is_equation_7(x, gradient, chance):
    def step(run):
        attraction = Attraction(run.objective, run.minima)
        row = run.minima.add(np.array([0.5, 0.5]), 0.0)
        attraction.record(np.array([0.1, 0.5]), row)
        attraction.record(np.array([0.4, 0.5]), row)
        return attraction.guess(np.array(x))[1]

    problem = {"bounds": [(0, 1)] * 2, "jac": lambda x: gradient, "x0": [0, 0]}
    assert with_run(step, np.sum, **problem)[0] == pytest.approx(chance)
