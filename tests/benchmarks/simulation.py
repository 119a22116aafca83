"""Workers on a simulated clock, whose evaluations take log-normal times."""

import heapq
from concurrent.futures import Future
from contextlib import contextmanager
from unittest import mock

import numpy as np

from skglobal._parallel.pool import Pool
from skglobal._parallel.serialisation import SerialisedFunction
from skglobal._parallel.workers import Workers

MEDIAN, SIGMA = 0.1, 1.0


class SimulatedWorkers(Workers):
    """End tasks in the order of their simulated times. The search takes no time."""

    def __init__(self, size, seed):
        super().__init__(size)
        self.spans = []  # the start and the end of each evaluation
        self._rng = np.random.default_rng(seed)
        self._now, self._heap = 0.0, []

    def submit(self, call, task):
        end = self._now + MEDIAN * self._rng.lognormal(sigma=SIGMA)
        self.spans.append((self._now, end))
        heapq.heappush(self._heap, (end, task[2], call, task, future := Future()))
        return future

    def advance(self, futures):
        self._now, _, call, task, future = heapq.heappop(self._heap)
        future.set_result(call(task))


@contextmanager
def simulated_workers(seed=0):
    """Give each run in the block `n_jobs` simulated workers, and yield them."""
    pools = []

    def choose_pool(function, n_jobs, batch_size, **options):
        pools.append(SimulatedWorkers(n_jobs, seed))
        return Pool(SerialisedFunction(function, None, False), pools[-1])

    with mock.patch("skglobal._evaluation.assembly.choose_pool", choose_pool):
        yield pools


def idle_share(spans, n_workers, end=None):
    """Return the share of the workers' time without an evaluation, up to `end`."""
    spans = np.minimum(spans, end or np.inf)
    return 1 - np.diff(spans).sum() / (n_workers * np.ptp(spans))
