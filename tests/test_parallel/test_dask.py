"""A real cluster on this machine."""

import os
import signal
import threading
import time
from contextlib import contextmanager, nullcontext

import joblib
import numpy as np
import pytest

from skglobal import Status, TabooMultistart
from skglobal._parallel.portable.settings import WorkerSettings
from tests.helpers import BOX, with_run
from tests.test_evaluation.helpers import Ballast, assert_same_run, wait_until

distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.filterwarnings("ignore:The Dask cluster is running none")

# A lambda travels by value, and spares each new worker the import of these tests.
ripples = lambda x: np.sum(x**2 + np.sin(7 * x))

CONFIG = {
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.no-workers-timeout": "120s",  # if a worker never restarts
}


@pytest.fixture(scope="module")
def cluster_client():
    import dask

    with (
        dask.config.set(CONFIG),
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address="127.0.0.1:0",
            silence_logs=60,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def client(cluster_client):
    wait_until(lambda: len(cluster_client.nthreads()) == 2)
    return cluster_client


def taboo(**params):
    return TabooMultistart(**{"random_state": 0, "max_evals": 24} | params)


def test_the_backend_and_the_map_give_the_serial_result(client):
    serial, here = taboo(batch_size=2).fit(ripples, BOX), os.getpid()
    func = lambda x: ripples(x) if os.getpid() != here else np.nan
    with joblib.parallel_config(backend="dask"):
        assert_same_run(taboo().fit(func, BOX), serial)
    assert_same_run(taboo(n_jobs=client.map).fit(func, BOX), serial)
    wrapped = lambda f, xs: client.map(f, xs, pure=False)
    assert_same_run(taboo(n_jobs=wrapped, batch_size=2).fit(func, BOX), serial)


def test_an_error_keeps_its_type(client):
    with pytest.raises(ZeroDivisionError):
        taboo(n_jobs=client.map).fit(lambda x: 1 / 0, BOX)


@pytest.mark.parametrize("n_jobs", [None, -1])
def test_runs_that_are_themselves_tasks_do_not_block_the_cluster(client, n_jobs):
    opt = taboo(n_jobs=n_jobs, max_evals=12)
    with joblib.parallel_config(backend="dask"):
        fits = joblib.Parallel()(joblib.delayed(opt.fit)(ripples, BOX) for _ in "ab")
    serial = taboo(max_evals=12, batch_size=2 if n_jobs else 1).fit(ripples, BOX)
    assert_same_run(fits[1], serial)


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    victim = min(client.run(os.getpid).values())
    ballast = Ballast(tmp_path)

    def func(x, ballast):
        if os.getpid() == victim and (tmp_path / "now").exists():
            os.kill(victim, signal.SIGKILL)
        time.sleep(0.01)
        return ripples(x)

    def callback(state):
        if state.nfev >= 6:
            (tmp_path / "now").touch()

    with joblib.parallel_config(backend="dask"):
        opt = taboo().fit(func, BOX, args=(ballast,), callback=callback)
    assert_same_run(opt, taboo(batch_size=2).fit(ripples, BOX))
    assert victim not in client.run(os.getpid).values()
    assert ballast.n_pickled == 1
    assert set(ballast.loads_by_process()) == {1}
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "skglobal" not in str(plugins)


def test_a_point_that_kills_every_worker_is_one_failure(client):
    def func(x):
        time.sleep(float(x[0] == 0))  # Dask gives up a worker that dies as it starts.
        return os.kill(os.getpid(), signal.SIGKILL) if x[0] == 0 else ripples(x)

    opt = taboo(n_jobs=client.map, on_error="skip", max_evals=6)
    with pytest.warns(RuntimeWarning, match="1 of 6 evaluations.*WorkerDied"):
        opt.fit(func, BOX, x0=[0, 0])
    assert np.isfinite(opt.history_.fun[1:]).all()


def test_an_evaluation_that_hangs_is_ended(client):
    opt = taboo(n_jobs=client.map, eval_timeout=1, on_error="skip", max_evals=6)
    func = lambda x: time.sleep(600 * (x[0] == 0)) or ripples(x)
    with pytest.warns(RuntimeWarning, match="1 of 6 evaluations.*TimeoutError"):
        opt.set_params(asynchronous=True).fit(func, BOX, x0=[0, 0])


@contextmanager
def cluster_of(n_workers, **options):
    options = {"processes": False, "threads_per_worker": 1} | options
    with (
        distributed.LocalCluster(
            n_workers=n_workers,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            silence_logs=60,
            **options,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def test_a_crash_spares_the_other_threads_of_its_worker():
    import dask

    def func(x):
        time.sleep(0.5 if x[0] == 0 else 1)
        return os.kill(os.getpid(), signal.SIGKILL) if x[0] == 0 else ripples(x)

    with (
        dask.config.set(CONFIG | {"distributed.scheduler.allowed-failures": 0}),
        cluster_of(1, processes=True, threads_per_worker=2) as (_, client),
    ):
        opt = taboo(n_jobs=client.map, on_error="skip", max_evals=2)
        with pytest.warns(RuntimeWarning, match="1 of 2 evaluations.*SIGKILL"):
            opt.fit(func, BOX, x0=[[0, 0], [1, 1]])


@pytest.mark.parametrize(
    ("n_first", "asynchronous"), [(0, False), (1, False), (1, True)]
)
def test_a_cluster_that_grows_is_used(n_first, asynchronous, tmp_path):
    def func(x):
        """Wait a second for company, and return the number that run at once."""
        (mark := tmp_path / str(x[0])).touch()
        for _ in range(50):
            if (n_running := len(list(tmp_path.iterdir()))) == 3:
                break
            time.sleep(0.02)
        mark.unlink()
        return n_running

    def step(run):
        def search():
            while len(counts) < 60 and 3 not in counts:
                counts.append(run.objective(run.rng.random(2)))

        run.run_copies(search)

    counts = []
    with cluster_of(n_first) as (cluster, client):
        threading.Timer(0.3, cluster.scale, [3]).start()
        params = {"n_jobs": client.map, "asynchronous": asynchronous}
        with_run(step, func, BOX, params=params)
    assert max(counts) == 3


def test_a_large_function_leaves_the_cluster_with_its_client(monkeypatch):
    # A client that is killed cannot clear up.
    clear_up = "skglobal._parallel.cluster.DaskWorkers._clear_up"
    monkeypatch.setattr(clear_up, lambda *_: None)
    with cluster_of(1) as (cluster, client):
        scheduler = cluster.scheduler
        held = lambda: (
            "skglobal" in str([*scheduler.worker_plugins, *scheduler.plugins])
        )
        opt = taboo(n_jobs=client.map, max_evals=2)
        opt.fit(lambda x, data: 0, BOX, args=(bytes(2**17),))
        assert held()
        client.close()
        wait_until(lambda: not held())


@pytest.mark.parametrize("fault", ["task", "callback", "workers"])
def test_a_run_does_not_wait_for_ever_on_what_is_lost(monkeypatch, fault):
    monkeypatch.setattr(
        "skglobal._parallel.cluster.SETTINGS", WorkerSettings(stall_seconds=0.3)
    )
    with cluster_of(0 if fault == "workers" else 1) as (_, client):
        submit, first = client.submit, iter([True])

        def faulty(*args, **options):
            if fault == "task" and next(first, False):
                options["workers"] = "no such worker"
            return submit(*args, **options)

        monkeypatch.setattr(client, "submit", faulty)
        if fault == "callback":
            monkeypatch.setattr(distributed.Future, "add_done_callback", lambda *_: 0)
        max_time = 0.1 if fault == "workers" else None
        opt = taboo(n_jobs=client.map, max_evals=2, max_time=max_time)
        warns = pytest.warns(RuntimeWarning, match="waiting for a worker")
        with nullcontext() if fault == "callback" else warns:
            opt.fit(ripples, BOX, x0=[[0, 0], [1, 1]])
    assert opt.n_evals_ == (0 if max_time else 2)
    assert max_time or opt.result_.status == Status.MAX_EVALS
