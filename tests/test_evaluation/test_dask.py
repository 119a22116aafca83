"""A real cluster on this machine."""

import os
import signal
import time

import joblib
import numpy as np
import pytest

from skglobal import TabooMultistart
from tests.helpers import BOX
from tests.test_evaluation.helpers import Ballast, assert_same_run, wait_until

distributed = pytest.importorskip("distributed")

# A lambda travels by value, and spares each new worker the import of these tests.
ripples = lambda x: np.sum(x**2 + np.sin(7 * x))


@pytest.fixture(scope="module")
def cluster_client():
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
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
        return os.kill(os.getpid(), signal.SIGKILL) if x[0] == 0 else ripples(x)

    opt = taboo(n_jobs=client.map, on_error="skip", max_evals=6)
    with pytest.warns(RuntimeWarning, match="1 of 6 evaluations.*WorkerDied"):
        opt.fit(func, BOX, x0=[0, 0])
    assert np.isfinite(opt.history_.fun[1:]).all()
