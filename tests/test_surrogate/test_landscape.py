"""The landscape modification, and what counts as a penalty."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from skglobal.surrogate._landscape import Landscape, is_usable

VALUES = np.array([3.0, -2.0, 0.5, 1.0, 40.0, 1.001, 700.0])
SHAPES = [
    ("linear", lambda u: u),
    ("quadratic", lambda u: u**2),
    (None, lambda u: 0),
    (math.sqrt, math.sqrt),
    (math.expm1, math.expm1),
]


@pytest.mark.parametrize(("threshold", "c"), [(1.0, 1.0), ("adaptive", -2.0)])
@pytest.mark.parametrize(("landscape", "g"), SHAPES)
def test_it_is_the_papers_integral(landscape, g, threshold, c):
    integrand = lambda u: 1 / (g(max(u - c, 0)) + 0.3)
    expected = [quad(integrand, c, value, limit=200)[0] for value in VALUES]
    assert_allclose(Landscape(landscape, threshold, 0.3)(VALUES), expected, rtol=1e-6)


@pytest.mark.parametrize("landscape", [shape for shape, _ in SHAPES])
def test_the_automatic_temperature_ignores_units(landscape):
    modify = Landscape(landscape)
    assert_allclose(modify(1e6 * VALUES + 5), modify(VALUES))
    assert_array_equal(modify(np.full(3, 7.0)), 0)


def test_a_g_that_overflows_levels_the_landscape():
    modified = Landscape(math.expm1, 0, 1)(np.array([0, 1e3, 1e90]))
    assert_allclose(modified, [0, 1, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("landscape", {"g": math.exp}),
        ("landscape", {"g": lambda u: -u}),
        ("threshold", {"threshold": np.nan}),
        ("temperature", {"temperature": 0}),
        ("temperature", {"temperature": np.inf}),
    ],
)
def test_a_bad_parameter_is_named(name, arguments):
    with pytest.raises(ValueError, match=name):
        Landscape(**arguments)


def test_penalties_and_failures_are_not_usable():
    points = np.linspace(0, 1, 5)[:, None]
    usable = is_usable(points, np.array([1e20, 2, np.inf, -3, 1e20]))
    assert usable.tolist() == [False, True, False, True, False]


def test_a_minimum_of_zero_does_not_make_the_rest_penalties():
    points = np.array([[0.5], [0.5 + 1e-9], [0.5 - 2e-9], [0.1], [0.8]])
    assert is_usable(points, (points[:, 0] - 0.5) ** 2).all()
