"""Processes, threads and maps."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import joblib
import numpy as np
import psutil
import pytest

from skglobal import (
    Choice,
    History,
    Multistart,
    Status,
    TabooMultistart,
    curve_fit,
    minimize,
)
from skglobal._parallel.portable.process import WorkerProcess
from skglobal._parallel.portable.settings import WorkerSettings
from tests.helpers import BOX, Spy, bowl, ripples, with_run
from tests.test_evaluation.helpers import (
    Ballast,
    Crash,
    assert_same_run,
    wait_until,
)

STARTS = np.linspace([-3, -3], [2, 2], 6)


def taboo(**params):
    return TabooMultistart(**{"random_state": 0, "max_evals": 40} | params)


def batch_size(**params):
    return with_run(lambda run: run.objective.batch_size, bowl, BOX, params=params)[0]


def test_the_batch_size_is_the_number_of_workers():
    assert [batch_size(), batch_size(n_jobs=3), batch_size(n_jobs=map)] == [1, 3, 1]
    assert batch_size(n_jobs=-1) == joblib.cpu_count()
    assert batch_size(n_jobs=3, batch_size=7) == 7
    with joblib.parallel_config(backend="threading", n_jobs=5):
        assert [batch_size(), batch_size(n_jobs=1)] == [5, 1]
    with ThreadPoolExecutor(6) as pool:
        assert batch_size(n_jobs=pool.map) == 6


@pytest.mark.parametrize(
    ("n_jobs", "error"), [(0, ValueError), (1.5, TypeError), ("2", TypeError)]
)
def test_bad_counts(n_jobs, error):
    with pytest.raises(error, match="n_jobs"):
        taboo(n_jobs=n_jobs).fit(bowl, BOX)


@pytest.mark.parametrize("mapper", [lambda f, xs: None, lambda f, xs: [f(xs[0])]])
def test_bad_maps(mapper):
    with pytest.raises(ValueError, match="a result for each item"):
        taboo(n_jobs=mapper, batch_size=2).fit(bowl, BOX)


def test_what_cannot_be_pickled_is_refused_with_a_way_out():
    func, args = lambda x, lock: bowl(x), (threading.Lock(),)
    with pytest.raises(TypeError, match=r"must be picklable.*threading"):
        taboo(n_jobs=2).fit(func, BOX, args=args)
    with joblib.parallel_config(backend="threading"):
        assert taboo(n_jobs=2).fit(func, BOX, args=args).n_evals_ == 40


def test_values_and_gradients_come_from_two_other_processes(tmp_path):
    def sign(name, answer):
        (tmp_path / f"{name}-{os.getpid()}").touch()
        return answer

    func, jac = lambda x: sign("func", x @ x), lambda x: sign("jac", 2 * x)
    minimize(func, BOX, jac=jac, method="multistart", workers=2, max_evals=20, rng=0)
    assert len(list(tmp_path.glob("func-*"))) == len(list(tmp_path.glob("jac-*"))) == 2
    assert not list(tmp_path.glob(f"*-{os.getpid()}"))


def test_workers_have_the_callers_folder_and_their_own_streams(tmp_path, monkeypatch):
    taboo(n_jobs=2, max_evals=2).fit(sum, BOX)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "input").touch()
    draw = lambda x: os.path.getsize("input") + np.random.random()  # noqa: NPY002
    assert len(set(taboo(n_jobs=2).fit(draw, BOX).history_.fun)) == 40


def test_workers_need_not_import_the_package():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        imported = lambda *_: len({"skglobal", "scipy", "sklearn"} & set(sys.modules))
        named = {"width": (0, 1), "kind": Choice(["a", "b"])}
        for bounds, timeout in [(BOX, None), (named, None), (named, 60)]:
            opt = taboo(n_jobs=pool.map, max_evals=2, eval_timeout=timeout)
            assert opt.fit(imported, bounds).best_fun_ == 0
        pair = lambda p: (imported(), {"width": 1})
        assert opt.fit(pair, named, jac=True).best_fun_ == 0
        line = lambda t, a: a * t + imported()
        (slope,), _ = curve_fit(line, [1, 2], [3, 6], bounds=(0, 9), workers=pool.map)
        assert slope == pytest.approx(3)


def test_large_args_reach_each_process_once(tmp_path):
    ballast = Ballast(tmp_path)
    taboo(n_jobs=2).fit(lambda x, ballast: x @ x, BOX, args=(ballast,))
    assert ballast.n_pickled == 1
    assert ballast.loads_by_process() == [1, 1]


def test_errors_keep_their_type_attributes_and_traceback():
    class Diverged(Exception):
        def __init__(self, step, residual):
            super().__init__(f"residual {residual} at step {step}")
            self.step = step

    def func(x):
        if x[0] > 1.5:
            raise Diverged(7, 1e9)
        return x @ x

    with pytest.raises(Diverged, match="at step 7") as caught:
        taboo(n_jobs=2).fit(func, BOX, x0=STARTS)
    assert caught.value.step == 7
    assert "in func" in str(caught.value.__cause__)
    assert caught.value.result.nfev == 5


def test_an_error_that_holds_a_lock_keeps_its_type():
    def func(x):
        raise LookupError("no such mesh", threading.Lock())

    with pytest.raises(LookupError, match="no such mesh"):
        taboo(n_jobs=2).fit(func, BOX)


def test_a_bad_return_is_reported_from_a_worker():
    with pytest.raises(ValueError, match="`return` missing"):
        taboo(n_jobs=2, on_error="skip").fit(lambda x: None, BOX)


def test_a_return_that_cannot_be_pickled_follows_on_error():
    func = lambda x: threading.Lock() if x[0] == -1 else x @ x
    with pytest.raises(TypeError, match=r"cannot be sent back.*lock"):
        taboo(n_jobs=2).fit(func, BOX, x0=STARTS)
    with pytest.warns(RuntimeWarning, match="1 of 6 evaluations.*cannot be sent back"):
        opt = taboo(n_jobs=2, on_error="skip", max_evals=6).fit(func, BOX, x0=STARTS)
    assert list(opt.history_.errors) == [2]


def test_an_exit_waits_for_the_evaluations_that_are_running(tmp_path):
    started, failed = tmp_path / "started", tmp_path / "failed"

    def func(x):
        ours, theirs = (started, failed) if x[0] == -3 else (failed, started)
        ours.touch()
        while not theirs.exists():
            time.sleep(0.01)
        return time.sleep(0.3) or 7 if x[0] == -3 else sys.exit("diverged")

    with pytest.raises(SystemExit, match="diverged"):
        taboo(n_jobs=2).fit(func, BOX, x0=STARTS, checkpoint=tmp_path / "run")
    assert History.from_checkpoint(tmp_path / "run").fun.tolist() == [7]


@pytest.mark.skipif(os.name != "posix", reason="POSIX signals")
def test_a_death_is_blamed_on_its_point_alone(tmp_path):
    def func(x):
        if x[0] == -1:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.02)
        return x @ x

    with pytest.raises(
        RuntimeError, match=r"(?s)died.*SIGKILL.*\[-1.0, -1.0\]"
    ) as raised:
        taboo(n_jobs=2).fit(func, BOX, x0=STARTS, checkpoint=tmp_path / "run")
    assert raised.value.result.history == History.from_checkpoint(tmp_path / "run")
    assert raised.value.result.nfev >= 2
    with pytest.warns(RuntimeWarning, match="1 of 10 evaluations.*WorkerDied"):
        opt = taboo(n_jobs=2, on_error="skip", max_evals=10).fit(func, BOX, x0=STARTS)
    assert list(opt.history_.errors) == [2]


def test_processes_serve_the_next_run_and_end_when_none_comes(monkeypatch):
    pids = lambda: set(taboo(n_jobs=2).fit(lambda x: os.getpid(), BOX).history_.fun)
    first = pids()
    # Loading the class by value, as a Dask test may have, gives it other globals.
    soon = WorkerSettings(idle_seconds=0.5)
    monkeypatch.setitem(WorkerProcess.rest.__globals__, "SETTINGS", soon)
    assert pids() == first
    wait_until(lambda: not any(psutil.pid_exists(int(pid)) for pid in first))


def test_a_process_that_lost_its_large_function_gets_it_again(tmp_path):
    def func(x, ballast):
        if x[0] == -3:
            del sys.modules["_skglobal_state"]
        return x @ x

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        opt = taboo(n_jobs=pool.map)
        opt.fit(func, BOX, x0=STARTS, args=(ballast := Ballast(tmp_path),))
    assert_same_run(opt, taboo().fit(lambda x: x @ x, BOX, x0=STARTS))
    assert ballast.loads_by_process() == [2]


def test_a_vectorised_objective_gets_a_block_for_each_worker():
    spy = Spy(ripples)
    with ThreadPoolExecutor(2) as pool:
        opt = taboo(n_jobs=pool.map).fit(spy, BOX, vectorized=True)
    assert [x.shape for x in spy.calls[:2]] == [(2, 5), (2, 5)]
    assert_same_run(opt, taboo(batch_size=2).fit(ripples, BOX, vectorized=True))


@pytest.mark.parametrize("kind", ["executor", "map"])
def test_no_evaluation_starts_after_max_time(kind, monkeypatch):
    spy = Spy(bowl)
    clock = type("Clock", (), {"monotonic": staticmethod(lambda: len(spy))})
    monkeypatch.setattr("skglobal._evaluation.limits.time", clock)
    with ThreadPoolExecutor(4) as pool:
        mapper = pool.map if kind == "executor" else lambda f, xs: pool.map(f, xs)
        opt = taboo(n_jobs=mapper, batch_size=4, max_evals=None, max_time=10)
        opt.set_params(n_samples=500).fit(spy, BOX)
    assert opt.result_.status == Status.MAX_TIME
    assert 10 <= len(spy) == opt.n_evals_ < 10 + 4


@pytest.mark.parametrize("error", [ArithmeticError, Crash])
def test_what_finishes_behind_a_slow_evaluation_is_kept(tmp_path, error):
    path = tmp_path / "run"

    def func(x):
        if x[0] == -3:
            wait_until(lambda: len(History.from_checkpoint(path)) == 5)
            raise error
        return bowl(x)

    with ThreadPoolExecutor(2) as pool:
        opt = taboo(n_jobs=pool.map)
        with pytest.raises(error):
            opt.fit(func, BOX, x0=STARTS, checkpoint=path)
        np.testing.assert_array_equal(opt.history_.x, STARTS[1:])
        spy = Spy(bowl)
        opt.fit(spy, BOX, x0=STARTS, checkpoint=path)
    assert_same_run(opt, taboo(batch_size=2).fit(bowl, BOX, x0=STARTS))
    assert len(spy) == 40 - 5


def test_an_error_waits_for_the_evaluations_that_are_running():
    failed = threading.Event()

    def func(x):
        if x[0] == -3:
            wait_until(lambda: len(spy) == 3)
            failed.set()
            raise ArithmeticError
        failed.wait()
        time.sleep(0.05)
        return bowl(x)

    spy = Spy(func)
    with ThreadPoolExecutor(3) as pool, pytest.raises(ArithmeticError) as caught:
        taboo(n_jobs=pool.map).fit(spy, BOX, x0=STARTS)
    assert caught.value.result.nfev == len(spy) - 1 >= 2


@pytest.mark.skipif(os.name != "posix", reason="forks, which is quick")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
class TestTheUsersOwnProcesses:
    def test_a_pools_map_takes_lambdas_and_gets_large_args_once(self, tmp_path):
        func, ballast = lambda x, ballast: ripples(x), Ballast(tmp_path)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            opt = taboo(n_jobs=pool.map).fit(func, BOX, args=(ballast,))
        assert_same_run(opt, taboo(batch_size=2).fit(ripples, BOX))
        assert set(ballast.loads_by_process()) == {1}

    def test_a_broken_executor_is_a_clear_error(self):
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            opt = taboo(n_jobs=pool.map, on_error="skip")
            with pytest.raises(RuntimeError, match="cannot replace"):
                opt.fit(lambda x: os._exit(1) if x[0] > 1 else 0, BOX, x0=STARTS)
        assert opt.n_evals_ >= 4

    def test_a_child_that_has_used_workers_can_exit(self):
        context = multiprocessing.get_context("fork")
        child = context.Process(target=taboo(n_jobs=2).fit, args=(sum, BOX))
        child.start()
        child.join(60)
        child.kill()
        assert child.exitcode == 0

    def test_any_other_joblib_backend(self):
        opt = Multistart(random_state=0, max_evals=12)
        with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
            pids = opt.fit(lambda x: os.getpid(), BOX).history_.fun
        assert len(pids) == 12
        assert os.getpid() not in pids
