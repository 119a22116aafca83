"""Tools for tests of runs that break."""

import itertools
import os
import re
import time
from contextlib import suppress

import numpy as np
import pytest


class Crash(BaseException):
    """Ends a run as abruptly as is possible within a process."""


def crashing_after(n_calls, func):
    calls = itertools.count()

    def crashing(x, *args):
        if next(calls) >= n_calls:
            raise Crash
        return func(x, *args)

    return crashing


def message_without_replay(result):
    """Return the message, less the sentence that only a resumed run has."""
    return re.sub(
        r" \d+ of the \d+ evaluations were replayed [^.]*\.", "", result.message
    )


def assert_same_run(one, other):
    a, b = one.result_, other.result_
    assert a.history == b.history
    np.testing.assert_array_equal(a.history.phase, b.history.phase)
    assert a.history.errors == b.history.errors
    assert message_without_replay(a) == message_without_replay(b)
    for name in a.keys() - {"history", "message"}:
        np.testing.assert_equal(a[name], b[name], err_msg=name)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def has_ended(pid):
    psutil = pytest.importorskip("psutil")
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


class Ballast:
    """A large argument that notes in `folder` each time that a process loads it."""

    def __init__(self, folder):
        self.folder, self.n_pickled = folder, 0

    def __reduce__(self):
        def load(folder, data):
            with (folder / f"loads-{os.getpid()}").open("a") as file:
                file.write(".")

        self.n_pickled += 1
        return load, (self.folder, bytes(2**20))

    def loads_by_process(self):
        return [path.stat().st_size for path in self.folder.glob("loads-*")]
