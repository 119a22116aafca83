"""A worker that finishes gets a new point at once."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skglobal
from skglobal import History, Multistart, Status, minimize
from tests.benchmarks.simulation import simulated_workers
from tests.helpers import BOX, OPTIMUM, Spy, bowl, bowl_gradient, ripples, with_run
from tests.test_evaluation.helpers import Crash, crashing_after, wait_until

METHODS = ["AutoSearch", "SurrogateSearch", "AllMinimaSearch", "AdaptiveMultistart"]
METHODS += ["Multistart", "TabooMultistart"]
PARAMS = {"n_jobs": 4, "asynchronous": True, "random_state": 0}


@pytest.fixture
def pools():
    with simulated_workers() as pools:
        yield pools


@pytest.mark.parametrize("method", METHODS)
def test_a_slow_evaluation_holds_up_no_other_worker(method):
    calls = itertools.count()
    slow, n_evals = (2, 20) if method == "SurrogateSearch" else (110, 260)

    def func(x):
        if next(calls) == slow:  # it lasts for several batches of the others
            wait_until(lambda: len(spy) >= slow + 12, seconds=30)
        return ripples(x)

    spy, opt = Spy(func), getattr(skglobal, method)(max_evals=n_evals, **PARAMS)
    with joblib.parallel_config(backend="threading"):
        history = opt.fit(spy, BOX).history_
    assert len(spy) == len(np.unique(history.x, axis=0)) == len(history) == n_evals
    assert_allclose(history.fun, ripples(history.x.T))


@pytest.mark.parametrize(
    "problem",
    [
        {"func": bowl, "jac": bowl_gradient},
        {"func": lambda x: (bowl(x), bowl_gradient(x)), "jac": True},
        {"func": bowl, "vectorized": True},
        {"func": bowl, "constraints": {"type": "ineq", "fun": lambda x: x[0]}},
    ],
)
def test_every_kind_of_objective(pools, problem):
    opt = Multistart(max_evals=150, **PARAMS).fit(bounds=BOX, **problem)
    assert_allclose(opt.minima_, [OPTIMUM], atol=1e-6)


@pytest.mark.parametrize(("noisy", "n_calls"), [(False, 1), (True, 4)])
def test_searches_share_a_running_point_unless_it_is_noisy(
    pools, monkeypatch, noisy, n_calls
):
    monkeypatch.setattr(skglobal.BaseOptimizer, "_is_noisy", lambda self: noisy)
    calls, twice = itertools.count(), np.full((2, 2), 0.5)
    step = lambda run: run.together([lambda: run.objective(twice)] * 2)
    values, _ = with_run(step, lambda x: next(calls), BOX, params=PARAMS)
    assert set(np.ravel(values)) == set(range(n_calls))


def test_a_search_among_known_points_does_not_starve_the_others(pools):
    def step(run):
        def repeating():
            while run.objective.n_evals < 3:
                run.objective(np.zeros(2))

        run.together([repeating, lambda: run.objective(run.rng.random((2, 2)))])

    assert with_run(step, bowl, BOX, params=PARAMS)[1].result_.message == "Done."


def test_steps_overlap_and_keep_their_phases(pools):
    def step(run):
        objective, lengths = run.objective, [20]

        def long_search():
            for _ in range(lengths.pop() if lengths else 0):
                objective(run.rng.random(2))

        with objective.scheduler.overlapping():
            with objective.phase("first"):
                run.run_copies(long_search, wait=False)
            with objective.phase("second"):
                objective(run.rng.random((3, 2)))
                objective(run.rng.random(2))
        return objective.n_evals

    n_evals, opt = with_run(step, bowl, BOX, params=PARAMS)
    phases = opt.history_.phase.tolist()
    assert (n_evals, phases.count("second"), phases[-1]) == (24, 4, "first")


def test_a_target_ends_the_run_with_all_that_was_started(pools):
    seen = []
    callback = lambda state: seen.append(state.fun)
    opt = Multistart(**PARAMS).fit(bowl, BOX, target=1e-3, callback=callback)
    assert opt.result_.status == Status.TARGET
    assert seen[-1] <= 1e-3 < seen[-2]
    assert len(seen) < opt.n_evals_ == len(pools[0].spans) < len(seen) + 4


def test_an_error_waits_for_the_evaluations_that_are_running(pools):
    spy = Spy(lambda x: 1 / (len(spy) != 20) + bowl(x))
    with pytest.raises(ZeroDivisionError) as caught:
        Multistart(**PARAMS).fit(spy, BOX)
    assert caught.value.result.nfev == len(pools[0].spans) - 1 == 22


@pytest.mark.parametrize("method", ["AutoSearch", "AllMinimaSearch"])
def test_a_checkpoint_replays_the_order_of_completion(tmp_path, method):
    opt, path = getattr(skglobal, method)(max_evals=300, **PARAMS), tmp_path / "run"
    with simulated_workers(0), pytest.raises(Crash):
        opt.fit(crashing_after(200, ripples), BOX, checkpoint=path)
    stored, spy = History.from_checkpoint(path), Spy(ripples)
    with simulated_workers(1):
        first = opt.fit(spy, BOX, checkpoint=path).result_
    with simulated_workers(2):
        again = opt.fit(spy, BOX, checkpoint=path).result_
    assert (len(stored), len(spy)) == (200, 100)
    assert_array_equal(first.history.x[:200], stored.x)
    assert again.history == first.history == History.from_checkpoint(path)
    assert again.nit == first.nit  # which adopting the rows would not give
    assert_array_equal(again.xl, first.xl)


def test_a_deleted_line_costs_one_evaluation(pools, tmp_path):
    opt, path, spy = Multistart(max_evals=40, **PARAMS), tmp_path / "run", Spy(ripples)
    opt.fit(ripples, BOX, checkpoint=path)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:10] + lines[11:]))
    assert opt.fit(spy, BOX, checkpoint=path).history_ == History.from_checkpoint(path)
    assert (opt.n_evals_, len(spy)) == (40, 1)


def test_max_time_ends_a_run_on_an_executor():
    func = lambda x: time.sleep(0.01) or ripples(x)
    with ThreadPoolExecutor(3) as pool:
        result = minimize(func, BOX, workers=pool.map, asynchronous=True, max_time=0.5)
    assert result.status == Status.MAX_TIME


def test_a_map_of_whole_batches_says_that_it_is_not_asynchronous():
    with pytest.warns(RuntimeWarning, match="not asynchronous") as caught:
        minimize(bowl, BOX, workers=lambda *a: map(*a), asynchronous=True, max_evals=4)
    assert caught[0].filename == __file__


def test_one_worker_needs_nothing_asynchronous():
    run = lambda **more: minimize(ripples, BOX, max_evals=150, rng=0, **more).history
    assert run(asynchronous=True) == run()
    with pytest.raises(TypeError, match="asynchronous"):
        run(asynchronous="yes")
