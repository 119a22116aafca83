"""Bounds that are wrong, or that probably mean something else."""

import numpy as np
import pytest
from scipy.optimize import Bounds

from skglobal import Choice, minimize
from skglobal._problem.space import Space

NAMED = {"rate": (0.1, 1), "kind": Choice(["a", "b", "c"])}


@pytest.mark.parametrize(
    "bounds",
    [
        ([-5, -5], [5, 5]),
        ([0, 1], [5, 10]),
        (np.zeros(2), np.array([1.0, 2.0])),
        ((-5, -5), (5, 5)),
        ((0, 0), (1, 2)),
        [[0, 0], [2, 2]],
        np.array([[-1, -1], [1, 1]]),
    ],
)
def test_lower_and_upper_bounds_give_a_warning_at_the_users_line(bounds):
    with pytest.warns(UserWarning, match=r"Bounds\(lower, upper\)") as heard:
        minimize(sum, bounds, max_evals=1)
    assert [warning.filename for warning in heard] == [__file__]


@pytest.mark.parametrize(
    "bounds",
    [
        [(-5, -5), (5, 5)],
        ((0, 1), (5, 10)),
        [[0, 1], [5, 10]],
        [[0.3, 0.9], [1, 1]],
        ([0, 1], [0, 1]),
        ([0, 9], [1, 2]),
        {"a": [0, 0], "b": [1, 1]},
        Bounds([-5, -5], [5, 5]),
    ],
)
def test_pairs_give_no_warning(bounds, recwarn):
    assert Space(bounds).n_features == 2
    assert not recwarn


@pytest.mark.parametrize(
    "bounds",
    [([0] * 3, [1] * 3), ([0], [1]), (0, 1), (0, [1, 2]), ([1, 0], [5, 5])],
)
def test_lower_and_upper_bounds_that_cannot_be_pairs_are_refused(bounds):
    with pytest.raises(ValueError, match=r"Bounds\(lower, upper\)"):
        Space(bounds)


def test_a_set_is_a_range_and_points_to_choice():
    with pytest.warns(UserWarning, match=r"'size'.*Choice\(\[1, 8\]\)"):
        space = Space({"size": {8, 1}})
    assert (space.lower, space.upper) == (1, 8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": {"kind": Choice([])}}, "'kind' has no values"),
        ({"bounds": [(0, 1), Choice([])]}, r"x\[1\] has no values"),
        ({"bounds": {"kind": Choice([[1], 2, [1]])}}, "'kind' has a value twice"),
        ({"bounds": {"kind": ["a", "b"]}}, "'kind'.*Choice"),
        ({"bounds": {"size": {1, 2, 4}}}, "'size'.*Choice"),
        ({"bounds": {"size": 3}}, "'size'"),
        ({"bounds": {"size": (2, 1)}}, "'size' are reversed"),
        ({"bounds": {"size": (0, None)}}, "'size' are open"),
        ({"bounds": {"size": (0, 1)}, "log_scale": "size"}, "'size' is log-scaled"),
        ({"bounds": {1: (0, 1)}}, "name must be a string"),
        ({"bounds": {}}, "empty"),
        ({"bounds": Choice([1, 2])}, "list or a dict"),
        ({"bounds": [(0, 1)], "integrality": ["a"]}, "only a dict of bounds"),
        ({"bounds": [(0, 1)], "x0": {"a": 0}}, "only a dict of bounds"),
        ({"integrality": ["rte"]}, "'rte'.*Did you mean 'rate'"),
        ({"log_scale": {"rte": False}}, "'rte'"),
        ({"log_scale": ["kind"]}, "'kind', which is a Choice"),
        ({"x0": {"rate": 0.5}}, "no value for 'kind'"),
        ({"x0": {"rate": 0.5, "kind": "a", "other": 1}}, "'other'"),
        ({"x0": {"rate": 0.5, "kind": "z"}}, "'kind' must be one of"),
        ({"x0": [{"rate": "a", "kind": "a"}]}, "'rate' must be a number"),
        ({"x0": {"rate": 7, "kind": "a"}}, "outside the bounds: 'rate'"),
        ({"x0": np.array([0.5, 3.0])}, "'kind'.*is an index"),
    ],
)
def test_an_error_names_the_variable(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Space(**{"bounds": NAMED, **arguments})


@pytest.mark.parametrize("values", ["abc", 3])
def test_a_choice_needs_a_collection(values):
    with pytest.raises(TypeError, match="list of values"):
        Choice(values)


@pytest.mark.parametrize(
    "mask", [["rate"], "rate", {"rate"}, {"rate": True, "kind": False}, True, [1, 0]]
)
def test_a_mask_takes_names_or_flags(mask):
    assert Space(NAMED, log_scale=mask).log_scale.tolist() == [True, False]
