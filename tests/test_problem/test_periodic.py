"""Periodic variables and invariants."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skglobal import Choice, Evaluation
from skglobal._problem.space import Space
from skglobal.benchmarks import Problem


def test_a_periodic_axis_wraps_where_another_is_clipped():
    space = Space([(3, 3), (-180, 180), (0, 1)], periodic=[False, True, False])
    assert space.periodic.tolist() == [True, False]
    u = np.array([[1.25, 1.25], [-0.25, 0.5]])
    assert_allclose(space.to_user(u), [[3, -90, 1], [3, 90, 0.5]])
    assert_array_equal(space.snap(u), [[0.25, 1], [0.75, 0.5]])
    assert_allclose(space.to_unit(np.array([3, 270, 0.5])), [0.25, 0.5])


@pytest.mark.parametrize("u", [0, 1, -1, -1e-20, np.nan, np.inf])
def test_the_two_bounds_are_the_lower_one_exactly(u):
    space = Space([(-np.pi, np.pi)], periodic=True)
    x = space.to_user(np.array([u], float))
    assert x == space.onto_bounds(x) == -np.pi
    assert space.snap(np.array([u], float)) == 0


def test_a_start_is_wrapped_only_if_it_is_outside():
    space = Space({"a": (0, 360)}, x0=[[370], [-10], [360], [0.1]], periodic="a")
    assert space.x0.ravel().tolist() == [10, 350, 0, 0.1]


def test_a_periodic_integer_takes_each_value_of_one_period_equally_often():
    space = Space([(0, 24)], x0=[23.7], integrality=True, periodic=True)
    hours = space.to_user((np.arange(-240, 240)[:, None] + 0.5) / 240)
    assert np.bincount(hours.ravel().astype(int)).tolist() == [20] * 24
    assert (space.n_points, space.x0.item()) == (24, 0)
    before = space.shift_integer(space.to_unit(np.zeros(1)), 0, -1)
    assert space.to_user(before) == 23


@pytest.mark.parametrize(
    ("bounds", "keywords", "message"),
    [
        ([(0, None)], {"x0": [1]}, "one period apart"),
        ([(1, 10)], {"log_scale": True}, "cannot be log-scaled"),
        ([(0, 2.5)], {"integrality": True}, "whole numbers"),
        ({"c": Choice([1, 2])}, {"periodic": "c"}, "'c', which is a Choice"),
        ([(0, 1), Choice([1, 2])], {"periodic": [1, 1]}, "which is a Choice"),
    ],
)
def test_what_cannot_be_periodic_is_refused(bounds, keywords, message):
    with pytest.raises(ValueError, match=message):
        Space(bounds, **{"periodic": True} | keywords)


def test_the_invariant_gets_the_users_point_and_stays_out_of_pickles():
    bounds = {"a": (0, 4), "c": Choice(["x", "yy"])}
    space = Space(bounds, periodic="a", invariant=lambda p: [p["a"], len(p["c"])])
    assert space.invariant(np.array([1.25, 0.75])).tolist() == [1, 2]
    rebuilt = Space(**pickle.loads(pickle.dumps(space.arguments())))
    assert rebuilt.periodic.tolist() == [True, False]
    assert rebuilt.invariant is None
    with pytest.raises(ValueError, match="invariant must return"):
        Space([(0, 1)], invariant=lambda x: None).invariant(np.zeros(1))


def test_a_moved_problem_keeps_its_periods():
    problem = Problem(np.sum, [(0, 7), (0, 7)], x_min=[3, 3], periodic=[True, False])
    box = problem.moved(0).box
    assert box[0].tolist() == [0, 7] != box[1].tolist()


@pytest.mark.parametrize("jac", [None, True])
def test_a_problem_gives_the_value_of_an_evaluation(jac):
    func = lambda x: Evaluation(x[0] ** 2, constraints=[1.0], jac=2 * x)
    assert Problem(func, [(0, 5)], jac=jac)([3]) == 9
