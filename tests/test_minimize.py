import pytest

import skglobal
from skglobal import TabooMultistart, minimize
from skglobal._minimize import METHODS
from tests.helpers import BOX, OPTIMIZERS, bowl, ripples


def test_every_optimiser_has_a_name():
    assert set(METHODS.values()) == set(OPTIMIZERS)


@pytest.mark.parametrize("name", METHODS)
def test_the_function_only_builds_an_estimator(name):
    result = minimize(ripples, BOX, method=name, max_evals=30, rng=3)
    opt = METHODS[name](max_evals=30, random_state=3).fit(ripples, BOX)
    assert result.history == opt.history_


def test_the_default_is_auto_and_seed_is_rng():
    opt = skglobal.AutoSearch(max_evals=200, random_state=1).fit(ripples, BOX)
    assert minimize(ripples, BOX, max_evals=200, seed=1).history == opt.history_


def test_an_estimator_keeps_its_settings_and_stays_unfitted():
    opt = TabooMultistart(max_evals=7, n_samples=50)
    assert minimize(bowl, BOX, method=opt).nfev == 7
    assert minimize(bowl, BOX, method=opt, max_evals=9).nfev == 9
    assert opt.max_evals == 7
    assert not hasattr(opt, "result_")


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"method": "tabooo"}, "Did you mean 'taboo'"),
        ({"options": {"stepp": 1}}, "stepp"),
        ({"rng": 0, "seed": 0}, "only one"),
        ({"max_evals": 5, "options": {"max_evals": 6}}, "set twice"),
    ],
)
def test_mistakes_are_named(keywords, said):
    with pytest.raises((TypeError, ValueError), match=said):
        minimize(bowl, BOX, **keywords)


@pytest.mark.parametrize("value", [None, False])
def test_a_lone_argument_reaches_the_function_whatever_it_is(value):
    seen = []
    minimize(lambda x, a: seen.append(a) or x[0], [(0, 1)], value, max_evals=1)
    assert seen == [value]
