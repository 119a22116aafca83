import numpy as np
import pytest

from skglobal import TabooMultistart
from skglobal.benchmarks import get_problem
from skglobal.multistart._taboo_steps import concentrate, select_candidates
from tests.helpers import BOX, bowl, with_run

HIMMELBLAU = get_problem("himmelblau")


@pytest.mark.parametrize("batch_size", [1, 3])
@pytest.mark.parametrize("basin_test", ["taboo", "hill-valley"])
def test_a_basin_test_saves_descents_and_loses_no_minimum(basin_test, batch_size):
    opt = TabooMultistart(random_state=0, batch_size=batch_size)
    without = opt.set_params(basin_test=None).fit(HIMMELBLAU).result_
    tested = opt.set_params(basin_test=basin_test).fit(HIMMELBLAU).result_
    assert len(tested.xl) == len(without.xl) == 4
    assert tested.nit < without.nit / 3
    assert tested.nfev + tested.njev < 0.6 * (without.nfev + without.njev)


def test_the_lowest_samples_become_candidates():
    candidates, opt = with_run(lambda run: select_candidates(run, 30, 5), bowl, BOX)
    assert [c.fun for c in candidates] == sorted(opt.history_.fun)[:5]


def test_only_the_highest_candidates_are_concentrated():
    def step(run):
        candidates = select_candidates(run, 30, 5)
        before = [c.fun for c in candidates]
        concentrate(run, candidates, 2)
        return before, [c.fun for c in candidates]

    (before, after), _ = with_run(step, bowl, BOX)
    assert after[:3] == before[:3]
    assert (np.array(after[3:]) < 0.05 * np.array(before[3:])).all()


def test_sizes_that_contradict_each_other_are_refused():
    with pytest.raises(ValueError, match="n_candidates <= n_samples"):
        TabooMultistart(n_samples=5, n_candidates=6).fit(bowl, BOX)


def test_the_samples_suffice_for_the_candidates_asked_for():
    opt = TabooMultistart(n_candidates=300, random_state=0).fit(bowl, BOX)
    assert np.sum(opt.history_.phase == "sample") == 300


def test_the_hill_valley_test_does_not_keep_step_with_a_period():
    opt = TabooMultistart(basin_test="hill-valley", random_state=0)
    assert len(opt.fit(lambda x: np.sin(x[0]), [(0, 100)]).minima_) >= 11
