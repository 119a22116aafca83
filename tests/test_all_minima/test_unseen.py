"""How complete the list probably is."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skglobal import AllMinimaSearch, Status
from skglobal._all_minima._unseen import bound_unseen_share
from skglobal.benchmarks import get_problem
from tests.benchmarks.problems.wells import Wells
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


def test_the_bound_is_in_the_result_and_the_message():
    opt = AllMinimaSearch(random_state=0).fit(bowl, BOX)
    stated = float(re.search(r"less than ([\d.]+)% of", opt.result_.message)[1])
    assert opt.unseen_share_ == opt.result_.unseen_share
    assert opt.unseen_share_ <= stated / 100 < 1.1 * opt.unseen_share_ < 0.05


def test_without_a_random_start_there_is_no_bound():
    opt = AllMinimaSearch(max_evals=12, random_state=0).fit(bowl, BOX)
    assert opt.unseen_share_ == 1
    assert "confidence" not in opt.result_.message


@pytest.mark.parametrize("n_basins", [5, 40])
def test_the_bound_holds_as_often_as_it_says_in_the_worst_case(n_basins):
    # Many basins that are each just over the bound give the most chances to fail.
    n_starts, rng = 1000, np.random.default_rng(0)
    share = 1.001 * bound_unseen_share(n_starts, 0, n_basins)
    hits = rng.multinomial(n_starts, [share] * n_basins + [0], size=4000)[:, :-1]
    assert 0.03 < (hits == 0).any(axis=1).mean() < 0.06


def test_starts_that_confirmed_nothing_widen_the_bound():
    assert bound_unseen_share(100, 20, 3) > 0.2 > bound_unseen_share(100, 0, 3)
    assert bound_unseen_share(100, 100, 0) == 1


@pytest.mark.parametrize("seed", range(3))
def test_no_missed_basin_is_larger_than_the_bound(seed):
    wells = Wells(5, seed)
    opt = AllMinimaSearch(max_evals=9000, random_state=0).fit(wells, wells.bounds)
    missed = wells.truth[1][~wells.is_listed(opt.minima_)]
    assert missed.max(initial=0) < opt.unseen_share_ < 0.3


def test_a_few_minima_that_are_hit_often_end_the_search_soon():
    centres = np.random.default_rng(0).uniform(0.2, 0.8, (4, 6))
    func = lambda x: -np.exp(-30 * ((x - centres) ** 2).sum(axis=1)).sum()
    opt = AllMinimaSearch(random_state=0).fit(func, [(0, 1)] * 6)
    assert len(opt.minima_) == 4
    assert opt.minima_hits_.min() >= 24
    assert opt.n_evals_ < 15_000
