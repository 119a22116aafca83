"""Resume every optimiser after kills and changes, and time the resuming of files."""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np

from skglobal import History, Multistart
from tests.benchmarks.report import (
    ROOT,
    Unavailable,
    command_line,
    few,
    publish,
    run_parts,
    sized,
)
from tests.helpers import OPTIMIZERS, Spy
from tests.test_checkpoint import old_runs
from tests.test_checkpoint.test_stored_minima import change_a_bit
from tests.test_evaluation.helpers import Crash, assert_same_run, crashing_after

BOX = [(-3, 2)] * 4
BUDGET = 200
KILLS_PER_RUN = 4
SIZES = sized((12_500, 100_000), (500, 1000))
# The backend, the number of workers and `asynchronous`, which runs take in turn.
WORKERS = (("loky", 1, False), ("loky", 2, True), ("threading", 4, False))
WORKERS += (("loky", 2, False), ("threading", 4, True))
FIRST_RELEASE = "54b4c0b"


def work(optimizer, backend, n_jobs, asynchronous, folder):
    """Run in a child, with logs of the calls begun and of the evaluations reported."""

    def func(x):
        with open(folder / "begun", "ab") as log:
            log.write(b".")
        time.sleep(0.002)
        return np.sum(x**2 + np.sin(7 * x))

    def callback(state):
        with open(folder / "reported", "a") as log:
            print(state.nfev, file=log)

    os.dup2(os.open(folder / "stderr", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    with joblib.parallel_config(backend=backend):
        opt = optimizer(max_evals=BUDGET, n_jobs=n_jobs, asynchronous=asynchronous)
        opt.fit(func, BOX, checkpoint=folder / "run.jsonl", callback=callback)


def ripples(x):
    return np.sum(x**2 + np.sin(7 * x))


def kill_once(arguments, folder, rng):
    """Kill a run soon after a random number of calls; return whether it was alive."""
    begun = folder / "begun"
    goal = begun.stat().st_size + rng.integers(1, BUDGET // (KILLS_PER_RUN + 1))
    child = multiprocessing.get_context("fork").Process(
        target=work, args=(*arguments, folder)
    )
    child.start()
    while begun.stat().st_size < goal and child.is_alive():
        time.sleep(0.001)
    time.sleep(rng.uniform(0, 0.005))
    child.kill()
    child.join()
    if child.exitcode > 0:
        raise RuntimeError((folder / "stderr").read_text())
    return child.exitcode < 0


def broken_run(optimizer, workers, n_kills, rng):
    """Return the kills, evaluations lost, calls repeated, and whether results agree."""
    _, n_jobs, asynchronous = workers
    with tempfile.TemporaryDirectory() as name:
        folder, kills, lost = Path(name), 0, 0
        path = folder / "run.jsonl"
        (folder / "begun").touch()
        (folder / "reported").write_text("0\n")
        for _ in range(n_kills):
            kills += kill_once((optimizer, *workers), folder, rng)
            reported = max(map(int, (folder / "reported").read_text().split()))
            lost += max(reported - len(History.from_checkpoint(path)), 0)
        spy = Spy(ripples)
        resumed = optimizer(max_evals=BUDGET).fit(spy, BOX, checkpoint=path)
        repeated = (folder / "begun").stat().st_size + len(spy) - resumed.n_evals_
        seed = json.loads(path.read_text().splitlines()[1])["run"]["seed"]
    if asynchronous:  # there is no one unbroken result to compare with
        history = resumed.history_
        assert list(map(ripples, history.x)) == history.fun.tolist()
        return kills, lost, repeated, False
    unbroken = optimizer(max_evals=BUDGET, batch_size=n_jobs, random_state=seed)
    try:
        assert_same_run(resumed, unbroken.fit(ripples, BOX))
    except AssertionError:
        return kills, lost, repeated, False
    return kills, lost, repeated, True


def kills(options):
    n_kills, write = options.kills, options.write
    rng, turn = np.random.default_rng(0), 0
    totals = {cls.__name__: np.zeros(7, int) for cls in OPTIMIZERS}
    while (left := n_kills - sum(row[0] for row in totals.values())) > 0:
        optimizer = OPTIMIZERS[turn % len(OPTIMIZERS)]
        _, n_jobs, is_async = workers = WORKERS[turn % len(WORKERS)]
        n, lost, repeated, same = broken_run(
            optimizer, workers, min(KILLS_PER_RUN, left), rng
        )
        totals[optimizer.__name__] += (
            n,
            lost,
            repeated,
            n * n_jobs,
            same,
            not is_async,
            n * is_async,
        )
        turn += 1
    totals["all"] = sum(totals.values())
    header = [
        "Method",
        "Kills",
        "Asynchronous",
        "Finished and lost",
        "Repeated",
        "Running, at most",
        "Batch runs with the unbroken result",
    ]
    rows = [
        [name, t[0], t[6], *t[1:4], f"{t[4]} of {t[5]}"] for name, t in totals.items()
    ]
    publish("kills by method", header, rows, write=False)
    publish("kills", header[1:], [rows[-1][1:]], write=write)
    return {
        "no finished evaluation is lost": totals["all"][1] == 0,
        "only evaluations in flight are repeated": all(
            t[2] <= t[3] for t in totals.values()
        ),
        "every result in step is that of an unbroken run": totals["all"][4]
        == totals["all"][5],
    }


def runs_of_first_release(folder):
    """Let that commit's code write checkpoints of the benchmark's runs."""
    command = ["git", "archive", FIRST_RELEASE, "skglobal"]
    try:
        archive = subprocess.check_output(command, cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        raise Unavailable(f"git and the commit {FIRST_RELEASE}") from None
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    subprocess.run(
        [
            sys.executable,
            "-P",
            "-m",
            old_runs.__name__,
            folder / "runs",
            *sized(["--benchmark"], []),
        ],
        env=os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"},
        check=True,
    )
    return old_runs.load(folder / "runs")


def resumed_three_ways(run, old_run, path):
    """Return the minima kept and wanted after each change, and the new evaluations."""
    (name, *settings), counts = run, []
    problem = old_runs.PROBLEMS[name]
    problem = replace(problem, func=(spy := Spy(problem.func)))

    def resume(wanted, **params):
        opt = old_runs.optimizer(*settings).set_params(**params)
        listed = opt.fit(problem, checkpoint=path).minima_
        counts.extend([old_runs.n_listed(wanted, listed), len(wanted)])

    path.unlink(missing_ok=True)
    first = old_runs.optimizer(*settings).fit(problem, checkpoint=path)
    change_a_bit(path)
    resume(first.minima_)
    with ThreadPoolExecutor(3) as pool:
        resume(first.minima_, n_jobs=pool.map, batch_size=3)
    path.write_bytes(old_run[0])
    # Such a file does not say that its search was over, so the budget has to.
    resume(old_run[1], max_evals=len(History.from_checkpoint(path)))
    n_new = len(spy) - first.n_evals_

    path.unlink()
    broken = replace(problem, func=crashing_after(first.n_evals_ // 2, spy))
    with suppress(Crash):
        old_runs.optimizer(*settings).fit(broken, checkpoint=path)
    opt = old_runs.optimizer(*settings).set_params(random_state=2)
    n_found = len(opt.fit(problem, checkpoint=path).minima_)
    return [*counts, n_new, n_found, len(first.minima_)]


def minima(options):
    totals = {method: np.zeros(9, int) for method in old_runs.METHODS}
    with tempfile.TemporaryDirectory() as name:
        for run, old_run in few(runs_of_first_release(Path(name))).items():
            totals[run[1]] += resumed_three_ways(run, old_run, Path(name, "run.jsonl"))
    header = ["Method", "One bit changed", "Other workers", "Version 1 file"]
    header += ["New evaluations", "Broken halfway / unbroken"]
    rows = [
        [
            method,
            *(f"{t[i]} of {t[i + 1]}" for i in (0, 2, 4)),
            t[6],
            f"{t[7]} / {t[8]}",
        ]
        for method, t in (totals | {"all": sum(totals.values())}).items()
    ]
    publish("minima kept by method", header, rows, write=False)
    publish("minima kept", header[1:], [rows[-1][1:]], write=options.write)
    counts = np.array(list(totals.values()))
    return {
        "90% of the minima are kept": (
            counts[:, 0:6:2] >= 0.9 * counts[:, 1:6:2]
        ).all(),
        "without a new evaluation": not counts[:, 6].any(),
    }


def cpu_time(function, *args, **keywords):
    start = time.process_time()
    function(*args, **keywords)
    return time.process_time() - start


def speed(options):
    times = []
    for size in SIZES:
        opt, box = Multistart(max_evals=size, random_state=0), [(-3, 2)] * 10
        with tempfile.TemporaryDirectory() as folder:
            path, spy = Path(folder, "run.jsonl"), Spy(ripples)
            first = cpu_time(opt.fit, ripples, box, checkpoint=path)
            resuming = cpu_time(opt.fit, spy, box, checkpoint=path)
            loading = cpu_time(History.from_checkpoint, path)
            assert (opt.n_evals_, len(spy)) == (size, 0)
            times.append([path.stat().st_size / 1e6, loading, resuming, first])
    times = np.array(times)
    each = times[:, 1:3] / np.array(SIZES)[:, None]
    each /= each[0]
    header = ["Evaluations", "File, MB", "Loading", "Resuming", "Resuming / first run"]
    rows = [
        [f"{size:,}", f"{t[0]:.1f}", *(f"{r:.2f}" for r in [*ratios, t[2] / t[3]])]
        for size, t, ratios in zip(SIZES, times, each, strict=True)
    ]
    publish("resuming", header, rows, write=False)
    # Time that grew with the square of the file would give 8.
    return {"resuming is linear in the file": each[-1].max() < 1.5}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--kills", type=int, default=sized(100, 1))
    run_parts(parser, kills, minima, speed)
