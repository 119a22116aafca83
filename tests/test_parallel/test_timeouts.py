"""`eval_timeout`, and workers that are killed from outside."""

import json
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from skglobal import History, Multistart, Status, minimize
from tests.helpers import BOX
from tests.test_evaluation.helpers import has_ended, wait_until

posix = pytest.mark.skipif(os.name != "posix", reason="POSIX signals")
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*failed and were skipped"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]

STARTS = [[0, 1], [1, 1], [2, 1]]

# A lambda travels by value, and spares each new worker the import of these tests.
hangs_at_one = lambda x: time.sleep(600 * (x[0] == 1)) or x @ x


def fit(func, checkpoint=None, args=(), **params):
    opt = Multistart(**{"max_evals": 3, "on_error": "skip"} | params)
    return opt.fit(func, BOX, x0=STARTS, args=args, checkpoint=checkpoint)


def failed_at(opt):
    return [opt.history_.x[row, 0] for row in opt.history_.errors]


@pytest.mark.parametrize("kind", ["one", "asynchronous", "threads", "pool", "map"])
def test_an_evaluation_that_hangs_fails_alone(kind):
    with ThreadPoolExecutor(2) as threads, multiprocessing.Pool(2) as pool:
        params = {
            "one": {},
            "asynchronous": {"n_jobs": 2, "asynchronous": True},
            "threads": {"n_jobs": threads.map},
            "pool": {"n_jobs": pool.map},
            "map": {"n_jobs": lambda f, items: list(map(f, items))},
        }
        opt = fit(hangs_at_one, eval_timeout=1, **params[kind])
    assert (opt.n_evals_, failed_at(opt), opt.best_fun_) == (3, [1], 1)
    assert "TimeoutError" in str(opt.history_.errors)


@pytest.mark.parametrize("ending", ["timeout", "crash"])
def test_it_is_raised_by_default_and_ends_the_objectives_own_programs(tmp_path, ending):
    sleep = [sys.executable, "-Sc", "import time; time.sleep(600)"]
    leaves_orphan = f"import subprocess as s; print(s.Popen({sleep}, stdout=-3).pid)"
    pids = tmp_path / "pids"

    def start_programs():
        orphan = subprocess.check_output([*sleep[:2], leaves_orphan])
        programs = [subprocess.Popen(sleep, start_new_session=True)]
        if ending == "timeout":
            env = {k: v for k, v in os.environ.items() if "SKGLOBAL" not in k}
            programs.append(subprocess.Popen(sleep, env=env))
        pids.write_text(str([int(orphan)] + [p.pid for p in programs]))
        return programs

    class Programs:  # They start while the function loads, which is not timed.
        def __reduce__(self):
            return start_programs, ()

    def func(x, programs):
        if x[0] == 1:
            time.sleep(600) if ending == "timeout" else os._exit(1)
        return x @ x

    words = r"(?s)(eval_timeout=1 s|exit code 1).*1.0, 1.0"
    kind = TimeoutError if ending == "timeout" else RuntimeError
    with pytest.raises(kind, match=words) as caught:
        fit(func, args=(Programs(),), eval_timeout=1, on_error="raise")
    assert caught.value.result.nfev == 1
    wait_until(lambda: all(map(has_ended, json.loads(pids.read_text()))))


def test_loading_the_objective_is_not_timed():
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (1.2,)

    assert not failed_at(fit(lambda x, _: x @ x, args=(SlowToLoad(),), eval_timeout=1))


def test_bad_timeouts():
    for timeout in (0, -1, math.nan, "1", [1, 2]):
        with pytest.raises((TypeError, ValueError), match="eval_timeout"):
            minimize(sum, BOX, eval_timeout=timeout)
    with pytest.raises(TypeError, match=r"picklable.*eval_timeout"):
        fit(lambda x, lock: 0, args=(threading.Lock(),), eval_timeout=1)
    assert fit(lambda x: os.getpid(), eval_timeout=math.inf).best_fun_ == os.getpid()


@pytest.mark.parametrize(
    ("how", "n_jobs"), [("exit", 2), ("SystemExit", 2), ("program", 2), ("program", 1)]
)
def test_an_evaluation_that_sigterm_ends_is_tried_again(tmp_path, how, n_jobs):
    def func(x):
        if x[0] == 1 and (n := len(list(tmp_path.glob("?")))) < 2:
            (tmp_path / str(n)).touch()
            if how == "program":
                raise subprocess.CalledProcessError(-signal.SIGTERM, "solver")
            (os._exit if how == "exit" else sys.exit)(128 + signal.SIGTERM)
        return x @ x

    assert fit(func, tmp_path / "run", n_jobs=n_jobs).history_.fun.tolist() == [1, 2, 5]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_point_that_always_looks_terminated_fails_in_the_end(number):
    def func(x):
        if x[0] == 1:
            raise subprocess.CalledProcessError(128 + number, "solver")
        return x @ x

    assert failed_at(fit(func, n_jobs=2)) == [1]


@posix
@pytest.mark.parametrize(("name", "failed"), [("SIGKILL", []), ("SIGALRM", [1])])
def test_a_death_from_outside_gets_a_second_try(tmp_path, name, failed):
    def func(x):
        if x[0] == 1 and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os.kill(os.getpid(), getattr(signal, name))
        return x @ x

    assert failed_at(fit(func, n_jobs=2)) == failed


@posix
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_signal_that_the_caller_handles_ends_the_run_and_blames_no_point(
    tmp_path, n_jobs
):
    def func(x):
        if x[0] == 1 and n_jobs == 1:
            subprocess.run(["sh", "-c", "kill $$"], check=True)
        elif x[0] == 1:
            os.kill(os.getpid(), signal.SIGTERM)
        return x @ x

    before = signal.signal(signal.SIGTERM, lambda *_: None)
    try:
        opt = fit(func, tmp_path / "run", n_jobs=n_jobs)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert opt.result_.status == Status.INTERRUPTED
    assert opt.history_ == History.from_checkpoint(tmp_path / "run")
    assert 1 not in opt.history_.x[:, 0]


def test_an_objective_that_cannot_load_is_never_skipped():
    class Fatal:
        def __init__(self, *call):
            self.call = call

        def __reduce__(self):
            return self.call

    with pytest.raises(RuntimeError, match="code 3 before it could call"):
        fit(lambda x, _: 0, args=(Fatal(sys.exit, (3,)),), eval_timeout=9)
    with pytest.raises(ModuleNotFoundError):
        fit(lambda x, _: 0, args=(Fatal(__import__, ("no_model",)),), eval_timeout=9)
