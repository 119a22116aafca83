import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skglobal import AllMinimaSearch, find_minima, minimize
from tests.helpers import Spy

BOUNDS = [(-2, 2)]


def wells(x, tilt=0.2):
    return (x[0] ** 2 - 1) ** 2 + tilt * x[0]


def test_it_takes_every_keyword_of_minimize():
    ours, theirs = (
        set(inspect.signature(f).parameters) for f in (find_minima, minimize)
    )
    assert ours == theirs | {"within"}


def test_it_is_the_estimator_in_one_call():
    result = find_minima(wells, BOUNDS, (-0.3,), within=0.1, rng=1)
    opt = AllMinimaSearch(within=0.1, random_state=1).fit(wells, BOUNDS, args=(-0.3,))
    assert_array_equal(result.history.x, opt.history_.x)
    assert_allclose(result.xl, [[1.036]], atol=1e-3)


def test_the_second_argument_may_be_a_start():
    result = find_minima(wells, [0.5], bounds=BOUNDS, rng=0)
    assert result.history.x[0] == 0.5
    assert len(result.xl) == 2


def test_another_method_may_be_named():
    assert len(find_minima(wells, BOUNDS, method="adapt", rng=0).xl) == 2


def test_within_reaches_an_estimator_and_leaves_it_as_it_was():
    opt = AllMinimaSearch(random_state=0)
    assert len(find_minima(wells, BOUNDS, method=opt, within=0.1).xl) == 1
    assert opt.within is None


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"within": -1}, ValueError, "must not be negative"),
        ({"within": np.nan}, ValueError, "within"),
        ({"within": "0.1"}, TypeError, "within must be a number"),
        ({"within": 1, "method": "adapt"}, ValueError, "cannot honour within"),
        ({"within": 1, "options": {"within": 2}}, TypeError, "set twice"),
        ({"options": {"patience": 0}}, ValueError, "patience"),
        ({"options": {"max_minima": 0}}, ValueError, "max_minima"),
    ],
)
def test_bad_input_is_refused_before_the_first_call(keywords, error, message):
    func = Spy(wells)
    with pytest.raises(error, match=message):
        find_minima(func, BOUNDS, **keywords)
    assert len(func) == 0
