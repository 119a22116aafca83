"""Failures, workers, interrupts and resuming, for every optimiser."""

import json
import math
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.base import clone

from skglobal import History, Status
from tests.helpers import BOX, OPTIMUM, Spy, bowl, ripples
from tests.test_evaluation.helpers import Crash, assert_same_run, crashing_after


def undefined_on_the_left(x):
    return 0 * math.sqrt(x[0] + 1) + bowl(x)


def test_failures_are_skipped_counted_and_summed_up_once(fit):
    spy = Spy(undefined_on_the_left)
    with pytest.warns(RuntimeWarning, match="failed and were skipped") as caught:
        opt = fit(spy, BOX, on_error="skip", x0=[-2, 0])
    failed = np.flatnonzero(spy.points[:, 0] < -1)
    assert len(caught) == 1
    assert f"{len(failed)} of {len(spy)} evaluations" in str(caught[0].message)
    assert opt.result_.nfail == len(failed)
    assert list(opt.history_.errors) == failed.tolist()
    assert len(np.unique(spy.points, axis=0)) == len(spy)
    np.testing.assert_allclose(opt.best_x_, OPTIMUM, atol=1e-3)


def test_a_typo_is_raised_in_spite_of_skip(fit):
    spy = Spy(lambda x: x.summ())
    with pytest.raises(AttributeError, match="summ"):
        fit(spy, BOX, on_error="skip")
    assert len(spy) == 10


@pytest.mark.parametrize("jac", [None, lambda x: 2 * x - 0.5])
def test_processes_give_the_serial_result(fit, jac):
    shift = 0.25
    closure = lambda x: (x - shift) @ (x - shift)
    serial = fit(closure, BOX, jac=jac, max_evals=45, batch_size=2)
    assert_same_run(fit(closure, BOX, jac=jac, max_evals=45, n_jobs=2), serial)


@pytest.mark.parametrize(
    "stop", [{}, {"target": 0.0}, {"callback": lambda state: state.nfev > 20}]
)
def test_workers_change_nothing_and_lose_nothing(fit, stop):
    spy = Spy(ripples)
    with ThreadPoolExecutor(3) as pool:
        parallel = fit(spy, BOX, max_evals=70, batch_size=4, n_jobs=pool.map, **stop)
    assert_same_run(parallel, fit(ripples, BOX, max_evals=70, batch_size=4, **stop))
    assert len(spy) == parallel.n_evals_ <= 70


def test_the_global_generator_is_left_alone(fit, tmp_path):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    fit(bowl, BOX, max_evals=30, random_state=None, checkpoint=tmp_path / "run")
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_a_pools_map_survives_clone_and_is_left_out_of_a_pickle(fit):
    with ThreadPoolExecutor(2) as pool:
        opt = fit(bowl, BOX, max_evals=20, n_jobs=pool.map)
        assert_same_run(clone(opt).fit(bowl, BOX), opt)
    loaded = pickle.loads(pickle.dumps(opt))
    assert_same_run(loaded, opt)
    assert (loaded.n_jobs, opt.n_jobs) == (None, pool.map)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"batch_size": 3},
        {"jac": lambda x: 2 * x + 7 * np.cos(7 * x)},
        {"integrality": [True, False]},
        {"constraints": {"type": "ineq", "fun": lambda x: x[0] - x[1] - 1}},
    ],
    ids=lambda keywords: next(iter(keywords), "plain"),
)
def test_a_broken_run_ends_as_an_unbroken_one(fit, tmp_path, keywords):
    path, spy = tmp_path / "run.jsonl", Spy(ripples)
    keywords = {"max_evals": 60, **keywords}
    for n_calls in (5, 9):
        broken = crashing_after(n_calls, spy)
        with pytest.raises(Crash):
            fit(broken, BOX, random_state=None, checkpoint=path, **keywords)
    resumed = fit(spy, BOX, random_state=None, checkpoint=path, **keywords)
    seed = json.loads(path.read_text().splitlines()[1])["run"]["seed"]
    assert_same_run(resumed, fit(ripples, BOX, random_state=seed, **keywords))
    assert len(spy) == resumed.n_evals_
    assert History.from_checkpoint(path) == resumed.history_


def test_a_larger_budget_repeats_no_call(fit, tmp_path):
    path, spy, box = tmp_path / "run.jsonl", Spy(ripples), [(-3, 2)] * 4
    first = pickle.loads(pickle.dumps(fit(spy, box, max_evals=30, checkpoint=path)))
    second = clone(first).set_params(max_evals=60).fit(spy, box, checkpoint=path)
    assert 30 < second.n_evals_ == len(spy) <= 60
    assert len(np.unique(spy.points, axis=0)) == len(spy)
    np.testing.assert_array_equal(second.history_.x, spy.points)


def test_another_seed_starts_from_the_stored_work(fit, tmp_path):
    path = tmp_path / "run.jsonl"
    first = fit(ripples, BOX, max_evals=40, checkpoint=path)
    spy, budget = Spy(ripples), first.n_evals_ + 5
    second = fit(spy, BOX, max_evals=budget, random_state=1, checkpoint=path)
    assert second.n_evals_ == first.n_evals_ + len(spy) <= budget
    assert second.best_fun_ <= first.best_fun_


def test_ctrl_c_keeps_the_work_and_stops_an_enclosing_loop(optimizer):
    spy = Spy(lambda x: bowl(x) if len(spy) < 12 else signal.raise_signal(2))
    opt = optimizer(random_state=0, on_error="skip")
    with pytest.raises(KeyboardInterrupt):
        opt.fit(spy, BOX)
    assert opt.result_.status == Status.INTERRUPTED
    assert opt.best_fun_ == min(map(bowl, spy.points[:11]))
    assert len(opt.history_) == 11
