"""How complete the list probably is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skglobal import AllMinimaSearch, Status
from skglobal.benchmarks import get_problem
from tests.helpers import BOX, bowl


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_shares_are_those_of_the_basins(dim):
    # The hill is at 0, so a quarter of the box drains to the left.
    func = lambda x: (x[0] ** 2 - 1) ** 2 + np.sum(x[1:] ** 2)
    opt = AllMinimaSearch(random_state=0).fit(
        func, [(-1.2, 3.6)] + [(-1, 1)] * (dim - 1)
    )
    assert_allclose(
        opt.minima_share_[opt.minima_[:, 0].argsort()], [0.25, 0.75], atol=0.07
    )


def test_the_attributes_are_those_of_the_result():
    opt = AllMinimaSearch(random_state=0).fit(lambda x: -(x[0] ** 2), [(-1, 2)])
    assert_array_equal(opt.minima_hits_, opt.result_.hits)
    assert_array_equal(opt.minima_share_, opt.result_.shares)
    assert opt.minima_hits_.min() >= 1
    assert 0 < opt.n_unseen_ == opt.result_.n_unseen < 0.5


@pytest.mark.parametrize(("name", "max_evals"), [("schaffer", 1200), ("holder", 700)])
def test_a_search_cut_short_says_about_how_many_are_missing(name, max_evals):
    problem = get_problem(name, suite="adapt")
    opt = AllMinimaSearch(max_evals=max_evals, random_state=0).fit(problem)
    missing = problem.n_minima - len(opt.minima_)
    assert missing >= 10
    assert missing / 4 < opt.n_unseen_ < missing * 4


def test_patience_lengthens_the_search():
    fit = lambda **params: AllMinimaSearch(random_state=0, **params).fit(bowl, BOX)
    assert fit(patience=3).n_evals_ > 2 * fit().n_evals_
    assert fit(patience=np.inf, max_evals=4000).result_.status == Status.MAX_EVALS


def test_a_run_that_ends_at_its_start_has_the_same_attributes():
    opt = AllMinimaSearch().fit(bowl, BOX, x0=(0, 0), target=10)
    assert opt.minima_hits_.shape == opt.minima_share_.shape == (0,)
    assert np.isnan(opt.n_unseen_)
