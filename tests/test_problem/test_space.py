"""The map between the user's variables and the unit box."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skglobal import minimize
from skglobal._problem.space import Space

MIXED = {
    "bounds": [(0.3, 0.9), (2, 2), (1e-9, 1e3), (None, 5), (-2.5, 3.5), (None, None)],
    "x0": [0.5, 2, 1, -40, 0, 3e-7],
    "log_scale": [0, 0, 1, 0, 0, 0],
    "integrality": [0, 0, 0, 0, 1, 0],
}


def test_round_trip():
    space = Space(**MIXED)
    u = space.snap(np.random.default_rng(0).random((50, space.dim)))
    assert_allclose(space.to_unit(space.to_user(u)), u, atol=1e-12)


def test_its_arguments_build_the_same_space():
    space, u = Space(**MIXED), np.random.default_rng(0).random((50, 5))
    assert_array_equal(Space(**space.arguments()).to_user(u), space.to_user(u))


def test_corners_lie_just_inside_the_bounds_and_can_be_put_on_them():
    space = Space(**MIXED)
    corners = space.to_user(np.array([[0.0] * 5, [1.0] * 5]))
    assert 0.3 < corners[0, 0] < 0.3 + 1e-12
    assert 0.9 - 1e-12 < corners[1, 0] < 0.9
    lowest, highest = space.onto_bounds(corners)
    assert_array_equal(lowest[[0, 1, 2, 4]], [0.3, 2, 1e-9, -2])
    assert_array_equal(highest[:5], [0.9, 2, 1e3, 5, 3])
    assert highest[5] == pytest.approx(1e9)


def test_chain_rule():
    space, u = Space(**MIXED), np.full(5, 0.6)
    rises = (space.to_user(u + 1e-7) - space.to_user(u - 1e-7))[space.free] / 2e-7
    slopes = space.gradient_to_unit(u, np.ones(6))
    assert_allclose(slopes[~space.integer], rises[~space.integer], rtol=1e-6)


def test_open_side_needs_a_start():
    with pytest.raises(ValueError, match=r"x\[1\] are open.*x0"):
        Space([(0, 1), (0, None)])


@pytest.mark.parametrize(
    ("bounds", "x0", "optimum"),
    [
        ((None, None), 0, -37.5),
        ((None, None), 1, 2e6),
        ((None, None), 5e8, 3e8),
        ((0, None), 1e-9, 4e-9),
        ((0, None), 1e-9, 4),
        ((0, None), 0, 0.02),
        ((None, 1e12), 1, 7),
    ],
)
def test_open_side_reaches_any_scale(bounds, x0, optimum):
    func = lambda x: np.log1p((x[0] / optimum - 1) ** 2)
    result = minimize(func, [bounds], x0=[x0], rng=0, max_evals=300)
    assert result.x[0] == pytest.approx(optimum, rel=1e-6, abs=0)


def test_open_integer():
    func = lambda x: (x[0] - 1234.4) ** 2
    result = minimize(func, [(0, None)], x0=[3], integrality=True, rng=0, max_evals=200)
    assert result.x[0] == 1234


def test_objective_without_a_minimum_runs_to_the_far_end():
    box = [(0, 1), (0, None)]
    result = minimize(lambda x: -x.sum(), box, x0=[0, 0], rng=0, max_evals=200)
    assert Space(box, x0=[0, 0]).at_open_end(result.x).tolist() == [1]


def test_stretch_says_how_much_longer_steps_are_far_out():
    space = Space([(0, 1), (None, None)], x0=[0, 180])
    length = lambda u: np.diff(space.to_user(u + np.array([[0], [1e-9]]))[:, 1]).item()
    near, far = space.to_unit(np.array([[0.5, 180], [0.5, 1e5]]))
    assert space.stretch(near) == pytest.approx(1) == Space([(0, 1)]).stretch(near[:1])
    assert space.stretch(far) == pytest.approx(length(far) / length(near), rel=1e-4)
