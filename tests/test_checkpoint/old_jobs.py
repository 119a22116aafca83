"""Write checkpoints of fits and of ask/tell with the release that had format version 2.

This wrote `version_2_jobs.xz`, from the root of the project:

    export PYTHONPATH=folder/with/its/skglobal:.
    python -P -m tests.test_checkpoint.old_jobs FILE
"""

import lzma
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np

import skglobal
from tests.test_checkpoint.old_runs import wells

TIMES = np.linspace(0, 4, 12)
# The files hold a digest of these bits, and `exp` rounds by the processor.
# fmt: off
DATA = np.array([
    3.0, 2.319268483193309, 1.8160888391547056,
    1.3787400070008455, 1.1087941703701876, 0.8097156373430843,
    0.6867862145883062, 0.4652777650282406, 0.43485538860975714,
    0.2572890005594131, 0.2836387311275193, 0.1328412452034981,
])
# fmt: on
BOX = [(-4, 5)] * 2


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def misfit(p, data):
    return decay(TIMES, *p) - data


def bounded_fit(path, func=misfit):
    keywords = {"bounds": (0, 9), "args": (DATA,), "max_evals": 60, "rng": 0}
    return skglobal.least_squares(func, [1, 1], checkpoint=path, **keywords)


def open_fit(path, func=misfit):
    keywords = {"args": (DATA,), "max_evals": 60, "rng": 0}
    return skglobal.least_squares(func, [1, 1], checkpoint=path, **keywords)


def curve_without_start(path, func=decay):
    keywords = {"sigma": 1 + TIMES, "max_evals": 60, "rng": 0}
    return skglobal.curve_fit(func, TIMES, DATA, checkpoint=path, **keywords)


def noisy(path, func=wells):
    return skglobal.minimize(
        func, BOX, noisy=True, max_evals=60, rng=0, checkpoint=path
    )


def ask_and_tell(path):
    search = skglobal.SurrogateSearch(max_evals=60, random_state=0)
    search.start(BOX, checkpoint=path)
    for _ in range(6):
        points = search.ask(3)
        search.tell(points, [wells(x) for x in points])
    search.ask(2)


JOBS = [bounded_fit, open_fit, curve_without_start, noisy, ask_and_tell]

if __name__ == "__main__":
    written = {}
    for job in JOBS:
        with tempfile.TemporaryDirectory() as folder:
            job(path := Path(folder, "run.jsonl"))
            written[job.__name__] = path.read_bytes()
    with lzma.open(sys.argv[1], "xb") as file:
        pickle.dump(written, file, protocol=4)
