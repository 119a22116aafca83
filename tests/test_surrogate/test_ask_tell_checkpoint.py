"""Ask and tell with a checkpoint."""

import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint

from skglobal import Choice, History, Multistart, SurrogateSearch
from tests.helpers import BOX, Spy, bowl, ripples


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.jsonl"


def start(path, bounds=BOX, params=None, **problem):
    opt = SurrogateSearch(**{"random_state": 0} | (params or {}))
    return opt.start(bounds, checkpoint=path, **problem)


def work(opt, n_rounds, func=ripples):
    for _ in range(n_rounds):
        X = opt.ask(2)
        opt.tell(X, func(X.T))
    return opt


@pytest.mark.parametrize(
    ("params", "problem"),
    [
        ({}, {"x0": [[0, 0], [1, 1], [1, 0]]}),
        ({"noisy": True}, {"integrality": [True, False]}),
        ({}, {"constraints": LinearConstraint([1, 1], ub=0)}),
    ],
)
def test_a_new_object_for_every_call_makes_the_unbroken_search(path, params, problem):
    for _ in range(7):
        X = start(path, BOX, params, **problem).ask(2)
        opt = start(path, BOX, params, **problem)
        assert_array_equal(opt.pending_, X)
        opt.tell(X, ripples(X.T))
    unbroken = work(start(None, BOX, params, **problem), 7)
    resumed = start(path, BOX, params, **problem)
    assert resumed.history_ == History.from_checkpoint(path) == unbroken.history_
    assert (resumed.best_fun_, resumed.n_iter_) == (unbroken.best_fun_, 7)


def test_it_resumes_exactly_after_restarts_and_without_a_seed(path):
    opt = work(start(path, params={"random_state": None}), 35, bowl)
    assert b'"restart"' in path.read_bytes()
    copy = shutil.copy(path, path.with_name("copy"))
    assert_array_equal(start(copy, params={"random_state": None}).ask(3), opt.ask(3))


def test_other_parameters_keep_the_values_the_pending_points_and_the_count(path):
    first = work(start(path), 5)
    X = first.ask(2)
    opt = start(path, params={"random_state": 1, "max_evals": 15, "dycors": False})
    assert opt.history_ == first.history_
    assert_array_equal(opt.pending_, X)
    assert len(opt.ask(9)) == 3


def test_several_searches_take_turns_with_one_file(path):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: work(start(path), 2), range(3)))
    opt = start(path)
    assert len(np.unique(opt.history_.x, axis=0)) == opt.n_evals_ == 12
    assert len(opt.pending_) == 0


def test_an_old_pickle_catches_up_with_the_file(path):
    opt = work(start(path), 2)
    saved = pickle.dumps(opt)
    work(opt, 2)
    assert work(pickle.loads(saved), 1).history_ == work(start(None), 5).history_


def test_fit_and_ask_go_on_from_each_other(path):
    spy = Spy(lambda x, scale: scale * ripples(x))
    opt = Multistart(max_evals=90, random_state=0)
    first = opt.fit(spy, BOX, args=(1,), checkpoint=path).result_
    assert work(start(path), 2).n_evals_ == 94
    opt.fit(spy, BOX, args=(1,), checkpoint=path)
    assert (len(spy), opt.n_evals_, len(opt.minima_)) == (90, 94, len(first.xl))


@pytest.mark.parametrize("is_deleted", [True, False])
def test_a_file_that_is_lost_or_goes_back_is_completed(path, is_deleted):
    opt = work(start(path), 2)
    older = path.read_bytes()
    work(opt, 2)
    path.unlink() if is_deleted else path.write_bytes(older)
    with pytest.warns(RuntimeWarning, match="being completed"):
        X = opt.ask(2)
    assert start(path).history_ == opt.history_
    assert_array_equal(start(path).pending_, X)


def test_another_search_or_problem_is_refused(path):
    opt = work(start(path), 2)
    with pytest.raises(ValueError, match=r"another problem.*bounds"):
        start(path, [(0, 1)] * 2)
    path.unlink()
    work(start(path, params={"random_state": 1}), 2)
    with pytest.raises(OSError, match="another search"):
        opt.ask()


def test_names_and_choices_are_kept_and_checked(path):
    bounds = {"heat": (20, 90), "salt": Choice(["NaCl", "KCl", "LiCl"])}
    opt = start(path, bounds)
    X = opt.ask(3)
    opt.tell(X[0], 1.0)
    assert start(path, bounds).pending_ == X[1:]
    assert start(path, bounds).best_params_ == X[0]
    with pytest.raises(ValueError, match=r"another problem.*choices"):
        start(path, bounds | {"salt": Choice(["KCl", "NaCl", "LiCl"])})


def test_a_refused_report_writes_nothing(path):
    opt = work(start(path), 1)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="outside the bounds"):
        opt.tell([[0, 0], [9, 9]], [1, 2])
    assert path.read_bytes() == before
    assert work(opt, 1).history_ == History.from_checkpoint(path)
