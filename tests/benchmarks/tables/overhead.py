"""The evaluator's own time and memory."""

import time
import tracemalloc

import numpy as np
from scipy.optimize import differential_evolution

from skglobal._minima.archive import MinimaArchive
from tests.benchmarks.report import command_line, publish, require
from tests.helpers import with_run

DIM = 5
BOX = [(-1, 2)] * DIM


def trivial(x):
    return x[0]


def through_the_evaluator(n):
    """Evaluate n points one at a time, which is the slowest way."""

    def step(run):
        for _ in range(n // 1000):
            for u in run.rng.random((1000, DIM)):
                run.objective(u)

    return with_run(step, trivial, BOX, params={"max_evals": n})[1].n_evals_


def through_differential_evolution():
    return differential_evolution(
        trivial, BOX, maxiter=60, tol=0, polish=False, rng=0
    ).nfev


def least_time(function, *args, rounds):
    times = []
    for _ in range(rounds):
        start = time.process_time()
        function(*args)
        times.append(time.process_time() - start)
    return min(times)


def lookup_time(n_minima):
    rng, minima = np.random.default_rng(0), MinimaArchive(DIM)
    for point in rng.random((n_minima, DIM)):
        minima.add(point, 0.0)
    queries = rng.random((2000, DIM))
    return least_time(lambda: [minima.nearest(q) for q in queries], rounds=5) / 2000


def time_ratio(rounds):
    ours = least_time(through_the_evaluator, 10_000, rounds=rounds) / 10_000
    theirs = least_time(through_differential_evolution, rounds=rounds)
    return ours / (theirs / through_differential_evolution())


def growth(n):
    longer = least_time(through_the_evaluator, 10 * n, rounds=2)
    return longer / least_time(through_the_evaluator, n, rounds=3)


def memory_ratio(n):
    tracemalloc.start()
    through_the_evaluator(n)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * (DIM + 1) * n)


def main():
    options = command_line(__doc__).parse_args()
    n, rounds = (1000, 1) if options.quick else (100_000, 15)
    measured = [  # each with its limit
        (
            "time for an evaluation, over `differential_evolution`'s",
            time_ratio(rounds),
            0.25,
        ),
        ("time for 1,000,000 evaluations, over that for 100,000", growth(n), 13),
        ("peak memory, over the bytes of the points and values", memory_ratio(n), 4),
        (
            "time to find the nearest of 10,000 minima, over that of 100",
            lookup_time(n // 10) / lookup_time(100),
            20,
        ),
    ]
    rows = [[name, f"{ratio:.2f}"] for name, ratio, _ in measured]
    publish("evaluator", ["measure", "ratio"], rows, write=False)
    require(
        {f"{name} is below {limit}": ratio < limit for name, ratio, limit in measured}
    )
