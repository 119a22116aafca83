"""Evaluations, known rows, corrections and cancellations, in ask and tell."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skglobal import Choice, Evaluation, History, SurrogateSearch
from skglobal._checkpoint.store import ProblemStore

BOX = [(-3, 2)] * 2


def disc(x):
    limits = {"radius": x @ x - 1}
    return Evaluation(3 * x[0] + 4 * x[1], constraints=limits, info={"sum": x.sum()})


def start(bounds=BOX, params=(), **keywords):
    return SurrogateSearch(random_state=0, **dict(params)).start(bounds, **keywords)


def work(search, n_batches, func=disc, size=2):
    for _ in range(n_batches):
        X = search.ask(size)
        search.tell(X, [func(x) for x in X])
    return search


@pytest.fixture(params=["in memory", "pickle", "checkpoint"])
def kept(request, tmp_path):
    """Return a new search, and a function that stores and reloads one."""
    path = tmp_path / "lab.jsonl" if request.param == "checkpoint" else None
    reload = {
        "in memory": lambda search: search,
        "pickle": lambda search: pickle.loads(pickle.dumps(search)),
        "checkpoint": lambda search: start(checkpoint=path),
    }
    return start(checkpoint=path), reload[request.param]


def test_evaluations_lead_to_the_points_of_fit(kept):
    search, reload = kept
    search = work(reload(work(search, 5)), 4)
    fitted = SurrogateSearch(max_evals=18, batch_size=2, random_state=0).fit(disc, BOX)
    assert_array_equal(search.history_.x[:16], fitted.history_.x[:16])
    result = search.result_
    assert result.fun == pytest.approx(-5, abs=1e-4)
    assert (result.active, result.info) == (["radius"], {"sum": result.x.sum()})


def test_a_correction_adds_no_row_and_can_take_back_the_best(kept):
    search, reload = kept
    search.tell([[0, 0], [1, 1], [0, 0]], [1.0, -50.0, 2.0])
    search = reload(search.tell([[1.001, 1], [0, 0]], [5.0, 3.0], replace=True))
    assert search.history_.fun.tolist() == [1, 5, 3]
    assert (search.best_fun_, search.n_evals_) == (1, 3)
    with pytest.raises(ValueError, match="never told"):
        search.tell([[0, 0], [-2, 1]], [7.0, 0.0], replace=True)
    assert reload(work(search, 1, sum)).history_.fun[:3].tolist() == [1, 5, 3]


def test_cancelled_points_are_neither_pending_nor_failures(kept):
    search, reload = kept
    X = search.ask(3)
    search = reload(search.cancel(X[:2].round(3)))
    assert_array_equal(search.pending_, X[2:])
    with pytest.raises(ValueError, match="not pending"):
        search.cancel(X[::-1])
    search = reload(search.tell(X[2], 1.0))
    assert (len(search.pending_), len(search.history_)) == (0, 1)


def test_cancelling_gives_back_the_budget():
    search = start(params={"max_evals": 3})
    assert len(search.cancel(search.ask(5)[:2]).ask(5)) == 2


@pytest.mark.parametrize("limits", [{"radius": np.nan}, {"other": 0.0}, [0.0, 1.0]])
def test_bad_constraints_follow_on_error(limits):
    def tell_one_bad_row(search):
        X = search.ask(2)
        return search.tell(X, [disc(X[0]), Evaluation(-9, constraints=limits)])

    search = start()
    with pytest.raises(ValueError, match="constraint"):
        tell_one_bad_row(search)
    assert (len(search.pending_), hasattr(search, "history_")) == (2, False)
    with pytest.warns(RuntimeWarning, match="counts as failed"):
        search = tell_one_bad_row(start(params={"on_error": "skip"}))
    assert np.isnan(search.history_.fun).tolist() == [False, True]


def test_a_tell_that_cannot_be_saved_changes_nothing(tmp_path, monkeypatch):
    def full_disk(*args):
        raise OSError("No space left on device")

    search = work(start(checkpoint=tmp_path / "c"), 4)
    X = search.ask(2)
    with monkeypatch.context() as patch:
        patch.setattr(ProblemStore, "append", full_disk)
        with pytest.raises(OSError, match="No space"):
            search.tell(X, list(map(disc, X)))
    assert len(search.history_) == 8
    work(search.tell(X, list(map(disc, X))), 1)
    assert search.history_ == work(start(), 6).history_
    assert search.history_ == History.from_checkpoint(tmp_path / "c")


@pytest.mark.parametrize("as_table", [False, True])
def test_known_rows_cost_nothing_and_survive_a_pickle(as_table):
    earlier = work(start([(-0.4, 3)] * 2), 4).history_
    known = earlier.to_frame() if as_table else earlier
    search = pickle.loads(pickle.dumps(start(known=known, constraint_tol=1e-3)))
    search = work(search, 5, size=1)
    assert search.history_.phase[:8].tolist() == ["known"] * 8
    assert (search.n_evals_, len(search.history_)) == (5, 13)
    assert search.best_fun_ == pytest.approx(-5, abs=1e-2)


def test_the_tolerance_decides_what_is_feasible():
    told = (
        [[0, 0], [1, 1]],
        [Evaluation(1, constraints=[0]), Evaluation(0, constraints=[0.1])],
    )
    assert start().tell(*told).best_fun_ == 1
    assert start(constraint_tol=0.2).tell(*told).best_fun_ == 0


def test_rounded_points_are_matched_on_a_log_scale():
    search = start([(1e-3, 10), (1, 5)], log_scale=[True, False])
    for _ in range(3):
        X = search.ask(6).round(2)
        search.tell(X, X.sum(axis=1))
    assert len(search.pending_) == 0


def test_a_numeric_choice_is_told_by_its_value():
    search = start([Choice([1, 2, 4, 8]), (0, 1)])
    search.tell(np.array([[8, 0.5], [1, 0.25]]), [0.0, 1.0])
    assert list(search.best_params_) == [8, 0.5]


def test_an_angle_wraps_round():
    search = start([(0, 360)] * 2, periodic=True).tell([-90, 450], 0.0)
    assert search.best_x_.tolist() == [270, 90]
    waves = lambda x: -np.cos(np.radians(x - [1, 359])).sum()
    assert work(search, 22, waves, size=1).best_fun_ < -2 + 1e-7


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("passes_or_fails", [False, True])
def test_a_noisy_value_is_in_range_and_has_an_honest_error(seed, passes_or_fails):
    rng = np.random.default_rng(seed)
    mean = lambda x: 0.9 - 0.8 * np.exp(-x @ x / 4)
    draw = (lambda m: float(rng.random() < m)) if passes_or_fails else rng.laplace
    search = start(params={"noisy": True})
    assert np.isnan(work(search, 1, lambda x: draw(mean(x))).result_.fun_err)
    for _ in range(3):
        result = work(search, 1, lambda x: draw(mean(x)), size=12).result_
        assert result.history.fun.min() <= result.fun <= result.history.fun.max()
        assert abs(result.fun - mean(result.x)) < 3 * result.fun_err


def test_a_search_too_long_to_repeat_still_converges():
    valley = lambda x: np.cosh(x[0] - x[1]) + np.cosh(x[1] - 1) - 2
    search = start(params={"n_initial": 310})
    work(search, 1, valley, size=310)
    for _ in range(4):
        search = work(pickle.loads(pickle.dumps(search)), 3, valley)
    assert search.best_fun_ < 1e-8
