"""Kill every optimiser at random moments, and time the resuming of large files."""

import json
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import joblib
import numpy as np

from skglobal import History, Multistart
from tests.benchmarks.report import command_line, publish, require
from tests.helpers import OPTIMIZERS, Spy
from tests.test_evaluation.helpers import assert_same_run

BOX = [(-3, 2)] * 4
BUDGET = 200
KILLS_PER_RUN = 4
SIZES = (12_500, 25_000, 50_000, 100_000)
# The backend and the number of workers, which successive runs take in turn.
WORKERS = (("loky", 1), ("loky", 2), ("threading", 4))


def work(optimizer, backend, n_jobs, folder):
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
        opt = optimizer(max_evals=BUDGET, n_jobs=n_jobs)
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


def broken_run(optimizer, backend, n_jobs, n_kills, rng):
    """Return the kills, evaluations lost, calls repeated, and whether results agree."""
    with tempfile.TemporaryDirectory() as name:
        folder, kills, lost = Path(name), 0, 0
        path = folder / "run.jsonl"
        (folder / "begun").touch()
        (folder / "reported").write_text("0\n")
        for _ in range(n_kills):
            kills += kill_once((optimizer, backend, n_jobs), folder, rng)
            reported = max(map(int, (folder / "reported").read_text().split()))
            lost += max(reported - len(History.from_checkpoint(path)), 0)
        spy = Spy(ripples)
        resumed = optimizer(max_evals=BUDGET).fit(spy, BOX, checkpoint=path)
        repeated = (folder / "begun").stat().st_size + len(spy) - resumed.n_evals_
        seed = json.loads(path.read_text().splitlines()[1])["run"]["seed"]
    unbroken = optimizer(max_evals=BUDGET, batch_size=n_jobs, random_state=seed)
    try:
        assert_same_run(resumed, unbroken.fit(ripples, BOX))
    except AssertionError:
        return kills, lost, repeated, False
    return kills, lost, repeated, True


def kill_all(n_kills, write):
    rng, turn = np.random.default_rng(0), 0
    totals = {cls.__name__: np.zeros(6, int) for cls in OPTIMIZERS}
    while (left := n_kills - sum(row[0] for row in totals.values())) > 0:
        optimizer = OPTIMIZERS[turn % len(OPTIMIZERS)]
        backend, n_jobs = WORKERS[sum(divmod(turn, len(OPTIMIZERS))) % len(WORKERS)]
        kills, lost, repeated, same = broken_run(
            optimizer, backend, n_jobs, min(KILLS_PER_RUN, left), rng
        )
        totals[optimizer.__name__] += kills, lost, repeated, kills * n_jobs, same, 1
        turn += 1
    totals["all"] = sum(totals.values())
    header = [
        "Method",
        "Kills",
        "Finished and lost",
        "Repeated",
        "In flight, at most",
    ]
    rows = [[name, *t[:4], f"{t[4]} of {t[5]}"] for name, t in totals.items()]
    publish("kills", [*header, "Runs with the unbroken result"], rows, write=write)
    return {
        "no finished evaluation is lost": totals["all"][1] == 0,
        "only evaluations in flight are repeated": all(
            t[2] <= t[3] for t in totals.values()
        ),
        "every result is that of an unbroken run": totals["all"][4] == totals["all"][5],
    }


def cpu_time(function, *args, **keywords):
    start = time.process_time()
    function(*args, **keywords)
    return time.process_time() - start


def time_resuming(write):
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
    publish("resuming", header, rows, write=write)
    # Time that grew with the square of the file would give 8.
    return {"resuming is linear in the file": each[-1].max() < 1.5}


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--kills", type=int, default=100)
    options = parser.parse_args()
    require(kill_all(options.kills, options.write) | time_resuming(options.write))
