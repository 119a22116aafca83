"""The target values against which every optimiser is scored on a problem."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from skglobal._evaluation.assembly import EvaluationSetup
from skglobal._evaluation.monitor import Monitor
from skglobal._numerics.sampling import SobolStream
from skglobal._problem.problem import Problem
from skglobal._record.stop import Stop
from skglobal._typing import Array
from skglobal.base._run import Run

# As on the COCO platform: 51 targets, the last 1e-8 above the optimum.
N_TARGETS = 51
LAST_GAP = 1e-8
SOLVED_GAP = 1e-6  # the accuracy that the "success_rate" metric documents
# Targets below an estimated optimum, as shares of the typical gap, so that a run
# that beats the estimate outscores one that only matches it.
BEYOND_ESTIMATE = np.logspace(-4, 0, 9)

N_SAMPLES = 32  # enough for the order of magnitude of a typical value
N_DESCENTS = 4  # descents start from the lowest eighth of each sample
REFERENCE_SETTINGS = {
    "max_time": None,
    "n_jobs": 1,
    "batch_size": None,
    "on_error": "skip",
    "random_state": 0,
}


@dataclass(frozen=True)
class Targets:
    """A problem's `targets`, easiest first, and the value that counts as `solved`."""

    targets: Array
    solved: float

    @classmethod
    def of(cls, problem: Problem, horizon: int) -> "Targets":
        """Sample a problem, and spread targets from a typical value to the optimum."""
        values = _reference_values(problem, horizon)
        optimum = problem.f_min
        if optimum is None:
            if not np.isfinite(values).any():
                raise ValueError(
                    f"{problem!r} gave no finite, feasible value in {len(values)} "
                    "evaluations, so it cannot be scored. Check it, or give its f_min."
                )
            optimum = float(values.min())
        gaps = values[:N_SAMPLES] - optimum
        gaps = gaps[(gaps > 0) & (gaps < np.inf)]
        typical = float(np.median(gaps)) if len(gaps) else 1.0
        # The customary unit of accuracy, unless the function varies by less.
        unit = min(max(1.0, abs(optimum)), typical)
        targets = optimum + np.geomspace(typical, LAST_GAP * unit, N_TARGETS)
        if problem.f_min is None:
            targets = np.append(targets, optimum - typical * BEYOND_ESTIMATE)
        return cls(targets, optimum + SOLVED_GAP * unit)


def _reference_values(problem: Problem, horizon: int) -> Array:
    """Return the values of a fixed sample and, with no `f_min`, of descents from it."""
    max_evals = N_SAMPLES + (horizon if problem.f_min is None else 0)
    setup = EvaluationSetup(
        problem,
        REFERENCE_SETTINGS | {"max_evals": max_evals},
        Monitor(target=None, callback=None, verbose=0),
        method="reference",
        default_evals=max_evals,
    )
    objective = setup.objective
    run = Run(setup, np.random.default_rng(setup.seed), None)
    with setup.dispatcher.open(), suppress(Stop):
        _reference_search(run)
    return objective.evaluated()[1]


def _reference_search(run: Run) -> None:
    if run.objective.dim == 0:
        run.objective(np.empty(0))
        return
    stream = SobolStream(run.objective.dim, run.rng)
    while True:  # until the limit on evaluations raises Stop
        points, values = run.objective.sample(stream.draw(N_SAMPLES))
        for i in np.argsort(values)[:N_DESCENTS]:
            if values[i] < np.inf:
                run.descend(points[i], values[i])
