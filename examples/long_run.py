"""A run that survives its simulator and its machine.

Start it, stop it with Ctrl-C or `kill -9`, and start it again: it goes on where it
was, and ends as if nothing had happened. Delete reactor.jsonl to start afresh.
"""

import time

import numpy as np

import skglobal

CHECKPOINT = "reactor.jsonl"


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


if __name__ == "__main__":
    result = skglobal.minimize(
        lost_yield,
        [(350, 450), (1, 90)],
        max_evals=200,
        workers=2,
        on_error="skip",
        checkpoint=CHECKPOINT,
        rng=0,
    )
    temperature, minutes = result.x
    print(f"Best: {temperature:.1f} K for {minutes:.1f} minutes, loss {result.fun:.4f}")
    print(f"{result.nfail} of {result.nfev} simulations failed")

    # Any process can read the file, also while the run goes on.
    history = skglobal.History.from_checkpoint(CHECKPOINT)
    print(f"{CHECKPOINT} holds {len(history)} evaluations")
