"""Workers on a simulated clock, whose evaluations take log-normal times."""

import heapq
import itertools
from contextlib import contextmanager
from unittest import mock

import numpy as np

from skglobal._parallel.pool import Pool
from skglobal._parallel.serialisation import RemoteCall, SerialisedFunction

MEDIAN, SIGMA = 0.1, 1.0


class SimulatedPool(Pool):
    """Ends jobs in the order of their simulated times. The search takes no time."""

    def __init__(self, function, size, seed):
        super().__init__(SerialisedFunction(function, None), size)
        self.spans = []  # the start and the end of each evaluation
        self._rng = np.random.default_rng(seed)
        self._now, self._heap, self._order = 0.0, [], itertools.count()

    def _send(self, job, *, with_function):
        end = self._now + MEDIAN * self._rng.lognormal(sigma=SIGMA)
        self.spans.append((self._now, end))
        heapq.heappush(self._heap, (end, next(self._order), job))

    def _collect(self, *, block):
        if block:
            self._now, _, job = heapq.heappop(self._heap)
            self._receive(job, RemoteCall(self._function, False)(job.task))
        return block


@contextmanager
def simulated_workers(seed=0):
    """Give each run in the block `n_jobs` simulated workers; yield their pools."""
    pools = []

    def choose_pool(function, n_jobs, batch_size, **options):
        pools.append(SimulatedPool(function, n_jobs, seed))
        return pools[-1]

    with mock.patch("skglobal._evaluation.assembly.choose_pool", choose_pool):
        yield pools


def idle_share(spans, n_workers, end=None):
    """Return the share of the workers' time without an evaluation, up to `end`."""
    spans = np.minimum(spans, end or np.inf)
    return 1 - np.diff(spans).sum() / (n_workers * np.ptp(spans))
