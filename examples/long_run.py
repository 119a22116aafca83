"""
A run that survives its simulator and its machine
=================================================

A slow simulation sometimes diverges, and the job that runs it is cut short. With
``on_error="skip"`` a failed point is recorded and the search goes on. With a
``checkpoint``, the next job builds on every evaluation of the last, even after
``kill -9``. Two workers run the simulations, and ``eval_timeout`` would end one that
hung.
"""

import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np

import skglobal


def lost_yield(settings):
    """Stand in for a slow simulation, which diverges when the reactor runs away."""
    temperature, minutes = settings
    time.sleep(0.02)
    if temperature > 420 and minutes > 40:
        raise RuntimeError("the solver diverged")
    forming = 0.05 * np.exp((temperature - 380) / 25)
    decaying = 0.004 * np.exp((temperature - 380) / 40)
    left = np.exp(-decaying * minutes) - np.exp(-forming * minutes)
    return 1 - forming / (forming - decaying) * left + 2e-3 * (temperature - 350)


def run_job(checkpoint, callback=None):
    """Minimise the loss, starting from whatever the checkpoint holds."""
    return skglobal.minimize(
        lost_yield,
        [(350, 450), (1, 90)],
        max_evals=200,
        workers=2,
        eval_timeout=60,
        on_error="skip",
        checkpoint=checkpoint,
        callback=callback,
        rng=0,
    )


# Each job would warn of its failures, which we count below instead.
warnings.filterwarnings("ignore", ".* evaluations failed and were skipped")

with TemporaryDirectory() as folder:
    path = Path(folder, "reactor.jsonl")
    run_job(path, callback=lambda state: state.nfev >= 40)  # This job is cut short.
    # Any process can read the file, also while a run goes on.
    n_stored = len(skglobal.History.from_checkpoint(path))
    result = run_job(path)

temperature, minutes = result.x
print(f"Best: {temperature:.1f} K for {minutes:.1f} minutes, loss {result.fun:.4f}")
print(f"The second job read {n_stored} of its {result.nfev} evaluations from the file.")
print(f"{result.nfail} simulations failed.")

points, has_failed = result.history.x, np.isnan(result.history.fun)
is_first = np.arange(result.nfev) < n_stored
figure, ax = plt.subplots(layout="constrained")
ax.plot(*points[is_first & ~has_failed].T, "o", ms=4, label="first job")
ax.plot(*points[~is_first & ~has_failed].T, "o", ms=4, label="second job")
ax.plot(*points[has_failed].T, "x", color="tab:red", label="failed")
ax.plot(*result.x, "*", color="black", ms=14, label="best")
ax.set(xlabel="Temperature (K)", ylabel="Time (minutes)", title="Simulated settings")
figure.legend(loc="outside right upper")
plt.show()
