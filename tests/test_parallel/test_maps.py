"""The user's own maps and executors, and joblib's settings."""

import importlib
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import joblib
import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from skglobal import History, Multistart, minimize
from tests.helpers import BOX, bowl, with_run

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

CONTEXT = multiprocessing.get_context("fork" if os.name == "posix" else "spawn")
STARTS = np.linspace([-3, -3], [2, 2], 3)


def test_replies_in_any_order_are_paired_with_their_points():
    backwards = lambda f, items: [f(item) for item in items][::-1]
    run = lambda n_jobs: Multistart(
        n_jobs=n_jobs, batch_size=3, max_evals=30, random_state=0
    ).fit(bowl, BOX)
    assert run(backwards).history_ == run(1).history_


@pytest.mark.parametrize("kind", ["map", "imap_unordered", "lazy", "joblib"])
def test_what_finishes_behind_a_slow_evaluation_is_stored_at_once(tmp_path, kind):
    path = tmp_path / "run"

    def func(x):
        count = lambda: path.read_text().count('"evaluation"')
        give_up = time.monotonic() + 30
        while x[0] == -3 and count() < 2 and time.monotonic() < give_up:
            time.sleep(0.01)
        return count() if x[0] == -3 else x[0]

    with (
        CONTEXT.Pool(3) as pool,
        joblib.parallel_config(backend="multiprocessing"),
    ):
        others = {"lazy": lambda f, items: pool.imap_unordered(f, items), "joblib": 3}
        opt = Multistart(n_jobs=others.get(kind) or getattr(pool, kind), max_evals=3)
        opt.set_params(batch_size=3).fit(func, BOX, x0=STARTS, checkpoint=path)
    assert_array_equal(opt.history_.fun, [2, -0.5, 2])
    assert opt.history_ == History.from_checkpoint(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("make", "size"),
    [
        (ThreadPoolExecutor, 1),
        (ThreadPoolExecutor, 16),
        (lambda n: ProcessPoolExecutor(n, CONTEXT), 5),
        (CONTEXT.Pool, 5),
    ],
)
def test_the_size_of_a_pool_is_found(make, size):
    with make(size) as pool:
        step, params = lambda run: run.objective.batch_size, {"n_jobs": pool.map}
        assert with_run(step, bowl, BOX, params=params)[0] == size


def test_workers_follow_an_edited_module_and_the_environment(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for power in ("1", "10"):
        (tmp_path / "edited_model.py").write_text(
            f"import os\nf = lambda x: int(os.environ['BASE']) ** {power}\n"
            "def model(x): return f(x)"
        )
        model = importlib.reload(importlib.import_module("edited_model")).model
        for base in (2, 3):
            monkeypatch.setenv("BASE", str(base))
            assert minimize(model, BOX, max_evals=2, workers=2).fun == base ** int(
                power
            )


def test_workers_run_joblibs_initialiser_and_nest_with_threads():
    def func(x):
        backend = joblib.parallel.get_active_backend()[0]
        return int(os.environ["READY"]) * backend.uses_threads

    ready = lambda value: os.environ.update(READY=value)
    with joblib.parallel_config(backend="loky", initializer=ready, initargs=("7",)):
        assert minimize(func, BOX, max_evals=2, workers=2).fun == 7


@pytest.mark.skipif(os.name != "posix", reason="Windows has handles")
def test_a_worker_takes_two_file_descriptors():
    process = psutil.Process()
    before, counts = process.num_fds(), []
    callback = lambda state: counts.append(process.num_fds())
    minimize(sum, BOX, max_evals=3, workers=3, callback=callback)
    assert max(counts) <= before + 2 * 3
