"""Real processes, ended by real signals."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from skglobal import AdaptiveMultistart, History
from tests.helpers import BOX, Spy, ripples
from tests.test_evaluation.helpers import assert_same_run, has_ended, wait_until

posix = pytest.mark.skipif(os.name != "posix", reason="POSIX signals")

# Once a file named "hang" exists the objective waits for a program, and names both.
SCRIPT = """
import os, pathlib, signal, subprocess, sys
import numpy as np
from skglobal import AdaptiveMultistart

SLEEP = "import time; time.sleep(120)"

def func(x):
    if os.path.exists("hang"):
        program = subprocess.Popen([sys.executable, "-Sc", SLEEP])
        for pid in (os.getpid(), program.pid):
            pathlib.Path(f"hung-{pid}").touch()
        program.wait()
    return np.sum(x**2 + np.sin(7 * x), axis=0)

def callback(state):
    if state.nfev >= 20:
        pathlib.Path("hang").touch()

signal.signal(signal.SIGINT, signal.default_int_handler)
more = {"asynchronous": True, "eval_timeout": 100} if sys.argv[1:] else {}
opt = AdaptiveMultistart(max_evals=60, n_jobs=2, **more)
try:
    opt.fit(func, [(-3, 2)] * 2, checkpoint="run.jsonl", callback=callback)
except KeyboardInterrupt:
    print(opt.result_.message, len(opt.history_), flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def hung(tmp_path, request):
    """A run in the middle of two evaluations, and the ids of workers and programs."""
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, *getattr(request, "param", [])],
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        try:
            wait_until(lambda: len(list(tmp_path.glob("hung-*"))) == 4)
            yield process, [int(path.name[5:]) for path in tmp_path.glob("hung-*")]
        finally:
            process.kill()


def test_kill_9_ends_the_workers_frees_the_file_and_loses_nothing(hung, tmp_path):
    (process, workers), path, spy = hung, tmp_path / "run.jsonl", Spy(ripples)
    opt = AdaptiveMultistart(max_evals=60)
    with pytest.raises(BlockingIOError, match="in use by another run"):
        opt.fit(spy, BOX, checkpoint=path)
    process.kill()
    process.wait()
    opt.fit(spy, BOX, checkpoint=path)
    seed = json.loads(path.read_text().splitlines()[1])["run"]["seed"]
    unbroken = AdaptiveMultistart(max_evals=60, batch_size=2, random_state=seed)
    assert_same_run(opt, unbroken.fit(ripples, BOX))
    assert len(spy) == 60 - 20
    wait_until(lambda: all(map(has_ended, workers)))


@posix
@pytest.mark.parametrize("hung", [[], ["asynchronous"]], indirect=True)
def test_ctrl_c_ends_the_workers_and_keeps_the_result(hung, tmp_path):
    process, workers = hung
    process.send_signal(signal.SIGINT)
    n_stored = len(History.from_checkpoint(tmp_path / "run.jsonl"))
    assert process.stdout.readline() == f"Interrupted. {n_stored}\n"
    assert n_stored == 20 or ("asynchronous" in process.args and n_stored == 21)
    wait_until(lambda: all(map(has_ended, workers)))


def test_ctrl_c_inside_a_worker_is_not_a_failure_to_skip():
    opt = AdaptiveMultistart(n_jobs=2, on_error="skip", random_state=0)

    def func(x):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        return x @ x if x[0] < 1.5 else signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        opt.fit(func, BOX, x0=[[0, 0], [1, 1], [2, 2]])
    assert np.isfinite(opt.best_fun_)


@pytest.fixture
def fill_disk_at():
    """Let the system refuse to write beyond a size, as a full disk does."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    yield lambda size: resource.setrlimit(
        resource.RLIMIT_FSIZE, before if size is None else (size, before[1])
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_full_disk(tmp_path, fill_disk_at, vectorized):
    path, n_points = tmp_path / "run.jsonl", []
    opt = AdaptiveMultistart(max_evals=60, batch_size=4, random_state=0)

    def fit(checkpoint, room=None):
        func = lambda x: n_points.append(x[0].size) or ripples(x)
        fill_disk_at(room)
        try:
            return opt.fit(func, BOX, vectorized=vectorized, checkpoint=checkpoint)
        finally:
            fill_disk_at(None)

    with pytest.raises(OSError, match="Cannot write to the checkpoint"):
        fit(path, room=50)
    assert not path.exists()
    assert not n_points
    with pytest.raises(OSError, match="Cannot write to the checkpoint"):
        fit(path, room=2000)
    assert opt.n_evals_ == sum(n_points) > len(History.from_checkpoint(path)) > 0
    assert path.read_bytes().endswith(b"}\n")
    assert fit(path).history_ == fit(None).history_
