"""The repair of infeasible points."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize_scalar

from skglobal._constraints.constraints import Constraints
from skglobal._constraints.polytope import least_distance, shortest_step, shortest_steps
from skglobal._constraints.repair import Region
from skglobal._problem.space import Space
from tests.helpers import Spy

SQUARE = [(-2, 2)] * 2


def repaired(points, constraints, bounds=SQUARE, **variables):
    space = Space(bounds, **variables)
    region = Region(Constraints(constraints), space)
    units = space.to_unit(space.nearest_valid(np.array(points, dtype=float)))
    return space.to_user(np.array([region.repair(u) for u in units]))


def scatter(low, high, dim=2, n=20):
    return np.random.default_rng(0).uniform(low, high, (n, dim))


def at_least_zero(fun, **more):
    return NonlinearConstraint(fun, 0, np.inf, **more)


def test_least_distance_and_its_multipliers():
    rows, rhs = np.array([[1.0, 0], [1, 1], [0, -1]]), np.array([1.0, 3, -9])
    point, multipliers = least_distance(rows, rhs)
    assert_allclose(point, [1.5, 1.5])
    assert_allclose(multipliers, [0, 1.5, 0], atol=1e-15)


def test_empty_polytope_names_the_rows_in_conflict():
    rows = np.array([[1.0, 0], [0, 1], [-1, 0]])
    point, multipliers = least_distance(rows, np.ones(3))
    assert point is None
    assert_array_equal(multipliers > 1e-9, [True, False, True])


@pytest.mark.parametrize(("second", "step"), [(2, [2, 1]), (3, None)])
def test_repeated_equality_must_agree(second, step):
    rows, equal = np.array([[1.0, 0], [1, 0], [0, 1]]), np.array([True, True, False])
    found = shortest_step(rows, np.array([2.0, second, 1]), equal)
    assert found is None if step is None else np.allclose(found, step)


@pytest.mark.parametrize(("m", "n"), [(1, 6), (4, 6), (9, 3), (40, 5)])
def test_many_steps_at_once_agree_with_one_at_a_time(m, n):
    rng = np.random.default_rng(0)
    rows, rhs = rng.normal(size=(60, m, n)), rng.uniform(-m / 8, 0.1, (60, m))
    rows[::5, -1] = rows[::5, 0]  # dependent rows
    rows /= np.linalg.norm(rows, axis=2, keepdims=True)
    rhs[:, 0] = rng.uniform(0.01, 0.5, 60)
    rhs[::20, 0] = 9  # out of reach
    lower = -rng.random((60, n))
    steps, failed = shortest_steps(rows, rhs, lower, lower + 1)
    assert 3 <= len(failed) < 50
    for i, low in enumerate(lower):
        sides = np.vstack([rows[i], np.eye(n), -np.eye(n)])
        point = least_distance(sides, np.concatenate([rhs[i], low, -low - 1])).point
        assert (point is None) == (i in failed)
        if point is not None:
            assert_allclose(steps[i], point, atol=1e-8)


def test_feasible_point_stays():
    assert_array_equal(repaired([[1, 0.5]], at_least_zero(np.sum)), [[1, 0.5]])


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_ellipse_of_the_paper_at_any_scale(scale):
    axes = np.array([1.0, 0.25])
    slack = lambda x: scale * (1 - np.sum((x / axes) ** 2))
    points = np.array([[2, 1], [0.5, 1.5], [1.5, 0.1], [0.8, 0.3]])
    for x, y in zip(points, repaired(points, at_least_zero(slack)), strict=True):
        distance = lambda t, x=x: math.dist(x, axes * [np.cos(t), np.sin(t)])
        least = minimize_scalar(distance, bounds=(0, np.pi / 2)).fun
        assert slack(y) >= 0
        assert math.dist(x, y) == pytest.approx(least, rel=0.02)


def test_jacobian_saves_the_differences():
    calls = []
    for jac in ("2-point", lambda x: -2 * x):
        spy = Spy(lambda x: 1 - x @ x)
        (y,) = repaired([[2.0] * 9], at_least_zero(spy, jac=jac), [(-2, 2)] * 9)
        assert_allclose(y, 1 / 3, rtol=0.01)
        calls.append(len(spy))
    assert calls[1] < calls[0] / 3


def test_differences_stay_in_the_box():
    roots = at_least_zero(lambda x: math.sqrt(x[0]) + math.sqrt(1 - x[1]) - 1)
    (y,) = repaired([[0, 1]], roots, [(0, 1)] * 2)
    assert roots.fun(y) >= 0


@pytest.mark.parametrize(
    "slack",
    [
        lambda x: x @ x - 1,  # no gradient at the centre
        lambda x: 1.0 if math.dist(x, (1.5, 1.5)) < 0.2 else -1.0,  # none anywhere
        lambda x: x[0] - 1.5 if x[0] > 1 else np.nan,
        lambda x: np.cos(6 * x[0]) + x[0] - 1.9,  # false basins
    ],
    ids=["stationary", "flag", "undefined", "rippled"],
)
def test_misleading_linearisation(slack):
    points = np.vstack([[0, 0], scatter(-2, 2, n=5)])
    assert min(map(slack, repaired(points, at_least_zero(slack)))) >= 0


def test_equality_written_as_two_inequalities():
    both = at_least_zero(lambda x: [x @ x - 1, 1 - x @ x])
    assert_allclose(np.hypot(*repaired(scatter(-2, 2), both).T), 1, atol=1e-12)


def test_conflict_is_shared_in_the_users_units():
    conflict = LinearConstraint([[1, 0], [-3, 0]], [1, 0])
    assert repaired([[2, 0]], conflict)[0, 0] == pytest.approx(0.25)


def test_integers_move_only_if_the_rest_cannot_mend_it():
    total = LinearConstraint([1, 1], 3)
    points = repaired([[2, 0], [-1, 0]], total, integrality=[True, False])
    assert_allclose(points, [[2, 1], [1, 2]])


def test_knapsack():
    weights = np.arange(3, 15)
    sack = LinearConstraint(weights, ub=30)
    points = scatter(0.2, 1, dim=12).round()
    packed = repaired(points, sack, [(0, 1)] * 12, integrality=True)
    assert (packed @ weights).max() <= 30
    assert (packed <= points).all()


def test_equation_in_whole_numbers():
    change = LinearConstraint([17, 29, 41], 500, 500)
    coins = repaired(
        scatter(0, 30, dim=3, n=4), change, [(0, 30)] * 3, integrality=True
    )
    assert_array_equal(coins @ [17, 29, 41], 500)


def test_whole_point_that_only_rounding_puts_outside():
    tenths = LinearConstraint([0.1, 0.2], ub=0.3)
    assert_array_equal(repaired([[1, 1]], tenths, integrality=True), [[1, 1]])


def test_fixed_log_scaled_and_open_variables():
    product = NonlinearConstraint(np.prod, 6, 6)
    variables = {"x0": [1, 2, 1], "log_scale": [True, False, False]}
    bounds = [(1e-6, 1e3), (2, 2), (0, None)]
    points = repaired([[1e-5, 2, 1], [900, 2, 1e7]], product, bounds, **variables)
    assert_allclose(points.prod(axis=1), 6, rtol=1e-10)


def region_of(constraints, dim):
    return Region(Constraints(constraints), Space([(-2, 2)] * dim))


def test_rows_that_need_different_numbers_of_steps():
    both = [
        at_least_zero(lambda x: [1 - x[0] ** 4, x[1] + 1]),
        NonlinearConstraint(lambda x: x @ x, 2, 2),
    ]
    points = np.vstack([[0.5, 0.75, 0.75], scatter(0, 1, dim=3, n=40)])
    ends, feasible = region_of(both, 3).repair_rows(points)
    x = 4 * ends - 2
    assert feasible.all()
    assert_array_equal(ends[0], points[0])
    assert_allclose(np.sum(x**2, axis=1), 2, atol=1e-12)
    assert min(min(both[0].fun(row)) for row in x) >= 0


def test_jacobian_of_a_linear_function_is_differenced_once():
    spy = Spy(lambda x: np.arange(1, 9) @ x - 20)
    region = region_of(at_least_zero(spy), 8)
    ends, _ = region.repair_rows(scatter(0, 0.5, dim=8, n=50))
    assert len(spy) <= 1 + 8 + 2 * 50
    assert all(map(region.is_feasible, ends))
    assert len(spy) <= 1 + 8 + 2 * 50
    assert_allclose((4 * ends - 2) @ np.arange(1, 9), 20, atol=1e-3)


def test_rows_that_lie_together_share_a_jacobian():
    spy = Spy(lambda x: 1 - x @ x)
    region = region_of(at_least_zero(spy), 9)
    for centre in (0.6, 0.4):
        n_before = len(spy)
        _, feasible = region.repair_rows(centre + scatter(0, 1e-3, dim=9, n=30))
        assert feasible.all()
        assert len(spy) - n_before < 5 * 30


def test_redundant_equalities():
    sums = NonlinearConstraint(
        lambda x: [x[0] + x[1], x[2], np.sum(x)], [1, 1, 2], [1, 1, 2]
    )
    points = repaired(scatter(-2, 2, dim=3), sums, [(-2, 2)] * 3)
    assert_allclose(points @ [[1, 0], [1, 0], [0, 1]], 1, atol=1e-12)


def test_the_nearest_feasible_angle_may_lie_across_the_seam():
    near = at_least_zero(lambda x: np.cos(x[0] - 0.5) - np.cos(0.3))
    ends = repaired(
        [[6.0, 1], [1.5, 1]], near, [(0, 2 * np.pi), (0, 2)], periodic=[1, 0]
    )
    assert_allclose(ends, [[0.2, 1], [0.8, 1]], atol=0.02)


def test_the_nearest_feasible_hour_may_lie_across_the_seam():
    night = at_least_zero(lambda x: np.cos((x[0] - 2) * np.pi / 12) - 0.95)
    ends = repaired([[22], [6]], night, [(0, 24)], periodic=True, integrality=True)
    assert_array_equal(ends, [[1], [3]])


def test_a_linear_constraint_on_periodic_variables_is_met():
    ends = repaired(scatter(-2, 2), LinearConstraint([1, 1], 3.5), periodic=True)
    assert ends.sum(axis=1).min() >= 3.5
