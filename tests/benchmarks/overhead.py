"""The evaluator's own time and memory.

Run with `pytest tests/benchmarks/overhead.py -s`.
Set SKGLOBAL_WRITE=1 to update the docs' table.
"""

import os
import time
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from skglobal._minima.archive import MinimaArchive
from tests.benchmarks.report import publish
from tests.helpers import with_run

DIM = 5
BOX = [(-1, 2)] * DIM
pytestmark = pytest.mark.benchmark(timer=time.process_time)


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


@pytest.fixture(scope="module")
def figures():
    found = {}
    yield found
    rows = [[name, f"{value:.2f}"] for name, value in found.items()]
    write = "SKGLOBAL_WRITE" in os.environ
    publish("evaluator", ["measure", "ratio"], rows, write=write)


@pytest.fixture(scope="module")
def peer_time():
    seconds = least_time(through_differential_evolution, rounds=15)
    return seconds / through_differential_evolution()


def test_time_for_an_evaluation(benchmark, figures, peer_time):
    n = benchmark.pedantic(through_the_evaluator, (10_000,), rounds=15)
    ratio = benchmark.stats["min"] / n / peer_time
    figures["time for an evaluation, over `differential_evolution`'s"] = ratio
    assert ratio <= 0.25


def test_time_grows_linearly(benchmark, figures):
    benchmark.pedantic(through_the_evaluator, (1_000_000,), rounds=2)
    ratio = benchmark.stats["min"] / least_time(
        through_the_evaluator, 100_000, rounds=3
    )
    figures["time for 1,000,000 evaluations, over that for 100,000"] = ratio
    assert ratio < 13


def test_memory(figures):
    tracemalloc.start()
    n = through_the_evaluator(100_000)
    ratio = tracemalloc.get_traced_memory()[1] / (8 * (DIM + 1) * n)
    tracemalloc.stop()
    figures["peak memory, over the bytes of the points and values"] = ratio
    assert ratio < 4


def test_lookups_among_many_minima(figures):
    ratio = lookup_time(10_000) / lookup_time(100)
    figures["time to find the nearest of 10,000 minima, over that of 100"] = ratio
    assert ratio < 20
